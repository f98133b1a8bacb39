"""Clear one price zone. Its LP has a single constraint, so sorting the bids solves it exactly."""

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE


def merit_order(bids: Floats, rank: Floats, lower: Floats, upper: Floats, floor: float) -> tuple[Floats, Floats]:
    """The schedule and the lowest price that supports it, for a row of offers per snapshot.

    Equal bids clear in order of `rank`, and equal ranks share pro rata.

    >>> bids, rank = np.array([[10.0, 30, 30, 99]]), np.zeros((1, 4))
    >>> lower, upper = np.array([[0.0, 0, 0, -90]]), np.array([[50.0, 20, 60, 0]])
    >>> merit_order(bids, rank, lower, upper, floor=-500)
    (array([[ 50.,  10.,  30., -90.]]), array([30.]))
    """
    # Every offer starts at its lower bound, where loads consume in full. That leaves this demand to meet.
    demand = -lower.sum(axis=1, keepdims=True)
    size = upper - lower
    price, is_cheaper, is_at_price = _margin(bids, size, demand)

    is_taken = is_cheaper
    is_shared = is_at_price
    # Only the few offers at the price need a rank.
    tied = np.flatnonzero(np.any(is_at_price & (size > 0), axis=0))
    if len(tied) > 1:
        left_at_price = demand - _total(size, is_cheaper)
        _, ranks_earlier, ranks_level = _margin(rank[:, tied], size[:, tied] * is_at_price[:, tied], left_at_price)
        is_taken[:, tied] |= is_at_price[:, tied] & ranks_earlier
        is_shared[:, tied] &= ranks_level

    left_to_share = demand - _total(size, is_taken)
    shared_size = np.where(is_shared, size, 0.0)
    on_margin = shared_size.sum(axis=1, keepdims=True)
    share = np.divide(left_to_share, on_margin, out=np.zeros_like(on_margin), where=on_margin > 0).clip(0, 1)
    schedule = np.where(is_taken, upper, lower + shared_size * share)
    return schedule, np.where(demand > SAME_MW, price, floor)[:, 0]


def _total(size: Floats, chosen: Flags) -> Floats:
    return np.einsum("to,to->t", size, chosen)[:, None]


def _margin(key: Floats, size: Floats, demand: Floats) -> tuple[Floats, Flags, Flags]:
    """The key at which rising supply meets demand, the offers below it, and those level with it."""
    snapshots = np.arange(len(key))[:, None]
    if np.all(key == key[0]):  # Costs seldom change from one snapshot to the next.
        order = np.broadcast_to(np.argsort(key[0]), key.shape)
        supply = size.take(order[0], axis=1).cumsum(axis=1)
    else:
        order = np.argsort(key, axis=1)
        supply = size[snapshots, order].cumsum(axis=1)
    # A hair short is enough, or rounding would let the next step set the price.
    enough = (supply >= np.minimum(demand, supply[:, -1:]) - SAME_MW / 2) & (supply > 0)
    level = key[snapshots, order[snapshots, enough.argmax(axis=1, keepdims=True)]]
    return level, key < level - SAME_PRICE, np.abs(key - level) <= SAME_PRICE
