"""What must hold on any grid, checked on the public tables."""

import numpy as np
import pandas as pd
import pytest
from grids import load, original, random_tables, seeds, shuffled_and_renamed, solved
from hypothesis import given
from hypothesis import strategies as st
from reference import FLOOR, LOST_LOAD, Reference

import incdec

penalties = st.sampled_from([0, 0, 5, 1000])


def run(tables, penalty=0, designs=None, **settings):
    settings |= {"redispatch.volume_penalty": penalty, "equilibrium.max_rounds": 8}
    return solved(tables, settings, designs)


@given(seeds, penalties)
def test_money_is_conserved(seed, penalty):
    result = run(random_tables(seed), penalty)
    units, summary = result.units, result.summary
    received = (units.spot_revenue + units.redispatch_revenue).groupby("design", sort=False).sum()
    assert received.to_numpy() == pytest.approx(summary.congestion_cost, abs=0.01)
    paid_out = summary.generator_revenue + summary.load_redispatch_revenue
    assert summary.consumer_cost.to_numpy() == pytest.approx(paid_out, abs=0.01)


@given(seeds, penalties)
def test_final_dispatch_is_feasible(seed, penalty):
    tables = random_tables(seed, hours=1)
    result = run(tables, penalty)
    for design in result.summary.index:
        units, branches = result.units.loc[design], result.branches.loc[design]
        power = units.final_mwh / tables["snapshots"].objective.sum()
        outflow = [branches.groupby(end).final_flow_mw.sum() * sign for end, sign in (("bus0", 1), ("bus1", -1))]
        mismatch = pd.concat([-power.groupby(units.bus).sum(), *outflow]).groupby(level=0).sum()
        assert mismatch.abs().max() < 1e-4
        assert (branches.final_flow_mw.abs() <= branches.rating_mw + 1e-4).all()
        # Flows obey the voltage law if some angles explain them.
        lines, transformers = tables["lines"], tables["transformers"]
        flow = branches.final_flow_mw
        drops = [*(flow[lines.index] * lines.x)]
        for t in transformers.itertuples():
            drops.append(flow[t.Index] * t.x * t.tap_ratio / t.s_nom + np.radians(t.phase_shift))
        ac = branches[branches.kind != "link"]
        incidence = np.array([(ac.bus0 == b) * 1.0 - (ac.bus1 == b) for b in tables["buses"].index]).T
        assert incidence @ np.linalg.lstsq(incidence, drops)[0] == pytest.approx(drops, abs=1e-7)


@given(seeds, penalties)
def test_cost_based_redispatch_leaves_every_profit_unchanged(seed, penalty):
    tables = random_tables(seed)
    copper_plate = {name: table for name, table in tables.items() if name not in ("links", "transformers")}
    copper_plate |= {name: tables[name].assign(bus="b0") for name in ("generators", "loads")}
    with_grid, without = run(tables, penalty).units.loc["cost-based"], run(copper_plate, penalty, "cost-based")
    assert without.summary.redispatch_mwh.sum() == 0
    assert with_grid.surplus.to_numpy() == pytest.approx(without.units.surplus, abs=0.01)


@given(seeds, penalties)
def test_an_uncongested_case_has_no_gaming(seed, penalty):
    result = run(random_tables(seed, plain=True), penalty, **{"scale.lines": 100})
    gaming = result.units.loc["gaming"].dropna()
    assert gaming.bid.tolist() == gaming.marginal_cost.tolist()
    assert not result.summary[["redispatch_mwh", "congestion_cost", "windfall"]].abs().gt(1e-4).any(axis=None)
    assert len(result.history) == 1


@given(seeds, penalties, st.sampled_from(["cost", "pro-rata"]))
def test_shuffling_and_renaming_rows_changes_nothing(seed, penalty, ties):
    tables = random_tables(seed)
    first, second = (run(t, penalty, **{"spot.ties": ties}) for t in (tables, shuffled_and_renamed(tables, seed)))
    for name in ("units", "buses", "branches"):
        expected = getattr(first, name).sort_index().select_dtypes(float)
        pd.testing.assert_frame_equal(original(getattr(second, name))[expected.columns], expected, atol=1e-3)


@given(seeds, penalties)
def test_a_snapshot_does_not_depend_on_those_before_it(seed, penalty):
    case = load({"redispatch.volume_penalty": penalty, "equilibrium.max_rounds": 8}, **random_tables(seed, hours=3))
    together, alone = incdec.run(case).snapshots, incdec.run(case, snapshots="2:").snapshots
    pd.testing.assert_frame_equal(together.loc[alone.index], alone, atol=1e-3)


@given(seeds)
def test_without_a_penalty_designs_at_cost_end_at_the_least_cost(seed):
    tables = random_tables(seed, hours=1)
    result, hours = run(tables), tables["snapshots"].objective.sum()
    fixed = tables["loads"].willingness_to_pay.isna()
    value_of_fixed_load = LOST_LOAD * tables["loads__p_set"].iloc[0][fixed].sum()
    least_cost = Reference(tables, 0).optimum.fun
    for design in ("nodal", "cost-based", "market"):
        units = result.units.loc[design]
        cost = (units.true_cost.sum() - FLOOR * units.spilled_mwh.sum()) / hours - value_of_fixed_load
        assert cost == pytest.approx(least_cost, abs=0.01)


@given(seeds)
def test_nodal_prices_have_the_least_sum_and_then_the_least_squares(seed):
    tables = random_tables(seed, hours=1)
    price, reference = run(tables).buses.spot_price["nodal"].to_numpy(), Reference(tables, 0)
    assert reference.least_over_prices(0 * price, price=price) is not None
    if (least_sum := reference.least_over_prices(np.ones_like(price))) > -np.inf:
        assert price.sum() == pytest.approx(least_sum, abs=1e-4)
        # A convex function is least where no feasible direction leads downhill.
        assert reference.least_over_prices(price, total=least_sum) == pytest.approx(price @ price, 1e-6, 1e-3)


@given(seeds, st.sampled_from([5, 1000, 1e6]))
def test_no_penalty_makes_the_operator_use_a_last_resort(seed, penalty):
    tables = random_tables(seed)
    summary = run(tables, penalty).summary
    last_resort = summary.unserved_mwh + summary.spilled_mwh
    assert last_resort["nodal"] > 0 or last_resort.max() == 0


@given(seeds, penalties)
def test_windfall_adds_up_by_cause_carrier_and_bus(seed, penalty):
    for design in run(random_tables(seed), penalty).to_dict()["designs"].values():
        for split in ("cause", "carrier", "bus"):
            assert sum(design[f"windfall_by_{split}"].values()) == pytest.approx(design["windfall"], abs=1e-3)
