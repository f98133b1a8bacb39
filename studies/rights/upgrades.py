"""What a higher rating of one branch creates in rights, is worth to its investor, and removes of the windfall."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.markets.rights.book import Book
from incdec.markets.rights.headroom import Headroom
from incdec.markets.system import PowerSystem
from incdec.studies.books import Comparison
from incdec.studies.comparison import Variant, compare_each
from incdec.studies.execution.runner import Runner
from incdec.studies.game import Progress, Study
from incdec.studies.rights.holdings import Holdings, most_of

COLUMNS = [
    "added_mw",
    "source",
    "sink",
    "rights_mw",
    "merchant_value",
    "generation_cost_saved",
    "windfall",
    "windfall_removed",
    "converged",
]


def chosen_upgrades(study: Study, flowgates: pd.DataFrame) -> Mapping[str, float]:
    """Those of the settings, or else one of the branch with the highest flowgate price."""
    settings = study.case.settings.rights
    if settings.upgrades is not None:
        return settings.upgrades
    dearest = flowgates.flowgate_price.round(6).sort_index().sort_values(ascending=False, kind="stable")[:1]
    return dict.fromkeys(dearest.index[dearest > 0], settings.upgrade_mw)


def try_upgrades(
    study: Study,
    holdings: Holdings,
    before: Comparison,
    flowgates: pd.DataFrame,
    runner: Runner,
    progress: Progress,
) -> pd.DataFrame:
    """Each on its own. Its rights run between the branch's ends, in the direction in which it is congested."""
    system, given, variants, branches = study.system, study.case.settings.grid.upgrades, [], []
    for name, mw in chosen_upgrades(study, flowgates).items():
        branches.append(branch := int(system.named_branches([name], "rights.upgrades").argmax()))
        case = study.case.with_settings({"grid.upgrades": {**given, name: given.get(name, 0) + mw}})
        variants.append(
            Variant(
                f"upgrade of {name}",
                study.request._replace(case=case),
                ("nodal", "gaming"),
                study.rules.zones.labels,
            )
        )
    rows, old = [], before.tables["totals"]
    sizes = chosen_upgrades(study, flowgates).values()
    for branch, mw, (variant, after) in zip(branches, sizes, compare_each(variants, runner, progress), strict=True):
        if isinstance(after, Exception):
            raise after
        gate = flowgates.iloc[branch]
        backward = gate.backward_price > gate.forward_price if gate.flowgate_price else gate.flow_mw < 0
        source, sink = system.ends[branch, :: -1 if backward else 1]
        path = Book.of_obligations(np.array([source]), np.array([sink]), np.ones(1), len(system.buses))
        upgraded = Headroom.of_grid(PowerSystem(variant.request.case), study.snapshots)
        taken = np.subtract(
            holdings.grid.room, holdings.room, out=np.zeros_like(holdings.room), where=np.isfinite(holdings.room)
        )
        fitting = [most_of(grid, grid.room - taken, path) for grid in (holdings.grid, upgraded)]
        created = fitting[1] - fitting[0] if np.isfinite(fitting[0]) else 0.0
        price, new = after.tables["buses"].spot_price["nodal"].reindex(system.buses.index), after.tables["totals"]
        rows.append(
            (
                float(mw),
                *system.buses.index[[source, sink]],
                created,
                created * (price.iloc[sink] - price.iloc[source]) * study.weights.sum(),
                old.generation_cost["nodal"] - new.generation_cost["nodal"],
                new.windfall["gaming"],
                old.windfall["gaming"] - new.windfall["gaming"],
                bool(after.verdict and after.verdict.converged),
            )
        )
    return pd.DataFrame(rows, system.branches.index[branches].rename("branch"), COLUMNS)
