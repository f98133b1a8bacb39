"""Random rejection: the operator turns down some winning bids, so that no bidder can count on being moved."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Flags
from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.base import Replacement
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, ClearAgain, WriteMoney
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import RedispatchResult


@dataclass(frozen=True)
class RandomRejection(BuiltInRemedy):
    """Each winning bid loses a share, as if it were many small ones. Others step in at cost.

    Where that would cost more than `replacement_limit` per MWh, the rejected unit is ordered at cost.
    """

    share: float
    replacement_limit: float  # €/MWh

    name = "random rejection"
    needs = "It needs spare units that can be ordered at cost."

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        chosen = settings.remedies
        return cls(chosen.rejected_share, chosen.replacement_limit) if chosen.rejected_share else None

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes:
        return {"remedies.rejected_share": 0.2}

    def sentence(self, money: WriteMoney) -> str:
        return f"{self.share:.0%} of winning bids are rejected, and others step in at cost."

    def rejected_share(self) -> float:
        return self.share

    def after_auction(self, auction: RedispatchResult, covered: Flags, clear_again: ClearAgain) -> RedispatchResult:
        if not covered.any():
            return auction
        direction = np.where(np.abs(auction.awarded) > SAME_MW, np.sign(auction.awarded), 0)
        rejected = np.where(covered, self.share * auction.awarded, 0)
        replacement = Replacement(
            start=auction.dispatch - rejected,
            may_rise=covered & (direction >= 0),
            may_fall=covered & (direction <= 0),
            surcharge=self.replacement_limit * direction,
        )
        return clear_again(auction, replacement)
