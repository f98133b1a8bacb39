"""The last rule of a choice within a face: least squares, which leaves no choice."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from incdec.cases.arrays import Floats, Ints
from incdec.markets.solvers.dense_face import NEGLIGIBLE, DenseFace
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW

MOST_DENSE = 400  # directions in a group. The dense solver is exact, but its time grows with their cube.


def nearest_point(face: SparseFace, positions: Ints, target: Floats, *weights: Floats) -> Floats:
    """The quantities at `positions` with the least weighted squares from `target`, for each weight in turn."""
    value, aim, weight = face.value.copy(), np.zeros(len(face.value)), np.zeros((len(weights), len(face.value)))
    aim[positions], weight[:, positions] = target, weights
    weighted = np.asarray(weight.any(axis=0))
    rows = np.flatnonzero((weighted | face.limited) & face.moves(np.arange(len(value))))
    if not weighted[rows].any():
        return value[positions]
    # The quantities fall into groups that move together, and that have nothing to do with each other.
    matrix = face.directions[rows]
    graph = sparse.block_array([[None, matrix], [sparse.csr_array(matrix.shape[::-1]), None]])
    group = connected_components(graph, directed=False)[1][: len(rows)]
    order = np.argsort(group, kind="stable")
    rows, matrix, large = rows[order], matrix[order], np.zeros(matrix.shape[1])
    for first, end in pairwise(np.flatnonzero(np.diff(group[order], prepend=-1, append=-1)).tolist()):
        if not weighted[own := rows[first:end]].any():
            continue
        starts = matrix.indptr[first : end + 1]
        used, column = np.unique(matrix.indices[starts[0] : starts[-1]], return_inverse=True)
        if len(used) > MOST_DENSE:
            large[used] = 1
            continue
        dense = np.zeros((len(own), len(used)))
        dense[np.repeat(np.arange(len(own)), np.diff(starts)), column] = matrix.data[starts[0] : starts[-1]]
        value[own] += _dense_step(dense, face.room(own), (value - aim)[own], weight[:, own])
    moving = (abs(face.directions) @ large > 0) & (face.lower < face.upper)
    for each in weight if large.any() else ():
        if each[own := np.flatnonzero(moving)].any():
            value[own] += _sparse_step(replace(face, value=value), own, (value - aim)[own], each[own])
            moving &= each == 0
    return value[positions]


def _dense_step(directions: Floats, room: tuple[Floats, Floats], miss: Floats, weights: Floats) -> Floats:
    step = np.zeros_like(miss)
    for root in np.sqrt(weights):
        counted = (root[:, None] * directions)[root > 0]
        if np.abs(counted).max(initial=0) <= NEGLIGIBLE:
            continue
        # On axes that all count alike or not at all, since the solver crawls along one that hardly counts.
        _, size, axes = np.linalg.svd(counted, full_matrices=len(counted) < directions.shape[1])
        size = size[size > 1e-7 * size[0]]
        along, idle = (_without_noise(directions @ part.T) for part in np.split(axes, [len(size)]))
        free, left = np.full(len(axes), np.inf), (np.minimum(room[0] - step, 0), np.maximum(room[1] - step, 0))
        choice = DenseFace(np.zeros_like(free), -free, free, np.hstack([along / size, idle]), *left)
        aim = (root * (miss + step)) @ (root[:, None] * along / size)
        step += choice.rows @ choice.least_squares(np.eye(len(size), len(axes)), aim)
        directions = idle
    return step


def _without_noise(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) < 1e-13, 0, matrix)


def _sparse_step(face: SparseFace, moving: Ints, miss: Floats, weight: Floats) -> Floats:
    """By an interior point method on the programme's own equations, which are far sparser than the directions."""
    import piqp  # Only long windows need it.

    equations = face.equations()[:, moving]
    equations = equations[np.diff(equations.indptr) > 0]
    solver, (lower, upper) = piqp.SparseSolver(), face.room(moving)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    solver.settings.infeasibility_threshold = 1e30  # It is never infeasible, though a sliver can look so.
    weight = weight / np.median(weight[weight > 0])
    hessian, balanced = sparse.csc_matrix(sparse.diags_array(weight)), np.zeros(equations.shape[0])
    solver.setup(hessian, weight * miss, sparse.csc_matrix(equations), balanced, x_l=lower, x_u=upper)
    solver.solve()
    step = np.clip(solver.result.x, lower, upper)
    # On a sliver it may end off the face. Then the tie stays as the last rule left it, which is just as cheap.
    return step if np.abs(equations @ step).max(initial=0) <= SAME_MW / 2 else 0 * miss
