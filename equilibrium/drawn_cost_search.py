"""Search for a bid for each cost, where each unit knows only its own. Each snapshot is a game of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.drawn_cost_game import DrawnCostGame
from incdec.equilibrium.price_takers import LAST_ROUNDS, UNCHANGED
from incdec.equilibrium.regret import rounding_allowance
from incdec.equilibrium.result import Equilibrium, Outcomes
from incdec.markets.designs import with_penalty_cost
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.outcome import SpotResult

PROGRESS = 0.9  # A round makes progress if it cuts the regret to this share of that at the last such round.
# The rounds without progress after which a path ends, with the regret beyond its tolerance and within it.
PATIENCE = 15
PATIENCE_ONCE_CONVERGED = 3


class Round(NamedTuple):
    """One round's bids, as they cleared."""

    spots: list[SpotResult]  # by draw
    regret: Floats  # €/h by draw, snapshot and offer

    def with_rows(self, rows: Flags, other: "Round") -> "Round":
        """With the `other` round in these snapshots."""
        return Round(_with_rows(self.spots, rows, other.spots), np.where(rows[:, None], other.regret, self.regret))


class Paths:
    """How far each snapshot's bids have come since their start.

    They go all the way to the best ones while that makes progress. Then step `k` has the size `2 / (k + 2)`.
    """

    def __init__(self, count: int) -> None:
        self.is_second = np.zeros(count, dtype=bool)
        self.rounds_without_progress = np.zeros(count)
        self._regret_at_progress = np.full(count, np.inf)
        self._damped_steps = np.zeros(count)

    @property
    def step_size(self) -> Floats:
        return 2 / (self._damped_steps + 2)

    def note(self, regret: Floats) -> None:
        has_progress = regret < PROGRESS * self._regret_at_progress
        self._regret_at_progress = np.where(has_progress, regret, self._regret_at_progress)
        self.rounds_without_progress = np.where(has_progress, 0, self.rounds_without_progress + 1)
        self._damped_steps += (self._damped_steps > 0) | ~has_progress

    def start_again(self, snapshots: Flags) -> None:
        self.is_second |= snapshots
        self._regret_at_progress[snapshots] = np.inf
        self._damped_steps[snapshots] = 0


class DrawnCostSearch:
    """Rounds in which each bid moves towards the best one for its cost. The round with the least regret is kept.

    The first path sets out from the equilibrium with known costs. Where it does not converge, a second one sets out
    from bids at cost, and on that a unit keeps any bid that it cannot better.
    """

    def __init__(self, game: DrawnCostGame, start: Sequence[SpotResult], weights: Floats) -> None:
        """`start` is by state the spot result where costs are known. `weights` are for the record of the bids."""
        self._game = game
        self._start = [start[state] for state in game.first_state]
        self._weights = weights
        self._settings = game.setup.system.settings.equilibrium
        count = len(game.markets[0].inputs.snapshots)
        self._paths = Paths(count)
        self._playing = np.ones(count, dtype=bool)
        self._best: Round | None = None
        # Of the best round.
        self._settled = np.zeros(count, dtype=bool)
        self._converged = np.zeros(count, dtype=bool)
        self._history: list[dict[str, Floats]] = []
        self._bids_by_round: list[Floats] = []
        self._surplus_by_round: list[Floats] = []

    def run(self, on_round: Callable[[int], None]) -> Equilibrium:
        bids, spots = self._first_round()
        while True:
            bids = self._play_round(bids, spots)
            on_round(len(self._history))
            if not self._playing.any() or len(self._history) == self._settings.max_rounds:
                return self._result()
            spots = self._game.clear(bids)

    def by_draw(self) -> dict[str, Floats]:
        """By sample and unit, as sums over the hours. A sloped unit has the cost and the bid of its last MW."""
        assert self._best is not None
        game = self._game
        offers = game.setup.system.offers
        shape = (len(game.draws), offers.unit_count)
        sums = {name: np.zeros(shape) for name in ("marginal_cost", "bid", "regret")}
        stands_for_unit = offers.simple & ~offers.later_steps
        for state, spot, regret in zip(game.first_state, self._best.spots, self._best.regret, strict=True):
            inputs = game.markets[state].inputs
            by_offer = {
                "marginal_cost": np.where(stands_for_unit, inputs.at_margin(inputs.true_cost, spot.schedule), 0.0),
                "bid": np.where(stands_for_unit, inputs.at_margin(spot.bids, spot.schedule), 0.0),
                "regret": regret,
            }
            for name, values in by_offer.items():
                sums[name][game.sample[state]] = self._weights @ offers.by_unit(values)
        return sums

    def _first_round(self) -> tuple[Floats, list[SpotResult]]:
        """All draws bid and sell as if costs were known, so that ties are split as that equilibrium needs.

        Units that do not anticipate bid their drawn cost. Where the schedule contradicts that, it is cleared anew.
        """
        game = self._game
        bids = np.where(game.anticipates, np.array([spot.bids for spot in self._start]), game.bids_at_cost)
        contradicts = np.zeros_like(self._settled)
        for state, spot, row in zip(game.first_state, self._start, bids, strict=True):
            inputs = game.markets[state].inputs
            lower, upper = inputs.spot_range
            margin = spot.clearing_price(inputs.offers) - row
            sells_too_little = (margin > SAME_PRICE) & (spot.schedule < upper - SAME_MW)
            sells_too_much = (margin < -SAME_PRICE) & (spot.schedule > lower + SAME_MW)
            contradicts |= np.any((sells_too_little | sells_too_much) & ~game.anticipates, axis=1)
        if not contradicts.any():
            return bids, self._start
        return bids, _with_rows(self._start, contradicts, game.clear(bids))

    def _play_round(self, bids: Floats, spots: list[SpotResult]) -> Floats:
        """Returns the bids of the next."""
        game = self._game
        paths = self._paths
        is_first = not self._history
        outcomes = Outcomes(game.settle(spots))
        answer = game.answer(bids, outcomes.settlements, keeps_ties=is_first, keeps_bids=paths.is_second)
        prices = np.array([spot.clearing_price(game.setup.system.offers) for spot in spots])
        bids = _tidied(bids, answer.best_bids, prices)
        played = Round([replace(spot, bids=row) for spot, row in zip(spots, bids, strict=True)], answer.regret)

        regret = self._expected(answer.regret)
        bid_change = np.abs(answer.best_bids - bids).max(axis=(0, 2))
        stands_still = bid_change <= UNCHANGED
        converged = regret <= outcomes.tolerance(self._game.odds.true, self._settings.tolerance)
        # A unit that cannot do better has no reason to change its bid.
        is_content = regret <= rounding_allowance(outcomes.settlements[0])
        self._keep_if_better(played, converged, settled=is_content | (stands_still & converged))
        self._record(played, outcomes, bid_change)

        if not is_first:
            paths.note(regret)
        patience = np.where(self._converged, PATIENCE_ONCE_CONVERGED, PATIENCE)
        # The market's own rule on ties gets its turn, even if the first round leaves no regret.
        ends = (self._settled | stands_still | (paths.rounds_without_progress >= patience)) & (not is_first)
        starts_again = self._playing & ends & ~self._converged & ~paths.is_second
        paths.start_again(starts_again)
        self._playing &= ~ends | starts_again
        step = np.where(self._playing, paths.step_size, 0)
        moved = bids + step[:, None] * (answer.best_bids - bids)
        return np.where(starts_again[:, None], game.bids_at_cost, moved)

    def _keep_if_better(self, played: Round, converged: Flags, settled: Flags) -> None:
        is_better = self._playing
        if self._best is not None:
            has_less_regret = self._expected(played.regret) < self._expected(self._best.regret)
            is_better = is_better & (settled | (has_less_regret & ~self._settled))
        self._best = self._best.with_rows(is_better, played) if self._best else played
        self._settled = np.where(is_better, settled, self._settled)
        self._converged = np.where(is_better, converged | settled, self._converged)

    def _record(self, played: Round, outcomes: Outcomes, bid_change: Floats) -> None:
        """A game that has ended keeps its last figures."""
        figures = {"regret": self._expected(played.regret), "bid_change": bid_change}
        figures |= outcomes.expected_figures(self._game.odds.true)
        if self._history:
            figures = {name: np.where(self._playing, now, self._history[-1][name]) for name, now in figures.items()}
        self._history.append(figures | {"unsettled": (~self._settled).astype(float)})
        self._bids_by_round.append(self._mean_bids(played.spots))
        self._surplus_by_round.append(np.where(self._playing, self._bidders_surplus(outcomes), np.nan))

    def _result(self) -> Equilibrium:
        game = self._game
        best = self._best
        assert best is not None
        by_state = zip(game.markets, game.settle(best.spots), strict=True)
        outcomes = Outcomes([with_penalty_cost(markets, settlement) for markets, settlement in by_state])
        redispatch_bids = outcomes.settlements[0].outcome.redispatch.bids
        return Equilibrium(
            outcomes=outcomes,
            odds=game.odds,
            redispatch_bids=redispatch_bids,
            asks_price=np.broadcast_to(game.anticipates, redispatch_bids.shape),
            regret=self._expected(best.regret),
            fixed_point=self._settled,
            averaged=np.zeros_like(self._settled),
            history={name: np.array([figures[name] for figures in self._history]) for name in self._history[0]},
            bids=np.array(self._bids_by_round),
            windfall_spread=self._windfall_spread(outcomes),
        )

    def _windfall_spread(self, outcomes: Outcomes) -> Floats:
        """Over the last rounds that each game played, but not its first, in which bids ignored the draws."""
        beyond_outcome = (np.array(self._surplus_by_round) - self._bidders_surplus(outcomes))[1:]
        spread = np.zeros((2, len(self._settled)))
        for t in np.flatnonzero(~self._settled).tolist():
            played = beyond_outcome[~np.isnan(beyond_outcome[:, t]), t][-LAST_ROUNDS:]
            spread[:, t] = played.min(initial=0), played.max(initial=0)
        return spread

    def _expected(self, regret: Floats) -> Floats:
        """€/h by snapshot, over all units and before they know their costs."""
        return self._game.chance_of_draw @ regret.sum(axis=2)

    def _mean_bids(self, spots: Sequence[SpotResult]) -> Floats:
        game = self._game
        bids = []
        for state, spot in zip(game.first_state, spots, strict=True):
            bids.append(self._weights @ game.markets[state].inputs.at_margin(spot.bids, spot.schedule))
        return (game.chance_of_draw @ np.array(bids))[: len(game.strategies)]

    def _bidders_surplus(self, outcomes: Outcomes) -> Floats:
        """€/h by snapshot. It differs from the windfall by the same amount in every round."""
        offers = self._game.setup.system.offers
        bidders = np.unique(offers.unit[offers.flexible])
        by_state = [settlement.surplus[:, bidders].sum(axis=1) for settlement in outcomes.settlements]
        return self._game.odds.true @ np.array(by_state)


def _tidied(bids: Floats, best_bids: Floats, prices: Floats) -> Floats:
    """A bid beyond all prices can become the best one on that side at once, since that changes no clearing."""
    both_sell = np.maximum(bids, best_bids) < prices.min(axis=0) - SAME_PRICE
    neither_sells = np.minimum(bids, best_bids) > prices.max(axis=0) + SAME_PRICE
    return np.where(both_sell | neither_sells, best_bids, bids)


def _with_rows(spots: Sequence[SpotResult], rows: Flags, others: Sequence[SpotResult]) -> list[SpotResult]:
    """With the `others` in these snapshots."""

    def pick(pair: list[Floats]) -> Floats:
        return np.where(rows[:, None], pair[1], pair[0])

    return [SpotResult.joined(pair, pick) for pair in zip(spots, others, strict=True)]
