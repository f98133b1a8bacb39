"""The markets of one state of the world, for one block of snapshots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.auction import AuctionTerms, DispatchBounds, GridAuction
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.spot import SpotMarket
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult


class _Cleared(NamedTuple):
    terms: AuctionTerms
    spot: SpotResult
    result: RedispatchResult


class StateMarkets:
    def __init__(self, spot: SpotMarket, inputs: MarketInputs) -> None:
        """`inputs` are those of the spot market, with the grid as it turns out."""
        self.spot, self.setup, self.inputs = spot, spot.setup, inputs
        self._grid = GridAuction(inputs, self.setup.grids, self.setup.true_terms)
        # The first clearing, at which every search starts again, and the latest.
        self._cleared: list[_Cleared] = []

    def clear_nodal(self, bids: Floats) -> tuple[SpotResult, Floats]:
        """The spot market with the whole grid, and its flows."""
        terms = self.setup.spot
        bids = self.inputs.offers.bounded(bids, terms.floor, terms.cap)
        schedule, links, price, settled = self._without_congestion(bids, terms)
        for t in np.flatnonzero(~settled).tolist():
            schedule[t], links[t], price[t] = self._grid.clear(t, bids[t], terms)
        return SpotResult(bids, schedule, price), self._flows(schedule, links)

    def _without_congestion(self, bids: Floats, terms: AuctionTerms) -> tuple[Floats, Floats, Floats, Flags]:
        """The merit order, and the snapshots in which it is the nodal result: it fills no branch."""
        inputs, network = self.inputs, self.inputs.network
        links = np.zeros_like(inputs.link_lower).clip(inputs.link_lower, inputs.link_upper)
        schedule, price = merit_order(bids, inputs.cost, inputs.lower, inputs.upper, terms.floor)
        flow = network.in_contingencies(self._flows(schedule, links)[:, : network.branch_count])
        settled = (np.abs(flow) < network.ratings_in_contingencies(inputs.rating) - 10 * SAME_MW).all(axis=1)
        # At the floor or the cap a last resort may be tied, which has rules of its own.
        settled &= (price > terms.floor + 1) & (price < terms.cap - 1) & (len(network.islands) == 1)
        return schedule, links, np.repeat(price.round(9)[:, None] + 0.0, network.bus_count, axis=1), settled

    def redispatch(self, spot: SpotResult, bids: Floats, terms: AuctionTerms) -> RedispatchResult:
        """Snapshots whose schedule and bids have been cleared before are not cleared again."""
        bids = self.inputs.offers.bounded(bids, terms.floor, terms.cap)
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

    def any_dispatch(self, bids: Floats, terms: AuctionTerms, outcome: Outcome | None) -> Floats:
        """For one snapshot and bids within the terms: the nodal dispatch, or that after `outcome`'s schedule."""
        if outcome is None:
            return self._grid.any_dispatch(0, bids, terms, None, None)
        schedule = outcome.spot.schedule[0]
        return self._grid.any_dispatch(
            0, bids, terms, schedule, self._room(0, schedule, outcome.redispatch.scheduled_flow[0])
        )

    def with_rejections(self, schedule: Floats, auction: RedispatchResult) -> RedispatchResult:
        """A share of each winning bid is rejected, as if it were many small ones. Others step in at cost.

        Where that would cost more than `remedies.replacement_limit` per MWh, the rejected unit is ordered at cost.
        """
        inputs, share = self.inputs, self.setup.rejected_share
        limit = self.setup.system.settings.remedies.replacement_limit
        dispatch, links = auction.dispatch.copy(), auction.flow[:, inputs.network.branch_count :].copy()
        for t in np.flatnonzero(auction.opens).tolist():
            way = np.sign(auction.awarded[t]) * (np.abs(auction.awarded[t]) > SAME_MW)
            kept = auction.dispatch[t] - share * auction.awarded[t]
            room = self._room(t, schedule[t], auction.scheduled_flow[t]) or self._grid.room(t)
            lower = np.where((way > 0) | (share == 0), kept, room.offers[0])
            upper = np.where((way < 0) | (share == 0), kept, room.offers[1])
            bids, terms = (
                self._grid.true_bids[t] + limit * way,
                self.setup.true_terms._replace(penalty=self.setup.auction.penalty),
            )
            point = break_ties(self._grid.optimum(t, bids, terms, kept, room._replace(offers=(lower, upper))), kept)
            dispatch[t], links[t] = np.split(point, [len(bids)])
        return replace(auction, dispatch=dispatch, flow=self._flows(dispatch, links))

    def _redispatch(self, rows: Ints, spot: SpotResult, bids: Floats, terms: AuctionTerms) -> RedispatchResult:
        network, offers = self.inputs.network, self.inputs.offers
        unchanged = self._cleared and not _differ(spot, self._cleared[-1].spot)[rows].any()
        schedule, bids = spot.schedule[rows], bids[rows]
        if unchanged:
            scheduled_flow, opens = (
                self._cleared[-1].result.scheduled_flow[rows],
                self._cleared[-1].result.opens[rows],
            )
        else:
            scheduled_flow, opens = congestion(
                self.inputs, rows, schedule, None if spot.links is None else spot.links[rows]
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
            dispatch[i], links[i], _ = self._grid.clear(rows[i], at_cost, self.setup.at_cost, schedule[i], room)
        up, down = (price - terms.penalty).round(9), (price + terms.penalty).round(9)
        return RedispatchResult(
            opens, scheduled_flow, bids, awarded, dispatch, self._flows(dispatch, links), up, down
        )

    def _room(self, t: int, schedule: Floats, scheduled_flow: Floats) -> DispatchBounds | None:
        restrictions, inputs = self.setup.restrictions, self.inputs
        if not restrictions.names:
            return None
        limits = self._grid.domain.limits(*restrictions.grid_limits(inputs, t, schedule, scheduled_flow))
        offers = restrictions.offer_range((inputs.lower[t], inputs.upper[t]), schedule)
        return DispatchBounds(offers, limits, f"Redispatch is held back by {' and '.join(restrictions.names)}.")

    def _flows(self, dispatch: Floats, links: Floats) -> Floats:
        network = self.inputs.network
        injection = self.inputs.offers.by_bus(dispatch) + links @ network.link_injection
        return np.hstack([network.flows(injection) + network.steered(links), links])


def _differ(one: SpotResult, other: SpotResult) -> Flags:
    differ = (one.schedule != other.schedule).any(axis=1)
    if one.links is None or other.links is None:
        return np.asarray(differ)
    return differ | (np.nan_to_num(one.links - other.links) != 0).any(axis=1)


def _with_rows(whole: RedispatchResult, rows: Ints, part: RedispatchResult) -> RedispatchResult:
    if len(rows) == len(whole.opens):
        return part
    arrays = {name: values.copy() for name, values in vars(whole).items() if values is not None}
    for name, array in arrays.items():
        array[rows] = getattr(part, name)
    return RedispatchResult(**arrays)
