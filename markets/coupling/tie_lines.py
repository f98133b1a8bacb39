"""Zones joined by their physical interconnectors. The grid within each zone is not seen."""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from incdec.cases.arrays import Floats, Ints
from incdec.markets.coupling.base import Coupling, TradeCapacity
from incdec.markets.system.inputs import MarketInputs


class TieLines(Coupling):
    """Each has its own limit. Tie lines that form a loop, as parallel ones do, share flow by reactance."""

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        limit = self.usable(inputs.rating[t, self._ties])
        return self.transfers(*self.with_links(inputs, t, self.zones.ends[self._ties], -limit, limit), self._loops)

    @cached_property
    def _ties(self) -> Ints:
        return np.flatnonzero(self.zones.crossing[: self.system.network.branch_count])

    @cached_property
    def _loops(self) -> tuple[Floats, Floats]:
        network = self.system.network
        return voltage_law(self.system.ends[self._ties], network.susceptance[self._ties], network.shift[self._ties])


def voltage_law(ends: Ints, susceptance: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Rows over the flows, and their values, such that the angles add up to zero around every loop."""
    nodes = np.unique(ends)[:, None]
    loops = null_space((ends[:, 0] == nodes) * 1.0 - (ends[:, 1] == nodes)).T if len(ends) else np.zeros((0, 0))
    size = np.abs(loops / susceptance).max(axis=1, initial=0)
    return loops / susceptance / size[:, None], -(loops @ shift) / size


COUPLING = TieLines
