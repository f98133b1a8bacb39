"""The price rule: of all prices that support a dispatch, the least sum, then the least sum of squares."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain
from incdec.markets.clearing.hourly.lp import Solution
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.tolerances import SAME_MW


def lowest_prices(domain: Domain, point_of_variable: Ints, solution: Solution, floor: float, cap: float) -> Floats:
    """The price at each place. `floor` and `cap` count only where prices could fall without end."""
    variables = solution.variables
    # Only the constraints that are at a bound can have a dual.
    balances = np.arange(domain.balances)
    tight = np.unique(np.concatenate([balances, solution.at_lower, solution.at_upper, solution.priced]))
    duals = np.zeros(len(tight))
    duals[np.searchsorted(tight, solution.priced)] = solution.dual

    # What a point earns is the sum of the duals, each times the point's effect on its constraint.
    earned_per_dual = domain.rows(tight).T
    earned = earned_per_dual @ duals
    price = earned[: domain.places]
    price_per_dual = earned_per_dual[: domain.places]

    can_fall = solution.point > variables.lower + SAME_MW
    can_rise = solution.point < variables.upper - SAME_MW
    if np.count_nonzero(can_fall & can_rise) == len(duals):
        return price  # A marginal step pins each dual, as in most real hours.

    # A step in use must earn its price, and a step with room left must not earn more.
    least_earned = np.full_like(earned, -np.inf)
    most_earned = np.full_like(earned, np.inf)
    np.maximum.at(least_earned, point_of_variable[can_fall], variables.price[can_fall])
    np.minimum.at(most_earned, point_of_variable[can_rise], variables.price[can_rise])
    is_pinned = most_earned <= least_earned
    may_be_negative = tight < domain.balances
    may_be_positive = may_be_negative.copy()
    may_be_negative[np.searchsorted(tight, solution.at_upper)] = True
    may_be_positive[np.searchsorted(tight, solution.at_lower)] = True
    supporting = DenseFace.around(
        start=duals,
        lower=np.where(may_be_negative, -np.inf, 0),
        upper=np.where(may_be_positive, np.inf, 0),
        rows=earned_per_dual,
        room_below=np.where(is_pinned, 0, earned - least_earned),
        room_above=np.where(is_pinned, 0, most_earned - earned),
    )
    if supporting.fixes(price_per_dual):
        return price
    return _choose_prices(supporting, price_per_dual, floor, cap)


def _choose_prices(supporting: DenseFace, price_per_dual: Floats, floor: float, cap: float) -> Floats:
    """The rule itself, among the duals that support the dispatch."""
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

    Each bus whose price is open gets a variable for how far it lies outside the range:

        minimise  Σ outside   with   price + outside ≥ floor,   price − outside ≤ cap,   outside ≥ 0
    """
    is_open = np.array([not supporting.fixes(row[None]) for row in price_per_dual])
    open_per_dual = price_per_dual[is_open]
    count = len(open_per_dual)
    price = open_per_dual @ supporting.start
    outside = np.maximum(np.maximum(floor - price, price - cap), 0)
    endless = np.full(count, np.inf)

    def widened(matrix: Floats) -> Floats:
        return np.pad(matrix, ((0, 0), (0, count)))

    above_floor = [open_per_dual, np.eye(count)]
    below_cap = [open_per_dual, -np.eye(count)]
    with_range = DenseFace(
        start=np.concatenate([supporting.start, outside]),
        lower=np.concatenate([supporting.lower, -outside]),
        upper=np.concatenate([supporting.upper, endless]),
        rows=np.block([[widened(supporting.rows)], above_floor, below_cap]),
        row_lower=np.concatenate([supporting.row_lower, floor - price - outside, -endless]),
        row_upper=np.concatenate([supporting.row_upper, endless, cap - price + outside]),
    )
    total_outside = np.concatenate([np.zeros_like(supporting.start), np.ones(count)])
    return with_range.least(total_outside), widened(price_per_dual)
