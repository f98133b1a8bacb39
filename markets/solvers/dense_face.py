"""Choose one point among many that are equally good, by rules applied in turn.

The rules on prices and ties are all of this form. They end with a strictly convex rule, so that the
choice never depends on the vertex that a solver happened to return.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import daqp
import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.solvers.highs import LinearProgramme
from incdec.markets.solvers.tolerances import SAME_MW, EngineError

NEGLIGIBLE = 1e-9
ZERO_DUAL = 1e-7  # HiGHS's own tolerance
RIDGE = 1e-6
EQUALITY = 5  # DAQP's code for one


@dataclass(frozen=True)
class DenseFace:
    """The steps `z` from a known point with `lower <= z <= upper` and `row_lower <= rows @ z <= row_upper`.

    `start` is the known point, so that `start + z` is the variable that the rules speak of.
    """

    start: Floats
    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def around(
        cls, start: Floats, lower: Floats, upper: Floats, rows: Floats, room_below: Floats, room_above: Floats
    ) -> "DenseFace":
        """`start` may miss the bounds by a solver's tolerance. They give way, so that it is never empty."""
        return cls(
            start,
            np.minimum(lower - start, 0),
            np.maximum(upper - start, 0),
            rows,
            -np.maximum(room_below, 0),
            np.maximum(room_above, 0),
        )

    def fixes(self, rows: Floats) -> bool:
        """Whether the equalities alone keep `rows @ z` at zero."""
        return bool(np.abs(self._along_equalities(rows)).max(initial=0) <= NEGLIGIBLE)

    def least(self, cost: Floats) -> "DenseFace":
        """The part of the polytope where `cost @ z` is least."""
        if not cost.any() or self.fixes(cost[None] / np.abs(cost).max()):
            return self
        step, reduced_cost, dual = LinearProgramme(self.rows).solve(
            cost, self.lower, self.upper, self.row_lower, self.row_upper
        )
        held, binding, moved = np.abs(reduced_cost) > ZERO_DUAL, np.abs(dual) > ZERO_DUAL, self.rows @ step
        return replace(
            self,
            start=self.start + step,
            lower=np.where(held, 0, np.minimum(self.lower - step, 0)),
            upper=np.where(held, 0, np.maximum(self.upper - step, 0)),
            row_lower=np.where(binding, 0, np.minimum(self.row_lower - moved, 0)),
            row_upper=np.where(binding, 0, np.maximum(self.row_upper - moved, 0)),
        )

    def least_weighted_squares(self, weight: Floats) -> "DenseFace":
        """The part where the sum of `weight * (start + z)**2` is least. Weightless variables stay free."""
        weighted = weight > 0
        if not (weighted & (self.lower < self.upper)).any():
            return self
        step = self._least_quadratic(np.diag(weight), weight * self.start)
        moved = self.rows @ step
        return replace(
            self,
            start=self.start + step,
            lower=np.where(weighted, 0, np.minimum(self.lower - step, 0)),
            upper=np.where(weighted, 0, np.maximum(self.upper - step, 0)),
            row_lower=np.minimum(self.row_lower - moved, 0),
            row_upper=np.maximum(self.row_upper - moved, 0),
        )

    def least_squares(self, rows: Floats, value: Floats) -> Floats:
        """The step that gives `value + rows @ z` the least sum of squares."""
        if self.fixes(rows):
            return np.zeros_like(self.start)
        return self._least_quadratic(rows.T @ rows, rows.T @ value)

    @cached_property
    def _equalities(self) -> Floats:
        """An orthonormal basis of the equality rows, over the variables that can move."""
        rows = self.rows[self.row_lower == self.row_upper][:, self.lower < self.upper]
        if not rows.size:
            return rows[:0]
        _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
        return basis[sizes > NEGLIGIBLE]

    def _along_equalities(self, rows: Floats) -> Floats:
        rows, basis = rows[:, self.lower < self.upper], self._equalities
        return rows - rows @ basis.T @ basis

    def _least_quadratic(self, hessian: Floats, gradient: Floats) -> Floats:
        free, equalities = self.lower < self.upper, self._equalities
        step = np.zeros_like(self.start)
        if len(equalities) == np.count_nonzero(free):
            return step
        limiting = np.abs(self._along_equalities(self.rows)).max(axis=1) > NEGLIGIBLE
        hessian, gradient = hessian[np.ix_(free, free)], gradient[free]
        # Scaled to a unit diagonal, since the solver's tolerances are absolute.
        diagonal = hessian.diagonal()
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1))
        rows = self.rows[np.ix_(limiting, free)] * scale
        size = np.linalg.norm(rows, axis=1)
        zero = np.zeros(len(equalities))
        step[free] = scale * _solve_quadratic(
            hessian * scale * scale[:, None],
            gradient * scale,
            np.vstack([np.linalg.qr((equalities * scale).T)[0].T, rows / size[:, None]]),
            np.concatenate([self.lower[free] / scale, zero, self.row_lower[limiting] / size]),
            np.concatenate([self.upper[free] / scale, zero, self.row_upper[limiting] / size]),
        )
        return step.clip(self.lower, self.upper)


def _solve_quadratic(hessian: Floats, gradient: Floats, rows: Floats, lower: Floats, upper: Floats) -> Floats:
    """Bounds are on the variables, then on the rows. The Hessian may be singular."""
    sense = np.where(lower == upper, EQUALITY, 0).astype(np.intc)
    rows, lower, upper = np.ascontiguousarray(rows), lower.clip(-1e30), upper.clip(None, 1e30)
    # A ridge around the last answer makes the problem definite, and its pull vanishes as the answers settle.
    ridge = 0.0 if np.array_equal(hessian.round(12), np.eye(len(hessian))) else RIDGE
    point, change = np.zeros_like(gradient), np.inf
    for _ in range(300):
        definite = hessian + ridge * np.eye(len(hessian))
        # Where bounds leave only a sliver, rounding can make it look empty at the tightest tolerance.
        for tolerance in (1e-10, 1e-9, 1e-8, 1e-7):
            answer, _, status, _ = daqp.solve(
                definite, gradient - ridge * point, rows, upper, lower, sense.copy(), primal_tol=tolerance
            )
            if status == 1:
                break
        else:
            if not 0 < ridge < 1:
                raise EngineError(f"DAQP ended with status {status} while settling a tie.")
            ridge *= 100  # It takes more steps, but each is better conditioned.
            continue
        change, point = np.abs(hessian @ (answer - point)).max(), answer
        if not ridge or change <= NEGLIGIBLE * (1 + np.abs(point).max()):
            return point
    if change <= SAME_MW * (1 + np.abs(point).max()):  # Only the solver's rounding still moves it.
        return point
    raise EngineError("A tie could not be settled in 300 iterations.")
