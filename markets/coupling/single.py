"""One bidding zone: the spot market sees no grid at all."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import Precedence
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.coupling.base import Capacity, Coupling
from incdec.markets.system.inputs import Conditions
from incdec.markets.system.outcome import Spot

BEYOND_ANY_RANK = 1e12


class SingleZone(Coupling):
    has_links = False

    def capacity(self, conditions: Conditions, t: int) -> Capacity:
        return self.exchanges(np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros(0))

    def clear(self, conditions: Conditions, bids: Floats, precedence: Precedence) -> Spot:
        rank = np.where(precedence.kind == 0, precedence.rank, precedence.kind * BEYOND_ANY_RANK)
        rank, lower, upper = (np.broadcast_to(values, bids.shape) for values in (rank, *conditions.spot_range))
        schedule, price = merit_order(bids, rank, lower, upper, self.settings.price_floor)
        return Spot(bids, schedule, np.broadcast_to(price[:, None], (len(price), conditions.network.bus_count)))
