"""The markets of one state of the world, for one block of snapshots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.auction import GridAuction, Room, Terms
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.spot import SpotMarket
from incdec.markets.system.inputs import Conditions
from incdec.markets.system.outcome import Outcome, Redispatch, Spot


class _Cleared(NamedTuple):
    terms: Terms
    spot: Spot
    result: Redispatch


class Exchange:
    def __init__(self, spot: SpotMarket, conditions: Conditions) -> None:
        """`conditions` are those of the spot market, with the grid as it turns out."""
        self.spot, self.rules, self.conditions = spot, spot.rules, conditions
        self._grid = GridAuction(conditions, self.rules.grids, self.rules.true_terms)
        # The first clearing, at which every search starts again, and the latest.
        self._cleared: list[_Cleared] = []

    def clear_nodal(self, bids: Floats) -> tuple[Spot, Floats]:
        """The spot market with the whole grid, and its flows."""
        terms = self.rules.spot
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        schedule, links, price, settled = self._without_congestion(bids, terms)
        for t in np.flatnonzero(~settled).tolist():
            schedule[t], links[t], price[t] = self._grid.clear(t, bids[t], terms)
        return Spot(bids, schedule, price), self._flows(schedule, links)

    def _without_congestion(self, bids: Floats, terms: Terms) -> tuple[Floats, Floats, Floats, Flags]:
        """The merit order, and the snapshots in which it is the nodal result: it fills no branch."""
        conditions, network = self.conditions, self.conditions.network
        links = np.zeros_like(conditions.link_lower).clip(conditions.link_lower, conditions.link_upper)
        schedule, price = merit_order(bids, conditions.cost, conditions.lower, conditions.upper, terms.floor)
        flow = network.in_contingencies(self._flows(schedule, links)[:, : network.branch_count])
        settled = (np.abs(flow) < network.ratings_in_contingencies(conditions.rating) - 10 * SAME_MW).all(axis=1)
        # At the floor or the cap a last resort may be tied, which has rules of its own.
        settled &= (price > terms.floor + 1) & (price < terms.cap - 1) & (len(network.islands) == 1)
        return schedule, links, np.repeat(price.round(9)[:, None] + 0.0, network.bus_count, axis=1), settled

    def redispatch(self, spot: Spot, bids: Floats, terms: Terms) -> Redispatch:
        """Snapshots whose schedule and bids have been cleared before are not cleared again."""
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        earlier = [cleared for cleared in self._cleared if cleared.terms == terms]
        if earlier:
            changed = [_differ(spot, old.spot) | (bids != old.result.bids).any(axis=1) for old in earlier]
            nearest = int(np.argmin([rows.sum() for rows in changed]))
            result, rows = earlier[nearest].result, np.flatnonzero(changed[nearest])
            if rows.size:
                result = _with_rows(result, rows, self._redispatch(rows, spot, bids, terms))
        else:
            result = self._redispatch(np.arange(len(bids)), spot, bids, terms)
        self._cleared = [*earlier[:1], _Cleared(terms, spot, result)]
        return result

    def any_dispatch(self, bids: Floats, terms: Terms, outcome: Outcome | None) -> Floats:
        """For one snapshot and bids within the terms: the nodal dispatch, or that after `outcome`'s schedule."""
        if outcome is None:
            return self._grid.any_dispatch(0, bids, terms, None, None)
        schedule = outcome.spot.schedule[0]
        return self._grid.any_dispatch(
            0, bids, terms, schedule, self._room(0, schedule, outcome.redispatch.scheduled_flow[0])
        )

    def with_rejections(self, schedule: Floats, auction: Redispatch) -> Redispatch:
        """A share of each winning bid is rejected, as if it were many small ones. Others step in at cost.

        Where that would cost more than `remedies.replacement_limit` per MWh, the rejected unit is ordered at cost.
        """
        conditions, share = self.conditions, self.rules.rejected_share
        limit = self.rules.system.settings.remedies.replacement_limit
        dispatch, links = auction.dispatch.copy(), auction.flow[:, conditions.network.branch_count :].copy()
        for t in np.flatnonzero(auction.opens).tolist():
            way = np.sign(auction.awarded[t]) * (np.abs(auction.awarded[t]) > SAME_MW)
            kept = auction.dispatch[t] - share * auction.awarded[t]
            room = self._room(t, schedule[t], auction.scheduled_flow[t]) or self._grid.room(t)
            lower = np.where((way > 0) | (share == 0), kept, room.offers[0])
            upper = np.where((way < 0) | (share == 0), kept, room.offers[1])
            bids, terms = (
                self._grid.true_bids[t] + limit * way,
                self.rules.true_terms._replace(penalty=self.rules.auction.penalty),
            )
            point = break_ties(self._grid.optimum(t, bids, terms, kept, room._replace(offers=(lower, upper))), kept)
            dispatch[t], links[t] = np.split(point, [len(bids)])
        return replace(auction, dispatch=dispatch, flow=self._flows(dispatch, links))

    def _redispatch(self, rows: Ints, spot: Spot, bids: Floats, terms: Terms) -> Redispatch:
        network, offers = self.conditions.network, self.conditions.offers
        unchanged = self._cleared and not _differ(spot, self._cleared[-1].spot)[rows].any()
        schedule, bids = spot.schedule[rows], bids[rows]
        if unchanged:
            scheduled_flow, opens = (
                self._cleared[-1].result.scheduled_flow[rows],
                self._cleared[-1].result.opens[rows],
            )
        else:
            scheduled_flow, opens = congestion(
                self.conditions, rows, schedule, None if spot.links is None else spot.links[rows]
            )
        dispatch, links = schedule.copy(), scheduled_flow[:, network.branch_count :].copy()
        price = np.full((len(rows), network.bus_count), np.nan)
        for i in np.flatnonzero(opens):
            room = self._room(rows[i], schedule[i], scheduled_flow[i])
            dispatch[i], links[i], price[i] = self._grid.clear(rows[i], bids[i], terms, schedule[i], room)
        awarded = dispatch - schedule
        # Without an auction, traders cannot close their positions. The operator covers them at cost.
        for i in np.flatnonzero(~opens & (np.abs(schedule[:, offers.virtual_mw != 0]) > SAME_MW).any(axis=1)):
            at_cost, room = self._grid.true_bids[rows[i]], self._room(rows[i], schedule[i], scheduled_flow[i])
            dispatch[i], links[i], _ = self._grid.clear(rows[i], at_cost, self.rules.at_cost, schedule[i], room)
        up, down = (price - terms.penalty).round(9), (price + terms.penalty).round(9)
        return Redispatch(opens, scheduled_flow, bids, awarded, dispatch, self._flows(dispatch, links), up, down)

    def _room(self, t: int, schedule: Floats, scheduled_flow: Floats) -> Room | None:
        restrictions, conditions = self.rules.restrictions, self.conditions
        if not restrictions.names:
            return None
        limits = self._grid.domain.limits(*restrictions.grid_limits(conditions, t, schedule, scheduled_flow))
        offers = restrictions.offer_range((conditions.lower[t], conditions.upper[t]), schedule)
        return Room(offers, limits, f"Redispatch is held back by {' and '.join(restrictions.names)}.")

    def _flows(self, dispatch: Floats, links: Floats) -> Floats:
        network = self.conditions.network
        injection = self.conditions.offers.by_bus(dispatch) + links @ network.link_injection
        return np.hstack([network.flows(injection) + network.steered(links), links])


def _differ(one: Spot, other: Spot) -> Flags:
    differ = (one.schedule != other.schedule).any(axis=1)
    if one.links is None or other.links is None:
        return np.asarray(differ)
    return differ | (np.nan_to_num(one.links - other.links) != 0).any(axis=1)


def _with_rows(whole: Redispatch, rows: Ints, part: Redispatch) -> Redispatch:
    if len(rows) == len(whole.opens):
        return part
    arrays = {name: values.copy() for name, values in vars(whole).items() if values is not None}
    for name, array in arrays.items():
        array[rows] = getattr(part, name)
    return Redispatch(**arrays)
