"""What a higher rating of one branch creates in rights, is worth to its investor, and removes of the windfall."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import RightsTable
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, part_of
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner
from incdec.studies.rights.holdings import Holdings, most_of
from incdec.studies.rights.valuation import Value, value_blocks

COLUMNS = [
    "added_mw",
    "source",
    "sink",
    "rights_mw",
    "merchant_value",
    "flowgate_value",
    "generation_cost_saved",
    "windfall",
    "windfall_removed",
    "converged",
]


def try_upgrades(
    prepared: PreparedCase,
    holdings: Holdings,
    before: Comparison,
    flowgates: pd.DataFrame,
    runner: Runner,
    progress: Progress,
) -> pd.DataFrame:
    """Each on its own. Its rights run between the branch's ends, in the direction in which it is congested."""
    system, given, old = prepared.system, prepared.case.settings.grid.upgrades, before.tables["totals"]
    chosen, true, rows, branches = _chosen(prepared, flowgates), prepared.states.odds().true, [], []
    for number, (name, mw) in enumerate(chosen.items()):
        branches.append(branch := int(system.named_branches([name], "rights.upgrades").argmax()))
        case = prepared.case.with_settings({"grid.upgrades": {**given, name: given.get(name, 0) + mw}})
        upgraded = PreparedCase(prepared.request._replace(case=case), zones=prepared.setup.zones.labels)
        gate = flowgates.iloc[branch]
        backward = gate.backward_price > gate.forward_price if gate.flowgate_price else gate.flow_mw < 0
        source, sink = system.ends[branch, :: -1 if backward else 1]
        report = part_of(progress, number / len(chosen), 1 / len(chosen), f"upgrade of {name}")
        after, by_state, _ = value_blocks(upgraded, Value(holdings.held, holdings.bids), runner, report)
        price, shadow = (
            true[true > 0] @ by_state[name] for name in ("price", "backward" if backward else "forward")
        )
        created, new = _rights_created(holdings, upgraded, source, sink), after.tables["totals"]
        rows.append(
            (
                float(mw),
                *system.buses.index[[source, sink]],
                created,
                created * (price[sink] - price[source]),
                mw * shadow[branch],
                old.generation_cost["nodal"] - new.generation_cost["nodal"],
                new.windfall["gaming"],
                old.windfall["gaming"] - new.windfall["gaming"],
                bool(after.verdict and after.verdict.converged),
            )
        )
    return pd.DataFrame(rows, system.branches.index[branches].rename("branch"), COLUMNS)


def _chosen(prepared: PreparedCase, flowgates: pd.DataFrame) -> Mapping[str, float]:
    """Those of the settings, or else one of the branch with the highest flowgate price."""
    settings = prepared.case.settings.rights
    if settings.upgrades is not None:
        return settings.upgrades
    dearest = flowgates.flowgate_price.round(6).sort_index().sort_values(ascending=False, kind="stable")[:1]
    return dict.fromkeys(dearest.index[dearest > 0], settings.upgrade_mw)


def _rights_created(holdings: Holdings, upgraded: PreparedCase, source: int, sink: int) -> float:
    """How many more obligations fit beside the case's own rights."""
    path = RightsTable.of_obligations(np.array([source]), np.array([sink]), np.ones(1), len(upgraded.system.buses))
    grids = holdings.grid, Headroom.of_grid(upgraded.system, upgraded.snapshots)
    before, after = (most_of(grid, grid.room - holdings.taken, path) for grid in grids)
    return 0.0 if np.isinf(before) else after - before
