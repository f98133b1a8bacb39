"""Quadratic costs and sloped demand, against closed forms and PYPOWER."""

import numpy as np
import pytest
from grids import load, seeds, solved
from hypothesis import given
from quadratic import random_grid, reference, write_grid

import incdec
from incdec.cases.errors import InputError
from incdec.cases.readers import cost_curves
from incdec.markets.system.cuts import refined

G = "name,bus,p_nom,marginal_cost,marginal_cost_quadratic"
# The marginal costs are 10 + 0.2 a and 20 + 0.2 b. One zone has a = 75 at 25, and the line allows a = 50.
PAIR = {
    "buses": "name / N / S",
    "lines": "name,bus0,bus1,x,s_nom / NS,N,S,1,50",
    "generators": f"{G} / a,N,200,10,0.1 / b,S,200,20,0.1",
    "loads": "name,bus,p_set / town,S,100",
}
ONE_BUS = {"buses": "name / S", "loads": PAIR["loads"]}


def close(expected, within=0.01):
    return pytest.approx(expected, abs=within)


def prices(result, design="nodal"):
    return result.buses.spot_price[design].tolist()


def test_chao_and_peck():
    result = solved("chao-peck")
    assert prices(result) == close([25, 30, 27.5, 47.5, 45, 50], 0.002)
    assert result.units.final_mwh["nodal"].tolist() == close([300, 300, 200, -200, -300, -300], 0.05)
    # The North offers 60 p − 1250 MW, the South wants 3250 − 60 p, and the ties carry 450.
    assert prices(result, "cost-based") == close([1700 / 60] * 3 + [2800 / 60] * 3, 0.002)
    assert result.converged
    assert not result.warnings


def test_a_schedule_that_just_fills_a_line_opens_no_redispatch():
    """The shift keys happen to be exact here, so the flow-based domain keeps line 1-6 at its rating."""
    totals = solved("chao-peck", {"spot.coupling": "flow-based"}, designs="cost-based").summary.loc["cost-based"]
    assert totals.redispatch_mwh == totals.overload_mwh == 0


@pytest.mark.parametrize("seed", range(3))
def test_meshes_match_pypower(seed, tmp_path):
    grid = random_grid(seed)
    expected = reference(grid)
    result = incdec.run(write_grid(grid, tmp_path / "grid.m"))
    totals = result.summary
    assert expected["redispatch"] > 1
    assert totals.generation_cost["nodal"] == pytest.approx(expected["cost"], rel=1e-6)
    assert prices(result) == close(expected["nodal_prices"])
    assert totals.spot_price["cost-based"] == close(expected["zonal_price"])
    assert totals.redispatch_mwh["cost-based"] == close(expected["redispatch"], 0.1)
    assert totals.spot_price["gaming"] == close(expected["gamed_price"])
    assert totals.windfall["gaming"] == close(expected["windfall"], 0.002 * expected["load"])


def test_a_plant_is_one_unit_in_the_results():
    result = solved(PAIR)
    units = result.units.loc["gaming"]
    assert units.index.tolist() == ["a", "b", "town"]
    assert units.max_mw["a"] == close(200)
    assert units.bid[["a", "b"]].tolist() == close([20, 30])
    assert result.units.marginal_cost["market"][["a", "b"]].tolist() == close([25, 25])


@pytest.mark.parametrize("ties", ["cost", "pro-rata"])
def test_a_plant_is_never_raised_and_lowered_at_once(ties):
    # Under gaming all steps of `a` bid alike, and it sells 100 MW.
    units = solved(PAIR, {"spot.ties": ties}, designs="gaming").units.loc["gaming"]
    assert units.loc["a", ["raised_mwh", "lowered_mwh"]].tolist() == close([0, 50])


@pytest.mark.parametrize("capacity", [9999, 1e9])
def test_a_placeholder_capacity_changes_nothing(capacity):
    result = solved(PAIR | {"generators": f"{G} / a,N,{capacity},10,0.1 / b,S,{capacity},20,0.1"})
    assert prices(result) == close([20, 30])
    assert result.summary.windfall.tolist() == close(solved(PAIR).summary.windfall.tolist(), 0.2)
    assert not result.warnings


def test_sign_minimum_output_negative_output_and_a_series():
    generators = (
        f"{G},sign,p_min_pu,p_max_pu / in_kw,S,2e5,0.01,1e-7,0.001,0,1 / must,S,100,40,0.1,1,0.3,1"
        " / buyer,S,100,30,0.25,1,-1,0"
    )
    series = "snapshot,in_kw / 0,1e-7 / 1,0"
    tables = ONE_BUS | {"generators": generators, "generators__marginal_cost_quadratic": series}
    hours = solved(tables, designs="nodal").snapshots.loc["nodal"]
    # First 5 (p − 10) + 30 − 2 (30 − p) = 100, and then the price is 10.
    price = 180 / 7
    made, bought = 5 * (price - 10), 2 * (30 - price)
    costs = [10 * made + 0.1 * made**2 - 30 * bought + 0.25 * bought**2, 10 * 110 - 30 * 40 + 0.25 * 40**2]
    assert hours.spot_price.tolist() == close([price, 10])
    assert hours.generation_cost.tolist() == close(np.add(costs, 40 * 30 + 0.1 * 30**2), 0.05)


def test_scaling_a_sloped_load_scales_it_at_every_price():
    tables = ONE_BUS | {
        "generators": f"{G} / flat,S,500,30,0",
        "loads": "name,bus,p_set,willingness_to_pay,demand_slope / town,S,100,50,0.5",
    }
    town = solved(tables, {"scale.load": 2}, designs="nodal").units.loc["nodal", "town"]
    assert town.final_mwh == close(-80)
    assert town.surplus == close(80 * 20 / 2)


def test_a_slope_needs_a_willingness_to_pay():
    with pytest.raises(InputError, match=r"loads\.csv.*needs a willingness_to_pay"):
        load(**PAIR | {"loads": "name,bus,p_set,demand_slope / town,S,100,0.5"})


def test_gaming_where_congestion_is_uncertain():
    # Each bids three quarters of its cost and a quarter of its nodal price, so 0.75 (0.4 a − 30) = 0.25 · 10.
    result = solved(PAIR, {"uncertainty.congestion_probability": 0.25}, designs="gaming")
    assert result.units.spot_mwh["gaming", "a"] == close(250 / 3, 0.02)
    assert result.converged


def test_gaming_under_a_volume_penalty_is_exact_on_any_steps(tmp_path):
    path = write_grid(random_grid(2), tmp_path / "grid.m")
    usual, other = (
        incdec.run(path, designs="gaming", settings={"redispatch.volume_penalty": 3, "market.steps": steps})
        for steps in (64, 45)
    )
    assert usual.converged
    assert not usual.warnings
    assert usual.summary.windfall.item() == close(other.summary.windfall.item(), 0.5)


def test_a_plant_deviates_as_one():
    result = solved(PAIR, {"equilibrium.check_deviations": True, "market.steps": 8}, designs="gaming")
    deviation = result.to_dict()["designs"]["gaming"]["equilibrium"]["deviation"]
    assert [bid["unit"] for bid in deviation["bids"]] == [deviation["firm"]] == ["b"]


def test_a_ramp_holds_for_the_whole_plant():
    tables = ONE_BUS | {
        "generators": f"{G},ramp_limit_up,p_init / slow,S,100,10,0.1,0.2,10 / fast,S,200,50,0,,",
        "loads__p_set": "snapshot,town / 0,100 / 1,100",
    }
    result = solved(tables, designs="nodal")
    assert result.schedules.final_mw["nodal"].tolist() == close([30, 50])
    assert result.summary.generation_cost["nodal"] == close(10 * 80 + 0.1 * (30**2 + 50**2) + 50 * 120)


def test_commitment_holds_for_the_whole_plant():
    tables = ONE_BUS | {
        "generators": f"{G},committable,p_min_pu,stand_by_cost / big,S,100,10,0.25,True,0.4,100"
        " / fast,S,200,50,0,False,0,0",
        "loads__p_set": "snapshot,town / 0,30 / 1,100",
    }
    result = solved(tables, designs="nodal")
    assert result.schedules.final_mw["nodal"].tolist() == close([0, 80])
    assert result.summary.generation_cost["nodal"] == close(50 * 50 + 100 + 800 + 0.25 * 80**2, 0.05)


def test_storage_levels_the_marginal_cost():
    tables = ONE_BUS | {
        "generators": f"{G} / a,S,200,10,0.1",
        "storage_units": "name,bus,p_nom,max_hours / battery,S,50,2",
        "loads__p_set": "snapshot,town / 0,33 / 1,100",
    }
    assert solved(tables, designs="nodal").snapshots.spot_price["nodal"].tolist() == close([23.3, 23.3])


def test_a_remedy_pays_and_charges_a_plant_once():
    class Flat(incdec.Remedy):
        def lump_sum(self, units, capacity):
            return 100 + (capacity > 199.9) * 10

        def spot_charge(self, units, sale):
            return 7.0

    paid = incdec.run(load(**PAIR), designs="market", remedies=[Flat()]).units.surplus["market"]
    assert (paid - solved(PAIR).units.surplus["market"]).tolist() == close([103, 103, 0], 0.1)


def test_a_strategy_bids_for_each_step():
    class Markup(incdec.Strategy):
        def spot_bid(self, unit, belief):
            return unit.cost + 4

    result = incdec.run(load(**PAIR), designs="gaming", strategy={"a": Markup(), "b": incdec.Strategy()})
    assert result.summary.spot_price["gaming"] == close(27)


def test_too_few_steps_get_a_warning_whose_bound_holds():
    settings = {"agents.conduct": "price-maker", "market.steps": 8, "agents.anticipating_share": 0}
    result = solved(PAIR, settings, designs="cost-based")
    assert any("by up to 2.500 €/MWh" in warning for warning in result.warnings)
    assert 0.05 < abs(result.summary.spot_price["cost-based"] - 25) <= 2.5 + 1e-9


@given(seeds)
def test_refining_keeps_the_range_and_narrows_the_step_in_use(seed):
    rng = np.random.default_rng(seed)
    cut = np.linspace(-20, rng.uniform(1, 500, 3), 33, axis=1)
    ends = cut[:, [0, -1]]
    point = rng.uniform(cut[:, :1], cut[:, -1:])
    for _ in range(7):
        in_use = (cut[:, :-1] <= point) & (point < cut[:, 1:])
        cut = refined(cut, in_use, finest=np.full((3, 1), 0.02), reach=np.diff(ends))
    assert np.array_equal(cut[:, [0, -1]], ends)
    assert np.diff(cut).min() > 0
    assert np.diff(cut)[(cut[:, :-1] <= point) & (point < cut[:, 1:])].max() <= 0.02


@pytest.mark.parametrize(("least", "most"), [(0, 100), (20, 100), (-30, 80), (-60, -10)])
def test_quadratic_pieces_follow_a_cubic_cost(least, most):
    coefficients = [1e-4, 0.05, 10, 70]
    pieces = cost_curves.blocks(cost_curves.polynomial(coefficients), least, most)
    assert cost_curves.shortfall("gen1", pieces) is None
    for output in np.linspace(least, most, 23):
        price = np.polyval(np.polyder(coefficients), output)
        made = [np.clip((price - b.marginal_cost) / (2 * b.quadratic_cost), b.lower, b.upper) for b in pieces]
        costs = [
            np.polyval([b.quadratic_cost, b.marginal_cost, b.fixed_cost], mw)
            for b, mw in zip(pieces, made, strict=True)
        ]
        assert np.polyval(np.polyder(coefficients), sum(made)) == close(price, 0.005)
        assert sum(costs) == close(np.polyval(coefficients, sum(made)), 0.02)


def test_a_cubic_cost_that_pieces_cannot_follow_is_told(tmp_path):
    grid = random_grid(0)
    grid["gencost"] = np.insert(grid["gencost"], 4, 0, axis=1)
    grid["gencost"][:, 3] = 4
    grid["gencost"][0, 4] = 1e-3
    grid["gen"][0, 8:10] = 9999, 0
    (message,) = incdec.load_case(write_grid(grid, tmp_path / "grid.m")).left_out
    assert "gen1 is of degree 3 or more" in message
