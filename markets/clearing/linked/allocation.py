"""Who produces what in a window: the commitment first, and then the dispatch that goes with it."""

from dataclasses import dataclass, replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.diagnosis import explained
from incdec.markets.clearing.linked.lp import WindowLP
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.programme import Programme
from incdec.markets.solvers.tolerances import SAME_MW


@dataclass(frozen=True)
class Allocation:
    problem: WindowProblem
    committed: Programme  # what was offered, with the commitment held
    market: WindowLP  # the same, solved
    plan: Floats
    injection: Floats  # by point
    gap: float  # of the commitment

    @property
    def transfers(self) -> list[Floats]:
        space = self.problem.space
        return [
            own[domain.places :] for own, domain in zip(space.split(self.injection), space.domains, strict=True)
        ]

    @property
    def uses_last_resort(self) -> bool:
        variables, usual = self.problem.last_resort
        return bool(np.abs(self.plan.ravel() - usual)[variables].sum() > SAME_MW)


def allocate(problem: WindowProblem, unit_commitment: UnitCommitment) -> Allocation:
    own, committed, gap = problem.unit_limits, problem.offered, 0.0
    with explained(problem):
        if own.has_choice:
            plan, gap = unit_commitment.commit(problem)
            committed = committed.fixed(own.flat(own.commitment), plan.ravel())
        if problem.schedule is None or problem.penalised:
            market = ties = problem.market(committed.tightened())
        else:
            # The schedule only breaks ties. So this is the nodal market, whose basis is likely at hand.
            market = replace(problem, schedule=None).market(committed.tightened())
            ties = problem.market(market.narrowed())
        point = ties.dispatch(problem.preferences(ties.supply))
    return Allocation(problem, committed, market, ties.plan(point), ties.injection(point), gap)
