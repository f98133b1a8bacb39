"""Clear a window on the full grid. Nodal pricing, redispatch and the base case are all this auction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import GridDomain, Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.domains import WindowDomains
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.pricing.ip import ip
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem

FORCED_OVERLOAD = (
    "A phase shift, the minimum flow of a link or boundary, or a storage level that must be reached "
    "forces an overload."
)


class WindowAuction:
    """The `WindowLP` with each offer at its bus, and the grid as every snapshot's domain."""

    def __init__(
        self, system: PowerSystem, inputs: MarketInputs, domain: GridDomain, true_terms: AuctionTerms
    ) -> None:
        self.inputs = inputs
        self.unit_commitment = UnitCommitment(system)
        self._grid = domain
        self._true_terms = true_terms
        count = len(inputs.snapshots)
        self._domains = WindowDomains([domain] * count, [inputs.offers.bus] * count)

    def problem(
        self,
        bids: Floats,
        terms: AuctionTerms,
        limits: Sequence[Limits] | None = None,
        infeasibility_hint: str = FORCED_OVERLOAD,
    ) -> WindowProblem:
        """`bids` are by offer. Operating costs are bid as they are. Without `limits`, the grid's ratings hold."""
        inputs = self.inputs
        unit_limits = inputs.unit_limits
        bids = unit_limits.completed(inputs.offers.bounded(bids, terms.floor, terms.cap))
        return WindowProblem(
            inputs=inputs,
            domains=self._domains,
            limits=limits or self._physical_limits(),
            bids=bids,
            offered=unit_limits.offering(bids, inputs.lower, inputs.upper),
            terms=terms,
            tie_order=TieOrder(
                kind=inputs.offers.kind,
                rank=unit_limits.completed(inputs.rank_on_grid),
                before_volume=inputs.has_fees,
            ),
            infeasibility_hint=infeasibility_hint,
        )

    def redispatch(self, problem: WindowProblem) -> PricedAllocation:
        """At IP prices. As within one snapshot, no more is shed or spilled than a dispatch at true costs needs."""
        priced = ip(problem, self.unit_commitment)
        if not priced.allocation.uses_last_resort:
            return priced
        truthful = self.problem(self.inputs.cost, self._true_terms)
        if not problem.penalised and np.array_equal(problem.bids, truthful.bids):
            return priced
        offered_at_cost = replace(problem.offered, cost=truthful.offered.cost)
        at_cost = replace(problem, bids=truthful.bids, offered=offered_at_cost, terms=truthful.terms)
        needed = ip(at_cost, self.unit_commitment).allocation.plan
        return ip(self._with_last_resort_limited(problem, needed), self.unit_commitment)

    def _with_last_resort_limited(self, problem: WindowProblem, needed: Floats) -> WindowProblem:
        """Each offer may shed or spill as much as it does in the plan `needed`, or in the schedule."""
        assert problem.schedule is not None
        scheduled = problem.like_plan(problem.schedule)
        kind = problem.like_plan(self.inputs.offers.kind).ravel()
        offered = problem.offered
        lower = np.where(kind == MUST_RUN, np.minimum(needed, scheduled).ravel(), offered.lower)
        upper = np.where(kind == MUST_SERVE, np.maximum(needed, scheduled).ravel(), offered.upper)
        return replace(problem, offered=replace(offered, lower=lower, upper=upper))

    def _physical_limits(self) -> list[Limits]:
        grid = self.inputs.grid_limits
        return [self._grid.limits(grid.at(t)) for t in range(len(self.inputs.snapshots))]
