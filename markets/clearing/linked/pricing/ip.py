"""IP pricing (O'Neill and others): the marginal prices once the commitment is held."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem


def ip(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    allocation, (floor, cap, penalty, _) = allocate(problem, unit_commitment), problem.terms
    return PricedAllocation(allocation, allocation.market.prices(floor - penalty, cap + penalty))


PRICING_RULE = ip
