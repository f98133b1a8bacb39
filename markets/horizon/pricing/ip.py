"""IP pricing (O'Neill and others): the marginal prices once the commitment is held."""

from incdec.markets.horizon.allocation import allocate
from incdec.markets.horizon.commitment import Committer
from incdec.markets.horizon.order import Order
from incdec.markets.horizon.pricing.base import Priced


def ip(order: Order, committer: Committer) -> Priced:
    allocation, (floor, cap, penalty, _) = allocate(order, committer), order.terms
    return Priced(allocation, allocation.market.prices(floor - penalty, cap + penalty))
