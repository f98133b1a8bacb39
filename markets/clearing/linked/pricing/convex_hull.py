"""Convex hull pricing (Gribik, Hogan and Pope): the prices that leave the least lost opportunity cost."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem


def convex_hull(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """They are the duals of the linear relaxation, which is the hull of every plant that has no ramp limit."""
    return PricedAllocation.by(allocate(problem, unit_commitment), problem.market(problem.offered))


PRICING_RULE = convex_hull
