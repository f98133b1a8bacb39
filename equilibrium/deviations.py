"""A firm's best deviation, found by clearing the markets again while all other firms keep their bids."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE

SEARCHED = (
    "Each unit alone tried pairs of a spot and a redispatch bid. A firm's units at one bus, and all its units, "
    "also tried common bids. The bids were rivals' steps, the prices at which the dispatch changes, "
    "one tick around both, and the floor and cap."
)
STRICT_GAIN = 1e-3  # €/h, above the solvers' rounding
MOST_BREAKPOINTS = 200
MOST_SCHEDULES = 12  # of a group, that are each tried with every redispatch bid


class Deviation(NamedTuple):
    """Bids that a firm could move to, and what it would then earn."""

    profile: BidProfile
    profit: float


class Tangent(NamedTuple):
    """The operator's objective as a function of a group's bid, as long as one dispatch is kept."""

    at_zero: float
    slope: float  # the group's output

    def at(self, bid: float) -> float:
        return self.at_zero + self.slope * bid


def best_deviation(markets: DeviationMarkets, profile: BidProfile, offers: Ints) -> tuple[BidProfile, float]:
    """The bids that the owner of `offers` moves to, and its gain. Each group of its units moves in turn."""
    standing_profit = markets.profit(markets.clear(profile), offers)
    best = Deviation(profile, standing_profit)
    for group in _groups(markets, offers):
        tried = list(_deviations(markets, best.profile, offers, group))
        most = max(deviation.profit for deviation in tried)
        if most > best.profit + STRICT_GAIN:
            # The bids are tried in the order in which they are preferred.
            best = next(deviation for deviation in tried if deviation.profit >= most - STRICT_GAIN / 2)
    return best.profile, best.profit - standing_profit


def _groups(markets: DeviationMarkets, offers: Ints) -> list[Ints]:
    """The whole firm, its units at each bus, and each unit alone, dearest first."""
    ranges = [state.inputs.spot_range for state in markets.markets_by_state]
    size = np.sum([upper[0] - lower[0] for lower, upper in ranges], axis=0)
    offers = offers[size[offers] > SAME_MW]
    offers = offers[np.argsort(-markets.cost[offers], kind="stable")]
    bus = markets.setup.system.offers.bus[offers]
    by_bus = [offers[bus == here] for here in dict.fromkeys(bus)]
    # The steps of a sloped unit move together. The two sides of a trader do not.
    bidder = np.cumsum(~markets.setup.system.offers.later_steps)[offers]
    alone = [offers[bidder == each] for each in dict.fromkeys(bidder)]
    distinct = dict.fromkeys(tuple(group) for group in [offers, *by_bus, *alone])
    return [np.array(group) for group in distinct if group]


def _deviations(markets: DeviationMarkets, profile: BidProfile, offers: Ints, group: Ints) -> Iterator[Deviation]:
    choices = [profile.spot] if markets.nodal else _spot_choices(markets, profile.spot, offers, group)
    standing_highest_and_lowest = (0, 1, len(choices) - 1)
    for position, spot_bids in enumerate(choices):
        changed = profile._replace(spot=spot_bids)
        settlements = markets.clear(changed)
        yield Deviation(changed, markets.profit(settlements, offers))

        is_worth_trying = len(choices) <= MOST_SCHEDULES or position in standing_highest_and_lowest
        if is_worth_trying and any(map(markets.uses_grid_bids, settlements)):
            for bid in _grid_choices(markets, changed, settlements, group):
                both_changed = _with_grid_bid(changed, group, bid)
                yield Deviation(both_changed, markets.profit(markets.clear(both_changed), offers))


def _spot_choices(markets: DeviationMarkets, bids: Floats, offers: Ints, group: Ints) -> list[Floats]:
    """The standing bids, then for each schedule that the group can bring about, the bids that earn most with it.

    They run from the highest bid down, so of equally good ones a firm takes the highest. A firm that withholds
    would otherwise stop one tick above the price, and prices would creep up a tick a round.
    """
    terms = markets.setup.spot_terms
    levels = _ticks_around(np.delete(bids, group), markets.tick, terms)[::-1, None]
    group_bids = np.broadcast_to(levels, (len(levels), len(group)))
    if len(group) > 1:
        cost = markets.cost[group]
        group_bids = np.vstack([group_bids, np.maximum(cost, levels), np.minimum(cost, levels)])
    candidates = np.tile(bids, (len(group_bids), 1))
    candidates[:, group] = group_bids.clip(terms.floor, terms.cap)

    schedules, revenue = markets.spot_outcomes(candidates, offers)
    best_row: dict[bytes, int] = {}
    for row, schedule in enumerate(schedules):
        if schedule not in best_row or revenue[row] > revenue[best_row[schedule]] + STRICT_GAIN / 2:
            best_row[schedule] = row
    highest_first = sorted(best_row.values(), key=lambda row: -group_bids[row].mean())
    return [bids, *(candidates[row] for row in highest_first)]


def _grid_choices(
    markets: DeviationMarkets, profile: BidProfile, settlements: list[Settlement], group: Ints
) -> list[float]:
    """Between two breakpoints the dispatch stays and profit is monotone, so the best bid lies next to one."""
    terms = markets.grid_terms
    breakpoints = _breakpoints(markets, profile, settlements, group)
    bids = _ticks_around(np.array(breakpoints), markets.tick, terms).tolist()
    cost = float(markets.cost[group].mean().clip(terms.floor, terms.cap))
    if len(group) == 1:
        bids.append(cost)
    return sorted(bids, key=lambda bid: abs(bid - cost))


def _breakpoints(
    markets: DeviationMarkets, profile: BidProfile, settlements: list[Settlement], group: Ints
) -> list[float]:
    """The group's bids at which the dispatch changes.

    The operator's objective is concave in that bid. So where two tangents cross there is a breakpoint, or else a
    third tangent lies below them.
    """
    terms = markets.grid_terms

    @cache
    def tangent(bid: float, state: int) -> Tangent:
        state_markets = markets.markets_by_state[state]
        outcome = None if markets.nodal else settlements[state].outcome
        bids = state_markets.inputs.offers.bounded(_with_grid_bid(profile, group, bid).grid, terms.floor, terms.cap)
        dispatch = state_markets.redispatch.any_dispatch(bids, terms, outcome)
        moved = 0 if outcome is None else np.abs(dispatch - outcome.position[0]).sum()
        output = dispatch[group].sum()
        return Tangent(at_zero=bids @ dispatch + terms.penalty * moved - bid * output, slope=output)

    breakpoints = []
    states = [state for state, settlement in enumerate(settlements) if markets.uses_grid_bids(settlement)]
    spans = [(state, terms.floor, terms.cap) for state in states]
    while spans and tangent.cache_info().currsize < MOST_BREAKPOINTS:
        state, low, high = spans.pop(0)
        left = tangent(low, state)
        right = tangent(high, state)
        if left.slope - right.slope <= SAME_MW:
            continue
        crossing = round((right.at_zero - left.at_zero) / (left.slope - right.slope), 7)
        crossing = float(np.clip(crossing, low, high))
        has_third_tangent = tangent(crossing, state).at(crossing) < left.at(crossing) - 1e-4
        if has_third_tangent and high - low > markets.tick:
            spans += [(state, low, crossing), (state, crossing, high)]
        else:
            breakpoints.append(crossing)
    return breakpoints


def _with_grid_bid(profile: BidProfile, group: Ints, bid: float) -> BidProfile:
    grid = profile.grid.copy()
    grid[group] = bid
    return profile._replace(grid=grid)


def _ticks_around(prices: Floats, tick: float, terms: AuctionTerms) -> Floats:
    """The ticks just below, at and above each price, and the floor and cap."""
    ends = [terms.floor, terms.cap]
    in_ticks = np.unique(np.append(prices, ends)) / tick
    below = np.ceil(in_ticks - SAME_PRICE) - 1
    above = np.floor(in_ticks + SAME_PRICE) + 1
    levels = np.concatenate([below, in_ticks.round(), above]) * tick
    return np.unique(np.append(levels, ends).round(9).clip(terms.floor, terms.cap))
