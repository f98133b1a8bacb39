"""One bidding zone: the spot market sees no grid at all."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.conditions import Conditions
from incdec.markets.coupling.base import Coupling
from incdec.markets.merit_order import merit_order
from incdec.markets.optimum import Precedence
from incdec.markets.outcome import Spot

BEYOND_ANY_RANK = 1e12


class SingleZone(Coupling):
    def clear(self, conditions: Conditions, bids: Floats, precedence: Precedence) -> Spot:
        rank = np.where(precedence.kind == 0, precedence.rank, precedence.kind * BEYOND_ANY_RANK)
        rank, lower, upper = (np.broadcast_to(values, bids.shape) for values in (rank, *conditions.spot_range))
        schedule, price = merit_order(bids, rank, lower, upper, self.settings.price_floor)
        return Spot(bids, schedule, np.broadcast_to(price[:, None], (len(price), conditions.network.bus_count)))
