"""The main study: the four designs on one case, or on several variants of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from incdec.cases.errors import InputError
from incdec.markets.designs import COST_BASED
from incdec.markets.solvers.tolerances import EngineError
from incdec.studies.blocks.deviation_check import DeviationCheck, FirmGain, check_deviations
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, part_of
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.totals import BlockResult, Comparison, ComparisonTotals, solve_block
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished, Task
from incdec.studies.metrics.indicators import Indicators, Rows


class Variant(NamedTuple):
    label: str
    request: Request
    designs: tuple[str, ...]


class Compared(NamedTuple):
    entry: BlockResult
    deviations: dict[str, FirmGain] | None
    indicators: Rows | None


@dataclass(frozen=True)
class Compare:
    """The work on one block."""

    designs: tuple[str, ...]
    detail: bool

    def __call__(self, game: BlockGame) -> Finished:
        prepared, settings, game.keeps_detail = game.prepared, game.prepared.case.settings, self.detail
        entry, solved = solve_block(game, self.designs)
        deviations, indicators, files = None, None, {}
        if solved and settings.equilibrium.check_deviations:
            deviations = check_deviations(game, solved)
        if deviations is not None or prepared.price_makers or settings.market.indicators:
            indicators, true = Indicators(prepared.system), prepared.states.odds().true
            for state in np.flatnonzero(true).tolist():
                indicators.add(game.at_cost(COST_BASED, state).outcome, true[state] * game.weights)
        if self.detail:
            from incdec.studies.comparison.detail import detail_files

            files = detail_files(game, entry.estimates[0].tallies)
            for estimate in entry.estimates:
                estimate.tallies.update(
                    {design: tally.without_detail() for design, tally in estimate.tallies.items()}
                )
        return Finished(Compared(entry, deviations, indicators.rows if indicators else None), files)


def compare(
    request: Request, designs: tuple[str, ...], runner: Runner, progress: Progress, detail: bool = False
) -> Comparison:
    _, found = next(compare_each([Variant("", request, designs)], runner, progress, detail))
    if isinstance(found, Exception):
        raise found
    return found


def compare_each(
    variants: Sequence[Variant], runner: Runner, progress: Progress, detail: bool = False
) -> Iterator[tuple[Variant, Comparison | Exception]]:
    """In order. A variant that fails gives its error, and the others go on."""
    failures: dict[int, Exception] = {}

    def tasks() -> Iterator[Task]:
        for number, (label, request, designs) in enumerate(variants):
            report = part_of(progress, number / len(variants), 1 / len(variants), label)
            try:
                prepared = PreparedCase(request)
            except (InputError, EngineError) as error:
                failures[number] = error
                continue
            for block in prepared.blocks():
                if number not in failures:
                    yield Task(prepared, block, Compare(designs, detail), report, number)

    done = 0
    for number, results in groupby(runner.solve(tasks()), key=lambda pair: pair[0].number):
        yield from ((variants[skipped], failures[skipped]) for skipped in range(done, number))
        collected, done = None, number + 1
        for task, result in results:
            if isinstance(result, Exception):
                failures.setdefault(number, result)
            else:
                collected = collected or _Collection(task.prepared, variants[number].designs)
                for block, compared in task.parts(result.value):
                    collected.add(block, compared, result.files)
        yield variants[number], collected.close() if collected and number not in failures else failures[number]
    yield from ((variants[skipped], failures[skipped]) for skipped in range(done, len(variants)))


class _Collection:
    def __init__(self, prepared: PreparedCase, designs: tuple[str, ...]) -> None:
        self._prepared, self._books = prepared, ComparisonTotals(prepared, designs)
        self._check: DeviationCheck | None = None
        self._indicators: Indicators | None = None
        self._files: dict[str, Path] = {}

    def add(self, block: range, compared: Compared, files: dict[str, Path]) -> None:
        self._books.add(block, compared.entry)
        self._files |= files
        if compared.deviations is not None:
            self._check = self._check or DeviationCheck(self._prepared.case.settings.market.tick)
            self._check.add(compared.deviations)
        if compared.indicators is not None:
            self._indicators = self._indicators or Indicators(self._prepared.system)
            self._indicators.merge(compared.indicators)

    def close(self) -> Comparison:
        found = replace(self._books.close(), detail=self._files)
        if self._check and found.verdict:
            found = replace(found, verdict=replace(found.verdict, **self._check.finding()))
        if self._indicators:
            found = replace(found, tables={**found.tables, "indicators": self._indicators.table()})
        return found
