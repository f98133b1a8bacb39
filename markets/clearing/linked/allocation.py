"""Who produces what in a window: the commitment first, and then the dispatch that goes with it."""

from dataclasses import dataclass, replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.commitment import Commitment, UnitCommitment
from incdec.markets.clearing.linked.diagnosis import explain_infeasibility
from incdec.markets.clearing.linked.lp import WindowLP
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.programme import Programme
from incdec.markets.solvers.tolerances import SAME_MW


@dataclass(frozen=True)
class Allocation:
    """The quantities that clear a window, before they are priced."""

    problem: WindowProblem
    committed: Programme  # what was offered, with the commitment fixed
    lp: WindowLP  # the same within the domains, solved
    plan: Floats
    injection: Floats  # MW by point
    gap: float  # the commitment's optimality gap

    @property
    def transfers(self) -> list[Floats]:
        """MW on each transfer, for each snapshot."""
        domains = self.problem.domains
        snapshots = zip(domains.split(self.injection), domains.by_snapshot, strict=True)
        return [injection[domain.places :] for injection, domain in snapshots]

    @property
    def transfer_cost(self) -> Floats:
        """€/h by snapshot."""
        return self.problem.cost_of_transfers(self.injection)

    @property
    def uses_last_resort(self) -> bool:
        variables, unused = self.problem.last_resort
        return bool(np.abs(self.plan.ravel() - unused)[variables].sum() > SAME_MW)


def allocate(problem: WindowProblem, unit_commitment: UnitCommitment) -> Allocation:
    """The plan with the least cost as bid, chosen by the tie rules."""
    with explain_infeasibility(problem):
        if problem.unit_limits.has_integer_commitment:
            return allocate_committed(problem, unit_commitment.commit(problem))
        return _dispatch(problem, problem.offered, gap=0.0)


def allocate_committed(problem: WindowProblem, commitment: Commitment) -> Allocation:
    """The same for a given commitment."""
    unit_limits = problem.unit_limits
    committed = problem.offered.fixed(unit_limits.flat(unit_limits.is_commitment), commitment.plan.ravel())
    return _dispatch(problem, committed, commitment.gap)


def _dispatch(problem: WindowProblem, committed: Programme, gap: float) -> Allocation:
    if problem.schedule is None or problem.penalised:
        lp = problem.lp(committed.tightened())
        tie_lp = lp
    else:
        # The schedule only breaks ties. So this is the nodal market, whose basis is likely at hand.
        lp = replace(problem, schedule=None).lp(committed.tightened())
        tie_lp = problem.lp(lp.narrowed())
    solution = tie_lp.dispatch(problem.tie_rules(tie_lp.supply))
    return Allocation(
        problem=problem,
        committed=committed,
        lp=lp,
        plan=tie_lp.plan(solution),
        injection=tie_lp.injection(solution),
        gap=gap,
    )
