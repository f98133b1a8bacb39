"""What an auction is asked to do, whichever engine clears it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import Limits

Range = tuple[Floats, Floats]


class AuctionTerms(NamedTuple):
    """The range of bids in €/MWh, and what the operator minimises."""

    floor: float
    cap: float
    penalty: float = 0.0  # λ, per MWh moved from the schedule
    compensation: bool = False  # Minimise the sum of absolute changes in cost, and not the cost.
    least_volume: bool = False  # Raise the penalty in each auction until the least volume is moved.


class DispatchBounds(NamedTuple):
    """The bounds on the offers and the grid in one snapshot or many, with the words for why nothing may fit."""

    offers: Range
    limits: Limits
    reason: str

    @classmethod
    def stacked(cls, by_snapshot: Sequence["DispatchBounds"]) -> "DispatchBounds":
        lower, upper = map(np.array, zip(*(each.offers for each in by_snapshot), strict=True))
        limits = Limits(*map(np.array, zip(*(each.limits for each in by_snapshot), strict=True)))
        return cls((lower, upper), limits, by_snapshot[0].reason)

    def at(self, row: int) -> "DispatchBounds":
        lower, upper = self.offers
        return DispatchBounds((lower[row], upper[row]), self.limits.at(row), self.reason)
