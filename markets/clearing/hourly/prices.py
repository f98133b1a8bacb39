"""The price rule: of all prices that support a dispatch, the least sum, then the least sum of squares."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.lp import DomainLP, Solution, Steps
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.tolerances import SAME_MW


def lowest_prices(lp: DomainLP, steps: Steps, solution: Solution, floor: float, cap: float) -> Floats:
    """The price at each place. `floor` and `cap` count only where prices could fall without end."""
    places = lp.domain.places
    tight = np.unique(
        np.concatenate([np.arange(lp.domain.balances), solution.at_lower, solution.at_upper, solution.priced])
    )
    duals = np.zeros(len(tight))
    duals[np.searchsorted(tight, solution.priced)] = solution.dual
    # What a point earns is the sum of the duals, each times the point's effect on its constraint.
    earned_per_dual = lp.domain.rows(tight).T
    earned = earned_per_dual @ duals
    price, price_per_dual = earned[:places], earned_per_dual[:places]

    can_fall, can_rise = solution.point > steps.lower + SAME_MW, solution.point < steps.upper - SAME_MW
    if np.count_nonzero(can_fall & can_rise) == len(duals):
        return price  # A marginal step pins each dual, as in most real hours.

    # A step in use must earn its price, and a step with room left must not earn more.
    least, most = np.full_like(earned, -np.inf), np.full_like(earned, np.inf)
    np.maximum.at(least, lp.point_of_step[can_fall], steps.price[can_fall])
    np.minimum.at(most, lp.point_of_step[can_rise], steps.price[can_rise])
    pinned, balance = most <= least, tight < lp.domain.balances
    supporting = DenseFace.around(
        duals,
        np.where(balance | np.isin(tight, solution.at_upper), -np.inf, 0),
        np.where(balance | np.isin(tight, solution.at_lower), np.inf, 0),
        earned_per_dual,
        np.where(pinned, 0, earned - least),
        np.where(pinned, 0, most - earned),
    )
    if supporting.fixes(price_per_dual):
        return price
    try:
        lowest = supporting.least(price_per_dual.sum(axis=0))
    except UnboundedError:
        supporting, price_per_dual = _nearest_to_range(supporting, price_per_dual, floor, cap)
        lowest = supporting.least(price_per_dual.sum(axis=0))
    price = price_per_dual @ lowest.start
    return price + price_per_dual @ lowest.least_squares(price_per_dual, price)


def _nearest_to_range(
    supporting: DenseFace, price_per_dual: Floats, floor: float, cap: float
) -> tuple[DenseFace, Floats]:
    """Keep the prices within floor and cap, as far as the dispatch allows.

    Each bus whose price is open gets a variable for how far it lies outside the range.
    """
    is_open = np.array([not supporting.fixes(row[None]) for row in price_per_dual])
    rows, count = price_per_dual[is_open], int(is_open.sum())
    price = rows @ supporting.start
    outside = np.maximum(np.maximum(floor - price, price - cap), 0)
    endless = np.full(count, np.inf)

    def widened(matrix: Floats) -> Floats:
        return np.pad(matrix, ((0, 0), (0, count)))

    ranged = DenseFace(
        np.concatenate([supporting.start, outside]),
        np.concatenate([supporting.lower, -outside]),
        np.concatenate([supporting.upper, endless]),
        np.block([[widened(supporting.rows)], [rows, np.eye(count)], [rows, -np.eye(count)]]),
        np.concatenate([supporting.row_lower, floor - price - outside, -endless]),
        np.concatenate([supporting.row_upper, endless, cap - price + outside]),
    )
    distance = np.concatenate([np.zeros_like(supporting.start), np.ones(count)])
    return ranged.least(distance), widened(price_per_dual)
