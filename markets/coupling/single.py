"""One bidding zone: the spot market sees no grid at all."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.coupling.base import Coupling, TradeCapacity
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult

BEYOND_ANY_RANK = 1e12


class SingleZone(Coupling):
    has_links = False

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        return self.transfers(np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros(0))

    def clear(self, inputs: MarketInputs, bids: Floats, tie_order: TieOrder) -> SpotResult:
        rank = np.where(tie_order.kind == 0, tie_order.rank, tie_order.kind * BEYOND_ANY_RANK)
        rank, lower, upper = (np.broadcast_to(values, bids.shape) for values in (rank, *inputs.spot_range))
        schedule, price = merit_order(bids, rank, lower, upper, self.settings.price_floor)
        return SpotResult(bids, schedule, np.broadcast_to(price[:, None], (len(price), inputs.network.bus_count)))


COUPLING = SingleZone
