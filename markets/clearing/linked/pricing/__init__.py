"""Ways to price a market in which plants are on or off. Each is a file, and an entry in `PRICING_RULES`."""

from collections.abc import Callable

from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.pricing.convex_hull import convex_hull
from incdec.markets.clearing.linked.pricing.euphemia import euphemia
from incdec.markets.clearing.linked.pricing.ip import ip
from incdec.markets.clearing.linked.pricing.join import join
from incdec.markets.clearing.linked.problem import WindowProblem

PRICING_RULES: dict[str, Callable[[WindowProblem, UnitCommitment], PricedAllocation]] = {
    "ip": ip,
    "convex-hull": convex_hull,
    "join": join,
    "euphemia": euphemia,
}
