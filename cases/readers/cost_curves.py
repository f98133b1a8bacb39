"""Cut a generator's cost curve into blocks of constant marginal cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from incdec.cases.errors import InputError

# Chords of a quadratic overstate its cost by at most 1/(4 n²) of its quadratic term: 0.25 % here.
BLOCKS_PER_CURVE = 10


@dataclass(frozen=True)
class Curve:
    """A generator's total cost as a function of its output."""

    cost: Callable[[float], float]  # € per hour at an output in MW
    kinks: Callable[[float, float], Sequence[float]]  # where to cut a range of output
    quadratic: tuple[float, float, float] | None = None  # its coefficients, if it is of that degree or less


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


def polynomial(coefficients: Sequence[float]) -> Curve:
    """From the highest power down."""
    curved = any(coefficients[:-2])
    *higher, square, linear, constant = 0.0, 0.0, *coefficients
    return Curve(
        lambda mw: float(np.polyval(coefficients, mw)),
        lambda least, most: np.linspace(least, most, BLOCKS_PER_CURVE + 1).tolist() if curved else [],
        quadratic=None if any(higher) else (square, linear, constant),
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
    ...     print(block)
    Block(lower=20, upper=50, marginal_cost=10.0, fixed_cost=0.0, quadratic_cost=0.0)
    Block(lower=0.0, upper=50, marginal_cost=20.0, fixed_cost=0.0, quadratic_cost=0.0)
    """
    if curve.quadratic is not None and curve.quadratic[0] >= 0:
        square, linear, constant = curve.quadratic
        return [Block(least, most, linear, constant, square)]
    anchor = min(max(0, least), most)
    inner = [mw for mw in curve.kinks(least, most) if least < mw < most]
    cuts = sorted({least, most, *inner, *([anchor] if inner else [])})
    if len(cuts) == 1:
        slope = curve.cost(anchor + 0.5) - curve.cost(anchor - 0.5)
        return [Block(least, most, slope, curve.cost(anchor) - slope * anchor)]
    slopes = [round((curve.cost(b) - curve.cost(a)) / (b - a), 10) for a, b in pairwise(cuts)]
    if any(dearer < cheaper - 1e-4 * max(1, abs(cheaper)) for cheaper, dearer in pairwise(slopes)):
        raise InputError("the marginal cost falls as output rises. incdec needs a convex cost curve.")
    first = next(i for i, cut in enumerate(cuts[1:]) if cut >= anchor)
    result = []
    for i, ((a, b), slope) in enumerate(zip(pairwise(cuts), slopes, strict=True)):
        if i == first:
            result.append(Block(a, b, slope, round(curve.cost(anchor) - slope * anchor, 6)))
        else:
            result.append(Block(0.0, b - a, slope) if i > first else Block(a - b, 0.0, slope))
    return result
