"""What a higher rating of one branch creates in rights, is worth to its investor, and removes of the windfall."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.markets.designs import GAMING, NODAL
from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import RightsTable
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, part_of
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner
from incdec.studies.rights.holdings import Holdings, most_of
from incdec.studies.rights.valuation import value_rights


class Upgrade(NamedTuple):
    """One row of the table of upgrades."""

    added_mw: float
    source: str
    sink: str
    rights_mw: float  # the obligations from source to sink that it makes feasible
    merchant_value: float  # what those pay at the new prices
    flowgate_value: float  # the added MW at the branch's new shadow price
    generation_cost_saved: float
    windfall: float
    windfall_removed: float
    converged: bool


def try_upgrades(
    prepared: PreparedCase,
    holdings: Holdings,
    before: Comparison,
    flowgates: pd.DataFrame,
    runner: Runner,
    progress: Progress,
) -> pd.DataFrame:
    """Each is tried alone. Its rights run between the branch's ends, in the direction in which it is congested."""
    system = prepared.system
    old = before.tables["totals"]
    chosen = _chosen(prepared, flowgates)
    branches = []
    rows = []
    for number, (name, added_mw) in enumerate(chosen.items()):
        branch = int(system.named_branches([name], "rights.upgrades").argmax())
        backward = _is_congested_backward(flowgates, branch)
        ends = system.ends_along(branch)
        source, sink = ends[::-1] if backward else ends

        upgraded = _upgraded(prepared, name, added_mw)
        report = part_of(progress, start=number / len(chosen), size=1 / len(chosen), label=f"upgrade of {name}")
        after = value_rights(upgraded, holdings, runner, report)
        new = after.comparison.tables["totals"]
        verdict = after.comparison.verdict
        price = after.expected["price"]
        shadow_price = after.expected["backward" if backward else "forward"]
        rights_mw = _rights_created(holdings, upgraded, source=source, sink=sink)

        upgrade = Upgrade(
            added_mw=float(added_mw),
            source=system.buses.index[source],
            sink=system.buses.index[sink],
            rights_mw=rights_mw,
            merchant_value=rights_mw * (price[sink] - price[source]),
            flowgate_value=added_mw * shadow_price[branch],
            generation_cost_saved=old.generation_cost[NODAL.name] - new.generation_cost[NODAL.name],
            windfall=new.windfall[GAMING.name],
            windfall_removed=old.windfall[GAMING.name] - new.windfall[GAMING.name],
            converged=bool(verdict and verdict.converged),
        )
        branches.append(branch)
        rows.append(upgrade)
    return pd.DataFrame(rows, system.branches.index[branches].rename("branch"), columns=list(Upgrade._fields))


def _chosen(prepared: PreparedCase, flowgates: pd.DataFrame) -> Mapping[str, float]:
    """Those of the settings, or else one of the branch with the highest flowgate price."""
    settings = prepared.case.settings.rights
    if settings.upgrades is not None:
        return settings.upgrades
    prices = flowgates.flowgate_price.round(6).sort_index()  # Of equal prices, the first name wins.
    dearest = prices.sort_values(ascending=False, kind="stable").head(1)
    return dict.fromkeys(dearest.index[dearest > 0], settings.upgrade_mw)


def _is_congested_backward(flowgates: pd.DataFrame, branch: int) -> bool:
    """For a branch that is never full, the direction of its mean flow counts."""
    gate = flowgates.iloc[branch]
    if gate.flowgate_price:
        return bool(gate.backward_price > gate.forward_price)
    return bool(gate.flow_mw < 0)


def _upgraded(prepared: PreparedCase, branch_name: str, added_mw: float) -> PreparedCase:
    """The zones stay as they were, even where they were found by clustering the grid."""
    upgrades = dict(prepared.case.settings.grid.upgrades)
    upgrades[branch_name] = upgrades.get(branch_name, 0) + added_mw
    case = prepared.case.with_settings({"grid.upgrades": upgrades})
    return PreparedCase(prepared.request._replace(case=case), zones=prepared.setup.zones.labels)


def _rights_created(holdings: Holdings, upgraded: PreparedCase, source: int, sink: int) -> float:
    """How many more obligations fit beside the rights that the case holds."""
    right = RightsTable.of_obligations(
        sources=np.array([source]), sinks=np.array([sink]), mw=np.ones(1), bus_count=len(upgraded.system.buses)
    )
    old_grid = holdings.grid
    new_grid = Headroom.of_grid(upgraded.system, upgraded.snapshots)
    before = most_of(old_grid, old_grid.room - holdings.taken, right)
    after = most_of(new_grid, new_grid.room - holdings.taken, right)
    return 0.0 if np.isinf(before) else after - before
