"""Averaging of schedules, for bids that go round in a cycle.

Bids are all or nothing, so where the equilibrium splits a volume between tied units, best responses jump past it.
"""

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import SAME_PRICE

MOST_PLAIN_ROUNDS = 30  # A cycle longer than this is not waited for.


class Averaging:
    """Plain best responses until a game's bids come round again. Then step `k` has the size `2 / (k + 2)`."""

    def __init__(self, game_count: int) -> None:
        self._seen: list[tuple[Ints, Floats]] = []  # by round: the games that were watched, and their bids
        self._steps = np.zeros(game_count)

    def step_size(self, bids: Floats, unsettled: Flags) -> Floats:
        """By game, given this round's bids by snapshot."""
        self._steps[self._steps > 0] += 1
        bids = bids.reshape(len(self._steps), -1)
        games = np.flatnonzero(unsettled[: len(bids)] & (self._steps == 0))
        if games.size:
            watched = bids[games]
            starts = np.full(len(games), len(self._seen) == MOST_PLAIN_ROUNDS)
            for earlier_games, earlier in self._seen:
                # A game is watched from the first round on, so it is among the earlier ones.
                starts |= np.abs(earlier[np.searchsorted(earlier_games, games)] - watched).max(axis=1) <= SAME_PRICE
            self._steps[games[starts]] = 1
            self._seen.append((games, watched))
        return 2 / (self._steps + 2)


def misfit(model: MarketModel) -> Floats:
    """€/h by offer that an averaged schedule leaves on the table, judged by the offer's own bid."""
    total = np.zeros_like(model.redispatch_bids)
    averaged = (model.step_size > 0) & (model.step_size < 1)
    if not averaged.any():
        return total
    weights = (model.odds.true + model.odds.believed) / 2
    for state, settlement in enumerate(model.settlements):
        inputs = settlement.outcome.inputs
        spot = settlement.outcome.spot
        margin = settlement.outcome.clearing_price - spot.bids
        lower, upper = inputs.spot_range
        missed = margin * (np.where(margin > 0, upper, lower) - spot.schedule)
        if inputs.linked is not None:
            # A linked unit can do no better over the window than the market's own schedule for it.
            offers = inputs.offers
            against_market = margin * (model.cleared[state].schedule - spot.schedule)
            by_snapshot = offers.by_unit(np.where(offers.linked, against_market, 0))
            by_unit = np.average(by_snapshot, axis=0, weights=inputs.unit_limits.weights).clip(min=0)
            missed = np.where(offers.linked, by_unit[offers.unit], missed)
        total[averaged] += weights[state] * missed[averaged]
    return total.round(6)
