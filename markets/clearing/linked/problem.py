"""What one clearing of a window is asked to do, and that as a supply with its tie rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.domain import Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.linked.lp import Preferences, Supply, WindowDomains, WindowLP
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.solvers.dense_face import NEGLIGIBLE
from incdec.markets.solvers.programme import Programme
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.unit_limits import UnitLimits


@dataclass(frozen=True)
class WindowProblem:
    inputs: MarketInputs
    space: WindowDomains
    limits: Sequence[Limits]
    bids: Floats  # like a plan
    offered: Programme  # the units' own limits, at those bids
    terms: AuctionTerms
    tie_order: TieOrder  # with a rank like a plan
    hindrance: str  # why nothing may fit
    schedule: Floats | None = None  # by offer, for redispatch

    @property
    def unit_limits(self) -> UnitLimits:
        return self.inputs.unit_limits

    @property
    def penalised(self) -> bool:
        return self.schedule is not None and bool(self.terms.penalty or self.terms.compensation)

    @cached_property
    def last_resort(self) -> tuple[Flags, Floats]:
        """The variables that shed or spill, and their values where they do not."""
        kind, inputs = self.inputs.offers.kind, self.inputs
        usual = (kind == MUST_RUN) * inputs.upper + (kind == MUST_SERVE) * inputs.lower
        return ~self.unit_limits.flat(self.unit_limits.bids), self.like_plan(usual).ravel()

    def like_plan(self, by_offer: "np.ndarray") -> Floats:
        plan = np.zeros(self.unit_limits.cost.shape)
        plan[:, : by_offer.shape[-1]] = by_offer
        return plan

    def market(self, programme: Programme) -> WindowLP:
        """For a programme like `offered`, which may have further columns."""
        variable = np.arange(len(programme.cost))
        variable[self.unit_limits.cost.size :] = -1
        supply = Supply(programme, variable) if self.schedule is None else self._in_steps(programme)
        return WindowLP(supply, self.unit_limits, self.space, self.limits)

    def preferences(self, supply: Supply) -> Preferences:
        """In turn: least last resort, least volume, least true cost, least use of storage, pro rata."""
        (programme, variable), offers, own = supply, self.inputs.offers, self.unit_limits
        hours = np.repeat(own.weights, len(own.unit))[variable]
        kind, storing, is_offer = (
            hours * self.like_plan(values).ravel()[variable]
            for values in (self.tie_order.kind, offers.side * offers.linked, np.ones(len(offers)))
        )
        if self.schedule is None:
            away, rest = 0 * hours, np.where(storing < 0, programme.upper, programme.lower)
        else:
            rising = np.arange(len(variable)) >= own.cost.size
            away, rest = np.where(rising, is_offer, -is_offer), np.where(rising, programme.lower, programme.upper)
        costs = kind, away, hours * self.tie_order.rank.ravel()[variable], storing
        room = (programme.upper - programme.lower).clip(min=NEGLIGIBLE)
        return Preferences(costs, np.where(is_offer > 0, rest, 0), is_offer / room)

    def _in_steps(self, programme: Programme) -> Supply:
        """Each offer is two steps: keeping its schedule, and rising above it."""
        assert self.schedule is not None
        offers = np.flatnonzero(self.like_plan(np.ones(self.schedule.shape[1])))
        price, penalty = (
            programme.cost[offers],
            self.terms.penalty * self.unit_limits.weights[offers // len(self.unit_limits.unit)],
        )
        if self.terms.compensation:
            price, penalty = 0 * price, penalty + np.abs(price)
        cost, upper = programme.cost.copy(), programme.upper.copy()
        cost[offers], upper[offers] = (
            price - penalty,
            self.schedule.ravel().clip(programme.lower[offers], upper[offers]),
        )
        stepped = replace(programme, cost=cost, upper=upper).with_columns(
            price + penalty, 0 * price, programme.upper[offers] - upper[offers], programme.rows[:, offers]
        )
        return Supply(stepped, np.append(np.arange(len(cost)), offers))
