"""A ban on virtual traders."""

from typing import Self

from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, WriteMoney


class TraderBan(BuiltInRemedy):
    """It changes no payment. With `traders.allowed = false`, the power system leaves them out."""

    name = "ban on traders"
    needs = "It needs proof that each bid has a plant or load behind it."
    covers = ("trader",)

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        return None if settings.traders.allowed else cls()

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes | None:
        has_traders = len(case.traders) and case.settings.traders.allowed
        return {"traders.allowed": False} if has_traders else None

    def sentence(self, money: WriteMoney) -> str:
        return "only physical units may bid."
