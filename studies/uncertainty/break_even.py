"""Find the least probability of congestion at which each unit games, by bisection on the equilibrium."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats
from incdec.markets.designs import GAMING
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.step_fitting import SLOPED_EFFORT, fit_steps
from incdec.studies.metrics.gaming import gamed_mw

RESOLUTION = 0.001
COARSE = 0.051  # for linked snapshots once no solves are left, since even clearing their spot market takes a while
# By default, equilibria are solved until they have covered this many offers, counted per state and snapshot.
OFFERS_SOLVED = 2_000_000
MOST_SOLVES = 500
LINKED_EFFORT = 20  # A window takes about this many times as long as its snapshots would on their own.


class Point(NamedTuple):
    """The game at one probability. Between solved probabilities, bids are interpolated."""

    probability: float
    bids: Floats  # by spot market
    side: Floats  # by flexible offer: 1 where it underbids, -1 where it withholds, else 0
    # The nearest probabilities at which an equilibrium was solved.
    solved_below: float
    solved_above: float


class BreakEven(NamedTuple):
    """By flexible offer: the least probability at which it games, which is infinite if it never does."""

    probability: Floats
    solved_below: Floats
    solved_above: Floats
    side: Floats

    @classmethod
    def never(cls, offer_count: int) -> Self:
        never = np.full(offer_count, np.inf)
        return cls(probability=never, solved_below=never, solved_above=never, side=np.zeros(offer_count))

    def earliest(self, other: "BreakEven") -> "BreakEven":
        """For each offer, the finding with the lower probability."""
        return self.replaced(other.probability < self.probability, other)

    def replaced(self, offers: Flags, other: "BreakEven") -> "BreakEven":
        return BreakEven(
            probability=np.where(offers, other.probability, self.probability),
            solved_below=np.where(offers, other.solved_below, self.solved_below),
            solved_above=np.where(offers, other.solved_above, self.solved_above),
            side=np.where(offers, other.side, self.side),
        )

    def table(self, system: PowerSystem) -> pd.DataFrame:
        """A row for each unit that ever games, from the lowest probability on."""
        columns = {
            "break_even_probability": self.probability,
            "solved_below": self.solved_below,
            "solved_above": self.solved_above,
            "side": self.side,
        }
        found = pd.DataFrame(columns, system.units.index[system.offers.unit[system.offers.flexible]])
        found = found[found.break_even_probability <= 1].sort_values("break_even_probability", kind="stable")
        found = found[~found.index.duplicated()]  # A trader has two sides, and a sloped unit many steps.
        action = np.where(found.pop("side") > 0, "sells more", "sells less")
        units = system.units.loc[found.index, ["kind", "bus", "carrier"]].assign(action=action)
        return units.join(found).rename_axis("unit")


class BreakEvenSearch:
    """The bisection in one block. Once its solves are used up, it goes on with interpolated bids."""

    def __init__(self, game: BlockGame) -> None:
        self._game = game
        self._found = BreakEven.never(game.prepared.system.offers.flexible.stop)

    def point(self, probability: float, solved: Solved | None = None) -> Point:
        """`solved` is the equilibrium at this probability, where it is already known."""
        game = self._game
        if solved is None:
            odds = game.prepared.states.odds(probability)
            game.forecast_with(odds)
            fit_steps(game, [GAMING], odds)
            solved = game.solve(odds)
        # States with the same forecast share a spot market, so one of them stands for all.
        results = {game.markets_by_state[state].spot: each.outcome for state, each in solved.settlements.items()}
        gamed = [
            gamed_mw(outcome.inputs, outcome.spot, market.clear_at_cost()) for market, outcome in results.items()
        ]
        return Point(
            probability=probability,
            bids=np.array([outcome.spot.bids for outcome in results.values()]),
            side=self._side(gamed),
            solved_below=probability,
            solved_above=probability,
        )

    def run(self, known: list[Point]) -> BreakEven:
        """Narrow each interval in which some unit first games. Wide ones go first, to spread the solves."""
        covered = {point.probability for point in known}
        ends = [self.point(end) for end in (0.0, 1.0) if end not in covered]
        points = sorted([*known, *ends], key=lambda point: point.probability)
        self._record(points[0], points[0], entering=points[0].side != 0)

        # Each interval comes with the offers that start to game within it.
        first_gaming = np.argmax([point.side != 0 for point in points], axis=0)
        intervals = deque((low, high, first_gaming == i) for i, (low, high) in enumerate(pairwise(points), start=1))
        solves_left = _allowed_solves(self._game.prepared)
        is_linked = self._game.prepared.system.linked.any()
        while intervals:
            low, high, entering = intervals.popleft()
            entering &= self._found.probability > low.probability
            if not entering.any():
                continue
            resolution = COARSE if is_linked and solves_left <= 0 else RESOLUTION
            is_last = solves_left <= 0 and not self._can_interpolate()
            if is_last or high.probability - low.probability <= resolution:
                self._record(low, high, entering)
                continue
            halfway = (low.probability + high.probability) / 2
            middle = self.point(halfway) if solves_left > 0 else self._interpolated(low, high)
            solves_left -= 1
            intervals.append((low, middle, entering & (middle.side != 0)))
            intervals.append((middle, high, entering & (middle.side == 0)))
        return self._found

    def _can_interpolate(self) -> bool:
        """Not where the steps of sloped units, or the private costs, are others at each probability."""
        prepared = self._game.prepared
        cost_depends_on_price = self._game.markets_by_state[0].inputs.cost_depends_on_price
        return not (prepared.system.slopes or prepared.instruments.follow_forecast or cost_depends_on_price)

    def _interpolated(self, low: Point, high: Point) -> Point:
        """Exact where bids are linear in the probability: for risk-neutral bidders, while prices stay put."""
        bids = (low.bids + high.bids) / 2
        gamed = []
        spot_markets = dict.fromkeys(markets.spot for markets in self._game.markets_by_state)
        for market, its_bids in zip(spot_markets, bids, strict=True):
            gamed.append(gamed_mw(market.inputs, market.clear(its_bids), market.clear_at_cost()))
        return Point(
            probability=(low.probability + high.probability) / 2,
            bids=bids,
            side=self._side(gamed),
            solved_below=low.solved_below,
            solved_above=high.solved_above,
        )

    def _record(self, low: Point, high: Point, entering: Flags) -> None:
        estimate = (low.probability + high.probability) / 2
        offer_count = len(high.side)
        here = BreakEven(
            probability=np.full(offer_count, round(estimate, 4)),
            solved_below=np.full(offer_count, low.solved_below),
            solved_above=np.full(offer_count, high.solved_above),
            side=high.side,
        )
        is_earlier = entering & (high.side != 0) & (self._found.probability > estimate)
        self._found = self._found.replaced(is_earlier, here)

    def _side(self, gamed: list[Floats]) -> Floats:
        """An offer that games in both directions counts with its largest move, and in a tie as underbidding."""
        by_snapshot = np.vstack([mw[self._game.weights > 0] for mw in gamed])
        steps = self._game.prepared.system.offers.steps
        by_snapshot[:, steps] = by_snapshot[:, steps].sum(axis=2, keepdims=True)  # A sloped unit games as a whole.
        most_oversold = by_snapshot.max(axis=0, initial=0)
        most_withheld = -by_snapshot.min(axis=0, initial=0)
        return np.where(by_snapshot.any(axis=0), np.sign(most_oversold - most_withheld + 1e-9), 0.0)


def _allowed_solves(prepared: PreparedCase) -> int:
    chosen = prepared.case.settings.uncertainty.break_even_solves
    if chosen is not None:
        return chosen
    system = prepared.system
    if system.committed.any():
        return 0  # A commitment takes far too long.
    effort = len(prepared.states.states) * len(prepared.snapshots) * len(system.offers)
    if system.linked.any():
        effort *= LINKED_EFFORT
    if system.slopes:
        effort *= SLOPED_EFFORT
    if prepared.drawn_costs:
        effort *= prepared.states.samples  # Each draw is tried in each state.
    return min(OFFERS_SOLVED // effort, MOST_SOLVES)
