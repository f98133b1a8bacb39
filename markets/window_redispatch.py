"""The markets of one state of the world, for a window that is cleared as a whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.auction import Terms
from incdec.markets.clearing.linked.auction import HINDRANCE, WindowAuction
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.lp import Space
from incdec.markets.clearing.linked.pricing import PRICING_RULES
from incdec.markets.clearing.linked.pricing.base import Priced
from incdec.markets.clearing.linked.problem import Order
from incdec.markets.coupling.base import Capacity, joined
from incdec.markets.redispatch import Exchange
from incdec.markets.setup import Rules
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.spot import SpotMarket
from incdec.markets.system.inputs import Conditions
from incdec.markets.system.outcome import Redispatch, Spot


class WindowSpotMarket(SpotMarket):
    """The market keeps each unit within its own limits, so a bid is a price on each of its variables."""

    def clear_each(self, bids: Floats) -> Spot:
        """Bids may be for a whole plan, or else operating costs are bid as they are."""
        conditions, terms, own = self.conditions, self.rules.spot, self.conditions.own
        assert own is not None
        count, (capacities, space, committer) = len(conditions.offers), self._prepared
        bids = own.completed(bids)
        bids[:, :count] = conditions.offers.bounded(bids[:, :count], terms.floor, terms.cap)
        rank = own.completed(self._precedence.rank)
        rank[:, count:] *= self.rules.system.settings.spot.ties == "cost"
        order = Order(
            conditions,
            space,
            [capacity.limits for capacity in capacities],
            bids,
            own.offering(bids, *conditions.spot_range),
            terms,
            self._precedence._replace(rank=rank),
            f"The {self.rules.coupling_name} domain may be empty, or a storage level cannot be reached within it.",
        )
        priced = _pricing_rule(self.rules, order)(order, committer)
        allocation = priced.allocation
        parts = zip(capacities, bids, allocation.plan, allocation.exchanges, space.split(priced.price), strict=True)
        spots = [
            self.rules.coupling.result(conditions, t, capacity, bid[:count], np.append(plan[:count], traded), price)
            for t, (capacity, bid, plan, traded, price) in enumerate(parts)
        ]
        return _with_operation(joined(spots), priced)

    @cached_property
    def _prepared(self) -> tuple[list[Capacity], Space, Committer]:
        capacities = [
            self.rules.coupling.capacity(self.conditions, t) for t in range(len(self.conditions.snapshots))
        ]
        space = Space([each.domain for each in capacities], [each.place_of_offer for each in capacities])
        return capacities, space, Committer(self.rules.system)


class WindowExchange(Exchange):
    def __init__(self, spot: SpotMarket, conditions: Conditions) -> None:
        super().__init__(spot, conditions)
        self._auction = WindowAuction(self.rules.system, conditions, self._grid.domain, self.rules.true_terms)
        self._results: dict[tuple[Terms, bytes], Redispatch] = {}

    def clear_nodal(self, bids: Floats) -> tuple[Spot, Floats]:
        order = self._auction.order(bids, self.rules.spot)
        priced, count = _pricing_rule(self.rules, order)(order, self._auction.committer), bids.shape[1]
        spot = Spot(order.bids[:, :count], priced.allocation.plan[:, :count], self._by_bus(priced))
        return _with_operation(spot, priced), self._flows(spot.schedule, np.array(priced.allocation.exchanges))

    def redispatch(self, spot: Spot, bids: Floats, terms: Terms) -> Redispatch:
        """The two at cost, which come first, and the latest are kept."""
        parts = (spot.schedule, spot.operation, spot.links, bids)
        key = terms, b"".join(part.tobytes() for part in parts if part is not None)
        if key not in self._results:
            self._results = dict(list(self._results.items())[:2]) | {
                key: self._redispatch_window(spot, bids, terms)
            }
        return self._results[key]

    def _redispatch_window(self, spot: Spot, bids: Floats, terms: Terms) -> Redispatch:
        """It opens for all snapshots or for none, since a move in one may have to be made up for in any other."""
        conditions, schedule, count = self.conditions, spot.schedule, len(self.conditions.offers)
        scheduled_flow, overloaded = congestion(conditions, np.arange(len(schedule)), schedule, spot.links)
        assert spot.operation is not None
        # An earlier window's redispatch may have left a unit where it cannot follow this schedule.
        astray = self._auction.own.violation(schedule, spot.operation).max() > SAME_MW
        opens, no_price = np.full(len(schedule), overloaded.any() or astray), np.full(spot.price.shape, np.nan)
        bids = conditions.offers.bounded(bids, terms.floor, terms.cap)
        shut = Redispatch(
            opens, scheduled_flow, bids, 0 * schedule, schedule, scheduled_flow, no_price, no_price, spot.operation
        )
        if opens.any():
            priced = self._auction.redispatch(self._order(spot, scheduled_flow, bids, terms))
        elif np.abs(schedule[:, conditions.offers.virtual_mw != 0]).sum() > SAME_MW:
            # Without an auction, traders cannot close their positions. The operator covers them at cost.
            priced = self._auction.redispatch(
                self._order(spot, scheduled_flow, conditions.cost, self.rules.at_cost)
            )
        else:
            return shut
        dispatch, operation = np.split(priced.allocation.plan, [count], axis=1)
        dispatch = np.where(np.abs(dispatch - schedule) <= SAME_MW / 100, schedule, dispatch)
        price = np.where(opens[:, None], self._by_bus(priced), np.nan)
        return replace(
            shut,
            awarded=(dispatch - schedule) * opens[:, None],
            dispatch=dispatch,
            flow=self._flows(dispatch, np.array(priced.allocation.exchanges)),
            raise_price=(price - terms.penalty).round(9),
            lower_price=(price + terms.penalty).round(9),
            operation=operation,
            gap=np.full(len(opens), priced.allocation.gap),
        )

    def _order(self, spot: Spot, scheduled_flow: Floats, bids: Floats, terms: Terms) -> Order:
        rooms = [self._room(t, spot.schedule[t], flow) for t, flow in enumerate(scheduled_flow)]
        limits, reason = [room.limits for room in rooms if room], rooms[0].reason if rooms[0] else HINDRANCE
        order, own = self._auction.order(bids, terms, limits, reason), self._auction.own
        assert spot.operation is not None
        pinned = np.isin(own.unit, self.conditions.offers.unit[self.rules.restrictions.fixed]) & own.bids
        offered = order.offered.fixed(own.flat(pinned), np.hstack([spot.schedule, spot.operation]).ravel())
        return replace(order, offered=offered, schedule=spot.schedule)

    def _by_bus(self, priced: Priced) -> Floats:
        return priced.price.reshape(len(self.conditions.snapshots), -1)[:, : self.conditions.network.bus_count]


def _pricing_rule(rules: Rules, order: Order) -> Callable[[Order, Committer], Priced]:
    """They all agree where no plant is on or off."""
    return PRICING_RULES[rules.system.settings.spot.pricing if order.own.has_choice else "ip"]


def _with_operation(spot: Spot, priced: Priced) -> Spot:
    return replace(spot, operation=priced.allocation.plan[:, spot.schedule.shape[1] :], uplift=priced.uplift())
