"""Pay-as-bid: a unit that is moved gets its own bid, and not the price at its bus."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Move
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, WriteMoney
from incdec.markets.solvers.tolerances import SAME_PRICE


@dataclass(frozen=True)
class PayAsBid(BuiltInRemedy):
    """A price-taker that foresees the price asks for the last tick that still wins."""

    tick: float  # €/MWh

    name = "pay-as-bid"
    needs = "It needs only a change in the auction's rules."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        return cls(settings.market.tick) if settings.redispatch.pricing == "pay-as-bid" else None

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"redispatch.pricing": "pay-as-bid"}

    def sentence(self, money: WriteMoney) -> str:
        return "each unit is paid what it asks for, and not one price."

    def price_step(self) -> float:
        return self.tick

    def asking_price(self, move: Move, foresees: Flags | bool, bid_charge: Callable[[Floats], Floats]) -> Floats:
        ticks = np.floor(move.direction * move.price / self.tick + SAME_PRICE)
        last_winning = move.direction * ticks * self.tick
        is_better = move.direction * (last_winning - move.bid) > 0
        is_worth_it = move.direction * (last_winning - move.cost) > bid_charge(last_winning)
        return np.where(foresees & is_better & is_worth_it, last_winning, move.bid)

    def margin(self, units: Bidders, move: Move) -> Floats:
        return move.direction * (move.bid - move.cost)
