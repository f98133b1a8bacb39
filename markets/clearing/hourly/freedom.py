"""What the binding constraints leave open among the tied variables of a snapshot."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import NEGLIGIBLE


class Freedom(NamedTuple):
    """A pool has the tied variables that no binding constraint tells apart, such as wind and solar at one bus.

    Variables count by their position among the tied ones. One without any effect is in no pool.
    """

    pools: list[Ints]
    fixes_totals: bool  # No pool can change its total.
    can_move: Flags  # by variable. Most marginal ones cannot, since each is needed to keep one branch full.
    equations: Floats  # as few as will do for the binding constraints, by variable


def freedom(effects: Floats) -> Freedom:
    """`effects` are by binding constraint and tied variable."""
    rounded = effects.round(10) + 0.0  # Adding zero turns -0 into 0, whose bytes differ.
    by_effect: dict[bytes, list[int]] = {}
    for position, effect in enumerate(rounded.T):
        by_effect.setdefault(effect.tobytes(), []).append(position)
    by_effect.pop(bytes(rounded.itemsize * len(rounded)), None)
    pools = [np.array(pool) for pool in by_effect.values()]

    members = np.zeros((len(pools), effects.shape[1]))
    for row, pool in enumerate(pools):
        members[row, pool] = 1
    exchanges = _null_space(effects[:, [pool[0] for pool in pools]])
    can_exchange = np.any(np.abs(exchanges) > NEGLIGIBLE, axis=0)
    is_shared = members.sum(axis=1) > 1
    kept_totals = members[is_shared & ~can_exchange]
    kept_in_exchange = _null_space(exchanges[:, can_exchange]) @ members[can_exchange]
    return Freedom(
        pools=pools,
        fixes_totals=not len(exchanges),
        can_move=~members[~is_shared & ~can_exchange].any(axis=0),
        equations=np.vstack([kept_totals, kept_in_exchange]),
    )


def _null_space(matrix: Floats) -> Floats:
    """Orthonormal rows. No column of the matrix is zero."""
    if matrix.shape[1] < 2:
        return np.zeros((0, matrix.shape[1]))
    _, sizes, directions = np.linalg.svd(matrix)
    return directions[np.count_nonzero(sizes > NEGLIGIBLE) :]
