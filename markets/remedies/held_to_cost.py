"""Pay-as-bid with bids held to true cost."""

from typing import Self

from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, WriteMoney


class BidsHeldToCost(BuiltInRemedy):
    """Traders have no cost to be held to, so the power system leaves them out."""

    name = "bids held to cost"
    needs = "It needs each unit's true cost, which is hard to know for storage and loads."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        return cls() if settings.redispatch.pricing == "cost" else None

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"redispatch.pricing": "cost"}

    def sentence(self, money: WriteMoney) -> str:
        return "each unit is paid its true cost, which the operator enforces."

    def settles_at_cost(self, units: Bidders) -> bool:
        return True
