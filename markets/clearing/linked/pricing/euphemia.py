"""Euphemia, simplified as by Knörr, Bichler and others: no bid is accepted at a loss, whatever that costs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.lp import Losses
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.linked.uplift import beyond_staying_out, losses, made_whole, staying_out


def euphemia(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """A plant that loses at every supporting price is barred from the snapshots in which it loses. And again."""
    own, out = problem.unit_limits, staying_out(problem)
    status = own.status
    allocation = best = allocate(problem, unit_commitment)
    while True:
        price = allocation.market.prices(problem.terms.floor, problem.terms.cap, _losses(allocation, out))
        losing = made_whole(losses(allocation, price, out), own)[:, own.unit[status]] > 0
        optional = (allocation.plan[:, status] > out[:, status] + 0.5) & losing.any(axis=0)
        if not optional.any():
            break
        # A plant that loses only where it cannot yet be off is barred wherever it can.
        barred = np.zeros(out.shape, dtype=bool)
        barred[:, status] = optional & (losing | ~(optional & losing).any(axis=0))
        offered = allocation.problem.offered.fixed(barred.ravel(), 0 * out.ravel())
        allocation = allocate(replace(problem, offered=offered), unit_commitment)
    given_up = (problem.bids * (allocation.plan - best.plan)).sum(axis=1)
    # A barred plant has lost the opportunities of all that it offered.
    return PricedAllocation(replace(allocation, problem=problem), price, welfare_loss=given_up)


def _losses(allocation: Allocation, out: Floats) -> Losses:
    problem, own = allocation.problem, allocation.problem.unit_limits
    beyond, points = own.weights[:, None] * beyond_staying_out(allocation, out), problem.space.point_of_offer
    unit = np.broadcast_to(own.unit[: points.shape[1]], points.shape)
    sales = sparse.csr_array(
        (beyond[:, : points.shape[1]].ravel(), (unit.ravel(), points.ravel())),
        shape=(len(own.names), len(problem.space.snapshot)),
    )
    return Losses(sales, own.balance + own.by_unit(beyond * problem.bids).sum(axis=0))


PRICING_RULE = euphemia
