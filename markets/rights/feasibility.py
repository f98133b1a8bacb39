"""The simultaneous feasibility test: could the grid carry all rights at once, in every contingency?"""

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.rights.headroom import Headroom, Routed
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, solve_linear
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW

ALLOWED_MW = 1e-3  # A saved set has six decimals, and their rounding adds up.
SIDES_ADDED_AT_ONCE = 50


def overload(grid: Headroom, rights: Routed) -> Floats:
    """MW by side, once the operator has set links and phase shifters to leave the least."""
    excess, count = grid.loading(rights, rights.book.mw) - grid.room, grid.domain.transfers
    setting, watched, new = np.zeros(count), np.zeros(0, dtype=int), transfer_sides(grid)
    while new.size and (excess > SAME_MW).any():
        watched = np.append(watched, new)
        setting = _least_overload(grid, grid.rows(rights, watched)[1], excess[watched])
        new = worst(excess + grid.steering(setting), watched)
    return (excess + grid.steering(setting)).clip(min=0)


def transfer_sides(grid: Headroom) -> Ints:
    forward = np.arange(grid.per_way - grid.domain.transfers, grid.per_way)
    return np.append(forward, forward + grid.per_way)


def worst(excess: Floats, watched: Ints) -> Ints:
    """The sides that are overloaded most, of those that have no row yet."""
    violated = np.setdiff1d(np.flatnonzero(excess > SAME_MW), watched)
    return violated[np.argsort(-excess[violated], kind="stable")[:SIDES_ADDED_AT_ONCE]]


def _least_overload(grid: Headroom, effect: Floats, excess: Floats) -> Floats:
    """The first sides are the exchanges' own. Those give way only where no branch could in their place."""
    count, sides = effect.shape[1], len(excess)
    balances, zero = grid.balances[:, grid.domain.places :], np.zeros(len(grid.balances))
    programme = Programme(
        np.repeat([0.0, 1e6, 1.0], [count, 2 * count, sides - 2 * count]),
        np.append(np.full(count, -np.inf), np.zeros(sides)),
        np.full(count + sides, np.inf),
        sparse.block_array(
            [[sparse.csr_array(balances), None], [sparse.csr_array(effect), -sparse.eye_array(sides)]], format="csr"
        ),
        np.append(zero, np.full(sides, -np.inf)),
        np.append(zero, -excess),
    )
    is_slack = 1.0 * (np.arange(count + sides) >= count)
    face = SparseFace.of_optima(programme, solve_linear(programme))
    return nearest_point(face, np.arange(count + sides), 0 * is_slack, is_slack, 1 - is_slack)[:count]
