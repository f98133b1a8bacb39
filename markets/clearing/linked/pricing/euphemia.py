"""Euphemia, simplified as by Knörr, Bichler and others: no bid is accepted at a loss, whatever that costs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.lp import UnitLosses
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.linked.uplift import beyond_staying_out, losses, make_whole_payments, staying_out


def euphemia(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """IP prices, for an allocation in which each plant that could be off has

        Σ_t weight_t · (price_t − bids_t) · x_t ≥ 0

    A plant that loses at all IP prices is barred from the snapshots in which it loses, and the market is cleared
    again, until none is left. The rise in the cost as bid is the welfare loss.
    """
    idle_plan = staying_out(problem)
    efficient = allocate(problem, unit_commitment)
    allocation = efficient
    while True:
        unit_losses = _losses_at_any_price(allocation, idle_plan)
        price = allocation.lp.prices(problem.terms.floor, problem.terms.cap, unit_losses)
        barred = _statuses_to_bar(allocation, price, idle_plan)
        if not barred.any():
            break
        offered = allocation.problem.offered.fixed(barred.ravel(), np.zeros(barred.size))
        allocation = allocate(replace(problem, offered=offered), unit_commitment)
    welfare_loss = (problem.bids * (allocation.plan - efficient.plan)).sum(axis=1)
    # A barred plant's lost opportunity cost is measured against all that it first offered.
    return PricedAllocation(replace(allocation, problem=problem), price, welfare_loss=welfare_loss)


def _statuses_to_bar(allocation: Allocation, price: Floats, idle_plan: Floats) -> Flags:
    """Shaped like a plan: where a plant that needs a make-whole payment must be off."""
    unit_limits = allocation.problem.unit_limits
    status = unit_limits.status
    make_whole = make_whole_payments(losses(allocation, price, idle_plan), unit_limits)
    loses = make_whole[:, unit_limits.unit[status]] > 0
    could_be_off = allocation.plan[:, status] > idle_plan[:, status] + 0.5
    candidates = could_be_off & loses.any(axis=0)
    # A plant that loses only where it cannot yet be off is barred wherever it can.
    loses_only_when_forced = ~(candidates & loses).any(axis=0)
    barred = np.zeros(idle_plan.shape, dtype=bool)
    barred[:, status] = candidates & (loses | loses_only_when_forced)
    return barred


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


PRICING_RULE = euphemia
