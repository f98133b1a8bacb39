"""One bidding zone: the spot market sees no grid at all."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import some
from incdec.markets.conditions import Conditions
from incdec.markets.merit_order import merit_order
from incdec.markets.system import PowerSystem


class SingleZone:
    def __init__(self, system: PowerSystem) -> None:
        named = sorted(set(system.buses.zone) - {""})
        self.zones = named if len(named) == 1 else ["all"]
        self.zone_of_bus: Ints = np.zeros(len(system.buses), dtype=np.intp)
        self.warnings = []
        if len(named) > 1 and system.settings.spot.coupling is None:
            self.warnings.append(
                f"The zones {some(named)} clear as one bidding zone. To confirm this, set spot.coupling=single."
            )
        self._floor = system.settings.spot.price_floor

    def clear(self, conditions: Conditions, bids: Floats, rank: Floats) -> tuple[Floats, Floats]:
        lower, upper = (np.broadcast_to(end, bids.shape) for end in conditions.spot_range)
        schedule, price = merit_order(bids, rank, lower, upper, self._floor)
        return schedule, price[:, None]
