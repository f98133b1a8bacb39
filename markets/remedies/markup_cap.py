"""A limit on the margin over cost that a unit may earn in redispatch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Move
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, Dial, WriteMoney


@dataclass(frozen=True)
class MarkupCap(BuiltInRemedy):
    """`margin = min(margin, cap)`. At a cap of 0, every unit is settled at cost."""

    cap: float  # €/MWh

    name = "mark-up cap"
    needs = "It needs each unit's true cost."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        cap = settings.remedies.markup_cap
        return None if cap is None else cls(cap)

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"remedies.markup_cap": 5.0}

    def sentence(self, money: WriteMoney) -> str:
        return f"no unit earns more than {money(self.cap)} per MWh over its cost."

    @classmethod
    def dial(cls, case: Case, spot_price: float) -> Dial:
        lowest, highest = case.settings.price_range(case.settings.redispatch)
        return Dial(lambda cap: {"remedies.markup_cap": cap}, weak=highest - lowest, strong=0)

    def threshold_sentence(self, money: WriteMoney) -> str:
        if self.cap == 0:
            return "Gaming goes on as long as any margin is left."
        return f"Gaming stops once the cap is {money(self.cap)} per MWh or less."

    def margin(self, units: Bidders, move: Move) -> Floats:
        return np.minimum(move.margin, self.cap)

    def settles_at_cost(self, units: Bidders) -> bool:
        return self.cap == 0
