"""Ways to price a market in which plants are on or off. Each is a file, and an entry in `PRICING_RULES`."""

from collections.abc import Callable

from incdec.markets.horizon.commitment import Committer
from incdec.markets.horizon.order import Order
from incdec.markets.horizon.pricing.base import Priced
from incdec.markets.horizon.pricing.convex_hull import convex_hull
from incdec.markets.horizon.pricing.euphemia import euphemia
from incdec.markets.horizon.pricing.ip import ip
from incdec.markets.horizon.pricing.join import join

PRICING_RULES: dict[str, Callable[[Order, Committer], Priced]] = {
    "ip": ip,
    "convex-hull": convex_hull,
    "join": join,
    "euphemia": euphemia,
}
