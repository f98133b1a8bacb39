"""Ways to price a market in which plants are on or off.

Each is a file that names its function as `PRICING_RULE`, and is registered in cases/settings/choices.py.
"""

from importlib import import_module

from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem


def clear_and_price(method: str, problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    if not problem.unit_limits.has_integer_commitment:
        method = "ip"  # All rules agree where no plant is on or off, and this is the quickest.
    module = import_module(f"{__name__}.{method.replace('-', '_')}")
    return module.PRICING_RULE(problem, unit_commitment)
