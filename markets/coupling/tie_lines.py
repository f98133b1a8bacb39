"""Zones joined by their physical interconnectors. The grid within each zone is not seen."""

from functools import cached_property

import numpy as np

from incdec.cases.arrays import Ints
from incdec.markets.coupling.base import Coupling, Transfers
from incdec.markets.coupling.borders import Loops, voltage_law
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.system.inputs import MarketInputs


class TieLines(Coupling):
    """Each tie line is a transfer. Those that form a loop, as parallel ones do, share flow by reactance:

    |flow| ≤ (1 − reliability margin) · rating     on each tie line
    Σ (flow / susceptance + shift) = 0             around each loop of tie lines
    """

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        forward = self.less_reliability_margin(inputs.rating[t, self._ties])
        backward = self.less_reliability_margin(inputs.back_rating[t, self._ties])
        transfers = Transfers(self.zones.ends[self._ties], lower=-backward, upper=forward)
        return self.transport_model(self.with_links(inputs, t, transfers), self._loops)

    @cached_property
    def _ties(self) -> Ints:
        return np.flatnonzero(self.zones.crossing[: self.system.network.branch_count])

    @cached_property
    def _loops(self) -> Loops:
        network = self.system.network
        ties = self._ties
        return voltage_law(self.system.ends[ties], network.susceptance[ties], network.shift[ties])


COUPLING = TieLines
