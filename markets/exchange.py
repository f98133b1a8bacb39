"""The markets of one state of the world, for one block of snapshots."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.conditions import Conditions
from incdec.markets.congestion import congestion
from incdec.markets.grid_auction import GridAuction, Terms
from incdec.markets.outcome import Redispatch, Spot
from incdec.markets.precision import SAME_MW
from incdec.markets.spot import SpotMarket


class _Cleared(NamedTuple):
    terms: Terms
    schedule: Floats
    result: Redispatch


class Exchange:
    def __init__(self, spot: SpotMarket, conditions: Conditions) -> None:
        """`conditions` are those of the spot market, with the grid as it turns out."""
        self.spot, self.rules, self.conditions = spot, spot.rules, conditions
        self._grid = GridAuction(conditions, self.rules.lps, self.rules.at_cost._replace(penalty=0.0))
        # The first clearing, at which every search starts again, and the latest.
        self._cleared: list[_Cleared] = []

    def clear_nodal(self, bids: Floats) -> tuple[Spot, Floats]:
        """The spot market with the whole grid, and its flows."""
        terms = self.rules.spot
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        cleared = [self._grid.clear(t, row, terms) for t, row in enumerate(bids)]
        schedule, links, price = (np.array(part) for part in zip(*cleared, strict=True))
        return Spot(bids, schedule, price), self._flows(schedule, links)

    def redispatch(self, schedule: Floats, bids: Floats, terms: Terms) -> Redispatch:
        """Snapshots whose schedule and bids have been cleared before are not cleared again."""
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        earlier = [cleared for cleared in self._cleared if cleared.terms == terms]
        if earlier:
            changed = [((schedule != old.schedule) | (bids != old.result.bids)).any(axis=1) for old in earlier]
            nearest = int(np.argmin([rows.sum() for rows in changed]))
            result, rows = earlier[nearest].result, np.flatnonzero(changed[nearest])
            if rows.size:
                result = _with_rows(result, rows, self._redispatch(rows, schedule, bids, terms))
        else:
            result = self._redispatch(np.arange(len(bids)), schedule, bids, terms)
        self._cleared = [*earlier[:1], _Cleared(terms, schedule, result)]
        return result

    def any_dispatch(self, bids: Floats, terms: Terms, schedule: Floats | None) -> Floats:
        """For a market of one snapshot, and bids that are within the terms."""
        return self._grid.any_dispatch(0, bids, terms, schedule)

    def with_rejections(self, auction: Redispatch) -> Redispatch:
        """A share of each winning bid is rejected, as if it were many small ones. Others step in at cost.

        Where that would cost more than `remedies.replacement_limit` per MWh, the rejected unit is ordered at cost.
        """
        conditions, share = self.conditions, self.rules.rejected_share
        limit = self.rules.system.settings.remedies.replacement_limit
        dispatch, links = auction.dispatch.copy(), auction.flow[:, conditions.network.branch_count :].copy()
        for t in np.flatnonzero(auction.opens).tolist():
            way = np.sign(auction.awarded[t]) * (np.abs(auction.awarded[t]) > SAME_MW)
            kept = auction.dispatch[t] - share * auction.awarded[t]
            lower = np.where((way > 0) | (share == 0), kept, conditions.lower[t])
            upper = np.where((way < 0) | (share == 0), kept, conditions.upper[t])
            bids = self._grid.true_bids[t] + limit * way
            dispatch[t], links[t] = self._grid.within(t, bids, self.rules.at_cost, (lower, upper), kept)
        return replace(auction, dispatch=dispatch, flow=self._flows(dispatch, links))

    def _redispatch(self, rows: Ints, schedule: Floats, bids: Floats, terms: Terms) -> Redispatch:
        network, offers = self.conditions.network, self.conditions.offers
        unchanged = self._cleared and np.array_equal(self._cleared[-1].schedule[rows], schedule[rows])
        schedule, bids = schedule[rows], bids[rows]
        if unchanged:
            scheduled_flow, opens = (
                self._cleared[-1].result.scheduled_flow[rows],
                self._cleared[-1].result.opens[rows],
            )
        else:
            scheduled_flow, opens = congestion(self.conditions, rows, schedule)
        dispatch, links = schedule.copy(), scheduled_flow[:, network.branch_count :].copy()
        price = np.full((len(rows), network.bus_count), np.nan)
        for i in np.flatnonzero(opens):
            dispatch[i], links[i], price[i] = self._grid.clear(rows[i], bids[i], terms, schedule[i])
        awarded = dispatch - schedule
        # Without an auction, traders cannot close their positions. The operator covers them at cost.
        for i in np.flatnonzero(~opens & (np.abs(schedule[:, offers.virtual_mw != 0]) > SAME_MW).any(axis=1)):
            at_cost = self._grid.true_bids[rows[i]]
            dispatch[i], links[i], _ = self._grid.clear(rows[i], at_cost, self.rules.at_cost, schedule[i])
        up, down = (price - terms.penalty).round(9), (price + terms.penalty).round(9)
        return Redispatch(opens, scheduled_flow, bids, awarded, dispatch, self._flows(dispatch, links), up, down)

    def _flows(self, dispatch: Floats, links: Floats) -> Floats:
        network = self.conditions.network
        injection = self.conditions.offers.by_bus(dispatch) + links @ network.link_injection
        return np.hstack([network.flows(injection), links])


def _with_rows(whole: Redispatch, rows: Ints, part: Redispatch) -> Redispatch:
    if len(rows) == len(whole.opens):
        return part
    arrays = {field.name: getattr(whole, field.name).copy() for field in fields(whole)}
    for name, array in arrays.items():
        array[rows] = getattr(part, name)
    return Redispatch(**arrays)
