"""Clear a window on the full grid. Nodal pricing, redispatch and the base case are all this auction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import GridDomain, Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.lp import WindowDomains
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.pricing.ip import ip
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem

HINDRANCE = "A phase shift, a link's minimum flow or a storage level that must be reached forces an overload."


class WindowAuction:
    def __init__(
        self, system: PowerSystem, inputs: MarketInputs, domain: GridDomain, true_terms: AuctionTerms
    ) -> None:
        self.inputs, self.unit_limits, self.domain, self._true_terms = (
            inputs,
            inputs.unit_limits,
            domain,
            true_terms,
        )
        count, self.unit_commitment = len(inputs.snapshots), UnitCommitment(system)
        self._space = WindowDomains([domain] * count, [inputs.offers.bus] * count)

    def problem(
        self, bids: Floats, terms: AuctionTerms, limits: Sequence[Limits] | None = None, hindrance: str = HINDRANCE
    ) -> WindowProblem:
        """Operating costs are bid as they are."""
        inputs, own = self.inputs, self.unit_limits
        bids = own.completed(inputs.offers.bounded(bids, terms.floor, terms.cap))
        links = zip(inputs.link_lower, inputs.link_upper, strict=True)
        limits = limits or list(map(self.domain.limits, inputs.rating, links))
        offered = own.offering(bids, inputs.lower, inputs.upper)
        tie_order = TieOrder(inputs.offers.kind, own.cost)
        return WindowProblem(inputs, self._space, limits, bids, offered, terms, tie_order, hindrance)

    def redispatch(self, problem: WindowProblem) -> PricedAllocation:
        """As within one snapshot, a last resort is held to what a dispatch at true costs needs."""
        priced = ip(problem, self.unit_commitment)
        if not priced.allocation.uses_last_resort:
            return priced
        truthful = self.problem(self.inputs.cost, self._true_terms)
        if not problem.penalised and np.array_equal(problem.bids, truthful.bids):
            return priced
        assert problem.schedule is not None
        at_cost = replace(problem.offered, cost=truthful.offered.cost)
        needed = ip(
            replace(problem, bids=truthful.bids, offered=at_cost, terms=truthful.terms), self.unit_commitment
        )
        allowed = np.array([needed.allocation.plan, problem.like_plan(problem.schedule)]).reshape(2, -1)
        kind, offered = problem.like_plan(self.inputs.offers.kind).ravel(), problem.offered
        held = replace(
            offered,
            lower=np.where(kind == MUST_RUN, allowed.min(axis=0), offered.lower),
            upper=np.where(kind == MUST_SERVE, allowed.max(axis=0), offered.upper),
        )
        return ip(replace(problem, offered=held), self.unit_commitment)
