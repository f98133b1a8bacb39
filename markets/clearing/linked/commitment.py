"""Which plants are on in each snapshot: a mixed-integer programme, solved to a gap."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.clearing.linked.lp import Budget, WindowLP
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.programme import OutOfTimeError, Programme, solve_integer
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.power_system import PowerSystem

NEARLY_BINDING = 0.05  # of a constraint's range. Watching these from the start spares most second solves.


class Commitment(NamedTuple):
    """A plan of which only the statuses, start-ups and shut-downs count, and the gap that was reached."""

    plan: Floats
    gap: float


class UnitCommitment:
    """Solves the `WindowLP` with each plant's status, start-up and shut-down in {0, 1}, until

        (cost − lower bound) / cost ≤ commitment.gap

    Without a volume penalty, redispatch commits the same plants as the nodal market. So results are cached.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._settings = system.settings.commitment
        self._unit_names = system.units.index
        self._cache: dict[bytes, Commitment] = {}
        self._searched: dict[bytes, Commitment | None] = {}

    @property
    def time_limit(self) -> float:
        """Seconds for one clearing."""
        return self._settings.time_limit

    def commit(self, problem: WindowProblem) -> Commitment:
        if problem.penalised:
            return self._solve(problem)
        key = _key(problem)
        if key not in self._cache:
            self._cache[key] = self._solve(replace(problem, schedule=None))
        return self._cache[key]

    def once_for(self, problem: WindowProblem, search: Callable[[], Commitment | None]) -> Commitment | None:
        """The result of a pricing rule's own search. Equal bids get the same, even where time cut it short."""
        key = _key(problem)
        if key not in self._searched:
            self._searched[key] = search()
        return self._searched[key]

    def _solve(self, problem: WindowProblem) -> Commitment:
        """Load is shed and output spilled only if no commitment can do without."""
        variables, unused = problem.last_resort
        deadline = monotonic() + self.time_limit
        try:
            try:
                plan, gap = self.commit_within(problem, problem.offered.fixed(variables, unused), deadline)
            except InfeasibleError:
                plan, gap = self.commit_within(problem, problem.offered, deadline)
        except OutOfTimeError:
            names = problem.inputs.names
            raise InputError(
                f"For the snapshots '{names[0]}' to '{names[-1]}', no feasible commitment was found within "
                f"commitment.time_limit = {self._settings.time_limit:g} seconds. Raise it, shorten horizon.window, "
                "or set commitment.mode=linear."
            ) from None
        return Commitment(self.order_identical_plants(problem, plan), gap)

    def commit_within(
        self, problem: WindowProblem, offered: Programme, deadline: float, allowed_gap: float = 0.0
    ) -> Commitment:
        """The least cost as bid within `offered`, and among equal spot bids the least true cost.

        `allowed_gap` counts where it is wider than commitment.gap.
        """
        wanted_gap = max(self._settings.gap, allowed_gap)
        unit_limits = problem.unit_limits
        solution, gap = self._minimise(problem, offered, start=None, deadline=deadline, wanted_gap=wanted_gap)

        rank = (unit_limits.weights[:, None] * problem.tie_order.rank).ravel()
        is_bid = unit_limits.flat(unit_limits.is_bid)
        truthful = np.allclose(rank[is_bid], offered.cost[is_bid])
        if problem.schedule is None and rank.any() and not truthful:
            # Gaming leaves the bids so alike that most of the choice is made here.
            tied = replace(problem, budget=_as_cheap_as(solution, offered, problem))
            by_rank = replace(offered, cost=rank)
            solution, _ = self._minimise(tied, by_rank, start=solution, deadline=deadline, wanted_gap=wanted_gap)
        plan = solution[: unit_limits.cost.size].reshape(unit_limits.cost.shape)
        return Commitment(plan.round(), gap)

    def _minimise(
        self, problem: WindowProblem, offered: Programme, start: Floats | None, deadline: float, wanted_gap: float
    ) -> tuple[Floats, float]:
        """A solution and its gap. `start` is a feasible solution, if one is known."""
        integer = problem.unit_limits.flat(problem.unit_limits.is_commitment)
        lp = problem.lp(offered)
        lp.watch(lp.solve(), slack=0, share=NEARLY_BINDING)
        constant = _constant_cost(problem, offered, lp)
        bound = -np.inf
        while True:
            seconds = max(deadline - monotonic(), 0)
            found = solve_integer(
                lp.programme, integer, gap=wanted_gap, seconds=seconds, start=start, offset=-constant
            )
            bound = max(bound, found.bound)
            if not lp.watch(found.point, slack=-SAME_MW):
                return found.point, _gap(found.cost, bound)

            # It overloads a branch that was not watched. Often the same plants can be dispatched without that.
            same_plants = offered.fixed(integer, found.point[: len(integer)].round())
            try:
                start = problem.lp(same_plants).solve()
            except InfeasibleError:
                continue
            gap = _gap(float(lp.programme.cost @ start - constant), bound)
            if gap <= wanted_gap or monotonic() > deadline:
                return start, gap

    def order_identical_plants(self, problem: WindowProblem, plan: Floats) -> Floats:
        """Of plants that the market cannot tell apart, the first by name runs most."""
        unit_limits = problem.unit_limits
        groups: defaultdict[bytes, list[int]] = defaultdict(list)
        for plant in np.unique(unit_limits.unit[unit_limits.is_commitment]).tolist():
            groups[_fingerprint(problem, plant)].append(plant)

        ordered = plan.copy()
        for plants in groups.values():
            plants.sort(key=lambda plant: self._unit_names[plant])
            # A plant's first column is its output. Its status, start-up and shut-down follow.
            switches = [unit_limits.columns_of(plant)[1:] for plant in plants]
            commitments = sorted((plan[:, columns] for columns in switches), key=_running_time)
            for columns, commitment in zip(switches, reversed(commitments), strict=True):
                ordered[:, columns] = commitment
        return ordered


def _key(problem: WindowProblem) -> bytes:
    offered = problem.offered
    domain_limits = [np.concatenate(limits) for limits in problem.limits]
    return np.concatenate([offered.cost, offered.lower, offered.upper, *domain_limits]).tobytes()


def _as_cheap_as(solution: Floats, offered: Programme, problem: WindowProblem) -> Budget:
    """It keeps the cost as bid at that of `solution`, within a tolerance."""
    bids = np.where(offered.lower < offered.upper, offered.cost, 0)
    cost = float(np.append(bids, problem.transfer_cost) @ solution)
    return Budget(bids, most=cost + SAME_PRICE * (1 + 1e-2 * abs(cost)))


def _constant_cost(problem: WindowProblem, offered: Programme, lp: WindowLP) -> float:
    """What the gap leaves out of the objective: the value of all load, and a penalty that is never paid."""
    constant = float(offered.cost @ problem.last_resort.unused)
    if problem.schedule is not None:
        cost_up_to_schedule = lp.programme.cost[: len(offered.cost)]
        scheduled = problem.like_plan(problem.schedule).ravel()
        constant += float((cost_up_to_schedule - offered.cost) @ scheduled)
    return constant


def _fingerprint(problem: WindowProblem, plant: int) -> bytes:
    """All that the market knows of a plant: its bids, limits, place, rank in ties and schedule."""
    part = problem.unit_limits.of_unit(problem.offered, plant)
    columns = problem.unit_limits.columns_of(plant)
    output = columns[0]
    traits = [
        part.cost,
        part.lower,
        part.upper,
        part.row_lower,
        part.row_upper,
        part.rows.data,
        part.rows.indices,
        problem.domains.point_of_offer[:, output],
        problem.tie_order.rank[:, columns].ravel(),
    ]
    if problem.schedule is not None:
        traits.append(problem.schedule[:, output])
    return np.concatenate(traits).tobytes()


def _running_time(commitment: Floats) -> tuple[float, ...]:
    """A key that sorts by the number of snapshots on, and then by how early those are."""
    status = commitment[:, 0]
    return (status.sum(), *status)


def _gap(cost: float, bound: float) -> float:
    return float(np.clip((cost - bound) / max(abs(cost), 1), 0, 1))
