"""The price rule: of all prices that support a dispatch, the least sum, then the least sum of squares."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.grid_lp import GridLP, Solution, Steps
from incdec.markets.lp import UnboundedError
from incdec.markets.polytope import Polytope
from incdec.markets.precision import SAME_MW


def lowest_prices(lp: GridLP, steps: Steps, rating: Floats, solution: Solution, floor: float, cap: float) -> Floats:
    """The price at each bus. `floor` and `cap` count only where prices could fall without end."""
    forward, backward = solution.flow >= rating - SAME_MW, solution.flow <= SAME_MW - rating
    at_limit = np.flatnonzero(forward | backward | (solution.shadow_price != 0))
    # A bus's price is its island's price plus the shadow prices, each times the bus's effect on its branch.
    price_per_dual = lp.network.constraints(at_limit).T
    duals = np.concatenate([solution.island_price, solution.shadow_price[at_limit]])
    price = price_per_dual @ duals

    can_fall, can_rise = solution.point > steps.lower + SAME_MW, solution.point < steps.upper - SAME_MW
    if np.count_nonzero(can_fall & can_rise) == len(duals):
        return price  # A marginal step pins each dual, as in most real hours.

    # A step in use must earn its price, and a step with room left must not earn more.
    least, most = np.where(can_fall, steps.price, -np.inf), np.where(can_rise, steps.price, np.inf)
    count, links = len(lp.step_bus), lp.network.link_injection
    bus_least, bus_most = np.full_like(price, -np.inf), np.full_like(price, np.inf)
    np.maximum.at(bus_least, lp.step_bus, least[:count])
    np.minimum.at(bus_most, lp.step_bus, most[:count])
    earned = np.concatenate([price, links @ price])
    room_below = earned - np.concatenate([bus_least, least[count:]])
    room_above = np.concatenate([bus_most, most[count:]]) - earned
    pinned = room_below + room_above <= 0
    any_sign = np.ones(len(solution.island_price), dtype=bool)
    supporting = Polytope.around(
        duals,
        np.where(np.concatenate([any_sign, forward[at_limit]]), -np.inf, 0),
        np.where(np.concatenate([any_sign, backward[at_limit]]), np.inf, 0),
        np.vstack([price_per_dual, links @ price_per_dual]),
        np.where(pinned, 0, room_below),
        np.where(pinned, 0, room_above),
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
    supporting: Polytope, price_per_dual: Floats, floor: float, cap: float
) -> tuple[Polytope, Floats]:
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

    ranged = Polytope(
        np.concatenate([supporting.start, outside]),
        np.concatenate([supporting.lower, -outside]),
        np.concatenate([supporting.upper, endless]),
        np.block([[widened(supporting.rows)], [rows, np.eye(count)], [rows, -np.eye(count)]]),
        np.concatenate([supporting.row_lower, floor - price - outside, -endless]),
        np.concatenate([supporting.row_upper, endless, cap - price + outside]),
    )
    distance = np.concatenate([np.zeros_like(supporting.start), np.ones(count)])
    return ranged.least(distance), widened(price_per_dual)
