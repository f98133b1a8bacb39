"""All optima of a sparse programme, or all of its duals, and the choice among them by rules applied in turn.

A window has far too many variables for the dense `DenseFace`, but only a few directions in which its optimum can
move. The basis gives those.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.dense_face import NEGLIGIBLE, ZERO_DUAL
from incdec.markets.solvers.programme import Programme, Vertex, solve_linear
from incdec.markets.solvers.tolerances import SAME_MW

SOLVED_AT_ONCE = 256


class Definition(NamedTuple):
    """The quantities from `at` on change by `sums` times the change in those from `start` on."""

    at: int
    sums: Any
    start: int = 0


@dataclass(frozen=True)
class SparseFace:
    """The quantities `value + directions @ z`, for any `z` that keeps them within `lower` and `upper`."""

    value: Floats
    lower: Floats
    upper: Floats
    directions: sparse.csr_array
    definitions: tuple[Definition, ...]

    @classmethod
    def of_optima(cls, programme: Programme, vertex: Vertex, same: float = ZERO_DUAL) -> "SparseFace":
        """The quantities are the columns, and then the rows. Reduced costs within `same` count as none."""
        (lower, upper), basis = _bounds(programme), _Basis(programme, vertex)
        columns, rows = basis.units(~vertex.basic & (lower < upper) & (np.abs(vertex.dual) <= same))
        step = columns + basis.to_columns @ basis.solve(basis.to_rows.T @ (rows - programme.rows @ columns), "N")
        directions = _cleaned(sparse.vstack([step, programme.rows @ step]))
        return cls(vertex.value, lower, upper, directions, (Definition(len(programme.cost), programme.rows),))

    @classmethod
    def of_duals(cls, programme: Programme, vertex: Vertex) -> "SparseFace":
        """The quantities are the reduced costs, and then the rows' duals."""
        (lower, upper), basis = _bounds(programme), _Basis(programme, vertex)
        can_fall, can_rise = vertex.value > lower + SAME_MW, vertex.value < upper - SAME_MW
        columns, rows = basis.units(vertex.basic & ~(can_fall & can_rise))
        step = rows - basis.to_rows @ basis.solve(basis.to_columns.T @ (columns + programme.rows.T @ rows), "T")
        least, most = np.where(can_rise, 0, -np.inf), np.where(can_fall, 0, np.inf)
        per_dual = -programme.rows.T
        directions = _cleaned(sparse.vstack([per_dual @ step, step]))
        return cls(vertex.dual, least, most, directions, (Definition(0, per_dual, len(programme.cost)),))

    def with_quantities(self, sums: Any, offset: Floats | float = 0.0) -> tuple["SparseFace", Ints]:
        """Also `sums @ quantities + offset`, and their positions. `sums` may leave out the last quantities."""
        count, endless = sums.shape[1], np.full(sums.shape[0], np.inf)
        extended = SparseFace(
            np.append(self.value, sums @ self.value[:count] + offset),
            np.append(self.lower, -endless),
            np.append(self.upper, endless),
            sparse.vstack([self.directions, _cleaned(sums @ self.directions[:count])], format="csr"),
            (*self.definitions, Definition(len(self.value), sums)),
        )
        return extended, len(self.value) + np.arange(len(endless))

    @property
    def limited(self) -> Flags:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def moves(self, positions: Ints) -> Flags:
        return np.diff(self.directions.indptr)[positions] > 0

    def least(self, positions: Ints, cost: Floats) -> "SparseFace":
        """The part where `cost @ quantities[positions]` is least."""
        slope = self.directions[positions].T @ cost
        if np.abs(slope).max(initial=0) <= NEGLIGIBLE:
            return self
        rows = np.flatnonzero(self.limited & self.moves(np.arange(len(self.value))))
        endless = np.full(len(slope), np.inf)
        steps = Programme(slope, -endless, endless, self.directions[rows], *self.room(rows))
        best, own = SparseFace.of_optima(steps, solve_linear(steps)), slice(len(slope))
        value = self.value + self.directions @ best.value[own]
        return replace(self, value=value, directions=_cleaned(self.directions @ best.directions[own]))

    def least_excess(self, positions: Ints, lower: float, upper: float) -> "SparseFace":
        """The part where these quantities lie outside the range by the least sum."""
        positions = positions[self.moves(positions)]
        value, along, count = self.value[positions], self.directions[positions], len(positions)
        excess, own = np.maximum(np.maximum(lower - value, value - upper), 0), sparse.eye_array(count)
        picked = sparse.eye_array(len(self.value), format="csr")[positions]
        extended = SparseFace(
            np.concatenate([self.value, excess, value + excess, value - excess]),
            np.concatenate([self.lower, np.repeat([0, lower, -np.inf], count)]),
            np.concatenate([self.upper, np.repeat([np.inf, np.inf, upper], count)]),
            sparse.block_array([[self.directions, None], [None, own], [along, own], [along, -own]], format="csr"),
            (
                *self.definitions,
                Definition(len(self.value) + count, sparse.block_array([[picked, own], [picked, -own]])),
            ),
        )
        return extended.least(len(self.value) + np.arange(count), np.ones(count)) if count else self

    def room(self, positions: Ints) -> tuple[Floats, Floats]:
        """A value may miss its bounds by a solver's tolerance. They give way, so that the face is never empty."""
        value = self.value[positions]
        return np.minimum(self.lower[positions] - value, 0), np.maximum(self.upper[positions] - value, 0)

    def equations(self) -> sparse.csr_array:
        """Rows that every direction keeps at zero."""
        each = sparse.eye_array(len(self.value), format="csr")
        rows = [
            sums @ each[start : start + sums.shape[1]] - each[at : at + sums.shape[0]]
            for at, sums, start in self.definitions
        ]
        return sparse.csr_array(sparse.vstack(rows))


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
