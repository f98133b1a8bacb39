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
TRANSFER_OVERLOAD_COST = 1e6  # A link is overloaded only where no branch could be in its place.


def overload(grid: Headroom, rights: Routed) -> Floats:
    """MW by side, once the operator has set links and phase shifters to leave the least."""
    excess = grid.loading(rights, rights.table.mw) - grid.room
    transfers = np.zeros(grid.domain.transfers)
    watched = np.zeros(0, dtype=int)
    new_sides = grid.transfer_sides()
    while new_sides.size and (excess > SAME_MW).any():
        watched = np.append(watched, new_sides)
        transfers = _best_transfers(grid, grid.effects(rights, watched).of_transfers, excess[watched])
        new_sides = most_overloaded(excess + grid.steering(transfers), watched)
    return (excess + grid.steering(transfers)).clip(min=0)


def most_overloaded(excess: Floats, watched: Ints) -> Ints:
    """The sides that are overloaded most, of those that have no row yet."""
    violated = np.setdiff1d(np.flatnonzero(excess > SAME_MW), watched)
    worst_first = np.argsort(-excess[violated], kind="stable")
    return violated[worst_first[:SIDES_ADDED_AT_ONCE]]


def _best_transfers(grid: Headroom, effect: Floats, excess: Floats) -> Floats:
    """The transfers `f` that leave the least overloads `v` on some sides, of which the transfers' come first:

    minimise    cost · v
    subject to  excess + effect · f ≤ v,   v ≥ 0,   balances · f = 0
    """
    side_count, transfer_count = effect.shape
    transfer_sides = 2 * transfer_count
    balances = sparse.csr_array(grid.balances[:, grid.domain.places :])
    balanced = np.zeros(len(grid.balances))
    blocks = [[balances, None], [sparse.csr_array(effect), -sparse.eye_array(side_count)]]
    cost = [
        np.zeros(transfer_count),
        np.full(transfer_sides, TRANSFER_OVERLOAD_COST),
        np.ones(side_count - transfer_sides),
    ]
    programme = Programme(
        cost=np.concatenate(cost),
        lower=np.append(np.full(transfer_count, -np.inf), np.zeros(side_count)),
        upper=np.full(transfer_count + side_count, np.inf),
        rows=sparse.block_array(blocks, format="csr"),
        row_lower=np.append(balanced, np.full(side_count, -np.inf)),
        row_upper=np.append(balanced, -excess),
    )
    # Ties go to the least squares of the overloads, and then of the transfers.
    face = SparseFace.of_optima(programme, solve_linear(programme))
    columns = np.arange(transfer_count + side_count)
    on_overloads = np.where(columns >= transfer_count, 1.0, 0.0)
    solution = nearest_point(face, columns, np.zeros(len(columns)), on_overloads, 1 - on_overloads)
    return solution[:transfer_count]
