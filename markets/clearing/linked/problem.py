"""What one clearing of a window is asked to do, and how that becomes an LP with its tie rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.domain import Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.linked.domains import WindowDomains
from incdec.markets.clearing.linked.lp import NO_VARIABLE, Budget, Supply, TieRules, WindowLP, transfer_costs
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.solvers.programme import Programme
from incdec.markets.solvers.tolerances import NEGLIGIBLE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.unit_limits import UnitLimits


class LastResort(NamedTuple):
    """Shedding load and spilling output. Each array has a value per variable of a flattened plan."""

    variables: Flags
    unused: Floats  # their values where nothing is shed or spilled, and 0 for all other variables


@dataclass(frozen=True)
class WindowProblem:
    """The bids and limits of a spot market, or with a `schedule` those of redispatch."""

    inputs: MarketInputs
    domains: WindowDomains
    limits: Sequence[Limits]  # of each snapshot's domain
    bids: Floats  # shaped like a plan
    offered: Programme  # the units' limits, with those bids as its costs
    terms: AuctionTerms
    tie_order: TieOrder  # with a rank that is shaped like a plan
    infeasibility_hint: str  # what the user is told if the domains allow no dispatch
    schedule: Floats | None = None  # MW by snapshot and offer
    budget: Budget | None = None

    @property
    def unit_limits(self) -> UnitLimits:
        return self.inputs.unit_limits

    @property
    def penalised(self) -> bool:
        """Whether a move from the schedule enters the objective."""
        return self.schedule is not None and bool(self.terms.penalty or self.terms.compensation)

    @cached_property
    def last_resort(self) -> LastResort:
        inputs = self.inputs
        kind = inputs.offers.kind
        unused = np.select([kind == MUST_RUN, kind == MUST_SERVE], [inputs.upper, inputs.lower])
        return LastResort(
            variables=~self.unit_limits.flat(self.unit_limits.is_bid), unused=self.like_plan(unused).ravel()
        )

    @cached_property
    def transfer_cost(self) -> Floats:
        """€ per MW of each transfer in the window, with its snapshot's weight."""
        return transfer_costs(self.limits, self.unit_limits.weights)

    def cost_of_transfers(self, injection: Floats) -> Floats:
        """€/h by snapshot, for MW by point."""
        snapshots = zip(self.domains.split(injection), self.domains.by_snapshot, self.limits, strict=True)
        return np.array([limits.transfer_cost @ mw[domain.places :] for mw, domain, limits in snapshots])

    def like_plan(self, by_offer: "np.ndarray") -> Floats:
        """The offers' values in the shape of a plan, with 0 for the operating variables."""
        plan = np.zeros(self.unit_limits.cost.shape)
        plan[:, : by_offer.shape[-1]] = by_offer
        return plan

    def lp(self, programme: Programme) -> WindowLP:
        """The LP for a programme like `offered`. In a spot market it may have further columns."""
        if self.schedule is None:
            variable = np.arange(len(programme.cost))
            variable[self.unit_limits.cost.size :] = NO_VARIABLE
            supply = Supply(programme, variable)
        else:
            supply = self._supply_in_steps(programme, self.schedule)
        return WindowLP(supply, self.unit_limits, self.domains, self.limits, self.budget)

    def tie_rules(self, supply: Supply) -> TieRules:
        """In turn: least last resort, least volume moved, least true cost, least use of storage, and pro rata."""
        programme, variable = supply
        offers = self.inputs.offers
        unit_limits = self.unit_limits
        hours = np.repeat(unit_limits.weights, len(unit_limits.unit))[variable]

        def weighted(by_offer: "np.ndarray") -> Floats:
            return hours * self.like_plan(by_offer).ravel()[variable]

        last_resort = weighted(self.tie_order.kind)
        true_cost = hours * self.tie_order.rank.ravel()[variable]
        if self.tie_order.by_cost:
            true_cost = np.append(true_cost, self.transfer_cost)
        storage_use = weighted(np.where(offers.linked, offers.side, 0))
        offer_hours = weighted(np.ones(len(offers)))
        if self.schedule is None:
            volume = np.zeros_like(hours)
            is_charging = storage_use < 0
            idle = np.where(is_charging, programme.upper, programme.lower)
        else:
            is_raising = np.arange(len(variable)) >= unit_limits.cost.size
            volume = np.where(is_raising, offer_hours, -offer_hours)
            idle = np.where(is_raising, programme.lower, programme.upper)
        size = (programme.upper - programme.lower).clip(min=NEGLIGIBLE)
        in_between = (true_cost, volume) if self.tie_order.before_volume else (volume, true_cost)
        return TieRules(
            costs=(last_resort, *in_between, storage_use),
            idle=np.where(offer_hours > 0, idle, 0),
            pro_rata=offer_hours / size,
        )

    def _supply_in_steps(self, programme: Programme, schedule: Floats) -> Supply:
        """Each offer becomes two steps: up to its schedule at `bid − λ`, and above it at `bid + λ`."""
        offers = np.flatnonzero(self.like_plan(np.ones(schedule.shape[1])))
        snapshot = offers // len(self.unit_limits.unit)
        bid = programme.cost[offers]
        penalty = self.terms.penalty * self.unit_limits.weights[snapshot]
        if self.terms.compensation:
            # A move either way costs the size of the bid.
            penalty = penalty + np.abs(bid)
            bid = np.zeros_like(bid)

        cost = programme.cost.copy()
        cost[offers] = bid - penalty
        upper = programme.upper.copy()
        upper[offers] = schedule.ravel().clip(programme.lower[offers], programme.upper[offers])
        both_steps = replace(programme, cost=cost, upper=upper).with_columns(
            cost=bid + penalty,
            lower=np.zeros_like(bid),
            upper=programme.upper[offers] - upper[offers],
            entries=programme.rows[:, offers],
        )
        return Supply(both_steps, variable=np.append(np.arange(len(cost)), offers))
