"""What a built-in remedy has beyond a user's: its settings, its place in the study of remedies, and more reach."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from incdec.cases.arrays import Flags, Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Move, Remedy, Replacement
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.system.outcome import RedispatchResult

Changes = dict[str, Any]  # of settings, by dotted key
WriteMoney = Callable[[float], str]
ClearAgain = Callable[[RedispatchResult, Replacement], RedispatchResult]


class Dial(NamedTuple):
    """A strength that is one number, from so weak that it does nothing to the strongest that is tried."""

    settings: Callable[[float], Changes]
    weak: float
    strong: float


class BuiltInRemedy(Remedy):
    """A remedy that settings turn on. A subclass defines `name` and the first three methods, and then its rule."""

    needs = ""  # a sentence for the briefing, on what it takes to put it into practice

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        """None where the settings leave it off."""
        raise NotImplementedError

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes | None:
        """The settings at which `incdec remedies` tries it, given the mean spot price. None if it cannot matter."""
        raise NotImplementedError

    def sentence(self, money: WriteMoney) -> str:
        """What it does, for the briefing."""
        raise NotImplementedError

    @classmethod
    def dial(cls, case: Case, spot_price: float) -> Dial | None:
        """With one, the study also finds the weakest strength that stops gaming."""
        return None

    def threshold_sentence(self, money: WriteMoney) -> str:
        """Says that gaming stops at this strength."""
        return ""

    def settles_at_cost(self, units: Bidders) -> Flags | bool:
        """These units neither gain nor lose by a move, start-up costs included."""
        return False

    def asking_price(self, move: Move, foresees: Flags | bool, bid_charge: Callable[[Floats], Floats]) -> Floats:
        """What a unit asks for the move. `bid_charge` is what any other bid would be charged."""
        return move.bid

    def bid_charge(self, bid: Floats, cost: Floats) -> Floats | float:
        """€ for each MWh that is moved on this redispatch bid."""
        return 0.0

    def price_step(self) -> float:
        """€/MWh between the prices that a unit can ask for, or 0 if it is paid the posted price."""
        return 0.0

    def rejected_share(self) -> float:
        """Of each winning bid."""
        return 0.0

    def after_auction(self, auction: RedispatchResult, covered: Flags, clear_again: ClearAgain) -> RedispatchResult:
        """The final dispatch, where it is not that of the auction."""
        return auction
