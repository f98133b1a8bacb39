"""Market monitoring: the further a bid lies from cost, the likelier it is found and fined."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Sale
from incdec.markets.remedies.bidders import Bidders
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, Dial, WriteMoney
from incdec.markets.solvers.tolerances import SAME_PRICE


@dataclass(frozen=True)
class Monitoring(BuiltInRemedy):
    """Each MWh that is bid at a `gap` from cost pays the expected fine:

    fine · (base + (1 − base) · min(|gap| / distance, 1))
    """

    fine: float = 0.0  # €/MWh
    base: float = 0.1  # the chance of detection next to cost
    distance: float = 50.0  # €/MWh from cost at which detection is certain

    name = "monitoring"
    needs = "It needs a regulator who can estimate costs and impose fines."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        chosen = settings.remedies
        return cls(chosen.fine, chosen.detection_base, chosen.detection_distance) if chosen.fine else None

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"remedies.fine": 50.0}

    def sentence(self, money: WriteMoney) -> str:
        return f"a bid away from cost risks a fine of {money(self.fine)} per MWh."

    @classmethod
    def dial(cls, case: Case, spot_price: float) -> Dial:
        return Dial(lambda fine: {"remedies.fine": fine}, weak=0, strong=1e6)

    def threshold_sentence(self, money: WriteMoney) -> str:
        return f"Gaming stops once the fine is {money(self.fine)} per MWh or more."

    def bid_charge(self, bid: Floats, cost: Floats) -> Floats:
        return self.expected_fine(bid - cost)

    def spot_charge(self, units: Bidders, sale: Sale) -> Floats:
        """The expected fine on what is sold below cost or held back above it.

        A bid counts at the least distance that gives its schedule, since it need go no further than the price.
        Where the price is the cost, any bid but that is a hair away from it.
        """
        deviation = sale.bid - sale.cost
        hair = np.where(np.abs(deviation) > SAME_PRICE, 2 * SAME_PRICE * np.sign(deviation), 0)
        price_gap = sale.price - sale.cost
        gap = np.where(np.abs(price_gap) > SAME_PRICE, price_gap, hair)
        fined_mw = np.where(gap < 0, sale.sold - sale.lower, sale.upper - sale.sold)
        # Ramps and commitment can take a plant that bids its cost to the wrong side of the price.
        is_excused = units.linked & (np.abs(deviation) <= SAME_PRICE)
        return np.where(is_excused, 0, self.expected_fine(gap) * fined_mw)

    def spot_bid(self, units: Bidders, sale: Sale) -> Floats:
        return sale.cost + self.worthwhile_gap(sale.bid - sale.cost)

    def expected_fine(self, gap: Floats) -> Floats:
        """Per MWh, for a bid that lies `gap` from cost."""
        chance = self.base + (1 - self.base) * np.minimum(np.abs(gap) / self.distance, 1)
        return np.where(np.abs(gap) > SAME_PRICE, self.fine * chance, 0)

    def worthwhile_gap(self, gain: Floats) -> Floats:
        """How far from cost a bid goes if, without a fine, it would go `gain`: until gap plus fine is `gain`."""
        fine_per_gap = self.fine * (1 - self.base) / self.distance
        while_uncertain = (np.abs(gain) - self.fine * self.base) / (1 + fine_per_gap)
        once_certain = np.abs(gain) - self.fine
        return np.sign(gain) * np.where(while_uncertain < self.distance, while_uncertain.clip(min=0), once_certain)
