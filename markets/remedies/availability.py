"""An availability payment, in place of the margin on being moved."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Move
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, WriteMoney


@dataclass(frozen=True)
class AvailabilityPayment(BuiltInRemedy):
    """A unit keeps `1 − share` of its margin, and gets `share · price` for each MW and hour.

    Where it is paid `for_room`, that payment is the instrument in `instruments/room.py`.
    """

    share: float
    price: float  # € per MW and hour
    for_room: bool = False

    name = "availability payment"
    needs = "It needs a price for capacity, and the true cost of each unit that is moved."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        chosen = settings.remedies
        if not chosen.availability_share:
            return None
        return cls(chosen.availability_share, chosen.availability_price, chosen.availability_basis == "room")

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        changes: Changes = {"remedies.availability_share": 1.0}
        if case.settings.remedies.availability_basis != "capacity":
            changes["remedies.availability_basis"] = "capacity"
        return changes

    def sentence(self, money: WriteMoney) -> str:
        return (
            "units are paid a fixed sum for their capacity, whatever their schedule, "
            "and only their cost when they are moved."
        )

    def settles_at_cost(self, units: Bidders) -> bool:
        return self.for_room and self.share == 1

    def margin(self, units: Bidders, move: Move) -> Floats:
        return np.where(move.margin > 0, move.margin * (1 - self.share), move.margin)

    def lump_sum(self, units: Bidders, capacity: Floats) -> Floats:
        """For the whole range, so that a spot bid cannot change it."""
        return np.zeros_like(capacity) if self.for_room else self.share * self.price * capacity
