"""Follow the equilibrium from a given spot schedule to the true game, by Lemke's method.

Each spot bid is pulled towards that schedule by `τ · w`. At a large `τ` nobody leaves it, the operator redispatches
it, and that is the only equilibrium. As `τ` falls, some plan becomes worth while and takes the place of another.
Now and then `τ` must rise again, but the path cannot return to its start, and so it ends at `τ = 0`.

The snapshots of a window are released in turn, and the later ones are held until then. If all shared one `τ`, each
rise for the sake of one snapshot would undo the pivots of all others. Where `τ` rises without end, the path goes on
in the turn before.
"""

from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.complementarity import (
    WRONG_SIGN,
    Basis,
    Complementarity,
    all_bounds,
    free_direction,
    with_slacks,
)
from incdec.equilibrium.exact.factors import BasisFactors, NoSolutionError

SMALLEST_PIVOT = 1e-10  # as a share of the largest entry
FEW_PRICES = 0.15  # Below this share, it pays to pick their rows out.
PIVOTS_PER_VARIABLE = 10  # A path that is longer has lost its way to rounding.
MOST_PIVOTS = 100_000  # About half an hour. A day of the German grid with its storage needs half as many.


class TooLargeError(Exception):
    """The path of a large game is longer than anyone would wait for, and so would be that of another attempt."""


def trace(problem: Complementarity, start: Basis, pull: Floats, turns: Ints) -> Basis:
    """`start` is optimal for the operator, given its schedule.

    `pull` is the size of `w`, and `turns` numbers the snapshots from zero. Both have the columns and then the rows.
    """
    path = _Path(problem, start, pull, turns)
    turn = 0
    is_released = True
    while turn <= turns.max(initial=0):
        is_released = path.release(turn) if is_released else path.pull_back(turn)
        turn += 1 if is_released else -1
        if turn < 0:
            raise NoSolutionError("The path came back to its start.")
    return path.basis()


class _Path:
    """At each point, one volume more than there are rows has a reduced cost of zero. It is the next to move."""

    def __init__(self, problem: Complementarity, start: Basis, pull: Floats, turns: Ints) -> None:
        programme = problem.perturbed
        self._programme = programme
        self._lower, self._upper = all_bounds(programme)
        self._cost = np.append(programme.cost, np.zeros(len(programme.row_lower)))
        self._matrix = with_slacks(programme.rows)
        self._priced_without_pull = with_slacks(problem.priced)
        in_spot = np.append(problem.in_spot, problem.row_in_spot)
        self._whole_pull = np.where(in_spot, free_direction(start, programme) * pull, 0)
        self._turns = turns
        self._tau = np.inf
        self._basic = np.flatnonzero(start.basic)
        self._at_upper = start.at_upper.copy()
        self._pivots = 0

    def release(self, turn: int) -> bool:
        """Let this turn's τ fall from infinity. Returns whether it ended at zero, or else back at infinity."""
        reduced_cost, _ = self._begin(turn)
        tau_at_which_tempted = np.divide(
            -reduced_cost, self._pull, out=np.zeros_like(self._pull), where=self._pull != 0
        )
        entering = int(tau_at_which_tempted.argmax())
        return bool(tau_at_which_tempted[entering] <= WRONG_SIGN) or self._follow(entering)

    def pull_back(self, turn: int) -> bool:
        """The same with τ rising from zero."""
        reduced_cost, change = self._begin(turn)
        tempted, _ = self._first_tempted(reduced_cost, change)
        return tempted is not None and self._follow(tempted)

    def basis(self) -> Basis:
        basic = np.zeros(len(self._cost), dtype=bool)
        basic[self._basic] = True
        return Basis(basic, self._at_upper & ~basic)

    def _begin(self, turn: int) -> tuple[Floats, Floats]:
        """Returns the reduced costs at `τ = 0`, and their change with τ."""
        self._pull = np.where(self._turns == turn, self._whole_pull, 0)
        is_held = (self._turns > turn) & (self._whole_pull != 0)
        self._direction = np.where(is_held, 0, free_direction(self.basis(), self._programme))
        # τ is one more price, which each spot volume pays at its `w`.
        priced = self._priced_without_pull
        self._priced = sparse.vstack([priced, sparse.csr_array(-self._pull[None])], format="csc")
        self._priced_by_row = self._priced.tocsr()

        factors = BasisFactors(priced[:, self._basic])
        at_zero, per_tau = (
            cost - priced.T @ factors.solve_transposed(cost[self._basic]) for cost in (self._cost, self._pull)
        )
        return at_zero, per_tau

    def _follow(self, entering: int) -> bool:
        self._indifferent = np.append(self._basic, entering)
        self._refactor(may_be_singular=True)
        while self._pivots < PIVOTS_PER_VARIABLE * len(self._cost):
            self._pivots += 1
            if self._pivots > MOST_PIVOTS:
                raise TooLargeError
            leaving = self._move_volumes(entering)
            tempted = self._move_prices(leaving)
            if tempted is None:
                return self._tau == 0
            entering = tempted
            if self._volume_factors.is_worn or self._price_factors.is_worn:
                self._refactor(self._volume_factors.took_small_pivot or self._price_factors.took_small_pivot)
        raise NoSolutionError("The path did not end.")

    def _move_volumes(self, entering: int) -> int:
        """Move one volume off its bound until some volume reaches a bound, and return that one."""
        solved_column = self._volume_factors.solve(_column(self._matrix, entering))
        direction = self._direction[entering]
        change = -direction * solved_column
        moving = np.flatnonzero(np.abs(change) > SMALLEST_PIVOT * np.abs(change).max(initial=1))
        variables = self._basic[moving]
        bound = np.where(change[moving] > 0, self._upper[variables], self._lower[variables])
        steps = ((bound - self._volume[variables]) / change[moving]).clip(min=0)
        full_range = self._upper[entering] - self._lower[entering]
        step = min(steps.min(initial=np.inf), full_range)
        if np.isinf(step):
            raise NoSolutionError("A volume can grow without end.")

        self._volume[self._basic] += step * change
        self._volume[entering] += step * direction
        if step == full_range:
            self._rest_at_bound(entering, upper=direction > 0)
            return entering
        position = moving[steps.argmin()]
        leaving = int(self._basic[position])
        self._rest_at_bound(leaving, upper=change[position] > 0)
        self._volume_factors.replace(position, solved_column)
        self._basic[position] = entering
        self._direction[entering] = 0
        return leaving

    def _move_prices(self, leaving: int) -> int | None:
        """Move prices and τ so that `leaving` stays at its bound, until another volume is tempted to leave its own.

        Returns that one, or None once τ has reached zero or infinity.
        """
        position = int(np.flatnonzero(self._indifferent == leaving)[0])
        released = np.zeros(len(self._indifferent))
        released[position] = 1 if self._at_upper[leaving] else -1
        price_change = self._price_factors.solve_transposed(released)
        change = self._paid_for(-price_change)
        tempted, step = self._first_tempted(self._reduced_cost, change)
        tau_change = price_change[-1]
        if tau_change < 0 and self._tau + step * tau_change <= WRONG_SIGN:
            self._tau = 0.0
            return None
        if tempted is None and tau_change > 0:
            self._tau = np.inf
            return None
        if tempted is None:
            raise NoSolutionError("Prices can grow without end.")

        self._reduced_cost += step * change
        self._tau += step * tau_change
        self._price_factors.replace(position, self._price_factors.solve(_column(self._priced, tempted)))
        self._indifferent[position] = tempted
        return tempted

    def _paid_for(self, prices: Floats) -> Floats:
        """What each volume is paid at these prices. In a window, a pivot changes only a few of them."""
        priced = np.flatnonzero(prices)
        if len(priced) > FEW_PRICES * len(prices):
            return self._priced.T @ prices
        return self._priced_by_row[priced].T @ prices[priced]

    def _first_tempted(self, reduced_cost: Floats, change: Floats) -> tuple[int | None, float]:
        """The volume whose reduced cost reaches zero first, and the multiple of `change` that it takes."""
        shrinking = self._direction * change
        candidates = np.flatnonzero(shrinking < -SMALLEST_PIVOT * np.abs(change).max())
        if not candidates.size:
            return None, np.inf
        margin = (self._direction[candidates] * reduced_cost[candidates]).clip(min=0)
        steps = margin / -shrinking[candidates]
        return int(candidates[steps.argmin()]), float(steps.min())

    def _rest_at_bound(self, variable: int, upper: bool) -> None:
        self._at_upper[variable] = upper
        self._volume[variable] = self._upper[variable] if upper else self._lower[variable]
        if self._lower[variable] < self._upper[variable]:
            self._direction[variable] = -1 if upper else 1

    def _refactor(self, may_be_singular: bool) -> None:
        """Work all volumes and prices out afresh, so that rounding does not pile up."""
        self._volume_factors = BasisFactors(self._matrix[:, self._basic], may_be_singular)
        self._volume = np.where(self._at_upper, self._upper, self._lower)
        self._volume[self._basic] = 0
        self._volume[np.isinf(self._volume)] = 0
        self._volume[self._basic] = self._volume_factors.solve(-(self._matrix @ self._volume))

        self._price_factors = BasisFactors(self._priced[:, self._indifferent], may_be_singular)
        prices = self._price_factors.solve_transposed(self._cost[self._indifferent])
        self._reduced_cost = self._cost - self._paid_for(prices)
        self._tau = prices[-1]


def _column(matrix: Any, number: int) -> Floats:
    """Of a CSC matrix. Its own indexing would take longer than the rest of a pivot."""
    entries = slice(matrix.indptr[number], matrix.indptr[number + 1])
    column = np.zeros(matrix.shape[0])
    column[matrix.indices[entries]] = matrix.data[entries]
    return column
