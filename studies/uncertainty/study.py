"""How gaming depends on the probability of congestion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.markets.designs import MARKET
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.totals import BlockResult, Comparison, ComparisonTotals, solve_block
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished, Task
from incdec.studies.metrics.gaming import gain_from_gaming, gamed_mw
from incdec.studies.uncertainty.break_even import BreakEven, break_even_table, earliest


@dataclass(frozen=True)
class UncertaintyFindings:
    runs: dict[float, Comparison]
    break_even: pd.DataFrame
    risk: pd.DataFrame
    ever_relaxed: bool  # Whether the relaxed ratings really end all congestion.


class GamingRisk(NamedTuple):
    """What gaming brings each unit, over the states and snapshots in which it games, at their true odds."""

    sums: Floats  # rows: hours of gaming, gain, hours with a loss, loss
    least: Floats
    most: Floats

    def joined(self, other: "GamingRisk") -> "GamingRisk":
        return GamingRisk(
            self.sums + other.sums, np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        )

    def table(self, units: "pd.Index[str]") -> pd.DataFrame:
        games = self.sums[0] > 0
        hours, gain, losing, loss = self.sums[:, games]
        return pd.DataFrame(
            {
                "gaming_hours": hours,
                "expected_gain": gain,
                "chance_of_loss": losing / hours,
                "mean_loss": loss / np.where(losing > 0, losing, 1),
                "least_gain": self.least[games],
                "most_gain": self.most[games],
            },
            units[games].rename("unit"),
        )


class Varied(NamedTuple):
    entries: list[BlockResult]  # by probability
    losses: list[GamingRisk]
    break_even: Floats
    ever_relaxed: bool


@dataclass(frozen=True)
class Vary:
    """The work on one block."""

    probabilities: tuple[float, ...]

    def __call__(self, game: BlockGame) -> Finished:
        relaxed = np.flatnonzero(game.prepared.states.odds(0).true).tolist()
        ever_relaxed = not any(game.at_cost(MARKET, state).outcome.redispatch.opens.any() for state in relaxed)
        break_even, steps = BreakEven(game), len(self.probabilities) + 1
        entries, losses, points = [], [], []
        for done, p in enumerate(self.probabilities):
            game.report(done / steps, f", probability {p:g}")
            entry, solved = solve_block(game, ("gaming",), p)
            assert solved is not None
            entries.append(entry)
            losses.append(reduce(GamingRisk.joined, _losses(game, solved)))
            points.append(break_even.point(p, solved))
        game.report(1 - 1 / steps, ", break-even probabilities")
        return Finished(Varied(entries, losses, break_even.search(points), ever_relaxed), {})


def vary_congestion(
    request: Request, probabilities: Sequence[float], runner: Runner, progress: Progress
) -> UncertaintyFindings:
    prepared, work = PreparedCase(request, vary_congestion=True), Vary(tuple(probabilities))
    books, total = {p: ComparisonTotals(prepared, ("gaming",)) for p in probabilities}, None
    for task, result in runner.solve(Task(prepared, block, work, progress) for block in prepared.blocks()):
        if isinstance(result, Exception):
            raise result
        found: Varied = result.value[0]
        for p, entry in zip(probabilities, found.entries, strict=True):
            books[p].add(task.block, entry)
        total = found if total is None else _joined(total, found)
    assert total is not None
    risk = {
        p: losses.table(prepared.system.units.index) for p, losses in zip(probabilities, total.losses, strict=True)
    }
    return UncertaintyFindings(
        {p: books[p].close() for p in probabilities},
        break_even_table(prepared.system, total.break_even),
        pd.concat(risk, names=["probability"]),
        total.ever_relaxed,
    )


def _joined(one: Varied, other: Varied) -> Varied:
    losses = list(map(GamingRisk.joined, one.losses, other.losses))
    return Varied([], losses, earliest(one.break_even, other.break_even), one.ever_relaxed and other.ever_relaxed)


def _losses(game: BlockGame, solved: Solved) -> Iterator[GamingRisk]:
    """For each state."""
    offers = game.prepared.system.offers
    for (state, settlement), probability in zip(
        solved.settlements.items(), solved.equilibrium.odds.true, strict=True
    ):
        outcome, hours = settlement.outcome, probability * game.weights
        games = gamed_mw(outcome.inputs, outcome.spot, game.at_cost(MARKET, state).outcome.spot) != 0
        by_offer = games, games * gain_from_gaming(ProfitOptions(settlement, game.prepared.setup))
        gaming, gain = (offers.by_unit(np.pad(v * 1.0, ((0, 0), (0, len(offers) - v.shape[1])))) for v in by_offer)
        loss, seen = np.where(gain < -HALF_CENT, -gain, 0), (gaming > 0) & (hours > 0)[:, None]
        yield GamingRisk(
            hours @ np.array([gaming > 0, gain, loss > 0, loss]),
            gain.min(axis=0, where=seen, initial=np.inf),
            gain.max(axis=0, where=seen, initial=-np.inf),
        )
