"""Market monitoring: the further a bid lies from cost, the likelier it is found and fined."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import SAME_PRICE


@dataclass(frozen=True)
class Monitoring:
    """The chance of detection rises in a line, from `base` next to cost to 1 at `distance` from it."""

    fine: float = 0.0  # €/MWh
    base: float = 0.1
    distance: float = 50.0

    def expected_fine(self, gap: Floats) -> Floats:
        """Per MWh, for a bid that lies `gap` from cost."""
        chance = self.base + (1 - self.base) * np.minimum(np.abs(gap) / self.distance, 1)
        return self.fine * chance * (np.abs(gap) > SAME_PRICE)

    def on_schedule(
        self, price: Floats, cost: Floats, sold: Floats, ends: tuple[Floats, Floats], bid: Floats | float
    ) -> Floats:
        """The expected fine on what is sold below cost or held back above it.

        A bid counts at the least distance that gives its schedule, since it need go no further than the price.
        Where the price is the cost, any bid but that is a hair away from it.
        """
        hair = 2 * SAME_PRICE * np.sign(bid - cost) * (np.abs(bid - cost) > SAME_PRICE)
        gap = np.where(np.abs(price - cost) > SAME_PRICE, price - cost, hair)
        return self.expected_fine(gap) * np.where(gap < 0, sold - ends[0], ends[1] - sold)

    def worthwhile_gap(self, gain: Floats) -> Floats:
        """How far from cost a bid goes if, without a fine, it would go `gain`: until gap plus fine is `gain`."""
        rising = (np.abs(gain) - self.fine * self.base) / (1 + self.fine * (1 - self.base) / self.distance)
        return np.sign(gain) * np.where(rising < self.distance, rising.clip(min=0), np.abs(gain) - self.fine)
