"""A hybrid of cost-based redispatch for large generators and a market for all others."""

from dataclasses import dataclass
from typing import Self

from incdec.cases.arrays import Flags
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, WriteMoney


@dataclass(frozen=True)
class Hybrid(BuiltInRemedy):
    """Only loads and small generators are paid the auction's prices. A cost block is as large as its plant."""

    from_mw: float

    name = "hybrid"
    needs = "It needs the true cost of each large plant."
    covers = ("generator", "linked generator")

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        from_mw = settings.remedies.cost_based_from_mw
        return None if from_mw is None else cls(from_mw)

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"remedies.cost_based_from_mw": 100.0}

    def sentence(self, money: WriteMoney) -> str:
        return f"generators of {self.from_mw:g} MW or more are redispatched at cost."

    def settles_at_cost(self, units: Bidders) -> Flags:
        return units.p_nom >= self.from_mw
