"""What an auction is asked to do, whichever engine clears it."""

from typing import NamedTuple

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
    """One snapshot's bounds on the offers and the grid, with the words for why nothing may fit them."""

    offers: Range
    limits: Limits
    reason: str
