"""Least squares over too many directions for the dense solver: an interior point method, polished and checked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from incdec.cases.arrays import Flags, Floats
from incdec.markets.solvers.tolerances import NEGLIGIBLE, SAME_MW

MOST_POLISHES = 12
RIDGE = 1e-9  # Keeps a polish solvable where equations repeat each other or a variable has no weight.


class Step(NamedTuple):
    """A step that keeps to the equations and bounds, and whether it is known to be the best."""

    change: Floats
    is_optimal: bool


@dataclass(frozen=True)
class SparseSquares:
    """Minimise `Σ weight · (miss + x)²` with `equations @ x = 0` and `lower ≤ x ≤ upper`, which `x = 0` meets."""

    weight: Floats
    miss: Floats
    equations: sparse.csr_array
    lower: Floats
    upper: Floats

    def solve(self) -> Step:
        change = np.zeros_like(self.miss)
        is_open = self._open_variables()
        weight = self.weight[is_open]
        if not weight.any():
            return Step(change, is_optimal=True)
        equations = self.equations[:, is_open]
        reduced = SparseSquares(
            weight=weight / np.median(weight[weight > 0]),
            miss=self.miss[is_open],
            equations=equations[np.diff(equations.indptr) > 0],
            lower=self.lower[is_open],
            upper=self.upper[is_open],
        )
        change[is_open], is_optimal = reduced._checked_step()
        return Step(change, is_optimal)

    def _open_variables(self) -> Flags:
        """All but those that an equation holds at zero, as a storage level is once its charging is settled.

        They would leave the interior point method no interior.
        """
        appears = sparse.csr_array(self.equations != 0, dtype=float)
        is_open = self.lower < self.upper
        while True:
            has_one_open = appears @ is_open == 1
            if not has_one_open.any():
                return is_open
            is_open &= appears.T @ has_one_open == 0

    def _checked_step(self) -> Step:
        """The optimality conditions decide, since an interior point only comes near the bounds that hold."""
        interior, duals, converged = self._interior_point()
        point = interior
        for _ in range(MOST_POLISHES):
            point, duals = self._polished(point, duals)
            within_bounds = point.clip(self.lower, self.upper)
            unexplained = within_bounds - self._wanted(within_bounds, duals).clip(self.lower, self.upper)
            if self._meets_equations(within_bounds, 10 * NEGLIGIBLE) and np.abs(unexplained).max() <= SAME_MW / 10:
                return Step(within_bounds, is_optimal=True)
        if self._meets_equations(interior, SAME_MW / 2):
            return Step(interior, is_optimal=converged)
        # The tie stays as the last rule left it, which is just as cheap.
        return Step(np.zeros_like(self.miss), is_optimal=False)

    def _interior_point(self) -> tuple[Floats, Floats, bool]:
        """A point, the duals of the equations, and whether PIQP met its own tolerances on optimality."""
        import piqp  # Only long windows need it.

        solver = piqp.SparseSolver()
        solver.settings.eps_abs = 1e-9
        solver.settings.eps_duality_gap_abs = 1e-9
        solver.settings.eps_rel = 1e-12
        solver.settings.eps_duality_gap_rel = 1e-12
        solver.settings.infeasibility_threshold = 1e30  # It is never infeasible, though a sliver can look so.
        hessian = sparse.csc_matrix(sparse.diags_array(self.weight))
        equations = sparse.csc_matrix(self.equations)
        balanced = np.zeros(equations.shape[0])
        solver.setup(hessian, self.weight * self.miss, equations, balanced, x_l=self.lower, x_u=self.upper)
        converged = solver.solve() == piqp.PIQP_SOLVED
        point = np.nan_to_num(solver.result.x).clip(self.lower, self.upper)
        return point, np.nan_to_num(solver.result.y), converged

    def _polished(self, point: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """One step of an active-set method: what presses on a bound is put there, and the rest is solved for."""
        wanted = self._wanted(point, duals)
        is_free = (self.lower < wanted) & (wanted < self.upper)
        point = np.where(is_free, point, wanted.clip(self.lower, self.upper))
        free_count = np.count_nonzero(is_free)
        if not free_count + len(duals):
            return point, duals
        on_free = self.equations[:, is_free]
        curvature = sparse.diags_array(self.weight[is_free] + RIDGE)
        conditions = sparse.block_array([[curvature, on_free.T], [on_free, -RIDGE * sparse.eye_array(len(duals))]])
        factors = splu(conditions.tocsc())
        for _ in range(2):  # The second pass takes out what the ridge put in.
            correction = factors.solve(np.append(self._slope(point, duals)[is_free], self.equations @ point))
            point[is_free] -= correction[:free_count]
            duals = duals - correction[free_count:]
        return point, duals

    def _slope(self, point: Floats, duals: Floats) -> Floats:
        return self.weight * (self.miss + point) + self.equations.T @ duals

    def _wanted(self, point: Floats, duals: Floats) -> Floats:
        """Where each variable would go at these duals without its bounds. At the optimum, that clips to `point`."""
        return point - self._slope(point, duals) / np.where(self.weight > 0, self.weight, 1)

    def _meets_equations(self, point: Floats, tolerance: float) -> bool:
        return bool(np.abs(self.equations @ point).max(initial=0) <= tolerance)
