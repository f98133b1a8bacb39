"""The dual simplex method for one programme with thousands of variables and few binding rows.

Every offer has an effect on every branch, and HiGHS goes through all of these entries again for each snapshot. Here
a pivot needs only the rows that bind, by bus. Where it runs into any trouble, HiGHS solves the programme after all.
"""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.highs import LinearProgramme, LPSolution
from incdec.markets.solvers.stacked_simplex import FEASIBLE, LEAST_PIVOT
from incdec.markets.solvers.tolerances import NEGLIGIBLE

PIVOTS_PER_ROW = 5
MOST_ROWS = 400  # Beyond this, HiGHS's sparse factors are quicker than an inverse.


class _Problem(NamedTuple):
    """The variables, and then the value of each row as a slack that costs nothing."""

    cost: Floats
    lower: Floats
    upper: Floats


class _Basis(NamedTuple):
    """The rows that bind, and the marginal variables that keep them so."""

    binding: Ints
    marginal: Ints
    rows: Floats  # those that bind, by point
    inverse: Floats  # by marginal variable and binding row


class WideProgramme:
    """As `LinearProgramme`, with rows on the points at which the variables lie. Each solve goes on from the last.

    A vertex has some binding rows, and as many marginal variables. All other variables are at a bound.
    """

    def __init__(self, rows: Floats, point_of_variable: Ints) -> None:
        self._rows = rows
        self._point = point_of_variable
        self._count = len(point_of_variable)
        self._at_upper: Flags = np.zeros(self._count + len(rows), dtype=bool)
        self._binding: list[int] = []
        self._marginal: list[int] = []
        self._highs: LinearProgramme | None = None

    def add_rows(self, rows: Floats) -> None:
        self._rows = np.vstack([self._rows, rows])
        self._at_upper = np.append(self._at_upper, np.zeros(len(rows), dtype=bool))
        if self._highs is not None:
            self._highs.add_rows(rows[:, self._point])

    def solve(self, cost: Floats, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> LPSolution:
        slacks = np.zeros(len(self._rows))
        problem = _Problem(np.append(cost, slacks), np.append(lower, row_lower), np.append(upper, row_upper))
        for _ in range(2 if len(self._rows) <= MOST_ROWS else 0):
            try:
                solution = self._pivot_to_optimum(problem)
            except np.linalg.LinAlgError:
                solution = None
            if solution is not None:
                return solution
            was_fresh = not self._binding
            self._binding = []
            self._marginal = []
            if was_fresh:
                break
        if self._highs is None:
            self._highs = LinearProgramme(self._rows[:, self._point])
        return self._highs.solve(cost, lower, upper, row_lower, row_upper)

    def _pivot_to_optimum(self, problem: _Problem) -> LPSolution | None:
        count = self._count
        size = problem.upper - problem.lower
        for _ in range(PIVOTS_PER_ROW * (len(self._rows) + 10)):
            basis = self._basis()
            reduced_cost = self._reduced_cost(problem, basis)
            # A variable that would gain by leaving its bound goes to the other one.
            self._at_upper = np.where(np.abs(reduced_cost) > FEASIBLE, reduced_cost < 0, self._at_upper)
            values = self._values(problem, basis)
            if values is None:
                return None

            excess = np.maximum(values - problem.upper, problem.lower - values)
            if excess.max() <= FEASIBLE:
                is_well_posed = np.abs(basis.inverse).max(initial=0) < 1 / LEAST_PIVOT
                solution = LPSolution(values[:count], reduced_cost[:count], row_dual=reduced_cost[count:])
                return solution if is_well_posed else None
            leaving, effect = self._leaving(excess, basis)
            if leaving - count in self._binding:  # Only rounding can break a row that binds.
                return None

            is_too_high = bool(values[leaving] > problem.upper[leaving])
            relief = np.where(self._at_upper == is_too_high, effect, -effect)
            entering = self._marginal_helper(relief, reduced_cost, size, needed=excess[leaving])
            if entering is None:
                return None
            self._at_upper[leaving] = is_too_high
            self._exchange(leaving, entering)
        return None

    def _basis(self) -> _Basis:
        binding = np.array(self._binding, dtype=int)
        marginal = np.array(self._marginal, dtype=int)
        rows = self._rows[binding]
        return _Basis(binding, marginal, rows, inverse=np.linalg.inv(rows[:, self._point[marginal]]))

    def _reduced_cost(self, problem: _Problem, basis: _Basis) -> Floats:
        """That of a slack is the dual of its row."""
        dual = problem.cost[basis.marginal] @ basis.inverse
        reduced_cost = problem.cost - self._by_variable(dual @ basis.rows, basis.binding, -dual)
        reduced_cost[basis.marginal] = 0
        return reduced_cost

    def _values(self, problem: _Problem, basis: _Basis) -> Floats | None:
        """Of the variables and slacks. None if one would have to be at an infinite bound."""
        count = self._count
        values = np.where(self._at_upper, problem.upper, problem.lower)
        values[basis.marginal] = 0
        targets = values[count + basis.binding]
        injection = np.bincount(self._point, weights=values[:count], minlength=self._rows.shape[1])
        if not (np.isfinite(injection).all() and np.isfinite(targets).all()):
            return None
        values[basis.marginal] = basis.inverse @ (targets - basis.rows @ injection)
        np.add.at(injection, self._point[basis.marginal], values[basis.marginal])
        values[count:] = self._rows @ injection
        return values

    def _leaving(self, excess: Floats, basis: _Basis) -> tuple[int, Floats]:
        """The one that is furthest out of bounds, by the steepest edge, and how it rises with each other one."""
        outside = np.flatnonzero(excess > FEASIBLE)
        is_slack = outside >= self._count
        per_marginal = (outside[:, None] == basis.marginal).astype(float)
        per_marginal[is_slack] = self._rows[outside[is_slack, None] - self._count, self._point[basis.marginal]]
        per_binding = per_marginal @ basis.inverse
        worst = np.argmax(excess[outside] ** 2 / (is_slack + (per_binding**2).sum(axis=1)))

        leaving = int(outside[worst])
        direct = self._rows[leaving - self._count] if is_slack[worst] else 0
        effect = self._by_variable(direct - per_binding[worst] @ basis.rows, basis.binding, per_binding[worst])
        effect[basis.marginal] = 0
        return leaving, effect

    def _by_variable(self, by_point: Floats, binding: Ints, of_binding: Floats) -> Floats:
        """For the variables and then the slacks, of which only the binding ones have a value."""
        values = np.zeros(len(self._at_upper))
        values[: self._count] = by_point[self._point]
        values[self._count + binding] = of_binding
        return values

    def _marginal_helper(self, relief: Floats, reduced_cost: Floats, size: Floats, needed: float) -> int | None:
        """Variables give relief in order of what it costs. Those that are used up go to their other bound."""
        helpers = np.flatnonzero((relief > LEAST_PIVOT) & (size > 0))
        helpers = helpers[np.argsort(np.abs(reduced_cost[helpers]) / relief[helpers])]
        used_up = int(np.searchsorted((relief[helpers] * size[helpers]).cumsum(), needed - NEGLIGIBLE))
        if used_up == len(helpers):
            return None
        self._at_upper[helpers[:used_up]] ^= True
        return int(helpers[used_up])

    def _exchange(self, leaving: int, entering: int) -> None:
        if leaving < self._count:
            self._marginal.remove(leaving)
        else:
            self._binding.append(leaving - self._count)
        if entering < self._count:
            self._marginal.append(entering)
        else:
            self._binding.remove(entering - self._count)
