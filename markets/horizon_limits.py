"""Limits over the whole horizon, such as a CO₂ cap: the nodal market that keeps them, and their shadow prices."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats
from incdec.cases.electricity.parts import Account
from incdec.cases.errors import InputError, some
from incdec.markets.clearing.domain import GridDomain
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.auction import WindowAuction
from incdec.markets.clearing.linked.diagnosis import explain_infeasibility
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import settle_nodal
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.programme import Programme
from incdec.markets.state_markets import reference_after
from incdec.markets.system.inputs import LinkedLimits, MarketInputs
from incdec.markets.system.linked_units import LinkedUnits
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.slopes import MOST_PASSES
from incdec.markets.system.steps_in_use import StepsInUse
from incdec.markets.system.unit_limits import SHARED
from incdec.markets.system.usage import usage


class LimitedNodalMarket:
    """The nodal market over all snapshots of a run as one window, with a further row for each limit:

        least ≤ Σ_t weight_t · usage_t ≤ most

    The row's dual is the limit's shadow price. Any such price that the costs already hold is taken out of them
    first, so that dispatch and prices are those of the limits themselves.
    """

    def __init__(self, system: PowerSystem, inputs: MarketInputs) -> None:
        """`inputs` cover the whole run, and are not yet linked."""
        self._system = system
        self._limits = system.linking.limits
        linked_units = LinkedUnits(system)
        self._inputs = linked_units.linked(inputs, linked_units.first_start())
        self._usages = [usage(limit, system, self._inputs, linked_units) for limit in self._limits]
        terms = AuctionTerms(*system.settings.price_range(system.settings.spot))
        self._auction = WindowAuction(system, self._inputs, GridDomain(inputs.network), terms)
        self._as_bid = self._auction.problem(self._inputs.bids_at_cost, terms)
        window = inputs.snapshots
        self._hours = system.weights[window.start : window.stop]

    @classmethod
    def on_fitted_steps(cls, system: PowerSystem, inputs: Callable[[], MarketInputs]) -> "LimitedNodalMarket":
        """Any sloped units get steps that are narrow where this market comes to rest. The system keeps them."""
        market = cls(system, inputs())
        for _ in range(MOST_PASSES if system.slopes else 0):
            plan = market._allocate().plan
            in_use = StepsInUse()
            in_use.mark(market._inputs, plan[:, : len(system.offers)])
            if not system.slopes.refine(in_use.snapshots, in_use.flags):
                break
            market = cls(system, inputs())
        return market

    def shadow_prices(self, relaxed: bool) -> dict[str, float]:
        """€ per unit of each limit. They go with the prices that the price rule chooses.

        A limit that is met by keeping a plant off has no price while the commitment is held. If `relaxed`, plants
        may be partly on, which gives it one.
        """
        problem = self._problem()
        programme = problem.offered
        unit_limits = problem.unit_limits
        with self._blaming_limits_last(), explain_infeasibility(problem):
            if unit_limits.has_integer_commitment and not relaxed:
                commitment = self._auction.unit_commitment.commit(problem)
                programme = programme.fixed(unit_limits.flat(unit_limits.is_commitment), commitment.plan.ravel())
            rows = np.arange(len(programme.row_lower))[-len(self._limits) :]
            _, duals = problem.lp(programme).prices_and_duals(problem.terms.floor, problem.terms.cap, rows)
        # The objective counts the longest snapshot as one hour, and each row is a mean over all hours.
        prices = -duals * self._hours.max() / self._hours.sum()
        return {limit.name: round(float(price), 9) + 0.0 for limit, price in zip(self._limits, prices, strict=True)}

    def settle(self, setup: MarketSetup) -> Settlement:
        inputs = self._inputs
        as_bid = self._as_bid
        allocation = self._allocate()
        price = allocation.lp.prices(as_bid.terms.floor, as_bid.terms.cap)
        # Make-whole payments are measured against the units' own costs and limits.
        committed = replace(as_bid.offered, lower=allocation.committed.lower, upper=allocation.committed.upper)
        uplift = PricedAllocation(replace(allocation, problem=as_bid, committed=committed), price).uplift()

        offer_count = len(inputs.offers)
        dispatch, operation = np.split(allocation.plan, [offer_count], axis=1)
        bids = as_bid.bids[:, :offer_count]
        by_bus = price.reshape(len(dispatch), -1)[:, : inputs.network.bus_count]
        spot = SpotResult(bids, dispatch, by_bus, operation=operation, uplift=uplift)
        flow = inputs.flows(dispatch, np.array(allocation.transfers))
        if inputs.cost_depends_on_price:
            inputs = inputs.with_reference(reference_after(inputs, spot))
        settlement = settle_nodal(Outcome(inputs, spot, RedispatchResult.shut(spot, bids, flow)), setup)
        return replace(settlement, shadow_prices={limit.name: limit.price for limit in self._limits})

    def _allocate(self) -> Allocation:
        with self._blaming_limits_last():
            return allocate(self._problem(), self._auction.unit_commitment)

    @contextmanager
    def _blaming_limits_last(self) -> Iterator[None]:
        """Where no dispatch exists even without the limits, that is the error to tell."""
        try:
            yield
        except InputError:
            allocate(self._as_bid, self._auction.unit_commitment)
            raise

    def _problem(self) -> WindowProblem:
        names = some([limit.name for limit in self._limits])
        hint = f"The limit {names} is out of reach. Check its constant and its sense, whose default is ==."
        offered = self._offered()
        # These rows belong to no unit.
        unit_limits = self._inputs.unit_limits
        added = (0, len(self._limits))
        with_limits = replace(
            unit_limits,
            programme=replace(offered, cost=unit_limits.programme.cost),
            row_unit=np.pad(unit_limits.row_unit, added, constant_values=SHARED),
            row_snapshot=np.pad(unit_limits.row_snapshot, added),
            row_subject=[*unit_limits.row_subject, *(limit.name for limit in self._limits)],
        )
        inputs = replace(self._inputs, linked=LinkedLimits(spot=with_limits, final=with_limits))
        return replace(self._as_bid, inputs=inputs, offered=offered, infeasibility_hint=hint)

    def _offered(self) -> Programme:
        inputs = self._inputs
        terms = self._as_bid.terms
        charges = (limit.price * used.rate for limit, used in zip(self._limits, self._usages, strict=True))
        bids = inputs.unit_limits.completed(inputs.bids_at_cost) - sum(charges)
        of_offers = np.s_[:, : len(inputs.offers)]
        bids[of_offers] = inputs.offers.bounded(bids[of_offers], terms.floor, terms.cap)
        offered = inputs.unit_limits.offering(bids, inputs.lower, inputs.upper)
        # As means, the rows have the size of the others, which the solver's tolerances are made for.
        share = self._hours / self._hours.sum()
        for limit, used in zip(self._limits, self._usages, strict=True):
            least, most = run_bounds(limit, self._system, self._inputs.snapshots) / self._hours.sum()
            forced = share @ used.forced
            row = sparse.csr_array((share[:, None] * used.rate).reshape(1, -1))
            offered = offered.with_rows(row, np.array([least - forced]), np.array([most - forced]))
        return offered


def run_bounds(limit: Account, system: PowerSystem, snapshots: range) -> Floats:
    """A run over some of the snapshots gets their share of a limit's least and most, by hours."""
    share = system.weights[snapshots.start : snapshots.stop].sum() / system.weights.sum()
    return share * np.array([limit.least, limit.most])
