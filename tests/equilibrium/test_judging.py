"""Each game is judged by itself, and the result says what it found."""

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, tables_of
from meshes import mesh, solve

import incdec

ONE_ROUND = {"equilibrium.max_rounds": 1}


def verdict_of(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]


def two_node_hours(demand, weights):
    tables = tables_of("two-node")
    return tables | {
        "snapshots": pd.DataFrame({"objective": weights}).rename_axis("snapshot"),
        "loads__p_set": pd.DataFrame({tables["loads"].index[0]: demand}),
    }


def test_a_scarce_hour_does_not_excuse_the_regret_of_another():
    result = incdec.run(load(ONE_ROUND, **two_node_hours([50_000, 80_000], [1, 100])))
    verdict = verdict_of(result)
    assert verdict["regret"] < verdict["tolerance"]
    assert not result.converged
    assert verdict["unconverged_snapshots"] == 1
    assert "Not converged after 1 round in 1 of 2 snapshots" in " ".join(result.warnings)


def test_an_hour_without_weight_is_not_judged():
    verdict = verdict_of(incdec.run(load(ONE_ROUND, **two_node_hours([50_000, 10_000], [0, 1]))))
    assert (verdict["exact"], verdict["snapshots"]) == (True, 1)


def test_a_result_within_tolerance_that_is_not_exact_says_so_first():
    class Unsolved(incdec.BestResponse):
        """The same bids, but as a user's strategy they are averaged."""

        def spot_bid(self, unit, belief):
            return super().spot_bid(unit, belief)

    settings = {"redispatch.volume_penalty": 20, "equilibrium.tolerance": 1, "equilibrium.max_rounds": 12}
    result = incdec.run(load(settings, **mesh(0)), strategy=Unsolved())
    verdict = verdict_of(result)
    least, most = verdict["windfall_spread"]
    assert result.converged
    assert not verdict["exact"]
    assert least <= result.summary.windfall["gaming"] <= most
    assert least < most
    assert result.headline.startswith(
        "NOT EXACT: bids are no exact equilibrium. Over the last rounds, the windfall"
    )


def test_a_sweep_marks_the_points_that_are_not_exact():
    case = load({"equilibrium.tolerance": 1}, **tables_of("two-node"))
    result = incdec.sweep(case, {"equilibrium.max_rounds": [1, 2]}, designs=["gaming"])
    assert result.table.exact.tolist() == [False, True]
    assert result.headline.startswith("NOT EXACT at some points.")


def test_figures_weigh_a_state_that_opens_by_chance():
    states = [
        {"probability": 0.5, "line_scale": 0.8},
        {"probability": 0.3, "line_scale": 1.44},
        {"probability": 0.2, "line_scale": 2.4},
    ]
    solved = solve(mesh(141), 5, states)
    assert solved.verdict["snapshots_opened_by_chance"] == 1
    cost = mesh(141)["generators"].marginal_cost
    expected = sum(
        states[ending.state]["probability"] * ending.chance * cost @ pd.Series(ending.dispatch)[cost.index]
        for ending in solved.claim.endings
    )
    totals = solved.result.summary.loc["gaming"]
    assert totals.generation_cost == pytest.approx(expected)
    assert solved.result.units.final_mwh["gaming"][cost.index] @ cost == pytest.approx(expected)
    assert totals.congestion_cost == pytest.approx(solved.result.history.congestion_cost.iloc[-1])


def test_further_starts_bound_the_totals_and_leave_the_figures_alone():
    settings = {
        "redispatch.volume_penalty": 20,
        "uncertainty.congestion_probability": 0.5,
        "uncertainty.relaxed_line_scale": 1.5,
    }
    tables = random_tables(5, plain=True, hours=1)
    once = incdec.run(load(settings, **tables))
    several = incdec.run(load(settings | {"equilibrium.starts": 4}, **tables))
    pd.testing.assert_frame_equal(several.summary, once.summary)
    assert "distinct_equilibria" not in verdict_of(once)

    verdict = verdict_of(several)
    assert verdict["distinct_equilibria"] == 2
    assert several.headline.startswith("The equilibrium is not unique.")
    assert np.ptp(verdict["range_of_totals"]["windfall"]) > 0
    for name, (least, most) in verdict["range_of_totals"].items():
        assert least - 1e-6 <= several.summary[name]["gaming"] <= most + 1e-6


def test_all_starts_meet_the_one_equilibrium_of_two_nodes():
    verdict = verdict_of(incdec.run("two-node", settings={"equilibrium.starts": 4}))
    assert verdict["distinct_equilibria"] == 1
    assert verdict["range_of_totals"]["redispatch_mwh"] == [15_000, 15_000]


def plants_that_are_on_or_off(rating):
    return {
        "buses": "name / north / south",
        "lines": f"name,bus0,bus1,x,s_nom / line,north,south,1,{rating}",
        "generators": "name,bus,p_nom,marginal_cost,committable,p_min_pu / "
        "wind,north,30,0,False,0 / block,south,100,20,True,1 / gas,south,100,50,False,0 / "
        "oil,north,10,60,False,0",
        "loads": "name,bus,p_set / town,south,60",
    }


def test_regret_that_indivisibility_explains_does_not_count_against_the_search():
    # The block of 100 MW does not fit a load of 60 MW, and misses 100 · (50 − 20) at any bid.
    result = incdec.run(load(**plants_that_are_on_or_off(rating=100)))
    verdict = verdict_of(result)
    assert verdict["regret"] == verdict["commitment_regret"] == 3000
    assert verdict["exact"]
    assert result.converged


def test_indivisibility_does_not_excuse_a_bid_that_misses_redispatch():
    # At cost, oil misses selling 10 MW at 50 and buying them back at 0.
    result = incdec.run(load(ONE_ROUND, **plants_that_are_on_or_off(rating=20)))
    verdict = verdict_of(result)
    assert verdict["commitment_regret"] == pytest.approx(3000)
    assert verdict["regret"] == pytest.approx(3000 + 10 * 50)
    assert not result.converged


def test_a_unit_that_is_held_to_its_cost_has_its_regret_counted_where_the_game_is_solved():
    class AtCost(incdec.Strategy):
        """The same bids as its base class, in a game that is not solved for."""

    settings = {"redispatch.pricing": "pay-as-bid"}
    plain, derived = (
        incdec.run("two-node", settings=settings, strategy=each) for each in (incdec.Strategy(), AtCost())
    )
    assert verdict_of(plain)["regret"] == verdict_of(derived)["regret"] > 0
    assert not verdict_of(plain)["exact"]


def test_starts_claim_nothing_where_the_search_itself_failed():
    settings = {"redispatch.volume_penalty": 20, "equilibrium.max_rounds": 2, "equilibrium.starts": 3}
    result = incdec.run(load(settings, **mesh(0)))
    assert verdict_of(result)["failed_starts"] == 3
    assert "unique" not in result.headline
    assert "3 starts found no exact equilibrium" in " ".join(result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_pay_as_bid_comes_within_ticks_of_an_equilibrium(seed):
    tables = mesh(seed)
    settings = {"redispatch.volume_penalty": 20, "redispatch.pricing": "pay-as-bid"}
    verdict = verdict_of(incdec.run(load(settings, **tables), designs="gaming"))
    assert verdict["averaged_snapshots"] == 0
    assert verdict["regret"] <= 0.01 * tables["generators"].p_nom.sum()


def test_a_game_that_is_too_large_to_solve_is_averaged_and_says_so(monkeypatch):
    monkeypatch.setattr("incdec.equilibrium.exact.tracing.MOST_PIVOTS", 0)
    monkeypatch.setattr("incdec.equilibrium.exact.complementarity.Complementarity.is_solved_by", lambda *_: False)
    result = incdec.run(load({"redispatch.volume_penalty": 20, "equilibrium.max_rounds": 40}, **mesh(0)))
    verdict = verdict_of(result)
    assert (verdict["exact"], verdict["rounds"], verdict["averaged_snapshots"]) == (False, 40, 1)
    assert result.headline.startswith("NOT ")
