"""Cut a generator's cost curve into blocks whose marginal cost is constant or rises evenly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np
from numpy.polynomial import Polynomial

from incdec.cases.errors import InputError

CLOSE_ENOUGH = 0.005  # €/MWh by which blocks may miss a marginal cost
MOST_BLOCKS = 20  # for a polynomial
TRIED_OUTPUTS = 33  # in each block


@dataclass(frozen=True)
class Curve:
    """A generator's total cost as a function of its output."""

    cost: Callable[[float], float]  # € per hour at an output in MW
    kinks: Callable[[float, float], Sequence[float]]  # where to cut a range of output
    quadratic: tuple[float, float, float] | None = None  # its coefficients, if it is of that degree or less
    marginal_cost: Polynomial | None = None  # if it is smooth


@dataclass(frozen=True)
class Block:
    """A range of output, in MW, over which the hourly cost is

    fixed_cost + marginal_cost × output + quadratic_cost × output²
    """

    lower: float
    upper: float
    marginal_cost: float
    fixed_cost: float = 0.0
    quadratic_cost: float = 0.0
    error: float = 0.0  # €/MWh by which it misses the curve's marginal cost


def polynomial(coefficients: Sequence[float]) -> Curve:
    """From the highest power down."""
    *higher, square, linear, constant = 0.0, 0.0, *coefficients
    return Curve(
        lambda mw: float(np.polyval(coefficients, mw)),
        lambda *_: [],
        quadratic=None if any(higher) else (square, linear, constant),
        marginal_cost=Polynomial(coefficients[::-1]).deriv(),
    )


def piecewise(mw: Sequence[float], cost: Sequence[float]) -> Curve:
    """Through the points, and on along the end segments."""
    if len(mw) < 2 or any(right <= left for left, right in pairwise(mw)):
        raise InputError("a piecewise cost needs two or more points, in rising order of MW.")

    def at(output: float) -> float:
        i = int(np.clip(np.searchsorted(mw, output), 1, len(mw) - 1))
        return cost[i - 1] + (cost[i] - cost[i - 1]) * (output - mw[i - 1]) / (mw[i] - mw[i - 1])

    return Curve(at, lambda *_: mw[1:-1])


def blocks(curve: Curve, least: float, most: float) -> list[Block]:
    """Blocks whose outputs add up to the generator's, and whose costs add up to the curve at every cut.

    One block starts at the output nearest zero. It carries the minimum output and the fixed cost.

    >>> for block in blocks(piecewise([0, 50, 100], [0, 500, 1500]), 20, 100):
    ...     print(block.lower, block.upper, block.marginal_cost)
    20 50 10.0
    0 50 20.0
    """
    if curve.quadratic is not None and curve.quadratic[0] >= 0:
        square, linear, constant = curve.quadratic
        return [Block(least, most, linear, constant, square)]
    if least == most:
        slope = curve.cost(least + 0.5) - curve.cost(least - 0.5)
        return [Block(least, most, slope, curve.cost(least) - slope * least)]
    if curve.marginal_cost is None:
        return _cut_at(curve, least, most, curve.kinks(least, most))
    # A higher polynomial becomes quadratic piece by piece, with as few pieces as will do.
    for count in range(1, MOST_BLOCKS + 1):
        pieces = _cut_at(curve, least, most, np.linspace(least, most, count + 1).tolist())
        if max(piece.error for piece in pieces) <= CLOSE_ENOUGH:
            break
    return pieces


def shortfall(name: str, pieces: Sequence[Block]) -> str | None:
    """What to tell the user if a generator's blocks do not follow its curve closely enough."""
    error = max(piece.error for piece in pieces)
    if error <= CLOSE_ENOUGH:
        return None
    return (
        f"the cost of {name} is of degree 3 or more, and {len(pieces)} quadratic pieces miss its marginal cost "
        f"by up to {error:,.3f} €/MWh. Narrower limits on its output give a closer fit."
    )


def _cut_at(curve: Curve, least: float, most: float, kinks: Sequence[float]) -> list[Block]:
    anchor = min(max(0, least), most)
    inner = [mw for mw in kinks if least < mw < most]
    is_straight = not inner and curve.marginal_cost is None
    cuts = sorted({least, most, *inner, *([] if is_straight else [anchor])})
    means = [round((curve.cost(b) - curve.cost(a)) / (b - a), 10) for a, b in pairwise(cuts)]
    _require_rising(means)
    first = next(i for i, cut in enumerate(cuts[1:]) if cut >= anchor)
    result = []
    for i, ((a, b), mean) in enumerate(zip(pairwise(cuts), means, strict=True)):
        square, error = _curvature(curve, a, b, mean)
        # The generator's output at which this block's own is 0.
        origin = 0 if i == first else a if i > first else b
        linear = mean + square * (2 * origin - a - b)
        fixed = round(curve.cost(anchor) - linear * anchor - square * anchor**2, 6) if i == first else 0.0
        result.append(Block(a - origin, b - origin, linear, fixed, square, error))
    return result


def _curvature(curve: Curve, least: float, most: float, mean: float) -> tuple[float, float]:
    """The quadratic coefficient of a block with this mean marginal cost, and its error."""
    if curve.marginal_cost is None:
        return 0.0, 0.0
    outputs = np.linspace(least, most, TRIED_OUTPUTS)
    exact = curve.marginal_cost(outputs)
    _require_rising(exact.tolist())
    square = max(0.0, float(exact[-1] - exact[0]) / (most - least) / 2)
    in_block = mean + square * (2 * outputs - least - most)
    return square, float(np.abs(in_block - exact).max())


def _require_rising(marginal_costs: Sequence[float]) -> None:
    highest_so_far = np.maximum.accumulate(marginal_costs)
    if np.any(marginal_costs < highest_so_far - 1e-4 * np.abs(highest_so_far).clip(min=1)):
        raise InputError("the marginal cost falls as output rises. incdec needs a convex cost curve.")


def with_open_ends(
    inner: list[Block], curve: Curve, covered: tuple[float, float], limits: tuple[float, float], square: float
) -> list[Block]:
    """Add a block without end on each side where a limit is infinite. The `inner` ones span the `covered` MW."""
    low, high = covered
    least, most = limits
    below = []
    above = []
    if least == -inf:
        slope = curve.cost(low) - curve.cost(low - 1) + square
        below = [Block(-inf, 0.0, round(slope, 10), quadratic_cost=square)]
    if most == inf:
        slope = curve.cost(high + 1) - curve.cost(high) - square
        above = [Block(0.0, inf, round(slope, 10), quadratic_cost=square)]
    return [*below, *inner, *above]
