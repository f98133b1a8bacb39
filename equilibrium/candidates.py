"""The bids that a group of a firm's offers tries in its turn, and what they earn. Many turns are taken at once."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import accumulate, chain, groupby, pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.breakpoints import Bidder, Breakpoints
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.equilibrium.profit_bounds import ProfitBounds, Trial
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_PRICE

STRICT_GAIN = 1e-3  # €/h, above the solvers' rounding
SAME_PROFIT = 1e-7  # €/h
UNSETTLED = np.nan  # a profit that only clearing the markets can tell
MOST_BATCHES = 4  # of choices whose bounds are found at once
MOST_SCHEDULES = 12  # of a group, that are each tried with every redispatch bid


class Deviation(NamedTuple):
    """Bids that a firm could move to, and what it would then earn."""

    profile: BidProfile
    profit: float


class Turn(NamedTuple):
    """A group of a firm's offers tries other bids."""

    standing: Deviation
    offers: Ints  # all that the firm owns
    group: Ints


Choices = list[list[BidProfile]]  # by turn: its choices of spot bids, each with the standing bids on the grid


class Candidates:
    """Turns that meet the same bids on the grid share the LPs that they need."""

    def __init__(self, markets: DeviationMarkets) -> None:
        self._markets = markets
        self._breakpoints = Breakpoints(markets)
        self._bounds = ProfitBounds(markets)

    def tried(self, turns: list[Turn]) -> list[list[Deviation]]:
        """By turn, in order of preference. Bids that it surely does not move to may be left out."""
        markets = self._markets
        choices = self._choices(turns)
        fits_in_memory = sum(map(len, choices)) <= MOST_BATCHES * markets.rows_at_once
        if not markets.has_grid_bids:
            tried = [[Deviation(profile, UNSETTLED) for profile in profiles] for profiles in choices]
        elif markets.has_plain_auction and markets.setup.solvers.stacks_well and fits_in_memory:
            tried = self._contenders(turns, choices)
        else:
            tried = self._all_candidates(turns, choices)

        unsettled = [
            (turn, place)
            for turn, deviations in enumerate(tried)
            for place, deviation in enumerate(deviations)
            if isnan(deviation.profit)
        ]
        profiles = [tried[turn][place].profile for turn, place in unsettled]
        profits = markets.profits(profiles, owned=[turns[turn].offers for turn, _ in unsettled])
        for (turn, place), profile, profit in zip(unsettled, profiles, profits.tolist(), strict=True):
            tried[turn][place] = Deviation(profile, profit)
        return tried

    def _choices(self, turns: list[Turn]) -> Choices:
        if self._markets.nodal:
            return [[turn.standing.profile] for turn in turns]
        return [
            [BidProfile(bids, profile.grid) for bids in _spot_choices(self._markets, profile.spot, offers, group)]
            for (profile, _), offers, group in turns
        ]

    def _all_candidates(self, turns: list[Turn], choices: Choices) -> list[list[Deviation]]:
        """Only the choices that need breakpoints are cleared here, since all of them may not fit in memory."""
        chosen = [[each[choice] for choice in _worth_trying(len(each))] for each in choices]
        trials = self._trials(turns, chosen, self._markets.clear_each(list(chain(*chosen))))
        candidates = []
        for profiles, of_turn in zip(choices, trials, strict=True):
            grid_bids = [[profile.grid] for profile in profiles]
            by_row = groupby(of_turn, key=lambda trial: trial.row)
            for choice, (_, of_choice) in zip(_worth_trying(len(profiles)), by_row, strict=True):
                grid_bids[choice] = [trial.grid_bids for trial in of_choice]
            pairs = [(each.spot, grid) for each, grids in zip(profiles, grid_bids, strict=True) for grid in grids]
            candidates.append([Deviation(BidProfile(*pair), UNSETTLED) for pair in pairs])
        return candidates

    def _contenders(self, turns: list[Turn], choices: Choices) -> list[list[Deviation]]:
        """Those whose bounds allow a gain that no other is sure to beat. Bounds that meet are the profit."""
        profiles = list(chain(*choices))
        unmoved = self._markets.unmoved(profiles)
        trials = self._trials(turns, choices, unmoved)
        bounds = self._bounds.find(unmoved, list(chain(*trials)))
        ends = np.cumsum([len(of_turn) for of_turn in trials])
        contenders: list[list[Deviation]] = []
        for turn, of_turn, (least, most) in zip(turns, trials, np.hsplit(bounds, ends[:-1]), strict=True):
            to_beat = max(turn.standing.profit + STRICT_GAIN, least.max())
            # A firm takes bids within half a strict gain of its best. The rest of the allowance is for rounding.
            may_win = most >= to_beat - 0.9 * STRICT_GAIN
            profit = np.where(most - least <= SAME_PROFIT, most, UNSETTLED)
            contenders.append([])
            for place in np.flatnonzero(may_win).tolist():
                row, grid_bids, _ = of_turn[place]
                contenders[-1].append(Deviation(BidProfile(profiles[row].spot, grid_bids), float(profit[place])))
        return contenders

    def _trials(self, turns: list[Turn], choices: Choices, settlements: list[Settlement]) -> list[list[Trial]]:
        """By turn: each choice, first with the standing bids on the grid and then with others.

        The `settlements` have a row for each choice, turn after turn.
        """
        starts = [0, *accumulate(map(len, choices))]
        rows_by_turn = [range(start, stop) for start, stop in pairwise(starts)]
        bidders = [
            Bidder(rows[choice], turn.standing.profile.grid, turn.group)
            for turn, rows in zip(turns, rows_by_turn, strict=True)
            for choice in _worth_trying(len(rows))
        ]
        found = self._breakpoints.find([settlement.outcome for settlement in settlements], bidders)
        by_row = {bidder.row: tuple(each) for bidder, each in zip(bidders, found, strict=True) if each is not None}

        trials = []
        for turn, rows in zip(turns, rows_by_turn, strict=True):
            standing = turn.standing.profile.grid
            grid_choices = cache(partial(_grid_choices, self._markets, standing, turn.group))
            of_turn = []
            for row in rows:
                other_bids = grid_choices(by_row[row]) if row in by_row else []
                of_turn += [Trial(row, bids, turn.offers) for bids in [standing, *other_bids]]
            trials.append(of_turn)
        return trials


def _worth_trying(count: int) -> Sequence[int]:
    """Which of so many choices of spot bids are also tried with other bids on the grid."""
    standing_highest_and_lowest = (0, 1, count - 1)
    return range(count) if count <= MOST_SCHEDULES else standing_highest_and_lowest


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
    return [bids, *candidates[highest_first]]


def _grid_choices(
    markets: DeviationMarkets, standing: Floats, group: Ints, breakpoints: tuple[float, ...]
) -> list[Floats]:
    """Between two breakpoints the dispatch stays and profit is monotone, so the best bid lies next to one."""
    terms = markets.grid_terms
    bids = _ticks_around(np.array(breakpoints), markets.tick, terms).tolist()
    cost = float(markets.cost[group].mean().clip(terms.floor, terms.cap))
    if len(group) == 1:
        bids.append(cost)
    choices = np.tile(standing, (len(bids), 1))
    choices[:, group] = np.array(sorted(bids, key=lambda bid: abs(bid - cost)))[:, None]
    return list(choices)


def _ticks_around(prices: Floats, tick: float, terms: AuctionTerms) -> Floats:
    """The ticks just below, at and above each price, and the floor and cap."""
    ends = [terms.floor, terms.cap]
    in_ticks = np.unique(np.append(prices, ends)) / tick
    below = np.ceil(in_ticks - SAME_PRICE) - 1
    above = np.floor(in_ticks + SAME_PRICE) + 1
    levels = np.concatenate([below, in_ticks.round(), above]) * tick
    return np.unique(np.append(levels, ends).round(9).clip(terms.floor, terms.cap))
