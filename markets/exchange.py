"""The spot market and the redispatch stage, with the rules that a study's settings give them."""

from dataclasses import fields
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.settings import DEFAULT_PRICE_FLOOR
from incdec.markets.conditions import Conditions
from incdec.markets.congestion import congestion
from incdec.markets.coupling import COUPLINGS
from incdec.markets.grid_auction import GridAuction, KeptLPs, Terms
from incdec.markets.offers import FLEXIBLE
from incdec.markets.outcome import Redispatch, Spot
from incdec.markets.system import PowerSystem

BEYOND_ANY_COST = 1e12


class Rules:
    """What stays the same throughout a run."""

    def __init__(self, system: PowerSystem) -> None:
        settings = system.settings
        self.system, self.coupling = system, COUPLINGS[settings.spot.coupling or "single"](system)
        self.spot = Terms(*settings.price_range(settings.spot))
        self.auction = Terms(*settings.price_range(settings.redispatch), settings.redispatch.volume_penalty)
        # Orders at cost are no bids, so the auction's floor and cap do not narrow them.
        floor = min(DEFAULT_PRICE_FLOOR, self.spot.floor, self.auction.floor)
        self.at_cost = Terms(floor, settings.market.value_of_lost_load, self.auction.penalty)
        self.lps: KeptLPs = {}


class Exchange:
    """The markets of one block of snapshots."""

    def __init__(self, rules: Rules, conditions: Conditions) -> None:
        self.rules, self.conditions = rules, conditions
        self._grid = GridAuction(conditions, rules.lps, rules.at_cost._replace(penalty=0.0))
        self._last: tuple[Terms, Floats, Floats, Redispatch] | None = None

    def clear_nodal(self, bids: Floats) -> tuple[Spot, Floats]:
        """The spot market with the whole grid, and its flows."""
        terms = self.rules.spot
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        cleared = [self._grid.clear(t, row, terms) for t, row in enumerate(bids)]
        schedule, links, price = (np.array(part) for part in zip(*cleared, strict=True))
        return Spot(bids, schedule, price), self._flows(schedule, links)

    def clear_zonal(self, bids: Floats) -> Spot:
        terms, coupling = self.rules.spot, self.rules.coupling
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        schedule, price = coupling.clear(self.conditions, bids, self._rank)
        return Spot(bids, schedule, price[:, coupling.zone_of_bus])

    def redispatch(self, schedule: Floats, bids: Floats, terms: Terms) -> Redispatch:
        """Snapshots whose schedule and bids are those of the last call are not cleared again."""
        bids = self.conditions.offers.bounded(bids, terms.floor, terms.cap)
        if self._last is None or self._last[0] != terms:
            result = self._redispatch(np.arange(len(bids)), schedule, bids, terms)
        else:
            _, last_schedule, last_bids, result = self._last
            rows = np.flatnonzero(((schedule != last_schedule) | (bids != last_bids)).any(axis=1))
            if rows.size:
                result = _with_rows(result, rows, self._redispatch(rows, schedule[rows], bids[rows], terms))
        self._last = (terms, schedule, bids, result)
        return result

    def _redispatch(self, rows: Ints, schedule: Floats, bids: Floats, terms: Terms) -> Redispatch:
        network = self.conditions.network
        scheduled_flow, opens = congestion(self.conditions, rows, schedule)
        dispatch, links = schedule.copy(), scheduled_flow[:, network.branch_count :].copy()
        price = np.full((len(rows), network.bus_count), np.nan)
        for i in np.flatnonzero(opens):
            dispatch[i], links[i], price[i] = self._grid.clear(rows[i], bids[i], terms, schedule[i])
        raise_price, lower_price = (price - terms.penalty).round(9), (price + terms.penalty).round(9)
        return Redispatch(opens, scheduled_flow, dispatch, self._flows(dispatch, links), raise_price, lower_price)

    def _flows(self, dispatch: Floats, links: Floats) -> Floats:
        network = self.conditions.network
        injection = self.conditions.offers.by_bus(dispatch) + links @ network.link_injection
        return np.hstack([network.flows(injection), links])

    @cached_property
    def _rank(self) -> Floats:
        """The order in which equal spot bids clear."""
        settings, offers, rank = self.rules.system.settings, self.conditions.offers, self.conditions.cost
        if settings.spot.ties == "pro-rata":
            rank = np.zeros_like(rank)
        elif settings.spot.ties == "random":
            # Drawn by name and by snapshot, so that neither the order of rows nor --snapshots matters.
            by_name = self.rules.system.units.index.argsort().argsort()[offers.unit]
            draws = (np.random.default_rng([settings.seed, t]) for t in self.conditions.snapshots)
            rank = np.array([draw.permutation(offers.unit_count)[by_name] for draw in draws], dtype=float)
        return np.where(offers.kind == FLEXIBLE, rank, offers.kind * BEYOND_ANY_COST)


def _with_rows(whole: Redispatch, rows: Ints, part: Redispatch) -> Redispatch:
    arrays = {field.name: getattr(whole, field.name).copy() for field in fields(whole)}
    for name, array in arrays.items():
        array[rows] = getattr(part, name)
    return Redispatch(**arrays)
