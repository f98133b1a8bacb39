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
from incdec.markets.solvers.programme import Programme, Vertex, solve_linear
from incdec.markets.solvers.tolerances import NEGLIGIBLE, SAME_MW, ZERO_DUAL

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
        lower, upper = _bounds(programme)
        # Each nonbasic quantity that can move at no cost gives a direction.
        can_move = ~vertex.basic & (lower < upper) & (np.abs(vertex.dual) <= same)
        return cls(
            value=vertex.value,
            lower=lower,
            upper=upper,
            directions=_Basis(programme, vertex).primal_directions(can_move),
            definitions=(Definition(at=len(programme.cost), sums=programme.rows),),
        )

    @classmethod
    def of_duals(cls, programme: Programme, vertex: Vertex) -> "SparseFace":
        """The quantities are the reduced costs, and then the rows' duals."""
        lower, upper = _bounds(programme)
        can_fall = vertex.value > lower + SAME_MW
        can_rise = vertex.value < upper - SAME_MW
        # Each basic quantity that is at a bound may have a dual, and so gives a direction.
        may_have_dual = vertex.basic & ~(can_fall & can_rise)
        reduced_cost_per_dual = -programme.rows.T
        return cls(
            value=vertex.dual,
            lower=np.where(can_rise, 0, -np.inf),
            upper=np.where(can_fall, 0, np.inf),
            directions=_Basis(programme, vertex).dual_directions(may_have_dual),
            definitions=(Definition(at=0, sums=reduced_cost_per_dual, start=len(programme.cost)),),
        )

    def with_quantities(self, sums: Any, offset: Floats | float = 0.0) -> tuple["SparseFace", Ints]:
        """Also `sums @ quantities + offset`, and their positions. `sums` may leave out the last quantities."""
        added, summed = sums.shape
        endless = np.full(added, np.inf)
        extended = SparseFace(
            value=np.append(self.value, sums @ self.value[:summed] + offset),
            lower=np.append(self.lower, -endless),
            upper=np.append(self.upper, endless),
            directions=sparse.vstack([self.directions, _cleaned(sums @ self.directions[:summed])], format="csr"),
            definitions=(*self.definitions, Definition(at=len(self.value), sums=sums)),
        )
        return extended, len(self.value) + np.arange(added)

    @property
    def limited(self) -> Flags:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def moves(self, positions: Ints) -> Flags:
        """Whether any direction changes each of these quantities."""
        return np.diff(self.directions.indptr)[positions] > 0

    def least(self, positions: Ints, cost: Floats) -> "SparseFace":
        """The part where `cost @ quantities[positions]` is least."""
        if not self.moves(positions).any():
            return self
        slope = self.directions[positions].T @ cost
        if np.abs(slope).max(initial=0) <= NEGLIGIBLE:
            return self
        rows = np.flatnonzero(self.limited & self.moves(np.arange(len(self.value))))
        endless = np.full(len(slope), np.inf)
        room_below, room_above = self.room(rows)
        steps = Programme(
            cost=slope,
            lower=-endless,
            upper=endless,
            rows=self.directions[rows],
            row_lower=room_below,
            row_upper=room_above,
        )
        best = SparseFace.of_optima(steps, solve_linear(steps))
        columns = slice(len(slope))
        return replace(
            self,
            value=self.value + self.directions @ best.value[columns],
            directions=_cleaned(self.directions @ best.directions[columns]),
        )

    def least_excess(self, positions: Ints, lower: float, upper: float) -> "SparseFace":
        """The part where these quantities lie outside the range by the least sum.

        Each gets three more quantities: `excess ≥ 0`, `value + excess ≥ lower` and `value − excess ≤ upper`.
        """
        positions = positions[self.moves(positions)]
        count = len(positions)
        if not count:
            return self
        value = self.value[positions]
        along = self.directions[positions]
        excess = np.maximum(np.maximum(lower - value, value - upper), 0)
        identity = sparse.eye_array(count)
        picked = sparse.eye_array(len(self.value), format="csr")[positions]
        directions = [[self.directions, None], [None, identity], [along, identity], [along, -identity]]
        sums = sparse.block_array([[picked, identity], [picked, -identity]])
        extended = SparseFace(
            value=np.concatenate([self.value, excess, value + excess, value - excess]),
            lower=np.concatenate([self.lower, np.repeat([0, lower, -np.inf], count)]),
            upper=np.concatenate([self.upper, np.repeat([np.inf, np.inf, upper], count)]),
            directions=sparse.block_array(directions, format="csr"),
            definitions=(*self.definitions, Definition(at=len(self.value) + count, sums=sums)),
        )
        return extended.least(len(self.value) + np.arange(count), np.ones(count))

    def room(self, positions: Ints) -> tuple[Floats, Floats]:
        """A value may miss its bounds by a solver's tolerance. They give way, so that the face is never empty."""
        value = self.value[positions]
        return np.minimum(self.lower[positions] - value, 0), np.maximum(self.upper[positions] - value, 0)

    def equations(self) -> sparse.csr_array:
        """Rows that every direction keeps at zero."""
        identity = sparse.eye_array(len(self.value), format="csr")
        rows = [
            sums @ identity[start : start + sums.shape[1]] - identity[at : at + sums.shape[0]]
            for at, sums, start in self.definitions
        ]
        return sparse.csr_array(sparse.vstack(rows))


class _Basis:
    """The square part of the matrix that has the basic columns and the rows that are not basic."""

    def __init__(self, programme: Programme, vertex: Vertex) -> None:
        self._matrix = programme.rows
        self._count = len(programme.cost)
        self._in_columns = vertex.basic[: self._count]
        self._in_rows = ~vertex.basic[self._count :]

    def primal_directions(self, chosen: Flags) -> sparse.csr_array:
        """How all quantities change if one of the chosen rises by 1, and the basic columns follow it."""
        if not chosen.any():
            return sparse.csr_array((len(chosen), 0))
        columns, rows = self._split_units(chosen)
        to_make_up = (rows - self._matrix @ columns)[self._in_rows]
        step = columns + _spread(self._solve(to_make_up, transposed=False), self._in_columns)
        return _cleaned(sparse.vstack([step, self._matrix @ step], format="csr"))

    def dual_directions(self, chosen: Flags) -> sparse.csr_array:
        """How all duals change if one of the chosen gets one, and the other basic quantities keep none."""
        if not chosen.any():
            return sparse.csr_array((len(chosen), 0))
        columns, rows = self._split_units(chosen)
        by_column = self._matrix.T.tocsr()
        to_make_up = (columns + by_column @ rows)[self._in_columns]
        step = rows - _spread(self._solve(to_make_up, transposed=True), self._in_rows)
        return _cleaned(sparse.vstack([-(by_column @ step), step], format="csr"))

    def _split_units(self, chosen: Flags) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A unit vector for each of the chosen, split into its part on the columns and on the rows."""
        number = np.cumsum(chosen) - 1

        def part(places: slice) -> sparse.csr_array:
            starts = np.append(0, np.cumsum(chosen[places]))
            entries = (np.ones(starts[-1]), number[places][chosen[places]], starts)
            return sparse.csr_array(entries, shape=(len(starts) - 1, number[-1] + 1))

        return part(slice(self._count)), part(slice(self._count, None))

    def _solve(self, sides: sparse.csr_array, transposed: bool) -> sparse.csr_array:
        """For sparse right-hand sides. Only a few are made dense at a time, to bound the memory."""
        if not sides.nnz:
            return sides
        factors = splu(self._matrix[self._in_rows].tocsc()[:, self._in_columns])

        def solved(some_sides: Any) -> sparse.csr_array:
            return _from_dense(factors.solve(some_sides.toarray(), trans="T" if transposed else "N"), noise=1e-13)

        if sides.shape[1] <= SOLVED_AT_ONCE:
            return solved(sides)
        by_side = sides.tocsc()
        firsts = range(0, sides.shape[1], SOLVED_AT_ONCE)
        return sparse.hstack([solved(by_side[:, first : first + SOLVED_AT_ONCE]) for first in firsts], format="csr")


def _spread(matrix: sparse.csr_array, places: Flags) -> sparse.csr_array:
    """Its rows at the marked places, and empty rows at the others."""
    starts = matrix.indptr[np.append(0, np.cumsum(places))]
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape=(len(places), matrix.shape[1]))


def _from_dense(matrix: Floats, noise: float) -> sparse.csr_array:
    rows, columns = np.nonzero(np.abs(matrix) >= noise)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return sparse.csr_array((matrix[rows, columns], columns, starts), shape=matrix.shape)


def _bounds(programme: Programme) -> tuple[Floats, Floats]:
    return np.append(programme.lower, programme.row_lower), np.append(programme.upper, programme.row_upper)


def _cleaned(matrix: Any) -> sparse.csr_array:
    cleaned = sparse.csr_array(matrix)
    cleaned.data[np.abs(cleaned.data) < NEGLIGIBLE] = 0
    cleaned.eliminate_zeros()
    return cleaned
