"""How gaming depends on the probability of congestion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.markets.designs import GAMING, MARKET
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.block import BlockResult, solve_block
from incdec.studies.comparison.totals import Comparison, ComparisonTotals
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished
from incdec.studies.uncertainty.break_even import BreakEven, BreakEvenSearch
from incdec.studies.uncertainty.risk import GamingRisk, gaming_risk


@dataclass(frozen=True)
class UncertaintyFindings:
    """The game at each probability of congestion, and the least probability at which each unit games."""

    runs: dict[float, Comparison]
    break_even: pd.DataFrame
    risk: pd.DataFrame
    ever_relaxed: bool  # Whether the relaxed ratings really end all congestion.


class UncertaintyBlock(NamedTuple):
    """What `UncertaintyWork` finds in one block."""

    results: list[BlockResult]  # by probability
    risks: list[GamingRisk]  # by probability
    break_even: BreakEven
    ever_relaxed: bool


@dataclass(frozen=True)
class UncertaintyWork:
    """The work on one block: solve the game at each probability, and then search between them."""

    probabilities: tuple[float, ...]

    def __call__(self, game: BlockGame) -> Finished:
        relaxed_states = np.flatnonzero(game.prepared.states.odds(0).true).tolist()
        still_congested = any(game.at_cost(MARKET, state).outcome.is_congested.any() for state in relaxed_states)
        search = BreakEvenSearch(game)
        steps = len(self.probabilities) + 1
        results = []
        risks = []
        points = []
        for done, probability in enumerate(self.probabilities):
            game.report(done / steps, f", probability {probability:g}")
            result, solved = solve_block(game, (GAMING.name,), probability)
            assert solved is not None
            results.append(result)
            risks.append(gaming_risk(game, solved))
            points.append(search.point(probability, solved))
        game.report(1 - 1 / steps, ", break-even probabilities")
        break_even = search.run(points)
        found = UncertaintyBlock(results, risks, break_even=break_even, ever_relaxed=not still_congested)
        return Finished(found, files={})


def vary_congestion(
    request: Request, probabilities: Sequence[float], runner: Runner, progress: Progress
) -> UncertaintyFindings:
    prepared = PreparedCase(request, vary_congestion=True)
    system = prepared.system
    totals = {probability: ComparisonTotals(prepared, (GAMING.name,)) for probability in probabilities}
    risks: dict[float, GamingRisk] = {}
    break_even = BreakEven.never(system.offers.flexible.stop)
    ever_relaxed = True

    found: UncertaintyBlock
    for block, found in runner.solve_blocks(prepared, UncertaintyWork(tuple(probabilities)), progress):
        for probability, result, risk in zip(probabilities, found.results, found.risks, strict=True):
            totals[probability].add(block, result)
            risks[probability] = risks[probability].joined(risk) if probability in risks else risk
        break_even = break_even.earliest(found.break_even)
        ever_relaxed &= found.ever_relaxed

    risk_tables = {probability: risk.table(system.units.index) for probability, risk in risks.items()}
    return UncertaintyFindings(
        runs={probability: total.close() for probability, total in totals.items()},
        break_even=break_even.table(system),
        risk=pd.concat(risk_tables, names=["probability"]),
        ever_relaxed=ever_relaxed,
    )
