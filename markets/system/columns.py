"""What the units and the grid have in common: reading a case's columns as arrays."""

from collections.abc import Iterable

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.case import contents
from incdec.cases.contents import CaseContents
from incdec.cases.electricity.parts import ElectricityCase


class CaseArrays:
    """A case, with readers that give its columns a row per snapshot."""

    def __init__(self, case: ElectricityCase) -> None:
        self.case = case
        self.settings = case.settings
        given = contents(case)
        self.buses = given.tables["buses"]
        self.weights: Floats = np.asarray(given.weights.to_numpy(), dtype=np.float64)
        self.snapshot_names = given.weights.index
        self._column = given.column
        self._by_snapshot = given.by_snapshot

    def _in_mw(self, component: str, per_unit: str, size: str, snapshots: range) -> Floats:
        share = self._by_snapshot(component, per_unit, snapshots)
        nominal = self._by_snapshot(component, size, range(1))
        # A share of 0 of an unlimited rating is 0 MW, where plain multiplication gives NaN.
        return np.multiply(share, nominal, out=np.zeros_like(share), where=(share != 0) & (nominal != 0))


def bus_positions(given: CaseContents, buses: Iterable[str]) -> Ints:
    """Each one's row in the table of buses, or -1 for none."""
    position = {name: row for row, name in enumerate(given.tables["buses"].index.tolist())}
    return np.array([position.get(name, -1) for name in buses], dtype=np.intp)
