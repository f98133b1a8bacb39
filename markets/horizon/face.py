"""All optima of a sparse programme, or all of its duals, and the choice among them by rules applied in turn.

A window has far too many variables for the dense `Polytope`, but only a few directions in which its optimum can
move. The basis gives those, and they fall into small groups that have nothing to do with each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.horizon.programme import Programme, Vertex, solve_linear
from incdec.markets.polytope import NEGLIGIBLE, ZERO_DUAL, Polytope
from incdec.markets.precision import SAME_MW

SOLVED_AT_ONCE = 256


@dataclass(frozen=True)
class Face:
    """The quantities `value + directions @ z`, for any `z` that keeps them within `lower` and `upper`."""

    value: Floats
    lower: Floats
    upper: Floats
    directions: sparse.csr_array

    @classmethod
    def of_optima(cls, programme: Programme, vertex: Vertex, same: float = ZERO_DUAL) -> "Face":
        """The quantities are the columns, and then the rows. Reduced costs within `same` count as none."""
        (lower, upper), basis = _bounds(programme), _Basis(programme, vertex)
        columns, rows = basis.units(~vertex.basic & (lower < upper) & (np.abs(vertex.dual) <= same))
        step = columns + basis.to_columns @ basis.solve(basis.to_rows.T @ (rows - programme.rows @ columns), "N")
        return cls(vertex.value, lower, upper, _cleaned(sparse.vstack([step, programme.rows @ step])))

    @classmethod
    def of_duals(cls, programme: Programme, vertex: Vertex) -> "Face":
        """The quantities are the reduced costs, and then the rows' duals."""
        (lower, upper), basis = _bounds(programme), _Basis(programme, vertex)
        can_fall, can_rise = vertex.value > lower + SAME_MW, vertex.value < upper - SAME_MW
        columns, rows = basis.units(vertex.basic & ~(can_fall & can_rise))
        step = rows - basis.to_rows @ basis.solve(basis.to_columns.T @ (columns + programme.rows.T @ rows), "T")
        least, most = np.where(can_rise, 0, -np.inf), np.where(can_fall, 0, np.inf)
        return cls(vertex.dual, least, most, _cleaned(sparse.vstack([-(programme.rows.T @ step), step])))

    def with_quantities(self, sums: Any, offset: Floats | float = 0.0) -> tuple["Face", Ints]:
        """Also `sums @ quantities + offset`, and their positions. `sums` may leave out the last quantities."""
        count, endless = sums.shape[1], np.full(sums.shape[0], np.inf)
        extended = Face(
            np.append(self.value, sums @ self.value[:count] + offset),
            np.append(self.lower, -endless),
            np.append(self.upper, endless),
            sparse.vstack([self.directions, _cleaned(sums @ self.directions[:count])], format="csr"),
        )
        return extended, len(self.value) + np.arange(len(endless))

    def moves(self, positions: Ints) -> Flags:
        return np.diff(self.directions.indptr)[positions] > 0

    def least(self, positions: Ints, cost: Floats) -> "Face":
        """The part where `cost @ quantities[positions]` is least."""
        slope = self.directions[positions].T @ cost
        if np.abs(slope).max(initial=0) <= NEGLIGIBLE:
            return self
        limiting = np.isfinite(self.lower) | np.isfinite(self.upper)
        rows = np.flatnonzero(limiting & self.moves(np.arange(len(self.value))))
        endless = np.full(len(slope), np.inf)
        steps = Programme(slope, -endless, endless, self.directions[rows], *self._room(rows))
        best, own = Face.of_optima(steps, solve_linear(steps)), slice(len(slope))
        value = self.value + self.directions @ best.value[own]
        return replace(self, value=value, directions=_cleaned(self.directions @ best.directions[own]))

    def least_excess(self, positions: Ints, lower: float, upper: float) -> "Face":
        """The part where these quantities lie outside the range by the least sum."""
        positions = positions[self.moves(positions)]
        value, along, count = self.value[positions], self.directions[positions], len(positions)
        excess, own = np.maximum(np.maximum(lower - value, value - upper), 0), sparse.eye_array(count)
        extended = Face(
            np.concatenate([self.value, excess, value + excess, value - excess]),
            np.concatenate([self.lower, np.repeat([0, lower, -np.inf], count)]),
            np.concatenate([self.upper, np.repeat([np.inf, np.inf, upper], count)]),
            sparse.block_array([[self.directions, None], [None, own], [along, own], [along, -own]], format="csr"),
        )
        return extended.least(len(self.value) + np.arange(count), np.ones(count)) if count else self

    def nearest(self, positions: Ints, target: Floats, *weights: Floats) -> Floats:
        """The quantities at `positions` with the least weighted squares from `target`, for each weight in turn."""
        value, aim, weight = self.value.copy(), np.zeros(len(self.value)), np.zeros((len(weights), len(self.value)))
        aim[positions], weight[:, positions] = target, weights
        weighted = np.asarray(weight.any(axis=0))
        for rows, directions in self._groups(
            weighted | np.isfinite(self.lower) | np.isfinite(self.upper), weighted
        ):
            for root in np.sqrt(weight[:, rows]):
                counted = (root[:, None] * directions)[root > 0]
                if np.abs(counted).max(initial=0) <= NEGLIGIBLE:
                    continue
                free, room = np.full(directions.shape[1], np.inf), replace(self, value=value)._room(rows)
                choice = Polytope(np.zeros_like(free), -free, free, directions, *room)
                value[rows] += directions @ choice.least_squares(counted, (root * (value - aim)[rows])[root > 0])
                size, axes = np.linalg.eigh(counted.T @ counted)
                directions = directions @ axes[:, size <= 1e-13 * size[-1]]
                directions[np.abs(directions) < NEGLIGIBLE] = 0
        return value[positions]

    def _room(self, rows: Ints) -> tuple[Floats, Floats]:
        """A value may miss its bounds by a solver's tolerance. They give way, so that the face is never empty."""
        return np.minimum(self.lower[rows] - self.value[rows], 0), np.maximum(
            self.upper[rows] - self.value[rows], 0
        )

    def _groups(self, relevant: Flags, wanted: Flags) -> Iterator[tuple[Ints, Floats]]:
        """Relevant quantities that move together, with their own directions, where any of them is wanted."""
        rows = np.flatnonzero(relevant & self.moves(np.arange(len(relevant))))
        if not wanted[rows].any():
            return
        matrix = self.directions[rows]
        graph = sparse.block_array([[None, matrix], [sparse.csr_array(matrix.shape[::-1]), None]])
        group = connected_components(graph, directed=False)[1][: len(rows)]
        order = np.argsort(group, kind="stable")
        rows, matrix = rows[order], matrix[order]
        for first, end in pairwise(np.flatnonzero(np.diff(group[order], prepend=-1, append=-1)).tolist()):
            if wanted[rows[first:end]].any():
                starts = matrix.indptr[first : end + 1]
                used, column = np.unique(matrix.indices[starts[0] : starts[-1]], return_inverse=True)
                dense = np.zeros((end - first, len(used)))
                dense[np.repeat(np.arange(end - first), np.diff(starts)), column] = matrix.data[
                    starts[0] : starts[-1]
                ]
                yield rows[first:end], dense


class _Basis:
    """The square part of the matrix that has the basic columns and the rows that are not basic."""

    def __init__(self, programme: Programme, vertex: Vertex) -> None:
        self._count = len(programme.cost)
        self.to_columns, self.to_rows = _units(vertex.basic[: self._count]), _units(~vertex.basic[self._count :])
        self._square = (self.to_rows.T @ programme.rows @ self.to_columns).tocsc()

    def units(self, chosen: Flags) -> tuple[Any, Any]:
        """A unit vector for each of the chosen, split into its part on the columns and on the rows."""
        units = _units(chosen)
        return units[: self._count], units[self._count :]

    def solve(self, sides: Any, transposed: str) -> Any:
        if not sides.nnz:
            return sides
        factors, sides = splu(self._square), sides.tocsc()
        parts = (sides[:, at : at + SOLVED_AT_ONCE].toarray() for at in range(0, sides.shape[1], SOLVED_AT_ONCE))
        return sparse.hstack([_cleaned(factors.solve(part, transposed), 1e-13) for part in parts], format="csr")


def _units(chosen: Flags) -> sparse.csr_array:
    at = np.flatnonzero(chosen)
    return sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), shape=(len(chosen), len(at)))


def _bounds(programme: Programme) -> tuple[Floats, Floats]:
    return np.append(programme.lower, programme.row_lower), np.append(programme.upper, programme.row_upper)


def _cleaned(matrix: Any, noise: float = NEGLIGIBLE) -> sparse.csr_array:
    cleaned = sparse.csr_array(matrix)
    cleaned.data[np.abs(cleaned.data) < noise] = 0
    cleaned.eliminate_zeros()
    return cleaned
