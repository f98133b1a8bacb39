"""The least volume penalty at which the operator moves as little as it can.

The penalty reaches prices on a mesh, so any larger one would pay out money for a number that nobody chose.
"""

from collections.abc import Callable
from typing import NamedTuple

from incdec.markets.clearing.engine import GridClearing
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE

OVERRIDING_PENALTY = 1e6  # €/MWh. It outweighs any cost, and only ever selects a dispatch.
MOST_TRIALS = 60


class PenaltyTrial(NamedTuple):
    """A clearing under one penalty. The operator's objective is `cost + penalty · volume`."""

    clearing: GridClearing
    penalty: float
    cost: float
    volume: float


def least_volume(clear: Callable[[float], PenaltyTrial], least_penalty: float) -> PenaltyTrial:
    """By Newton's method: the next penalty is the one at which the last dispatch stops being the cheaper."""
    target = clear(max(OVERRIDING_PENALTY, least_penalty))
    penalty = least_penalty
    for attempt in range(MOST_TRIALS):
        trial = clear(penalty)
        excess = trial.volume - target.volume
        if excess <= SAME_MW * (1 + target.volume):
            return trial
        break_even = round((target.cost - trial.cost) / excess, 7)
        # Rounding can leave the break-even penalty a hair short.
        penalty = max(break_even, penalty + SAME_PRICE * 2**attempt / 100)
    return target
