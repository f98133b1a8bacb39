"""Find the least probability of congestion at which each unit games, by bisection on the equilibrium."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.metrics.gaming import gamed_mw

RESOLUTION = 0.001
COARSE = 0.051  # for linked snapshots once no solves are left, since even clearing their spot market takes a while
# By default, equilibria are solved until they have covered this many offers, counted per state and snapshot.
OFFERS_SOLVED = 2_000_000
MOST_SOLVES = 500
COLUMNS = ["break_even_probability", "solved_below", "solved_above", "side"]


class Point(NamedTuple):
    """The game at one probability. Between solved probabilities, bids are interpolated."""

    probability: float
    bids: Floats
    side: Floats  # by flexible offer: 1 where it underbids, -1 where it withholds, else 0
    solved_between: tuple[float, float]


class BreakEven:
    """The search in one block. It finds a row of `COLUMNS` for each flexible offer."""

    def __init__(self, game: BlockGame) -> None:
        self._game, prepared = game, game.prepared
        chosen = prepared.case.settings.uncertainty.break_even_solves
        size = len(prepared.states.states) * len(prepared.snapshots) * len(prepared.system.offers)
        # A window takes longer than its snapshots would, and a commitment far longer.
        if prepared.system.linked.any():
            size *= OFFERS_SOLVED if prepared.system.committed.any() else 20
        self._solves = min(OFFERS_SOLVED // size, MOST_SOLVES) if chosen is None else chosen
        self._found = np.full((prepared.system.offers.flexible.stop, len(COLUMNS)), np.inf)

    def point(self, probability: float, solved: Solved | None = None) -> Point:
        game = self._game
        solved = solved or game.solve(game.prepared.states.odds(probability))
        outcomes = {state: settlement.outcome for state, settlement in solved.settlements.items()}
        # States with the same forecast share a spot market, so one of them stands for all.
        one_each = {game.markets_by_state[state].spot: outcome for state, outcome in outcomes.items()}
        gamed = [gamed_mw(m.inputs, o.spot, m.clear(m.inputs.cost)) for m, o in one_each.items()]
        bids = next(iter(outcomes.values())).spot.bids
        return Point(probability, bids, _side(game, gamed), (probability, probability))

    def search(self, known: list[Point]) -> Floats:
        """Narrow each interval in which some unit first games. Wide ones go first, to spread the solves."""
        covered = {point.probability for point in known}
        points = sorted([*known, *(self.point(end) for end in (0.0, 1.0) if end not in covered)], key=_at)
        self._record(points[0], points[0])
        first = np.argmax([point.side != 0 for point in points], axis=0)
        queue = deque((low, high, first == i) for i, (low, high) in enumerate(pairwise(points), 1))
        solves = self._solves
        while queue:
            low, high, entering = queue.popleft()
            entering &= self._found[:, 0] > low.probability
            coarse = solves <= 0 and self._game.prepared.system.linked.any()
            if entering.any() and high.probability - low.probability <= (COARSE if coarse else RESOLUTION):
                self._record(low, high, entering)
            elif entering.any():
                halfway = (low.probability + high.probability) / 2
                middle = self.point(halfway) if solves > 0 else self._interpolated(low, high)
                solves -= 1
                queue += [
                    (low, middle, entering & (middle.side != 0)),
                    (middle, high, entering & (middle.side == 0)),
                ]
        return self._found

    def _interpolated(self, low: Point, high: Point) -> Point:
        """Exact where bids are linear in the probability: for risk-neutral bidders, while prices stay put."""
        game = self._game
        bids, spot_markets = (
            (low.bids + high.bids) / 2,
            dict.fromkeys(markets.spot for markets in game.markets_by_state),
        )
        gamed = [gamed_mw(m.inputs, m.clear(bids), m.clear(m.inputs.cost)) for m in spot_markets]
        between = (low.solved_between[0], high.solved_between[1])
        return Point((low.probability + high.probability) / 2, bids, _side(game, gamed), between)

    def _record(self, low: Point, high: Point, entering: "np.ndarray | bool" = True) -> None:
        estimate = (low.probability + high.probability) / 2
        rows = entering & (high.side != 0) & (self._found[:, 0] > estimate)
        self._found[rows, :3] = [round(estimate, 4), low.solved_between[0], high.solved_between[1]]
        self._found[rows, 3] = high.side[rows]


def earliest(one: Floats, other: Floats) -> Floats:
    """Of two blocks' findings."""
    return np.where(other[:, :1] < one[:, :1], other, one)


def break_even_table(system: PowerSystem, by_offer: Floats) -> pd.DataFrame:
    found = pd.DataFrame(by_offer, system.units.index[system.offers.unit[system.offers.flexible]], COLUMNS)
    found = found[found.break_even_probability <= 1].sort_values("break_even_probability", kind="stable")
    found = found[~found.index.duplicated()]  # A trader has two sides.
    action = np.where(found.pop("side") > 0, "sells more", "sells less")
    units = system.units.loc[found.index, ["kind", "bus", "carrier"]].assign(action=action)
    return units.join(found).rename_axis("unit")


def _at(point: Point) -> float:
    return point.probability


def _side(game: BlockGame, gamed: list[Floats]) -> Floats:
    by_snapshot = np.vstack([mw[game.weights > 0] for mw in gamed])
    return np.sign(
        by_snapshot.max(axis=0, initial=0) + by_snapshot.min(axis=0, initial=0) + 1e-9
    ) * by_snapshot.any(axis=0)
