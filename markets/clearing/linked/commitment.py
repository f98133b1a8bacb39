"""Which plants are on in each snapshot: a mixed-integer programme, solved to a gap."""

from collections import defaultdict
from dataclasses import replace
from time import monotonic

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.programme import OutOfTimeError, Programme, solve_integer
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.power_system import PowerSystem

NEARLY_BINDING = 0.05  # of a constraint's range. Watching these from the start spares most second solves.


class UnitCommitment:
    """Without a volume penalty, redispatch commits the same plants as the nodal market. So results are kept."""

    def __init__(self, system: PowerSystem) -> None:
        self._settings, self._names = system.settings.commitment, system.units.index
        self._known: dict[bytes, tuple[Floats, float]] = {}

    def commit(self, problem: WindowProblem) -> tuple[Floats, float]:
        """A plan whose commitment counts, and the gap that was reached."""
        if problem.penalised:
            return self._solved(problem)
        offered = problem.offered
        key = np.concatenate(
            [offered.cost, offered.lower, offered.upper, *map(np.concatenate, problem.limits)]
        ).tobytes()
        if key not in self._known:
            self._known[key] = self._solved(replace(problem, schedule=None))
        return self._known[key]

    def _solved(self, problem: WindowProblem) -> tuple[Floats, float]:
        """Load is shed and output spilled only if no commitment can do without."""
        variables, usual = problem.last_resort
        try:
            try:
                plan, gap = self._search(problem, problem.offered.fixed(variables, usual))
            except InfeasibleError:
                plan, gap = self._search(problem, problem.offered)
        except OutOfTimeError:
            names = problem.inputs.names
            raise InputError(
                f"For the snapshots '{names[0]}' to '{names[-1]}', no feasible commitment was found within "
                f"commitment.time_limit = {self._settings.time_limit:g} seconds. Raise it, shorten horizon.window, "
                "or set commitment.mode=linear."
            ) from None
        return self._among_twins(problem, plan.round()), gap

    def _search(self, problem: WindowProblem, offered: Programme) -> tuple[Floats, float]:
        own, deadline = problem.unit_limits, monotonic() + self._settings.time_limit
        point, gap = self._least(problem, offered, None, deadline)
        rank = (own.weights[:, None] * problem.tie_order.rank).ravel()
        truthful = np.allclose(rank[own.flat(own.bids)], offered.cost[own.flat(own.bids)])
        if problem.schedule is None and rank.any() and not truthful:
            # Equal bids clear by true cost. Gaming leaves the bids so alike that most of the choice is made here.
            bids = np.where(offered.lower < offered.upper, offered.cost, 0)
            cost = float(bids @ point[: len(bids)])
            allowed = cost + SAME_PRICE * (1 + 1e-2 * abs(cost))
            tied = replace(offered, cost=rank).with_rows(
                sparse.csr_array(bids[None]), np.array([-np.inf]), np.array([allowed])
            )
            point = self._least(problem, tied, point, deadline)[0]
        return point[: own.cost.size].reshape(own.cost.shape), gap

    def _least(
        self, problem: WindowProblem, offered: Programme, start: Floats | None, deadline: float
    ) -> tuple[Floats, float]:
        """`start` is a feasible point, if one is known."""
        market, integer, wanted = (
            problem.market(offered),
            problem.unit_limits.flat(problem.unit_limits.commitment),
            self._settings.gap,
        )
        market.watch(market.solve(), 0, share=NEARLY_BINDING)
        # The gap is a share of the cost, and not of the value of all load or of a penalty that is never paid.
        constant = float(offered.cost @ problem.last_resort[1])
        if problem.schedule is not None:
            kept = market.programme.cost[: len(offered.cost)]
            constant += float((kept - offered.cost) @ problem.like_plan(problem.schedule).ravel())
        bound = -np.inf
        while True:
            found = solve_integer(
                market.programme, integer, wanted, max(deadline - monotonic(), 0), start, -constant
            )
            bound = max(bound, found.bound)
            if not market.watch(found.point, -SAME_MW):
                return found.point, _gap(found.cost, bound)
            # It overloads a branch that was not watched. Often the same plants can do without that.
            try:
                start = problem.market(offered.fixed(integer, found.point[: len(integer)].round())).solve()
            except InfeasibleError:
                continue
            cost = float(market.programme.cost @ start - constant)
            if _gap(cost, bound) <= wanted or monotonic() > deadline:
                return start, _gap(cost, bound)

    def _among_twins(self, problem: WindowProblem, plan: Floats) -> Floats:
        """Of plants that the market cannot tell apart, the first by name runs most."""
        own, twins = problem.unit_limits, defaultdict[bytes, list[tuple[str, Ints]]](list)
        for unit in np.unique(own.unit[own.commitment]).tolist():
            part, columns = own.of_unit(problem.offered, unit), own.columns_of(unit)
            traits = [part.cost, part.lower, part.upper, part.row_lower, part.row_upper]
            traits += [part.rows.data, part.rows.indices]
            traits += [problem.space.point_of_offer[:, columns[0]], problem.tie_order.rank[:, columns].ravel()]
            traits += [] if problem.schedule is None else [problem.schedule[:, columns[0]]]
            twins[np.concatenate(traits).tobytes()].append((self._names[unit], columns[1:]))
        chosen = plan.copy()
        for group in twins.values():
            runs = sorted((plan[:, columns] for _, columns in group), key=lambda run: (run[:, 0].sum(), *run[:, 0]))
            for (_, columns), run in zip(sorted(group, key=lambda twin: twin[0]), runs[::-1], strict=True):
                chosen[:, columns] = run
        return chosen


def _gap(cost: float, bound: float) -> float:
    return float(np.clip((cost - bound) / max(abs(cost), 1), 0, 1))
