"""Storage, shifting and committed plants as bidders, and in the other studies."""

import numpy as np
import pandas as pd
import pytest
from grids import load
from linked import committed_tables, named
from scipy.optimize import linprog

import incdec
from incdec.cases.case import contents


def best_cycle(margin):
    """The most that a lossless, cyclic battery of 1,000 MW and four hours makes of these hourly margins."""
    count, each = len(margin[0]), np.eye(len(margin[0]))
    balance = np.hstack([each, -each, each - np.roll(each, 1, axis=0)])
    cost = np.concatenate([-margin[0], margin[1], np.zeros(count)])
    return -linprog(
        cost, A_eq=balance, b_eq=np.zeros(count), bounds=[(0, 1000)] * 2 * count + [(0, 4000)] * count
    ).fun


@pytest.fixture(scope="module")
def day():
    return incdec.run("two-node-day")


@pytest.mark.parametrize("battery", ["battery-north", "battery-south"])
def test_a_battery_earns_its_nodal_profit_and_the_best_arbitrage_between_the_markets(day, battery):
    price = day.schedules.spot_price.xs(battery, level="unit")
    local, spread = price["nodal"].to_numpy(), (price["gaming"] - price["nodal"]).to_numpy()
    assert day.units.surplus["nodal", battery] == pytest.approx(best_cycle((local - 2, local)))
    assert day.units.surplus["gaming", battery] == pytest.approx(
        best_cycle((local - 2, local)) + best_cycle((spread, spread))
    )
    assert day.to_dict()["designs"]["gaming"]["equilibrium"]["regret"] == 0


def test_the_northern_battery_sells_at_noon_what_it_then_buys(day):
    noon = day.schedules.loc["gaming", "12:00", "battery-north"]
    assert (noon.spot_mw, noon.final_mw) == (1000, -1000)
    axes = incdec.figures.schedules(day).axes
    assert [patch.get_data().values[12] for patch in axes[0].patches] == [-1, 1]


def test_a_battery_that_bids_its_cost_regrets_the_arbitrage():
    result = incdec.run("two-node-day", strategy={"battery-north": incdec.Strategy()})
    paths = result.schedules.xs("battery-north", level="unit")
    spread = (paths.spot_price["gaming"] - paths.spot_price["nodal"]).to_numpy()
    forgone = best_cycle((spread, spread)) - spread @ paths.spot_mw["gaming"]
    assert result.to_dict()["designs"]["gaming"]["equilibrium"]["regret"] == pytest.approx(forgone)
    assert forgone > 10_000


def test_with_a_volume_penalty_the_search_closes_in():
    result = incdec.run("two-node-day", settings={"redispatch.volume_penalty": 1000, "equilibrium.max_rounds": 60})
    assert result.history.regret.min() < 0.005 * result.history.regret.iloc[0]


def test_a_shifting_load_games_too():
    case = incdec.load_case("two-node-day")
    tables = {name: getattr(case, name) for name in ("buses", "lines", "generators")}
    tables |= {f"{name}-{column}": series for (name, column), series in contents(case).series.items()}
    works = named("works", bus=["North"], p_set=[2000], shift_share=[0.5], shift_window=[4])
    result = incdec.run(tables | {"loads": pd.concat([case.loads, works])})
    surplus, paths = result.units.surplus.xs("works0 shift", level="unit"), result.schedules
    arbitrage = (paths.spot_price["gaming"] - paths.spot_price["nodal"]) @ paths.spot_mw["gaming"]
    assert surplus["gaming"] == pytest.approx(surplus["nodal"] + arbitrage)
    assert surplus["gaming"] > surplus["market"] > surplus["cost-based"]
    assert result.to_dict()["designs"]["gaming"]["equilibrium"]["regret"] == 0


def test_bids_held_to_cost_leave_no_windfall():
    for case in ("two-node-day", load(**committed_tables(4))):
        units = incdec.run(case, settings={"redispatch.pricing": "cost"}).units
        assert units.raised_mwh["gaming"].sum() > 0
        assert units.windfall["gaming"].abs().max() < 1e-4


def test_regret_with_commitment_includes_what_no_price_can_remove():
    case = load(
        buses="name / b",
        loads="name,bus,p_set / d,b,140",
        generators=(
            "name,bus,p_nom,marginal_cost,committable,p_min_pu / a,b,100,20,, "
            "/ big,b,200,30,True,0.9 / c,b,200,60,,"
        ),
    )
    # The big plant cannot run at 140 MW, though at a price of 60 it would like to.
    result = incdec.run(case)
    verdict = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert verdict["regret"] == verdict["commitment_regret"] == 200 * 30
    # No other bid would help it, so the search has nothing left to find.
    assert result.converged


def test_other_studies_take_linked_hours(day):
    table = incdec.uncertainty(
        "two-node-day", probabilities=[0, 1], settings={"uncertainty.break_even_solves": 0}
    ).curve
    assert table.windfall.tolist() == [0, day.summary.windfall["gaming"]]
    learnt = incdec.learn("two-node-day", settings={"learning.days": 3, "learning.naive_days": 0})
    assert learnt.days.windfall.tolist()[1:] == [day.summary.windfall["gaming"]] * 2


def test_rolling_windows_are_saved_and_resumed(tmp_path):
    settings = {"horizon.window": 10, "horizon.look_ahead": 6, "uncertainty.congestion_probability": 0.7}
    first = incdec.run("two-node-day", settings=settings, checkpoints=tmp_path / "blocks")
    first.save(tmp_path / "out")
    again = incdec.run("two-node-day", settings=settings, checkpoints=tmp_path / "blocks")
    saved = incdec.load_results(tmp_path / "out")
    assert saved.schedules.equals(first.schedules)
    assert again.to_dict() == first.to_dict()
    assert len(saved.detail("buses")) == 4 * 24 * 2
    level = first.schedules.xs("battery-north", level="unit").loc["gaming"]
    assert level.final_level_mwh.to_numpy() == pytest.approx(
        np.roll(level.final_level_mwh, 1) - level.final_mw, abs=1e-4
    )


def test_price_makers_say_that_they_leave_storage_out():
    warnings = incdec.check("two-node-day", settings={"agents.conduct": "price-maker"})["warnings"]
    assert "storage is left out: 'battery-north'" in warnings[0]
