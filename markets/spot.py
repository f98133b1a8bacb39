"""The zonal spot market. It knows the supply and the load, or their forecast, but not how the grid turns out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.domains import WindowDomains
from incdec.markets.clearing.linked.pricing import clear_and_price
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.setup import MarketSetup
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult

TRUE_COST_WEIGHT = 1e-6  # in the rank of ties, which no price depends on


class SpotMarket:
    """Chooses the schedule `s` within the offers' ranges and the coupling's limits on trade between zones:

        minimise  bids · s

    Each zone's price is the dual of its balance.
    """

    def __init__(self, setup: MarketSetup, inputs: MarketInputs) -> None:
        self.setup = setup
        self.inputs = inputs
        # The limits on trade are set before the auction, so a later view of the costs does not move them.
        self._announced = inputs
        self._latest: tuple[Floats, SpotResult] | None = None
        self._at_cost: SpotResult | None = None

    def with_inputs(self, inputs: MarketInputs) -> "SpotMarket":
        """The same market, for units that have come to another view of their costs."""
        market = type(self)(self.setup, inputs)
        market._announced = self._announced
        return market

    def snapshot(self, t: int, setup: MarketSetup) -> "SpotMarket":
        """Row `t` alone, as a new market."""
        rows = slice(t, t + 1)
        market = SpotMarket(setup, self.inputs.part(rows))
        if self._announced is not self.inputs:
            market._announced = self._announced.part(rows)
        return market

    def clear_at_cost(self) -> SpotResult:
        self._at_cost = self._at_cost or self.clear_each(self.inputs.bids_at_cost)
        return self._at_cost

    def clear(self, bids: Floats) -> SpotResult:
        """States that differ only in their grid share this market, and so the result for the same bids."""
        if self._latest is None or self._latest[0] is not bids:
            is_at_cost = np.array_equal(bids, self.inputs.bids_at_cost)  # Every search starts with those.
            self._latest = (bids, self.clear_at_cost() if is_at_cost else self.clear_each(bids))
        return self._latest[1]

    def clear_each(self, bids: Floats) -> SpotResult:
        """A row of bids per snapshot, or any number of rows for a market of one snapshot."""
        result = self.setup.coupling.clear(self._announced, self._bounded(bids), self.tie_order)
        return replace(result, schedule=self.inputs.in_order(result.schedule))

    def result(
        self, bids: Floats, plan: Floats, transfers: Sequence[Floats], prices: Sequence[Floats]
    ) -> SpotResult:
        """For a plan, and by snapshot the transfers and prices in its domain. `bids` may cover a whole plan."""
        offer_count = len(self.inputs.offers)
        bids = self._bounded(bids[:, :offer_count])
        schedule, operation = np.split(plan, [offer_count], axis=1)
        schedule = self.inputs.in_order(schedule)
        coupling = self.setup.coupling
        snapshots = []
        for t, capacity in enumerate(self.capacities):
            solution = np.append(schedule[t], transfers[t])
            snapshots.append(
                coupling.result(self._announced, t, capacity, bids=bids[t], solution=solution, price=prices[t])
            )
        result = SpotResult.joined(snapshots, np.array)
        return result if self.inputs.linked is None else replace(result, operation=operation)

    @cached_property
    def capacities(self) -> list[TradeCapacity]:
        return self.setup.coupling.capacities(self._announced)

    @property
    def plan_rank(self) -> Floats:
        """The rank in ties of each offer, and then of each operating variable."""
        if self.inputs.linked is None:
            return self.tie_order.rank
        rank = self.inputs.unit_limits.completed(self.tie_order.rank)
        if self.setup.system.settings.spot.ties != "cost":
            rank[:, len(self.inputs.offers) :] = 0
        return rank

    @cached_property
    def tie_order(self) -> TieOrder:
        """The order in which equal bids clear. A trader takes a position only where nothing else will do."""
        offers = self.inputs.offers
        beyond_last_resorts = 2 * np.sign(offers.virtual_mw)
        by_cost = self.setup.system.settings.spot.ties == "cost"
        return TieOrder(kind=offers.kind + beyond_last_resorts, rank=self._rank_in_ties(), by_cost=by_cost)

    def _rank_in_ties(self) -> Floats:
        system = self.setup.system
        if system.settings.spot.ties == "cost":
            # A fee can make the private costs of many units equal. Their true costs then decide.
            return self.inputs.cost + TRUE_COST_WEIGHT * (self.inputs.true_cost - self.inputs.cost)
        if system.settings.spot.ties == "pro-rata":
            return np.zeros_like(self.inputs.cost)
        # Drawn by name and by snapshot, so that neither the order of rows nor --snapshots matters.
        place_by_name = system.units.index.argsort().argsort()[system.offers.unit]
        draws = [np.random.default_rng([system.settings.seed, t]) for t in self.inputs.snapshots]
        return np.array([draw.permutation(len(system.units))[place_by_name] for draw in draws], dtype=float)

    def _bounded(self, bids: Floats) -> Floats:
        terms = self.setup.spot_terms
        return self.inputs.offers.bounded(bids, terms.floor, terms.cap)


class WindowSpotMarket(SpotMarket):
    """The same for linked snapshots. It keeps each unit within its limits, so a bid is a price on each variable."""

    def __init__(self, setup: MarketSetup, inputs: MarketInputs) -> None:
        super().__init__(setup, inputs)
        self._unit_commitment = UnitCommitment(setup.system)

    def clear_each(self, bids: Floats) -> SpotResult:
        """Bids may be for a whole plan, or else operating costs are bid as they are."""
        problem = self.problem(bids)
        priced = clear_and_price(self.setup.system.settings.spot.pricing, problem, self._unit_commitment)
        allocation = priced.allocation
        result = self.result(problem.bids, allocation.plan, allocation.transfers, self._domains.split(priced.price))
        return replace(result, uplift=priced.uplift())

    def problem(self, bids: Floats) -> WindowProblem:
        inputs = self.inputs
        unit_limits = inputs.unit_limits
        offer_count = len(inputs.offers)
        bids = unit_limits.completed(bids)
        bids[:, :offer_count] = self._bounded(bids[:, :offer_count])
        method = self.setup.coupling_name
        return WindowProblem(
            inputs=inputs,
            domains=self._domains,
            limits=[capacity.limits for capacity in self.capacities],
            bids=bids,
            offered=unit_limits.offering(bids, *inputs.spot_range),
            terms=self.setup.spot_terms,
            tie_order=self.tie_order._replace(rank=self.plan_rank),
            infeasibility_hint=f"The {method} domain may be empty, or a storage level cannot be reached within it.",
        )

    @cached_property
    def _domains(self) -> WindowDomains:
        domains = [capacity.domain for capacity in self.capacities]
        return WindowDomains(domains, [capacity.place_of_offer for capacity in self.capacities])
