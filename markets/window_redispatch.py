"""The markets of one state of the world, for a window that is cleared as a whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.auction import AuctionTerms
from incdec.markets.clearing.linked.auction import HINDRANCE, WindowAuction
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.lp import WindowDomains
from incdec.markets.clearing.linked.pricing import PRICING_RULES
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.coupling.base import TradeCapacity, joined
from incdec.markets.redispatch import StateMarkets
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.spot import SpotMarket
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import RedispatchResult, SpotResult


class WindowSpotMarket(SpotMarket):
    """The market keeps each unit within its own limits, so a bid is a price on each of its variables."""

    def clear_each(self, bids: Floats) -> SpotResult:
        """Bids may be for a whole plan, or else operating costs are bid as they are."""
        inputs, terms, own = self.inputs, self.setup.spot, self.inputs.own
        assert own is not None
        count, (capacities, space, unit_commitment) = len(inputs.offers), self._prepared
        bids = own.completed(bids)
        bids[:, :count] = inputs.offers.bounded(bids[:, :count], terms.floor, terms.cap)
        rank = own.completed(self._tie_order.rank)
        rank[:, count:] *= self.setup.system.settings.spot.ties == "cost"
        problem = WindowProblem(
            inputs,
            space,
            [capacity.limits for capacity in capacities],
            bids,
            own.offering(bids, *inputs.spot_range),
            terms,
            self._tie_order._replace(rank=rank),
            f"The {self.setup.coupling_name} domain may be empty, or a storage level cannot be reached within it.",
        )
        priced = _pricing_rule(self.setup, problem)(problem, unit_commitment)
        allocation = priced.allocation
        parts = zip(capacities, bids, allocation.plan, allocation.transfers, space.split(priced.price), strict=True)
        spots = [
            self.setup.coupling.result(inputs, t, capacity, bid[:count], np.append(plan[:count], traded), price)
            for t, (capacity, bid, plan, traded, price) in enumerate(parts)
        ]
        return _with_operation(joined(spots), priced)

    @cached_property
    def _prepared(self) -> tuple[list[TradeCapacity], WindowDomains, UnitCommitment]:
        capacities = [self.setup.coupling.capacity(self.inputs, t) for t in range(len(self.inputs.snapshots))]
        space = WindowDomains([each.domain for each in capacities], [each.place_of_offer for each in capacities])
        return capacities, space, UnitCommitment(self.setup.system)


class WindowMarkets(StateMarkets):
    def __init__(self, spot: SpotMarket, inputs: MarketInputs) -> None:
        super().__init__(spot, inputs)
        self._auction = WindowAuction(self.setup.system, inputs, self._grid.domain, self.setup.true_terms)
        self._results: dict[tuple[AuctionTerms, bytes], RedispatchResult] = {}

    def clear_nodal(self, bids: Floats) -> tuple[SpotResult, Floats]:
        problem = self._auction.problem(bids, self.setup.spot)
        priced, count = _pricing_rule(self.setup, problem)(problem, self._auction.unit_commitment), bids.shape[1]
        spot = SpotResult(problem.bids[:, :count], priced.allocation.plan[:, :count], self._by_bus(priced))
        return _with_operation(spot, priced), self._flows(spot.schedule, np.array(priced.allocation.transfers))

    def redispatch(self, spot: SpotResult, bids: Floats, terms: AuctionTerms) -> RedispatchResult:
        """The two at cost, which come first, and the latest are kept."""
        parts = (spot.schedule, spot.operation, spot.links, bids)
        key = terms, b"".join(part.tobytes() for part in parts if part is not None)
        if key not in self._results:
            self._results = dict(list(self._results.items())[:2]) | {
                key: self._redispatch_window(spot, bids, terms)
            }
        return self._results[key]

    def _redispatch_window(self, spot: SpotResult, bids: Floats, terms: AuctionTerms) -> RedispatchResult:
        """It opens for all snapshots or for none, since a move in one may have to be made up for in any other."""
        inputs, schedule, count = self.inputs, spot.schedule, len(self.inputs.offers)
        scheduled_flow, overloaded = congestion(inputs, np.arange(len(schedule)), schedule, spot.links)
        assert spot.operation is not None
        # An earlier window's redispatch may have left a unit where it cannot follow this schedule.
        astray = self._auction.own.violation(schedule, spot.operation).max() > SAME_MW
        opens, no_price = np.full(len(schedule), overloaded.any() or astray), np.full(spot.price.shape, np.nan)
        bids = inputs.offers.bounded(bids, terms.floor, terms.cap)
        shut = RedispatchResult(
            opens, scheduled_flow, bids, 0 * schedule, schedule, scheduled_flow, no_price, no_price, spot.operation
        )
        if opens.any():
            priced = self._auction.redispatch(self._problem(spot, scheduled_flow, bids, terms))
        elif np.abs(schedule[:, inputs.offers.virtual_mw != 0]).sum() > SAME_MW:
            # Without an auction, traders cannot close their positions. The operator covers them at cost.
            priced = self._auction.redispatch(self._problem(spot, scheduled_flow, inputs.cost, self.setup.at_cost))
        else:
            return shut
        dispatch, operation = np.split(priced.allocation.plan, [count], axis=1)
        dispatch = np.where(np.abs(dispatch - schedule) <= SAME_MW / 100, schedule, dispatch)
        price = np.where(opens[:, None], self._by_bus(priced), np.nan)
        return replace(
            shut,
            awarded=(dispatch - schedule) * opens[:, None],
            dispatch=dispatch,
            flow=self._flows(dispatch, np.array(priced.allocation.transfers)),
            raise_price=(price - terms.penalty).round(9),
            lower_price=(price + terms.penalty).round(9),
            operation=operation,
            gap=np.full(len(opens), priced.allocation.gap),
        )

    def _problem(
        self, spot: SpotResult, scheduled_flow: Floats, bids: Floats, terms: AuctionTerms
    ) -> WindowProblem:
        rooms = [self._room(t, spot.schedule[t], flow) for t, flow in enumerate(scheduled_flow)]
        limits, reason = [room.limits for room in rooms if room], rooms[0].reason if rooms[0] else HINDRANCE
        problem, own = self._auction.problem(bids, terms, limits, reason), self._auction.own
        assert spot.operation is not None
        pinned = np.isin(own.unit, self.inputs.offers.unit[self.setup.restrictions.fixed]) & own.bids
        offered = problem.offered.fixed(own.flat(pinned), np.hstack([spot.schedule, spot.operation]).ravel())
        return replace(problem, offered=offered, schedule=spot.schedule)

    def _by_bus(self, priced: PricedAllocation) -> Floats:
        return priced.price.reshape(len(self.inputs.snapshots), -1)[:, : self.inputs.network.bus_count]


def _pricing_rule(
    setup: MarketSetup, problem: WindowProblem
) -> Callable[[WindowProblem, UnitCommitment], PricedAllocation]:
    """They all agree where no plant is on or off."""
    return PRICING_RULES[setup.system.settings.spot.pricing if problem.own.has_choice else "ip"]


def _with_operation(spot: SpotResult, priced: PricedAllocation) -> SpotResult:
    return replace(spot, operation=priced.allocation.plan[:, spot.schedule.shape[1] :], uplift=priced.uplift())
