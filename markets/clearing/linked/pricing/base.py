"""An allocation with its prices, and the make-whole payments and lost opportunity costs at those prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.allocation import Allocation
from incdec.markets.clearing.linked.lp import WindowLP
from incdec.markets.clearing.linked.uplift import losses, lost_opportunity, make_whole_payments, staying_out
from incdec.markets.system.outcome import Uplift


@dataclass(frozen=True)
class PricedAllocation:
    """What a pricing rule returns. With `profit(x) = (price − bids) · x` and `x*` the allocation, a unit has

        make-whole payment     = max(0, profit(staying out) − profit(x*))
        lost opportunity cost  = max of profit(x) within its limits − profit(x*)

    Its local lost opportunity cost is the second with its commitment fixed.
    """

    allocation: Allocation
    price: Floats  # €/MWh by point
    lost_rent: Floats | float = 0.0  # €/h by snapshot: the congestion rent that other flows would add
    welfare_loss: Floats | float = 0.0  # €/h by snapshot, against the allocation with the least cost as bid
    fell_back: bool = False  # The rule found no allocation of its own, so this is that of IP pricing.

    @classmethod
    def at_duals_of(cls, lp: WindowLP, allocation: Allocation) -> Self:
        """Price the allocation by another LP, whose flows earn the most congestion rent that its prices allow."""
        problem = allocation.problem
        price = lp.prices(problem.terms.floor, problem.terms.cap)
        beyond_best = allocation.injection - lp.injection(lp.solve())
        lost_at_prices = np.bincount(problem.domains.snapshot_of_point, weights=price * beyond_best)
        lost_rent = (lost_at_prices + problem.cost_of_transfers(beyond_best)).clip(min=0)
        return cls(allocation, price, lost_rent=lost_rent)

    def uplift(self) -> Uplift | None:
        """None if no plant is on or off, since the prices of a convex market support its allocation."""
        allocation = self.allocation
        problem = allocation.problem
        if not problem.unit_limits.has_integer_commitment:
            return None
        loss = losses(allocation, self.price, staying_out(problem))
        make_whole = make_whole_payments(loss, problem.unit_limits)
        zero_by_snapshot = np.zeros(len(problem.bids))
        return Uplift(
            make_whole=make_whole,
            lost_opportunity=lost_opportunity(allocation, self.price, within=problem.offered, at_least=make_whole),
            local_lost_opportunity=lost_opportunity(
                allocation, self.price, within=allocation.committed, at_least=np.zeros_like(loss)
            ),
            unpaid=loss - make_whole,
            lost_rent=zero_by_snapshot + self.lost_rent,
            welfare_loss=zero_by_snapshot + self.welfare_loss,
            gap=zero_by_snapshot + allocation.gap,
            fell_back=np.full(len(problem.bids), float(self.fell_back)),
        )
