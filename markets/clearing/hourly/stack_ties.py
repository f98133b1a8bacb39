"""The tie rules of `ties.py` for many snapshots at once, wherever they can be settled pool by pool."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.hourly.stack import NO_CONSTRAINT, Optima
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.solvers.tolerances import NEGLIGIBLE, SAME_MW, SAME_PRICE


class _Pools(NamedTuple):
    """The tied variables that have an effect on the binding constraints, pool after pool."""

    snapshot: Ints  # a position among the snapshots that are settled
    variable: Ints
    pool: Ints
    fix_totals: Flags  # by snapshot: whether those constraints fix the total of each of its pools


def break_all_ties(optima: Optima, rows: Ints, schedule: Floats | None) -> Floats:
    """The chosen point for each of these rows, which must be solved. `schedule` has a row for each."""
    offer_count = optima.tie_order.rank.shape[1]
    current = optima.point[rows]
    lower = optima.lower[rows]
    upper = optima.upper[rows]
    is_tied = upper - lower > NEGLIGIBLE
    rest = np.zeros_like(current)
    rest[:, :offer_count] = lower[:, :offer_count] if schedule is None else schedule
    chosen = np.where(is_tied, rest.clip(lower, upper), current)

    pools = _pools(optima, rows, is_tied)
    members = (pools.snapshot, pools.variable)
    is_transfer = pools.variable >= offer_count
    rank = optima.tie_order.rank[rows[pools.snapshot], np.where(is_transfer, 0, pools.variable)]
    shared_out = _share_out(pools.pool, current[members], chosen[members], lower[members], upper[members], rank)
    chosen[members] = shared_out

    is_free_transfer = is_tied.copy()
    is_free_transfer[:, :offer_count] = False
    is_free_transfer[members] = False
    is_settled = pools.fix_totals & _fit_limits(optima, rows, chosen, is_free_transfer)
    if optima.tie_order.before_volume and schedule is not None:
        is_settled = np.asarray(~is_tied.any(axis=1))
    for position in np.flatnonzero(~is_settled).tolist():
        its_schedule = None if schedule is None else schedule[position]
        chosen[position] = break_ties(optima.at(rows[position]), its_schedule)
    return chosen


def _pools(optima: Optima, rows: Ints, is_tied: Flags) -> _Pools:
    binding = optima.binding[rows]
    binds = binding != NO_CONSTRAINT
    snapshot, variable = np.nonzero(is_tied)
    coefficients = optima.domains.rows(rows, binding.clip(min=0)) * binds[..., None]
    effect = coefficients[snapshot, :, optima.points[variable]]
    rounded = effect.round(10)

    order = np.lexsort((*rounded.T, snapshot))
    order = order[rounded[order].any(axis=1)]
    snapshot, variable, effect, rounded = (values[order] for values in (snapshot, variable, effect, rounded))
    opens_pool = np.ones(len(order), dtype=bool)
    opens_pool[1:] = (np.diff(snapshot) != 0) | np.diff(rounded, axis=0).any(axis=1)
    pool = opens_pool.cumsum() - 1

    offer_count = optima.tie_order.rank.shape[1]
    fix_totals = ~np.any(is_tied[:, :offer_count] & (optima.tie_order.kind != 0), axis=1)
    pools_a_transfer = (variable >= offer_count) & (np.bincount(pool)[pool] > 1)
    fix_totals[snapshot[pools_a_transfer]] = False
    fix_totals &= _are_independent(snapshot[opens_pool], effect[opens_pool], snapshot_count=len(rows))
    return _Pools(snapshot, variable, pool, fix_totals)


def _are_independent(snapshot: Ints, effect: Floats, snapshot_count: int) -> Flags:
    """By snapshot. `effect` has a row for each pool, and `snapshot` says in rising order where each one is."""
    size = effect.shape[1]
    pool_count = np.bincount(snapshot, minlength=snapshot_count)
    place = np.arange(len(snapshot)) - np.searchsorted(snapshot, snapshot)
    effects = np.zeros((snapshot_count, size, size))
    fits = place < size
    effects[snapshot[fits], place[fits]] = effect[fits]

    are_independent = pool_count <= size
    in_doubt = np.flatnonzero(are_independent & (pool_count > 1))
    singular_values = np.linalg.svd(effects[in_doubt], compute_uv=False)
    are_independent[in_doubt] = singular_values[np.arange(len(in_doubt)), pool_count[in_doubt] - 1] > NEGLIGIBLE
    return are_independent


def _share_out(pool: Ints, current: Floats, rest: Floats, lower: Floats, upper: Floats, rank: Floats) -> Floats:
    """Each pool keeps its current total. It gets there from `rest` in order of rank, and pro rata among equals."""
    total = np.bincount(pool, weights=current - rest)[pool]
    direction = np.where(total > 0, 1, -1)
    room = np.where(total > 0, upper - rest, rest - lower)

    # A level has the members of one pool whose ranks are equal.
    order = np.lexsort((direction * rank, pool))
    opens_level = np.ones(len(pool), dtype=bool)
    opens_level[1:] = (np.diff(pool[order]) != 0) | (np.abs(np.diff(rank[order])) > SAME_PRICE)
    level = np.empty_like(pool)
    level[order] = opens_level.cumsum() - 1
    room_level = np.bincount(level, weights=room)

    # Summed level by level, since one running sum over all pools would round the small ones away.
    pool_of_level = pool[order][opens_level]
    place = np.arange(len(room_level)) - np.searchsorted(pool_of_level, pool_of_level)
    room_before = np.zeros_like(room_level)
    for step in range(1, place.max(initial=0) + 1):
        later = np.flatnonzero(place == step)
        room_before[later] = room_before[later - 1] + room_level[later - 1]

    share = (direction * total - room_before[level]) / np.maximum(room_level[level], 1e-300)
    return np.where(np.bincount(pool)[pool] == 1, current, rest + direction * room * share.clip(0, 1))


def _fit_limits(optima: Optima, rows: Ints, chosen: Floats, is_free_transfer: Flags) -> Flags:
    """Whether each chosen point is within all limits, once a single free transfer has given way as far as it must.

    Such a transfer has no effect on the binding constraints. It is changed in `chosen`.
    """
    injection = optima.injection[rows]
    change = chosen - optima.point[rows]
    snapshot, variable = np.nonzero(change)
    np.add.at(injection, (snapshot, optima.points[variable]), change[snapshot, variable])
    values = optima.domains.values(rows, injection)
    room_above = optima.limits.upper[rows] - values
    room_below = values - optima.limits.lower[rows]
    fits = np.all(np.minimum(room_above, room_below) >= -SAME_MW, axis=1)

    steered = np.flatnonzero(~fits & (is_free_transfer.sum(axis=1) == 1))
    if not steered.size:
        return fits
    transfer = is_free_transfer[steered].argmax(axis=1)
    one_mw = (optima.points[transfer, None] == np.arange(injection.shape[1])).astype(float)
    effect = optima.domains.values(rows[steered], one_mw)
    room_above, room_below = room_above[steered], room_below[steered]

    def furthest(room: Floats) -> Floats:
        has_effect = np.abs(effect) > NEGLIGIBLE
        return np.divide(room, np.abs(effect), out=np.full_like(room, np.inf), where=has_effect).min(axis=1)

    most = furthest(np.where(effect > 0, room_above, room_below))
    least = -furthest(np.where(effect > 0, room_below, room_above))
    at_rest = chosen[steered, transfer]
    own_range = (optima.lower[rows[steered], transfer], optima.upper[rows[steered], transfer])
    chosen[steered, transfer] = np.clip(at_rest + np.clip(0, least, most), *own_range)
    added = (chosen[steered, transfer] - at_rest)[:, None] * effect
    fits[steered] = np.all(np.minimum(room_above - added, room_below + added) >= -SAME_MW, axis=1)
    return fits
