"""A linear programme that is kept, so that each solve starts from the last basis."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import EngineError

Status = highspy.HighsModelStatus
Options = dict[str, bool | str | float]
SIMPLEX: Options = {
    "presolve": "off",  # It would discard the basis.
    "solver": "simplex",  # Rules on prices and ties need a vertex.
}
_KEPT = threading.local()


class InfeasibleError(EngineError):
    """No point meets all constraints."""


class UnboundedError(EngineError):
    """The objective can fall without end."""


class _OnOneThread(highspy.Highs):
    """HiGHS on one thread, whatever other code in this process asks of it.

    Each calling thread has one scheduler, whose size the first run fixes. HiGHS refuses a later run with another
    number of threads. So each run here gets a new scheduler and leaves none behind, in about a microsecond.
    """

    def run(self) -> Any:
        self.resetGlobalScheduler(False)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(False)


def new_highs(options: Options) -> Any:
    highs: Any = _OnOneThread()  # type: ignore[no-untyped-call]  # Its stubs are incomplete.
    for option, value in ({"output_flag": False, "threads": 1, "small_matrix_value": 1e-12} | options).items():
        highs.setOptionValue(option, value)
    return highs


def require_optimum(highs: Any) -> None:
    status = highs.getModelStatus()
    if status != Status.kOptimal:
        errors = {Status.kInfeasible: InfeasibleError, Status.kUnbounded: UnboundedError}
        raise errors.get(status, EngineError)(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")


class LPSolution(NamedTuple):
    """An optimal vertex, with its duals."""

    point: Floats
    reduced_cost: Floats
    row_dual: Floats


class LinearProgramme:
    """Minimise `cost @ x` within bounds on `x` and on `rows @ x`."""

    def __init__(self, rows: Floats) -> None:
        self._highs = new_highs(SIMPLEX)
        count = rows.shape[1]
        self._columns = np.arange(count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), np.zeros(count))
        self.add_rows(rows)

    def add_rows(self, rows: Floats) -> None:
        """Their bounds are given with each solve."""
        bounds = np.zeros(len(rows))
        _add_rows(self._highs, rows, bounds, bounds)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> LPSolution:
        highs = self._highs
        columns = self._columns
        rows = np.arange(len(row_lower), dtype=np.int32)
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            # An old basis can be ill-conditioned for the new numbers, so only a fresh start is believed.
            highs.clearSolver()
            highs.run()
        return _solution(highs)


def solve_once(
    rows: Floats, cost: Floats, bounds: tuple[Floats, Floats], row_bounds: tuple[Floats, Floats]
) -> LPSolution:
    """Setting HiGHS up takes longer than a small programme, so each thread keeps one for these."""
    if not hasattr(_KEPT, "highs"):
        _KEPT.highs = new_highs(SIMPLEX)
    highs = _KEPT.highs
    highs.clearModel()
    highs.addVars(len(cost), *bounds)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    _add_rows(highs, rows, *row_bounds)
    highs.run()
    return _solution(highs)


def _add_rows(highs: Any, rows: Floats, lower: Floats, upper: Floats) -> None:
    row, column = np.nonzero(rows)
    starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
    entries = rows[row, column]
    highs.addRows(len(rows), lower, upper, len(entries), starts, column.astype(np.int32), entries)


def _solution(highs: Any) -> LPSolution:
    require_optimum(highs)
    solution = highs.getSolution()
    return LPSolution(
        point=np.array(solution.col_value),
        reduced_cost=np.array(solution.col_dual),
        row_dual=np.array(solution.row_dual),
    )
