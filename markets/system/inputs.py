"""What is physically true during a block of snapshots."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.network import Network
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE, Offers

if TYPE_CHECKING:
    from incdec.markets.system.unit_limits import UnitLimits


@dataclass(frozen=True, eq=False)
class MarketInputs:
    """Every array has a row per snapshot."""

    snapshots: range  # positions in the case
    names: list[str]
    network: Network
    offers: Offers
    lower: Floats  # MW by offer
    upper: Floats
    cost: Floats  # €/MWh by offer
    sunk_cost: Floats  # €/h by unit, whatever its offers' dispatch
    rating: Floats  # MW by branch
    link_lower: Floats  # MW by link, and then degrees by phase shifter
    link_upper: Floats
    # Where units tie the snapshots together: their limits, and the €/h and unit of each operating variable.
    own: "UnitLimits | None" = None
    spot_own: "UnitLimits | None" = None  # the same, from where the spot schedule left off
    operating_cost: Floats | None = None
    operating_unit: Ints | None = None

    @cached_property
    def spot_range(self) -> tuple[Floats, Floats]:
        """The least and most that each offer can be scheduled, which for traders is not what they can deliver."""
        virtual = self.offers.virtual_mw
        if not virtual.any():
            return self.lower, self.upper
        return self.lower + virtual.clip(max=0), self.upper + virtual.clip(min=0)

    def operating_cost_of(self, operation: Floats | None) -> Floats:
        """€/h by unit, of start-ups, stand-by and the like."""
        by_unit = np.zeros(self.sunk_cost.shape)
        if operation is not None and self.operating_cost is not None and self.operating_unit is not None:
            np.add.at(by_unit.T, self.operating_unit, (self.operating_cost * operation).T)
        return by_unit

    def shed(self, dispatch: Floats) -> Floats:
        return np.where(self.offers.kind == MUST_SERVE, dispatch - self.lower, 0)

    def spilled(self, dispatch: Floats) -> Floats:
        return np.where(self.offers.kind == MUST_RUN, self.upper - dispatch, 0)

    def overload(self, flow: Floats) -> Floats:
        """MW above the rating by branch, in its worst contingency, for flows on the branches and then the links."""
        network = self.network
        if not network.contingencies.size:
            return np.maximum(np.abs(flow[:, : network.branch_count]) - self.rating, 0)
        flows = np.abs(network.in_contingencies(flow[:, : network.branch_count]))
        worst = flows.reshape(len(flow), 1 + len(network.contingencies), network.branch_count).max(axis=1)
        return np.maximum(worst - self.rating, 0)
