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
            binding = np.array(self._binding, dtype=int)
            marginal = np.array(self._marginal, dtype=int)
            rows = self._rows[binding]
            inverse = np.linalg.inv(rows[:, self._point[marginal]])
            dual = problem.cost[marginal] @ inverse
            reduced_cost = problem.cost - self._by_variable(dual @ rows, binding, -dual)
            reduced_cost[marginal] = 0

            # A variable that would gain by leaving its bound goes to the other one.
            self._at_upper = np.where(np.abs(reduced_cost) > FEASIBLE, reduced_cost < 0, self._at_upper)
            values = np.where(self._at_upper, problem.upper, problem.lower)
            values[marginal] = 0
            targets = values[count + binding]
            injection = np.bincount(self._point, weights=values[:count], minlength=rows.shape[1])
            if not np.isfinite(injection.sum() + targets.sum()):
                return None
            values[marginal] = inverse @ (targets - rows @ injection)
            np.add.at(injection, self._point[marginal], values[marginal])
            values[count:] = self._rows @ injection

            excess = np.maximum(values - problem.upper, problem.lower - values)
            leaving = int(excess.argmax())
            if excess[leaving] <= FEASIBLE:
                is_well_posed = np.abs(inverse).max(initial=0) < 1 / LEAST_PIVOT
                solution = LPSolution(values[:count], reduced_cost[:count], row_dual=reduced_cost[count:])
                return solution if is_well_posed else None
            if leaving - count in self._binding:  # Only rounding can break a row that binds.
                return None

            is_too_high = bool(values[leaving] > problem.upper[leaving])
            effect = self._effect_on(leaving, inverse, binding, marginal)
            relief = np.where(self._at_upper == is_too_high, effect, -effect)
            entering = self._marginal_helper(relief, reduced_cost, size, needed=excess[leaving])
            if entering is None:
                return None
            self._at_upper[leaving] = is_too_high
            self._exchange(leaving, entering)
        return None

    def _by_variable(self, by_point: Floats, binding: Ints, of_binding: Floats) -> Floats:
        """For the variables and then the slacks, of which only the binding ones have a value."""
        values = np.zeros(len(self._at_upper))
        values[: self._count] = by_point[self._point]
        values[self._count + binding] = of_binding
        return values

    def _effect_on(self, leaving: int, inverse: Floats, binding: Ints, marginal: Ints) -> Floats:
        """How it rises with each variable that is at a bound, while the marginal ones keep the rows binding."""
        if leaving < self._count:
            direct = np.zeros(self._rows.shape[1])
            per_row = inverse[self._marginal.index(leaving)]
        else:
            direct = self._rows[leaving - self._count]
            per_row = direct[self._point[marginal]] @ inverse
        effect = self._by_variable(direct - per_row @ self._rows[binding], binding, per_row)
        effect[marginal] = 0
        return effect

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
