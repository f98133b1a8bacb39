"""The market sees an aggregated grid: a node per zone, and one line for all that join two zones."""

import numpy as np

from incdec.markets.coupling.base import Coupling, Transfers
from incdec.markets.coupling.borders import borders, voltage_law
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.system.inputs import MarketInputs


class CoarseGrid(Coupling):
    """Each border is one line, with the sum of its tie lines' ratings and susceptances:

    |flow| ≤ (1 − reliability margin) · rating     on each border
    Σ flow / susceptance = 0                       around each loop of zones
    """

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        network = inputs.network
        lines = borders(self.zones, network.branch_count)
        forward, backward = map(
            self.less_reliability_margin, lines.ratings(inputs.rating[t], inputs.back_rating[t])
        )
        susceptance = np.where(lines.branches, network.susceptance, 0).sum(axis=1)
        loops = voltage_law(lines.ends, susceptance, shift=np.zeros(len(lines.ends)))
        transfers = Transfers(lines.ends, lower=-backward, upper=forward)
        return self.transport_model(self.with_links(inputs, t, transfers), loops)


COUPLING = CoarseGrid
