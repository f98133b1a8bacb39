"""A firm's best deviation, found by clearing the markets again while all other firms keep their bids."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.markets.clearing.hourly.auction import AuctionTerms
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE

SEARCHED = (
    "Each unit alone tried pairs of a spot and a redispatch bid. A firm's units at one bus, and all its units, "
    "also tried common bids. The bids were rivals' steps, the prices at which the dispatch changes, "
    "one tick around both, and the floor and cap."
)
STRICT_GAIN = 1e-3  # €/h, above the solvers' rounding
MOST_BREAKPOINTS = 200


class Deviation(NamedTuple):
    profile: BidProfile
    profit: float


def best_deviation(arena: DeviationMarkets, profile: BidProfile, offers: Ints) -> tuple[BidProfile, float]:
    """The bids that the owner of `offers` moves to, and its gain. Each group of its units moves in turn."""
    best = start = Deviation(profile, arena.profit(arena.clear(profile), offers))
    for group in _groups(arena, offers):
        tried = list(_deviations(arena, best.profile, offers, group))
        most = max(deviation.profit for deviation in tried)
        if most > best.profit + STRICT_GAIN:
            # The bids are tried in the order in which they are preferred.
            best = next(deviation for deviation in tried if deviation.profit >= most - STRICT_GAIN / 2)
    return best.profile, best.profit - start.profit


def _groups(arena: DeviationMarkets, offers: Ints) -> list[Ints]:
    """The whole firm, its units at each bus, and each unit alone, dearest first."""
    size = sum(markets.inputs.spot_range[1] - markets.inputs.spot_range[0] for markets in arena.markets_by_state)
    offers = offers[np.asarray(size)[0, offers] > SAME_MW]
    offers, bus = offers[np.argsort(-arena.cost[offers], kind="stable")], arena.setup.system.offers.bus
    groups = [offers, *(offers[bus[offers] == here] for here in dict.fromkeys(bus[offers])), *offers[:, None]]
    return [np.array(group) for group in dict.fromkeys(tuple(group) for group in groups) if group]


def _deviations(arena: DeviationMarkets, profile: BidProfile, offers: Ints, group: Ints) -> Iterator[Deviation]:
    spots = [profile.spot] if arena.nodal else _spot_choices(arena, profile.spot, offers, group)
    for position, spot in enumerate(spots):
        settlements = arena.clear(kept := profile._replace(spot=spot))
        yield Deviation(kept, arena.profit(settlements, offers))
        # A large group has too many schedules to try each with every redispatch bid.
        worth_trying = len(spots) <= 12 or position in (0, 1, len(spots) - 1)
        if worth_trying and (
            arena.nodal or any(settlement.outcome.redispatch.opens[0] for settlement in settlements)
        ):
            yield from _grid_deviations(arena, kept, settlements, offers, group)


def _spot_choices(arena: DeviationMarkets, bids: Floats, offers: Ints, group: Ints) -> list[Floats]:
    """The standing bids, then for each schedule that the group can bring about, the bids that earn most with it.

    They run from the highest bid down, so of equally good ones a firm takes the highest. A firm that withholds
    would otherwise stop one tick above the price, and prices would creep up a tick a round.
    """
    terms, cost = arena.setup.spot, arena.cost[group]
    levels = _around(np.delete(bids, group), arena.tick, terms)[::-1, None]
    common = np.broadcast_to(levels, (len(levels), len(group)))
    own = np.vstack([common, np.maximum(cost, levels), np.minimum(cost, levels)] if len(group) > 1 else [common])
    rows = np.tile(bids, (len(own), 1))
    rows[:, group] = own.clip(terms.floor, terms.cap)
    keys, revenue = arena.spot_outcomes(rows, offers)
    best: dict[bytes, int] = {}
    for row, key in enumerate(keys):
        if revenue[row] > revenue[best.setdefault(key, row)] + STRICT_GAIN / 2:
            best[key] = row
    return [bids, *(rows[row] for row in sorted(best.values(), key=lambda row: -own[row].mean()))]


def _grid_deviations(
    arena: DeviationMarkets, profile: BidProfile, settlements: list[Settlement], offers: Ints, group: Ints
) -> Iterator[Deviation]:
    """Between two breakpoints the dispatch stays and profit is monotone, so the best bid lies next to one."""

    def with_bid(bid: float) -> BidProfile:
        grid = profile.grid.copy()
        grid[group] = bid
        return profile._replace(grid=grid)

    @cache
    def line(bid: float, state: int) -> tuple[float, float]:
        """The LP's objective as a function of the group's bid, while this dispatch is kept."""
        markets, outcome = arena.markets_by_state[state], None if arena.nodal else settlements[state].outcome
        bids = markets.inputs.offers.bounded(with_bid(bid).grid, *arena.grid_terms[:2])
        dispatch = markets.any_dispatch(bids, arena.grid_terms, outcome)
        penalty = (
            0 if outcome is None else arena.grid_terms.penalty * np.abs(dispatch - outcome.spot.schedule[0]).sum()
        )
        return bids @ dispatch + penalty - bid * dispatch[group].sum(), dispatch[group].sum()

    # That objective is concave, so where two of its lines cross there is a breakpoint, or a third line.
    floor, cap = arena.grid_terms[:2]
    breakpoints, spans = (
        [],
        [
            (s, floor, cap)
            for s, settlement in enumerate(settlements)
            if arena.nodal or settlement.outcome.redispatch.opens[0]
        ],
    )
    while spans and line.cache_info().currsize < MOST_BREAKPOINTS:
        state, low, high = spans.pop(0)
        (base_low, slope_low), (base_high, slope_high) = line(low, state), line(high, state)
        if slope_low - slope_high > SAME_MW:
            crossing = float(np.clip(round((base_high - base_low) / (slope_low - slope_high), 7), low, high))
            base, slope = line(crossing, state)
            breakpoints.append(crossing)
            if high - low > arena.tick and base + slope * crossing < base_low + slope_low * crossing - 1e-4:
                breakpoints.pop()
                spans += [(state, low, crossing), (state, crossing, high)]
    own_cost = float(arena.cost[group].mean().clip(floor, cap))
    levels = [
        *_around(np.array(breakpoints), arena.tick, arena.grid_terms).tolist(),
        *[own_cost] * (len(group) == 1),
    ]
    for bid in sorted(levels, key=lambda bid: abs(bid - own_cost)):
        yield Deviation(with_bid(bid), arena.profit(arena.clear(with_bid(bid)), offers))


def _around(prices: Floats, tick: float, terms: AuctionTerms) -> Floats:
    """The ticks just below, at and above each price, and the floor and cap."""
    steps = np.unique(np.append(prices, [terms.floor, terms.cap])) / tick
    ticks = np.concatenate([np.ceil(steps - SAME_PRICE) - 1, steps.round(), np.floor(steps + SAME_PRICE) + 1])
    return np.unique(np.append(ticks * tick, [terms.floor, terms.cap]).round(9).clip(terms.floor, terms.cap))
