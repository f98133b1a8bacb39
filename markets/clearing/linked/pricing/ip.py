"""IP pricing (O'Neill and others): the marginal prices once the commitment is held."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.pricing.base import Priced
from incdec.markets.clearing.linked.problem import Order


def ip(order: Order, committer: Committer) -> Priced:
    allocation, (floor, cap, penalty, _) = allocate(order, committer), order.terms
    return Priced(allocation, allocation.market.prices(floor - penalty, cap + penalty))
