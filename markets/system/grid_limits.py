"""What the grid may carry, in each direction, and what its links cost."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints


class GridLimits(NamedTuple):
    """`−back_rating ≤ flow ≤ rating` and `link_lower ≤ setting ≤ link_upper`, for one snapshot or with a row each.

    The two ratings differ only for angle limits and boundaries. A negative one forces a flow the other way.
    """

    rating: Floats  # MW by branch
    back_rating: Floats
    link_lower: Floats  # MW by link, and then degrees by phase shifter
    link_upper: Floats
    link_cost: Floats  # €/MWh that leaves bus0

    def at(self, rows: Ints | int) -> "GridLimits":
        return GridLimits(*(values[rows] for values in self))


def scaled_ratings(rating: Floats, back_rating: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
    """An infinite scale leaves no limit. A forced flow is no capacity, so it only gives way to the other limit."""
    unlimited = np.isinf(scale)
    finite_scale = np.where(unlimited, 1, scale)

    def scaled(limit: Floats) -> Floats:
        capacity = np.multiply(limit, finite_scale, out=limit.copy(), where=(limit > 0) & (limit < np.inf))
        return np.where(unlimited, np.inf, capacity)

    forward = scaled(rating)
    if back_rating is rating:
        return forward, forward
    backward = scaled(back_rating)
    return (
        np.where(forward < 0, np.maximum(forward, -backward), forward),
        np.where(backward < 0, np.maximum(backward, -forward), backward),
    )
