"""The last rule of a choice within a face: least squares, which leaves no choice."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from incdec.cases.arrays import Floats, Ints
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.sparse_squares import SparseSquares
from incdec.markets.solvers.tolerances import NEGLIGIBLE, EngineError
from incdec.markets.solvers.unsettled import note_unsettled_tie

MOST_DENSE = 400  # directions in a group. The dense solver is exact, but its time grows with their cube.


def nearest_point(face: SparseFace, positions: Ints, target: Floats, *weights: Floats) -> Floats:
    """The quantities at `positions` with the least weighted squares from `target`, for each weight in turn."""
    value = face.value.copy()
    aim = np.zeros(len(value))
    aim[positions] = target
    weight_by_rule = np.zeros((len(weights), len(value)))
    weight_by_rule[:, positions] = weights
    is_weighted = np.asarray(weight_by_rule.any(axis=0))
    relevant = np.flatnonzero((is_weighted | face.limited) & face.moves(np.arange(len(value))))
    if not is_weighted[relevant].any():
        return value[positions]

    in_large_group = np.zeros(face.directions.shape[1])  # 1 for each direction that is left to the sparse solver
    for group, starts, columns, entries in _independent_groups(face, relevant):
        if not is_weighted[group].any():
            continue
        used, column = np.unique(columns, return_inverse=True)
        if len(used) > MOST_DENSE:
            in_large_group[used] = 1
            continue
        directions = np.zeros((len(group), len(used)))
        directions[np.repeat(np.arange(len(group)), np.diff(starts)), column] = entries
        miss = value[group] - aim[group]
        try:
            value[group] += _dense_step(directions, face.room(group), miss, weight_by_rule[:, group])
        except EngineError:  # Bounds that leave only a sliver can look empty to it.
            in_large_group[used] = 1

    if in_large_group.any():
        can_move = (abs(face.directions) @ in_large_group > 0) & (face.lower < face.upper)
        for weight in weight_by_rule:
            moving = np.flatnonzero(can_move)
            if weight[moving].any():
                miss = value[moving] - aim[moving]
                value[moving] += _sparse_step(replace(face, value=value), moving, miss, weight[moving])
                can_move &= weight == 0
    return value[positions]


def _independent_groups(face: SparseFace, quantities: Ints) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    """Groups of the quantities that share no direction with each other, so that each can be settled alone.

    Each comes with its rows of `face.directions`, as the row starts, columns and entries of the CSR format.
    There can be thousands of groups, and a sparse matrix for each would be slow to make.
    """
    matrix = face.directions[quantities]
    graph = sparse.block_array([[None, matrix], [sparse.csr_array(matrix.shape[::-1]), None]])
    _, labels = connected_components(graph, directed=False)
    order = np.argsort(labels[: len(quantities)], kind="stable")
    quantities = quantities[order]
    matrix = matrix[order]
    boundaries = np.flatnonzero(np.diff(labels[order], prepend=-1, append=-1))
    for first, end in pairwise(boundaries.tolist()):
        starts = matrix.indptr[first : end + 1]
        entries = slice(starts[0], starts[-1])
        yield quantities[first:end], starts, matrix.indices[entries], matrix.data[entries]


def _dense_step(directions: Floats, room: tuple[Floats, Floats], miss: Floats, weights: Floats) -> Floats:
    """The step along `directions` with the least `Σ weight · (miss + step)²`, for each row of `weights` in turn."""
    room_below, room_above = room
    step = np.zeros_like(miss)
    for root in np.sqrt(weights):
        weighted = (root[:, None] * directions)[root > 0]
        if np.abs(weighted).max(initial=0) <= NEGLIGIBLE:
            continue
        # The solver crawls along an axis that hardly counts. So the axes are turned and scaled until each either
        # counts as much as any other, or is idle.
        _, size, axes = np.linalg.svd(weighted, full_matrices=len(weighted) < directions.shape[1])
        size = size[size > 1e-7 * size[0]]
        counted = _without_noise(directions @ axes[: len(size)].T)
        idle = _without_noise(directions @ axes[len(size) :].T)
        endless = np.full(len(axes), np.inf)
        choice = DenseFace(
            start=np.zeros(len(axes)),
            lower=-endless,
            upper=endless,
            rows=np.hstack([counted / size, idle]),
            row_lower=np.minimum(room_below - step, 0),
            row_upper=np.maximum(room_above - step, 0),
        )
        miss_by_axis = (root * (miss + step)) @ (root[:, None] * counted / size)
        step += choice.rows @ choice.least_squares(np.eye(len(size), len(axes)), miss_by_axis)
        directions = idle  # Later weights must not undo this choice.
    return step


def _without_noise(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) < 1e-13, 0, matrix)


def _sparse_step(face: SparseFace, moving: Ints, miss: Floats, weight: Floats) -> Floats:
    """On the programme's own equations, which are far sparser than the directions."""
    lower, upper = face.room(moving)
    equations = face.equations()[:, moving]
    step = SparseSquares(weight=weight, miss=miss, equations=equations, lower=lower, upper=upper).solve()
    if not step.is_optimal:
        note_unsettled_tie()
    return step.change
