"""One bidding zone: the spot market sees no grid at all."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.coupling.base import Coupling, Transfers
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.outcome import SpotResult

BEYOND_ANY_RANK = 1e12


class SingleZone(Coupling):
    """The only constraint is the balance `Σ s = 0`, so the merit order clears all snapshots at once."""

    has_links = False

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        no_transfers = Transfers(ends=np.zeros((0, 2), dtype=int), lower=np.zeros(0), upper=np.zeros(0))
        return self.transport_model(no_transfers)

    def clear(self, inputs: MarketInputs, bids: Floats, tie_order: TieOrder) -> SpotResult:
        rank = np.where(tie_order.kind == FLEXIBLE, tie_order.rank, tie_order.kind * BEYOND_ANY_RANK)
        lower, upper = inputs.spot_range
        schedule, price = merit_order(
            bids,
            rank=np.broadcast_to(rank, bids.shape),
            lower=np.broadcast_to(lower, bids.shape),
            upper=np.broadcast_to(upper, bids.shape),
            floor=self.settings.price_floor,
        )
        price_by_bus = np.broadcast_to(price[:, None], (len(price), inputs.network.bus_count))
        return SpotResult(bids, schedule, price_by_bus)


COUPLING = SingleZone
