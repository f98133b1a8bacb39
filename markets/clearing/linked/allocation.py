"""Who produces what in a window: the commitment first, and then the dispatch that goes with it."""

from dataclasses import dataclass, replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.diagnosis import explained
from incdec.markets.clearing.linked.lp import Market
from incdec.markets.clearing.linked.problem import Order
from incdec.markets.solvers.programme import Programme
from incdec.markets.solvers.tolerances import SAME_MW


@dataclass(frozen=True)
class Allocation:
    order: Order
    committed: Programme  # what was offered, with the commitment held
    market: Market  # the same, solved
    plan: Floats
    injection: Floats  # by point
    gap: float  # of the commitment

    @property
    def exchanges(self) -> list[Floats]:
        space = self.order.space
        return [
            own[domain.places :] for own, domain in zip(space.split(self.injection), space.domains, strict=True)
        ]

    @property
    def uses_last_resort(self) -> bool:
        variables, usual = self.order.last_resort
        return bool(np.abs(self.plan.ravel() - usual)[variables].sum() > SAME_MW)


def allocate(order: Order, committer: Committer) -> Allocation:
    own, committed, gap = order.own, order.offered, 0.0
    with explained(order):
        if own.has_choice:
            plan, gap = committer.commit(order)
            committed = committed.fixed(own.flat(own.commitment), plan.ravel())
        if order.schedule is None or order.penalised:
            market = ties = order.market(committed.tightened())
        else:
            # The schedule only breaks ties. So this is the nodal market, whose basis is likely at hand.
            market = replace(order, schedule=None).market(committed.tightened())
            ties = order.market(market.narrowed())
        point = ties.dispatch(order.preferences(ties.supply))
    return Allocation(order, committed, market, ties.plan(point), ties.injection(point), gap)
