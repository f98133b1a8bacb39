"""An allocation with its prices, and what those leave wanting."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.allocation import Allocation
from incdec.markets.clearing.linked.lp import WindowLP
from incdec.markets.clearing.linked.uplift import losses, lost_opportunity, made_whole, staying_out
from incdec.markets.system.outcome import Uplift


@dataclass(frozen=True)
class PricedAllocation:
    allocation: Allocation
    price: Floats  # by point
    lost_rent: Floats | float = 0.0  # €/h by snapshot
    welfare_loss: Floats | float = 0.0

    @classmethod
    def by(cls, allocation: Allocation, market: WindowLP) -> "PricedAllocation":
        """At the duals of another market. That market's own flows earn the most rent that those prices allow."""
        problem = allocation.problem
        price = market.prices(problem.terms.floor, problem.terms.cap)
        forgone = price * (allocation.injection - market.injection(market.solve()))
        return cls(allocation, price, np.bincount(problem.space.snapshot, forgone).clip(min=0))

    def uplift(self) -> Uplift | None:
        """Only plants that are on or off keep prices from supporting the allocation."""
        allocation, problem = self.allocation, self.allocation.problem
        if not problem.unit_limits.has_choice:
            return None
        none, loss = np.zeros(len(problem.bids)), losses(allocation, self.price, staying_out(problem))
        make_whole = made_whole(loss, problem.unit_limits)
        return Uplift(
            make_whole,
            lost_opportunity(allocation, self.price, problem.offered, least=make_whole),
            lost_opportunity(allocation, self.price, allocation.committed, least=0 * loss),
            loss - make_whole,
            none + self.lost_rent,
            none + self.welfare_loss,
            none + allocation.gap,
        )
