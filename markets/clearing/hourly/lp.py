"""The least-cost dispatch within a domain: the LP behind nodal clearing, coupled zones and redispatch."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, Limits
from incdec.markets.solvers.highs import LinearProgramme
from incdec.markets.solvers.tolerances import SAME_MW

# Most overloads vanish once the worst are relieved, and each row slows every later solve.
ROWS_ADDED_AT_ONCE = 20


class Steps(NamedTuple):
    """One snapshot's variables: the steps of the supply curves, then the exchanges."""

    price: Floats
    lower: Floats
    upper: Floats


class Solution(NamedTuple):
    """One optimal vertex. It is arbitrary where there are ties."""

    point: Floats
    reduced_cost: Floats
    injection: Floats
    at_lower: Ints  # the constraints that are at each of their bounds
    at_upper: Ints
    priced: Ints  # the constraints with a dual, in rising order
    dual: Floats  # of those; negative at an upper bound


class DomainLP:
    def __init__(self, domain: Domain, step_place: Ints) -> None:
        self.domain = domain
        self.point_of_step = np.concatenate([step_place, domain.places + np.arange(domain.transfers)])
        self.watched: Ints = np.arange(domain.balances)
        self._lp = LinearProgramme(domain.rows(self.watched)[:, self.point_of_step])

    def solve(self, steps: Steps, limits: Limits) -> Solution:
        while True:
            point, reduced_cost, dual = self._lp.solve(
                *steps, limits.lower[self.watched], limits.upper[self.watched]
            )
            injection = np.bincount(self.point_of_step, point, self.domain.places + self.domain.transfers).astype(
                float
            )
            values = self.domain.values(injection)
            above, below = values - limits.upper, limits.lower - values
            excess = np.maximum(above, below)
            excess[self.watched] = 0
            if not (violated := np.flatnonzero(excess > SAME_MW)).size:
                break
            worst = violated[np.argsort(-excess[violated])[:ROWS_ADDED_AT_ONCE]]
            self._lp.add_rows(self.domain.rows(worst)[:, self.point_of_step])
            self.watched = np.concatenate([self.watched, worst])
        order = np.argsort(self.watched)
        order = order[dual[order] != 0]
        at_lower, at_upper = np.flatnonzero(below >= -SAME_MW), np.flatnonzero(above >= -SAME_MW)
        return Solution(point, reduced_cost, injection, at_lower, at_upper, self.watched[order], dual[order])
