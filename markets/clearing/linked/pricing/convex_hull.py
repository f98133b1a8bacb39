"""Convex hull pricing (Gribik, Hogan and Pope): the prices that leave the least lost opportunity cost."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem


def convex_hull(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """The prices minimise the sum of all lost opportunity costs and the lost congestion rent. They are the duals of

        minimise  bids · x   within the domains and the units' limits, with each status 0 ≤ u ≤ 1

    This linear relaxation is the exact convex hull of every plant that has no ramp limit.
    """
    allocation = allocate(problem, unit_commitment)
    relaxation = problem.lp(problem.offered)
    return PricedAllocation.at_duals_of(relaxation, allocation)


PRICING_RULE = convex_hull
