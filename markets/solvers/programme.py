"""A sparse linear or mixed-integer programme, and HiGHS solving it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.highs import SIMPLEX, InfeasibleError, Options, Status, new_highs, require_optimum
from incdec.markets.solvers.tolerances import SAME_MW, EngineError

CONCLUSIVE = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded)
METHODS: list[dict[str, str | int]] = [{}, {"simplex_strategy": 4}, {"solver": "ipm"}]  # 4 is the primal simplex


class OutOfTimeError(EngineError):
    """The time ran out before any feasible point was found."""


@dataclass(frozen=True)
class Programme:
    """Minimise `cost @ x` with `lower <= x <= upper` and `row_lower <= rows @ x <= row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def with_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> "Programme":
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Any = None) -> "Programme":
        """`entries` are the new columns' coefficients in the rows, if they have any."""
        entries = sparse.csr_array((len(self.row_lower), len(cost))) if entries is None else entries
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            rows=sparse.hstack([self.rows, entries], format="csr"),
        )

    def part(self, columns: Ints, rows: Ints | Flags) -> "Programme":
        bounds = self.cost[columns], self.lower[columns], self.upper[columns]
        return Programme(*bounds, self.rows[rows][:, columns], self.row_lower[rows], self.row_upper[rows])

    def fixed(self, columns: Flags, point: Floats) -> "Programme":
        return replace(self, lower=np.where(columns, point, self.lower), upper=np.where(columns, point, self.upper))

    def tightened(self) -> "Programme":
        """The same points, with each row that has a single open variable turned into its bounds."""
        is_open = self.lower < self.upper
        settled = self.rows @ np.where(is_open, 0, self.lower)
        rows = sparse.csr_array(self.rows.multiply(is_open))
        rows.eliminate_zeros()
        count, least, most = np.diff(rows.indptr), self.row_lower - settled, self.row_upper - settled
        first = rows.indptr[:-1][count == 1]
        ends = np.sort(np.array([least[count == 1], most[count == 1]]) / rows.data[first], axis=0)
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, rows.indices[first], ends[0])
        np.minimum.at(upper, rows.indices[first], ends[1])
        lower = np.where(lower < upper + SAME_MW, np.minimum(lower, upper), lower)
        kept = (count > 1) | ((count == 0) & ((least > SAME_MW) | (most < -SAME_MW)))
        return Programme(self.cost, lower, upper, rows[kept], least[kept], most[kept])


class Vertex(NamedTuple):
    """An optimum with its basis. Each array has the columns, and then the rows."""

    value: Floats
    dual: Floats  # reduced costs, and then the rows' duals
    basic: Flags


class Incumbent(NamedTuple):
    point: Floats
    cost: float
    bound: float  # No point costs less.


class Simplex:
    """Rows can be added, and each solve starts from the last basis."""

    def __init__(self, programme: Programme, basis: Any = None) -> None:
        self._highs = _loaded(programme, SIMPLEX)
        if basis is not None:
            self._highs.setBasis(basis)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def add_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def solve(self) -> Floats:
        highs = self._highs
        highs.run()
        # An old basis can be ill-conditioned for the new numbers, so only a fresh start is believed. Where the dual
        # simplex loses its way even then, as it can among dense rows, another method takes over.
        for attempt, method in enumerate(METHODS):
            if highs.getModelStatus() in (CONCLUSIVE if attempt else CONCLUSIVE[:1]):
                break
            highs.clearSolver()
            for option, value in method.items():
                highs.setOptionValue(option, value)
            highs.run()
        _require_optimum(highs)
        return np.array(highs.getSolution().col_value)

    def vertex(self) -> Vertex:
        solution, columns = self._highs.getSolution(), self._highs.getNumCol()
        value = np.array(solution.col_value + solution.row_value)
        if self._highs.getNumNz():
            position = self._highs.getBasicVariables()[1]  # A row counts as -1 less its number.
        else:
            position = -1 - np.arange(len(value) - columns)
        basic = np.zeros(len(value), dtype=bool)
        basic[np.where(position < 0, columns - 1 - position, position)] = True
        return Vertex(value, np.array(solution.col_dual + solution.row_dual), basic)


def solve_linear(programme: Programme) -> Vertex:
    simplex = Simplex(programme)
    simplex.solve()
    return simplex.vertex()


def solve_integer(
    programme: Programme,
    integer: Flags,
    gap: float = 0,
    seconds: float = np.inf,
    start: Floats | None = None,
    offset: float = 0,
) -> Incumbent:
    """`integer` marks the first columns. The best point is returned even if the time runs out."""
    highs = _loaded(programme, {"mip_rel_gap": float(gap), "time_limit": float(seconds)})
    columns = np.flatnonzero(integer)
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    highs.changeObjectiveOffset(offset)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    info = highs.getInfo()
    if highs.getModelStatus() != Status.kTimeLimit:
        _require_optimum(highs)
    elif info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        raise OutOfTimeError
    cost = info.objective_function_value
    return Incumbent(np.array(highs.getSolution().col_value), cost, info.mip_dual_bound if columns.size else cost)


def _loaded(programme: Programme, options: Options) -> Any:
    highs = new_highs(options)
    rows, none = programme.rows, np.zeros(0)
    highs.addCols(len(programme.cost), programme.cost, programme.lower, programme.upper, 0, none, none, none)
    bounds = programme.row_lower, programme.row_upper
    highs.addRows(rows.shape[0], *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return highs


def _require_optimum(highs: Any) -> None:
    if highs.getModelStatus() == Status.kUnboundedOrInfeasible:  # Only presolve is unsure, and dispatch is bounded.
        raise InfeasibleError("HiGHS found the programme infeasible or unbounded.")
    require_optimum(highs)
