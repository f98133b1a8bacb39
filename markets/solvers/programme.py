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
PRIMAL_SIMPLEX = 4  # HiGHS's code for it
FALLBACK_METHODS: list[tuple[str, str | int]] = [("simplex_strategy", PRIMAL_SIMPLEX), ("solver", "ipm")]
FEW_INTEGERS = 200  # Up to this many, HiGHS's first heuristic takes longer than the whole search.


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
        if not len(lower):
            return self
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Any = None) -> "Programme":
        """`entries` are the new columns' coefficients in the rows, if they have any."""
        if entries is None:
            shape = (len(self.row_lower), len(self.cost) + len(cost))
            rows = sparse.csr_array((self.rows.data, self.rows.indices, self.rows.indptr), shape=shape, copy=True)
        else:
            rows = sparse.hstack([self.rows, entries], format="csr")
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            rows=rows,
        )

    def part(self, columns: Ints, rows: Ints | Flags) -> "Programme":
        return Programme(
            cost=self.cost[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            rows=self.rows[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def fixed(self, columns: Flags, point: Floats) -> "Programme":
        """With these columns held at their values in `point`."""
        return replace(self, lower=np.where(columns, point, self.lower), upper=np.where(columns, point, self.upper))

    def tightened(self) -> "Programme":
        """The same points, with each row that has a single open variable turned into its bounds."""
        is_open = self.lower < self.upper
        settled = self.rows @ np.where(is_open, 0, self.lower)
        row_lower = self.row_lower - settled
        row_upper = self.row_upper - settled
        rows = sparse.csr_array(self.rows.multiply(is_open))
        rows.eliminate_zeros()
        open_count = np.diff(rows.indptr)

        is_single = open_count == 1
        entry = rows.indptr[:-1][is_single]
        # A negative coefficient swaps the two bounds.
        least, most = np.sort(np.array([row_lower[is_single], row_upper[is_single]]) / rows.data[entry], axis=0)
        lower = self.lower.copy()
        upper = self.upper.copy()
        np.maximum.at(lower, rows.indices[entry], least)
        np.minimum.at(upper, rows.indices[entry], most)
        # Bounds that cross only by rounding must not make the programme infeasible.
        lower = np.where(lower < upper + SAME_MW, np.minimum(lower, upper), lower)

        cannot_hold = (open_count == 0) & ((row_lower > SAME_MW) | (row_upper < -SAME_MW))
        kept = (open_count > 1) | cannot_hold
        return Programme(
            cost=self.cost,
            lower=lower,
            upper=upper,
            rows=rows[kept],
            row_lower=row_lower[kept],
            row_upper=row_upper[kept],
        )


class Vertex(NamedTuple):
    """An optimum with its basis. Each array has the columns, and then the rows."""

    value: Floats
    dual: Floats  # reduced costs, and then the rows' duals
    basic: Flags


class Incumbent(NamedTuple):
    """The best point that was found for a mixed-integer programme."""

    point: Floats
    cost: float
    bound: float  # No point costs less.


class Simplex:
    """A programme that is loaded into HiGHS. Rows can be added, and each solve starts from the last basis."""

    def __init__(self, programme: Programme, basis: Any = None, options: Options | None = None) -> None:
        self._highs = _loaded(programme, SIMPLEX | (options or {}))
        if basis is not None:
            self._highs.setBasis(basis)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def change_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def add_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        _add_rows(self._highs, rows, lower, upper)

    def solve(self) -> Floats:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            # An old basis can be ill-conditioned for the new numbers, so only a fresh start is believed.
            highs.clearSolver()
            highs.run()
        # Where the dual simplex loses its way even then, as it can among dense rows, another method takes over.
        for option, value in FALLBACK_METHODS:
            if highs.getModelStatus() in CONCLUSIVE:
                break
            highs.clearSolver()
            highs.setOptionValue(option, value)
            highs.run()
        _require_optimum(highs)
        return np.array(highs.getSolution().col_value)

    def vertex(self) -> Vertex:
        highs = self._highs
        solution = highs.getSolution()
        columns = highs.getNumCol()
        value = np.array(solution.col_value + solution.row_value)
        basic = np.zeros(len(value), dtype=bool)
        if highs.getNumNz():
            _, position = highs.getBasicVariables()  # A row counts as -1 less its number.
            basic[np.where(position < 0, columns - 1 - position, position)] = True
        else:
            basic[columns:] = True  # With no coefficients, the rows are the basis.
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
    columns = np.flatnonzero(integer)
    options: Options = {"mip_rel_gap": float(gap), "time_limit": float(seconds)}
    if len(columns) <= FEW_INTEGERS:
        options["mip_heuristic_run_feasibility_jump"] = False
    highs = _loaded(programme, options)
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
    bound = info.mip_dual_bound if columns.size else cost
    return Incumbent(np.array(highs.getSolution().col_value), cost, bound)


def _loaded(programme: Programme, options: Options) -> Any:
    highs = new_highs(options)
    empty = np.zeros(0)  # The coefficients come with the rows.
    highs.addCols(len(programme.cost), programme.cost, programme.lower, programme.upper, 0, empty, empty, empty)
    _add_rows(highs, programme.rows, programme.row_lower, programme.row_upper)
    return highs


def _add_rows(highs: Any, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def _require_optimum(highs: Any) -> None:
    if highs.getModelStatus() == Status.kUnboundedOrInfeasible:  # Only presolve is unsure, and dispatch is bounded.
        raise InfeasibleError("HiGHS found the programme infeasible or unbounded.")
    require_optimum(highs)
