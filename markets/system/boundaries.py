"""Limits on weighted sums of flows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.contents import CaseContents
from incdec.markets.system.impedances import Impedances
from incdec.markets.system.phase_shifters import PhaseShifters
from incdec.markets.system.stacked import StackedTable

NO_BOUNDARIES = pd.DataFrame(columns=["bus0", "bus1"], dtype=str)


class Boundaries:
    """The case's boundaries, and then one for each phase shifter with an angle limit.

    The angle across a phase shifter depends on its flow and on its turn, so it is such a sum too.
    `table` has a row for each.
    """

    def __init__(self, given: CaseContents, impedances: Impedances, shifters: PhaseShifters) -> None:
        tables = given.tables
        least, most = impedances.flows_within_angles
        is_limited = np.isfinite(least[shifters.branches]) | np.isfinite(most[shifters.branches])
        limited = shifters.branches[is_limited]
        self._angle_range = least[limited], most[limited]

        self._per_degree = np.zeros((len(tables["boundaries"]) + len(limited), len(shifters.branches)))
        self.table = NO_BOUNDARIES
        if not len(self._per_degree):
            return

        transformers = tables["transformers"].index[limited - len(tables["lines"])]
        names = [*tables["boundaries"].index, *(f"angle:{name}" for name in transformers)]
        no_bus = pd.Index([""] * len(names), dtype=str)
        self.table = pd.DataFrame({"bus0": no_bus, "bus1": no_bus}, pd.Index(names, dtype=str))

        members = tables["boundary_branches"]
        angles = np.arange(len(tables["boundaries"]), len(names))
        self._boundary = np.append(tables["boundaries"].index.get_indexer(pd.Index(members.boundary)), angles)
        self._branch = pd.Index([*members.branch, *(f"transformer:{name}" for name in transformers)], dtype=str)
        self._weight = np.append(members.weight, np.ones(len(angles)))
        self._per_degree[angles, is_limited] = np.radians(impedances.susceptance[limited])

    def weights(self, branches: StackedTable) -> Floats:
        """By boundary, and then by row of `branches` and by phase shifter."""
        on_branches = np.zeros((len(self.table), len(branches)))
        if len(self.table):
            qualified = pd.Index(branches.column("kind") + ":" + branches.column("name"))
            columns = [qualified.get_loc(name) for name in self._branch]
            on_branches[self._boundary, columns] = self._weight
        return np.hstack([on_branches, self._per_degree])

    def ratings(self, by_snapshot: Callable[[str, str, range], Floats], snapshots: range) -> tuple[Floats, Floats]:
        """The most MW forward and backward."""
        least, most = (np.tile(limit, (len(snapshots), 1)) for limit in self._angle_range)
        return (
            np.hstack([by_snapshot("boundaries", "p_max", snapshots), most]),
            -np.hstack([by_snapshot("boundaries", "p_min", snapshots), least]),
        )
