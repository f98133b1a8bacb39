"""IP pricing (O'Neill and others): the marginal prices once the commitment is held."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem


def ip(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """With `u*` the best commitment, the prices are the duals of

        minimise  bids · x   within the domains and the units' limits, with u = u*

    No unit then has a local lost opportunity cost, but a plant may not recover its start-up and stand-by costs.
    """
    allocation = allocate(problem, unit_commitment)
    terms = problem.terms
    price = allocation.lp.prices(floor=terms.floor - terms.penalty, cap=terms.cap + terms.penalty)
    return PricedAllocation(allocation, price)


PRICING_RULE = ip
