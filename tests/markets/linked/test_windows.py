"""What must hold on any grid with storage, shifting, ramps and phase shifters."""

import numpy as np
import pandas as pd
import pytest
from grids import original, random_tables, seeds, shuffled_and_renamed, solved
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from linked import linked_tables, named
from reference import FLOOR

penalties = st.sampled_from([0, 0, 5, 1000])
fewer = settings(max_examples=settings().max_examples // 3)


def run(tables, penalty=0, designs=None, **more):
    chosen = {"redispatch.volume_penalty": penalty, "equilibrium.max_rounds": 4} | more
    return solved(tables, chosen, designs)


@given(seeds, penalties, st.sampled_from(["cost", "pro-rata"]))
def test_a_window_follows_the_same_rules_on_prices_and_ties_as_a_snapshot(seed, penalty, ties):
    tables = random_tables(seed, hours=1)
    empty = {"storage_units": named("s", bus=["b0"], p_nom=[0])}
    alone, window = (run(t, penalty, **{"spot.ties": ties}) for t in (tables, tables | empty))
    for name in ("units", "buses", "branches"):
        expected = getattr(alone, name).select_dtypes(float)
        pd.testing.assert_frame_equal(
            getattr(window, name).loc[expected.index, expected.columns], expected, atol=1e-3
        )


@fewer
@given(seeds, penalties)
def test_shuffling_and_renaming_rows_changes_nothing(seed, penalty):
    tables, designs = linked_tables(seed), None if penalty == 0 else "nodal,cost-based,market"
    first, second = (run(t, penalty, designs) for t in (tables, shuffled_and_renamed(tables, seed)))
    for name in ("units", "buses", "branches"):
        expected = getattr(first, name).sort_index().select_dtypes(float)
        pd.testing.assert_frame_equal(original(getattr(second, name))[expected.columns], expected, atol=1e-3)


@fewer
@given(seeds, penalties, st.sampled_from([None, 2]))
def test_levels_and_ramps_hold_in_every_design_and_across_windows(seed, penalty, window):
    tables = linked_tables(seed)
    tables["storage_units"] = tables["storage_units"].assign(inflow=0, efficiency_store=1, efficiency_dispatch=1)
    result = run(tables, penalty, **{"horizon.window": window, "horizon.look_ahead": 3})
    hours = tables["snapshots"].objective.to_numpy()
    for design in result.summary.index:
        paths = result.schedules.loc[design]
        for unit in tables["storage_units"].itertuples():
            own = paths.xs(unit.Index, level="unit")
            level = own.final_level_mwh.to_numpy()
            kept = np.roll(level, 1) * (1 - unit.standing_loss) ** hours
            kept[0] = kept[0] if unit.cyclic_state_of_charge else unit.state_of_charge_initial
            assert level == pytest.approx(kept - hours * own.final_mw, abs=1e-4)
            assert -1e-5 <= level.min() <= level.max() <= unit.p_nom * unit.max_hours + 1e-5
        for unit in tables["generators"].loc[paths[paths.kind == "generator"].index.unique("unit")].itertuples():
            if not result.units.spilled_mwh[design, unit.Index]:
                change = np.diff(paths.final_mw.xs(unit.Index, level="unit"), prepend=unit.p_init) / unit.p_nom
                assert not (change > unit.ramp_limit_up + 1e-6).any()
                assert not (-change > unit.ramp_limit_down + 1e-6).any()
        assert not result.units.loc[design].query("kind == 'shifting'").final_mwh.abs().gt(1e-4).any()
    paid_out = result.summary.generator_revenue + result.summary.load_redispatch_revenue
    assert result.summary.consumer_cost.to_numpy() == pytest.approx(paid_out, abs=0.01)


@fewer
@given(seeds)
def test_without_a_penalty_all_designs_end_at_the_nodal_cost_and_gaming_is_exact(seed):
    result = run(linked_tables(seed, plain=True))
    assume(not (result.summary.unserved_mwh + result.summary.spilled_mwh).any())
    cost = result.units.true_cost.groupby("design").sum()
    assert cost.tolist() == pytest.approx([cost["nodal"]] * 4, abs=0.01)
    assert result.to_dict()["designs"]["gaming"]["equilibrium"]["regret"] < 1e-3


@fewer
@given(seeds, penalties)
def test_cost_based_redispatch_leaves_every_profit_unchanged(seed, penalty):
    tables = linked_tables(seed, plain=True)
    with_grid, without = (run(tables, penalty, "cost-based", **{"scale.lines": scale}) for scale in (1, 100))
    assert without.summary.redispatch_mwh.sum() == 0
    assert with_grid.units.surplus.to_numpy() == pytest.approx(without.units.surplus, abs=0.01)


@fewer
@given(seeds)
def test_windows_that_see_to_the_end_cost_what_the_whole_horizon_does(seed):
    tables = linked_tables(seed, plain=True)
    whole, rolling = (run(tables, 0, "nodal", **{"horizon.window": size}).units for size in (None, 2))
    cost = [units.true_cost.sum() - FLOOR * units.spilled_mwh.sum() for units in (whole, rolling)]
    assert cost[1] == pytest.approx(cost[0], abs=0.01)


@fewer
@given(seeds, st.sampled_from(["ntc", "tie-lines", "coarse-grid", "flow-based", "integrated"]))
def test_under_every_coupling_a_window_ends_at_the_nodal_cost(seed, coupling):
    tables = linked_tables(seed, plain=True)
    tables["buses"]["zone"] = ["a", *"b" * (len(tables["buses"]) - 1)]
    units = run(tables, 0, "nodal,cost-based", **{"spot.coupling": coupling}).units
    # Without a penalty, redispatch ends at the nodal optimum from any schedule. The cost that both minimise is
    # more than that of generation: it includes shifting, lost load, and spilled output at the price floor.
    cost = (units.true_cost - FLOOR * units.spilled_mwh).groupby("design").sum()
    assert cost["cost-based"] == pytest.approx(cost["nodal"], abs=0.01)
