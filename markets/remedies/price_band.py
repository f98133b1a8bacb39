"""A cap on the price that a raised unit receives, and a floor under that which a lowered unit pays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Move
from incdec.markets.remedies.bidders import WITH_ASSETS, Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, Dial, WriteMoney

TRIAL_WIDTH = 5.0  # €/MWh on each side of the mean spot price


@dataclass(frozen=True)
class PriceBand(BuiltInRemedy):
    """No margin is paid beyond the band, but a unit always gets its cost."""

    floor: float  # €/MWh
    cap: float

    name = "price cap and floor"
    needs = "It needs no knowledge of costs, but limits that keep up with the spot price."
    covers = (*WITH_ASSETS, "trader")

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        floor = settings.remedies.price_floor
        cap = settings.remedies.price_cap
        if floor is None and cap is None:
            return None
        return cls(floor=-np.inf if floor is None else floor, cap=np.inf if cap is None else cap)

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return _band(spot_price, TRIAL_WIDTH)

    def sentence(self, money: WriteMoney) -> str:
        return f"no margin is paid above {money(self.cap)} or below {money(self.floor)} per MWh."

    @classmethod
    def dial(cls, case: Case, spot_price: float) -> Dial:
        """At a negative width, the cap lies below the floor."""
        lowest, highest = case.settings.price_range(case.settings.redispatch)
        return Dial(lambda width: _band(spot_price, width), weak=highest - lowest, strong=lowest - highest)

    def margin(self, units: Bidders, move: Move) -> Floats:
        limit = self.cap if move.direction > 0 else self.floor
        allowed = move.direction * (limit - move.cost)
        is_owed_its_cost = units.kind != "trader"
        return np.minimum(move.margin, np.where(is_owed_its_cost, np.maximum(allowed, 0), allowed))


def _band(centre: float, width: float) -> Changes:
    return {"remedies.price_cap": round(centre + width, 2), "remedies.price_floor": round(centre - width, 2)}
