"""Clear a window on the full grid. Nodal pricing, redispatch and the base case are all this auction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import GridDomain, Limits
from incdec.markets.clearing.hourly.auction import Terms
from incdec.markets.clearing.hourly.dispatch import Precedence
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.lp import Space
from incdec.markets.clearing.linked.pricing.base import Priced
from incdec.markets.clearing.linked.pricing.ip import ip
from incdec.markets.clearing.linked.problem import Order
from incdec.markets.system.inputs import Conditions
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem

HINDRANCE = "A phase shift, a link's minimum flow or a storage level that must be reached forces an overload."


class WindowAuction:
    def __init__(self, system: PowerSystem, conditions: Conditions, domain: GridDomain, true_terms: Terms) -> None:
        assert conditions.own is not None
        self.conditions, self.own, self.domain, self._true_terms = conditions, conditions.own, domain, true_terms
        count, self.committer = len(conditions.snapshots), Committer(system)
        self._space = Space([domain] * count, [conditions.offers.bus] * count)

    def order(
        self, bids: Floats, terms: Terms, limits: Sequence[Limits] | None = None, hindrance: str = HINDRANCE
    ) -> Order:
        """Operating costs are bid as they are."""
        conditions, own = self.conditions, self.own
        bids = own.completed(conditions.offers.bounded(bids, terms.floor, terms.cap))
        links = zip(conditions.link_lower, conditions.link_upper, strict=True)
        limits = limits or list(map(self.domain.limits, conditions.rating, links))
        offered = own.offering(bids, conditions.lower, conditions.upper)
        precedence = Precedence(conditions.offers.kind, own.cost)
        return Order(conditions, self._space, limits, bids, offered, terms, precedence, hindrance)

    def redispatch(self, order: Order) -> Priced:
        """As within one snapshot, a last resort is held to what a dispatch at true costs needs."""
        priced = ip(order, self.committer)
        if not priced.allocation.uses_last_resort:
            return priced
        truthful = self.order(self.conditions.cost, self._true_terms)
        if not order.penalised and np.array_equal(order.bids, truthful.bids):
            return priced
        assert order.schedule is not None
        at_cost = replace(order.offered, cost=truthful.offered.cost)
        needed = ip(replace(order, bids=truthful.bids, offered=at_cost, terms=truthful.terms), self.committer)
        allowed = np.array([needed.allocation.plan, order.like_plan(order.schedule)]).reshape(2, -1)
        kind, offered = order.like_plan(self.conditions.offers.kind).ravel(), order.offered
        held = replace(
            offered,
            lower=np.where(kind == MUST_RUN, allowed.min(axis=0), offered.lower),
            upper=np.where(kind == MUST_SERVE, allowed.max(axis=0), offered.upper),
        )
        return ip(replace(order, offered=held), self.committer)
