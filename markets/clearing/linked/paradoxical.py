"""Which plants an allocation accepts paradoxically: those that lose money at all of its IP prices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.linked.allocation import Allocation
from incdec.markets.clearing.linked.lp import UnitLosses
from incdec.markets.clearing.linked.uplift import beyond_staying_out, losses, make_whole_payments


@dataclass(frozen=True)
class PricedCandidate:
    """An allocation at those of its IP prices at which the units lose least."""

    allocation: Allocation
    price: Floats  # €/MWh by point
    # For each plant that loses and could be off, the statuses that would keep it from that loss, among the
    # variables of a flattened plan. The largest loss comes first.
    bars: list[Flags]

    @property
    def is_loss_free(self) -> bool:
        return not self.bars

    @property
    def cost(self) -> float:
        """As bid."""
        allocation = self.allocation
        of_transfers = allocation.problem.unit_limits.weights @ allocation.transfer_cost
        return float(allocation.problem.offered.cost @ allocation.plan.ravel() + of_transfers)


def at_least_losses(allocation: Allocation, idle_plan: Floats) -> PricedCandidate:
    """`idle_plan` is that of staying out."""
    terms = allocation.problem.terms
    price = allocation.lp.prices(terms.floor, terms.cap, _losses_at_any_price(allocation, idle_plan))
    return PricedCandidate(allocation, price, _bars(allocation, price, idle_plan))


def _bars(allocation: Allocation, price: Floats, idle_plan: Floats) -> list[Flags]:
    unit_limits = allocation.problem.unit_limits
    status = unit_limits.status
    plants = unit_limits.unit[status]
    make_whole = make_whole_payments(losses(allocation, price, idle_plan), unit_limits)[:, plants]
    loses = make_whole > 0
    could_be_off = allocation.plan[:, status] > idle_plan[:, status] + 0.5
    candidates = could_be_off & loses.any(axis=0)
    # A plant that loses only where it cannot yet be off is barred wherever it can.
    loses_only_when_forced = ~(candidates & loses).any(axis=0)
    barred = candidates & (loses | loses_only_when_forced)

    # Of plants with equal losses the last by name goes first, since the first by name runs most.
    loss = (unit_limits.weights @ make_whole).round(2)
    losers = np.flatnonzero(barred.any(axis=0)).tolist()
    losers.sort(key=lambda loser: (loss[loser], unit_limits.names[int(plants[loser])]), reverse=True)
    bars = []
    for loser in losers:
        bar = np.zeros(idle_plan.shape, dtype=bool)
        bar[:, status[loser]] = barred[:, loser]
        bars.append(bar.ravel())
    return bars


def _losses_at_any_price(allocation: Allocation, idle_plan: Floats) -> UnitLosses:
    problem = allocation.problem
    unit_limits = problem.unit_limits
    point = problem.domains.point_of_offer
    offer_count = point.shape[1]
    quantity = unit_limits.weights[:, None] * beyond_staying_out(allocation, idle_plan)
    unit = np.broadcast_to(unit_limits.unit[:offer_count], point.shape)
    sales = sparse.csr_array(
        (quantity[:, :offer_count].ravel(), (unit.ravel(), point.ravel())),
        shape=(len(unit_limits.names), problem.domains.point_count),
    )
    cost = unit_limits.unpaid_loss + unit_limits.by_unit(quantity * problem.bids).sum(axis=0)
    return UnitLosses(sales, cost)
