"""Equilibria on seeded meshes, held to a checker that shares no code with the engine."""

import pandas as pd
import pytest
from grids import load, shuffled_and_renamed
from meshes import FEATURES, mesh, solve, some_features, some_states

import incdec

PENALTIES = [5, 20, 1000]
CYCLING_SEED = 2  # At λ = 5, best responses do not settle on this mesh.


def assert_reports_what_was_checked(solved):
    units = solved.result.units.loc["gaming"]
    claim = solved.claim
    checker = solved.checker
    final = sum(checker.probability(ending) * pd.Series(ending.dispatch) for ending in claim.endings)
    surplus = pd.Series(checker.surplus(claim)).groupby([offer.unit for offer in checker.offers]).sum()
    assert units.spot_mwh.to_dict() == pytest.approx(claim.schedule, abs=1e-5)
    assert units.final_mwh.to_dict() == pytest.approx(final.to_dict(), abs=1e-5)
    assert units.surplus.to_dict() == pytest.approx(surplus.to_dict(), abs=1e-3)


def assert_exact(solved):
    assert solved.faults == {}
    assert solved.verdict["exact"]
    assert solved.result.converged
    assert solved.verdict["averaged_snapshots"] == 0
    assert_reports_what_was_checked(solved)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("seed", range(8))
def test_a_mesh_of_generators_is_solved_exactly(seed, penalty):
    assert_exact(solve(mesh(seed), penalty))


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("feature", FEATURES)
def test_a_mesh_with_one_further_feature_is_solved_exactly(feature, penalty):
    assert_exact(solve(mesh(20 + FEATURES.index(feature), feature), penalty))


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("seed", range(8))
def test_a_mesh_with_several_features_is_solved_exactly(seed, penalty):
    assert_exact(solve(mesh(seed, *some_features(seed)), penalty))


def test_with_several_states_nearly_all_are_exact_and_the_others_say_so():
    runs = {
        seed: solve(mesh(seed, *some_features(seed)), PENALTIES[seed % 3], some_states(seed)) for seed in range(40)
    }
    exact = [seed for seed, solved in runs.items() if not solved.faults]
    assert len(exact) >= 0.95 * len(runs)
    assert [seed for seed, solved in runs.items() if solved.verdict["exact"]] == exact
    for solved in runs.values():
        assert_reports_what_was_checked(solved)


def test_a_round_without_regret_does_not_displace_the_exact_solution():
    """The second round has no regret and is no fixed point. The solution's regret is a rounding error above 0."""
    states = [
        {"probability": 0.5, "line_scale": 0.75},
        {"probability": 0.3, "line_scale": 1.44},
        {"probability": 0.2, "line_scale": 1.66, "outages": ["l0"]},
    ]
    assert_exact(solve(mesh(28, "flexible loads", "minimum output", "ties"), 20, states))


def test_a_state_whose_grid_is_exactly_full_opens_by_chance():
    states = [
        {"probability": 0.5, "line_scale": 0.8},
        {"probability": 0.3, "line_scale": 1.44},
        {"probability": 0.2, "line_scale": 2.4},
    ]
    solved = solve(mesh(141), 5, states)
    assert_exact(solved)
    assert solved.verdict["snapshots_opened_by_chance"] == 1

    # If that state were sure to open, or sure to stay shut, some unit would gain by another plan.
    *certain, opens, stays_shut = solved.claim.endings
    assert opens.state == stays_shut.state
    for ending in (opens, stays_shut):
        without_chance = solved.claim._replace(endings=[*certain, ending._replace(chance=1)])
        assert list(solved.checker.faults(without_chance)) == ["regret"]


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_search_cut_short_is_not_exact_and_reports_its_true_regret(penalty):
    runs = [solve(mesh(seed), penalty, settings={"equilibrium.max_rounds": 2}) for seed in range(6)]
    failed = [solved for solved in runs if solved.faults]
    assert failed
    for solved in failed:
        assert solved.faults == {"regret": pytest.approx(solved.verdict["regret"], abs=1e-3)}
        assert not solved.verdict["exact"]


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_rows_changes_no_total(seed, penalty):
    tables = mesh(seed, *some_features(seed))
    first = solve(tables, penalty).result.summary
    second = solve(shuffled_and_renamed(tables, seed), penalty).result.summary
    pd.testing.assert_frame_equal(second, first, rtol=0, atol=1e-3)


def test_a_small_regret_is_not_exact():
    """A wide tolerance lets the search count as converged, with a windfall that is far off."""
    tables = mesh(CYCLING_SEED)
    short = solve(tables, 5, settings={"equilibrium.max_rounds": 2, "equilibrium.tolerance": 0.05})
    assert 1 < short.faults["regret"] < short.verdict["tolerance"]
    assert not short.verdict["exact"]
    assert_exact(solve(tables, 5, settings={"equilibrium.tolerance": 0.05}))


@pytest.mark.parametrize(("rounds", "is_exact"), [(2, False), (300, True)])
def test_an_hour_of_scarcity_changes_no_verdict_on_another(rounds, is_exact):
    tables = mesh(CYCLING_SEED)
    settings = {"redispatch.volume_penalty": 5, "equilibrium.max_rounds": rounds}
    alone = solve(tables, 5, settings=settings)
    assert (alone.faults == {}) == is_exact

    demand = tables["loads"].p_set
    series = pd.DataFrame([demand, 5 * demand], index=pd.Index(["normal", "scarce"], name="snapshot"))
    both = incdec.run(load(settings, loads__p_set=series, **tables), designs="gaming")
    hours = both.snapshots.loc["gaming"]
    assert hours.spot_price["scarce"] == 10_000
    assert hours.windfall["normal"] == pytest.approx(alone.result.summary.windfall["gaming"], abs=1e-3)
    assert both.converged == alone.result.converged == is_exact
    assert both.to_dict()["designs"]["gaming"]["equilibrium"]["exact"] == is_exact
