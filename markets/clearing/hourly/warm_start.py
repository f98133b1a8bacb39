"""Where a stack sets out from, if its programmes differ little from those of the stack before."""

from collections import Counter

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Limits
from incdec.markets.solvers.stacked_simplex import Bases, Stack

MOST_LIMITS_AT_START = 6  # Each slows every pivot, and takes the place of one that a programme may need.


class WarmStart:
    """A basis for one domain and one layout of variables. It only changes how soon an optimum is found."""

    def __init__(self, balances: int) -> None:
        self._balances = balances
        self._constraints: Ints = np.zeros(0, dtype=int)
        self._basic: Ints = np.zeros(0, dtype=int)
        self._times_binding: Counter[int] = Counter()

    def constraints(self, limits: Limits) -> Ints | None:
        """Those to start with. None before the first stack, and where a slack would lack a bound to sit at."""
        room = limits.upper[:, self._constraints] - limits.lower[:, self._constraints]
        return self._constraints if self._constraints.size and np.isfinite(room).all() else None

    def bases(self, stack: Stack) -> Bases:
        """For a stack with the `constraints`, which all its programmes share. Each variable sits where it pays."""
        rows = stack.rows[0]
        reduced_cost: Floats = stack.cost - stack.cost[:, self._basic] @ np.linalg.solve(rows[:, self._basic], rows)
        return Bases(basic=np.tile(self._basic, (len(reduced_cost), 1)), at_upper=reduced_cost < 0)

    def keep(self, solved: list[tuple[list[int], list[int]]], variable_count: int) -> None:
        """The commonest optimal basis, with further limits that have often been binding.

        Each of the `solved` programmes has its constraints, and its basic variables, of which the slacks come last
        in the order of the constraints.
        """
        vertices: Counter[tuple[tuple[int, ...], tuple[int, ...]]] = Counter()
        for constraints, basic in solved:
            binding = [each for row, each in enumerate(constraints) if variable_count + row not in basic]
            marginal = [each for each in basic if each < variable_count]
            vertices[tuple(sorted(binding)), tuple(sorted(marginal))] += 1
        self._times_binding.update(each for binding, _ in vertices for each in binding if each >= self._balances)
        if not vertices:
            return
        ((held, free), _), *_ = vertices.most_common(1)
        often = [each for each, _ in self._times_binding.most_common(MOST_LIMITS_AT_START)]
        wanted = dict.fromkeys([*range(self._balances), *held, *often])
        count = max(self._balances + MOST_LIMITS_AT_START, len({*range(self._balances), *held}))
        constraints = list(wanted)[:count]
        slacks = [variable_count + row for row, each in enumerate(constraints) if each not in held]
        self._constraints = np.array(constraints)
        self._basic = np.array([*free, *slacks])
