"""The tie rules within a domain: which of the equally cheap dispatches is chosen."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.hourly.dispatch import Optimum
from incdec.markets.solvers.dense_face import NEGLIGIBLE, DenseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE


def break_ties(optimum: Optimum, schedule: Floats | None) -> Floats:
    """In turn: least last resort, least volume from `schedule`, least true cost, pro rata, least use of links."""
    count, point = len(optimum.offers), optimum.point.copy()
    if not optimum.tied.size:
        return point
    # Where each variable would rather be: at its schedule, or idle.
    rest = np.zeros(len(optimum.tied))
    rest[:count] = optimum.lower[:count] if schedule is None else schedule[optimum.offers]
    rest = rest.clip(optimum.lower, optimum.upper)
    chosen = None if optimum.pools is None else _within_pools(optimum, optimum.pools, rest)
    if chosen is not None and not np.array_equal(chosen, point[optimum.tied]):
        chosen = None if _violated(optimum, chosen - point[optimum.tied]).size else chosen
    point[optimum.tied] = _in_general(optimum, rest, schedule is not None) if chosen is None else chosen
    return point


def _within_pools(optimum: Optimum, pools: list[Ints], rest: Floats) -> Floats:
    """The rules in closed form. They hold as long as no other branch gets in the way."""
    chosen, now = rest.copy(), optimum.point[optimum.tied]
    for pool in pools:
        if len(pool) == 1:
            chosen[pool] = now[pool]
            continue
        need = (now[pool] - rest[pool]).sum()
        way = 1 if need > 0 else -1
        room = way * ((optimum.upper if way > 0 else optimum.lower)[pool] - rest[pool])
        cost = way * optimum.tie_order.rank[optimum.tied[pool]]
        gap = cost[:, None] - cost
        before, level = (gap > SAME_PRICE) @ room, (np.abs(gap) <= SAME_PRICE) @ room
        chosen[pool] += way * room * ((way * need - before) / np.maximum(level, 1e-300)).clip(0, 1)
    return chosen


def _in_general(optimum: Optimum, rest: Floats, count_volume: bool) -> Floats:
    offers, now, limits = optimum.offers, optimum.point[optimum.tied], optimum.limits
    # Each variable is a rise and a fall from its rest.
    room = np.concatenate([optimum.upper - rest, rest - optimum.lower])
    moves = np.flatnonzero(room > NEGLIGIBLE)
    variable, room, direction = moves % len(rest), room[moves], np.where(moves < len(rest), 1.0, -1.0)
    start, is_offer = (direction * (now - rest)[variable]).clip(0, room), variable < len(offers)

    def by_move(by_offer: Floats | Ints) -> Floats:
        return np.concatenate([by_offer[offers], np.zeros(len(rest) - len(offers))])[variable] * direction

    values = optimum.values_after(0 * now)
    below, above = values - limits.lower, limits.upper - values
    below[optimum.binding] = above[optimum.binding] = 0
    watched = np.minimum(below, above) <= SAME_MW
    while True:
        rows = np.flatnonzero(watched)
        effects = optimum.domain.rows(rows)[:, optimum.tied_points[variable]] * direction
        choice = DenseFace.around(start, np.zeros_like(room), room, effects, below[rows], above[rows])
        moved = (
            choice.least(by_move(optimum.tie_order.kind))
            .least(np.where(is_offer & count_volume, 1.0, 0.0))
            .least(by_move(optimum.tie_order.rank))
            .least_weighted_squares(is_offer / room)
            .least_weighted_squares(~is_offer / room)
            .start
        )
        chosen = rest + np.bincount(variable, direction * moved, len(rest))
        if watched[overloaded := _violated(optimum, chosen - now)].all():
            return chosen
        watched[overloaded] = True


def _violated(optimum: Optimum, change: Floats) -> Ints:
    values = optimum.values_after(change)
    return np.flatnonzero((values > optimum.limits.upper + SAME_MW) | (values < optimum.limits.lower - SAME_MW))
