"""Linked snapshots are solved in windows. Each looks ahead, keeps its first part, and hands its state on."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.search import Equilibrium
from incdec.markets.exchange import Exchange
from incdec.markets.horizon.limits import Start
from incdec.markets.outcome import Uplift
from incdec.markets.settlement import Ledger
from incdec.markets.states import Odds
from incdec.studies.game import Game, Progress, Solved, Study

T = TypeVar("T")


def games(study: Study, block: range, progress: Progress) -> Iterator[Game]:
    """The block's game, or one for each of its windows. Each must be played before the next is asked for."""
    if not study.system.linked.any():
        yield Game(study, block, progress)
        return
    starts: dict[str, Start] = {}
    for window in study.windows(block):
        horizon = range(window.start, min(window.stop + study.system.settings.horizon.look_ahead, block.stop))
        yield (game := WindowGame(study, window, progress, horizon, starts))
        starts = game.next_starts() if window.stop < block.stop else {}


class WindowGame(Game):
    """Each design sets out from where its own final dispatch left the units."""

    def __init__(
        self, study: Study, block: range, progress: Progress, horizon: range, starts: dict[str, Start]
    ) -> None:
        self._horizon, self._starts, self._first = horizon, starts, study.rules.assets.first_start()
        self._exchanges: dict[bytes, list[Exchange]] = {}
        self._whole: dict[str, dict[int, Ledger]] = {}
        super().__init__(study, block, progress)

    def exchanges_of(self, design: str) -> list[Exchange]:
        start = self._starts.get(design, self._first)
        if (key := start.past.tobytes() + start.cycle_level.tobytes()) not in self._exchanges:
            self._exchanges[key] = self.study.states.exchanges(self.study.rules, self._horizon, start)
        return self._exchanges[key]

    def solve(self, odds: Odds) -> Solved:
        solved, count = super().solve(odds), len(self.block)
        found: Equilibrium = solved.equilibrium
        kept = replace(
            found,
            ledgers=list(solved.ledgers.values()),
            history={name: values[:, :count] for name, values in found.history.items()},
            **{
                name: getattr(found, name)[:count]
                for name in ("redispatch_bids", "regret", "fixed_point", "averaged")
            },
        )
        return solved._replace(equilibrium=kept)

    def next_starts(self) -> dict[str, Start]:
        """Of several states, the next window starts from the expected one."""
        assets, true, starts = self.study.rules.assets, self.study.states.odds().true, {}
        for design, ledgers in self._whole.items():
            outcomes = {state: ledgers[state].outcome for state in np.flatnonzero(true).tolist()}
            start, pasts, levels = self._starts.get(design, self._first), [], []
            for outcome in outcomes.values():
                assert outcome.redispatch.operation is not None
                plan = np.hstack([outcome.redispatch.dispatch, outcome.redispatch.operation])
                past, level, _ = assets.next_start(start, outcome.conditions, plan, len(self.block))
                pasts.append(past)
                levels.append(level)
            odds = true[true > 0]
            starts[design] = Start(_expected(pasts, odds), _expected(levels, odds), follows_another=True)
            if self.study.system.settings.commitment.mode == "integer":
                # Plants cannot be partly on, so they start as in the likeliest state.
                plants = self.study.system.committed[assets.unit]
                starts[design].past[:, plants] = pasts[int(odds.argmax())][:, plants]
        return starts

    def _kept(self, design: str, state: int, ledger: Ledger) -> Ledger:
        # Later solves are for the sections of the samples, which all start from the same state.
        self._whole.setdefault(design, {}).setdefault(state, super()._kept(design, state, ledger))
        return ledger if self._horizon == self.block else _head(ledger, len(self.block))


def _expected(values: list[Floats], probability: Floats) -> Floats:
    return values[0] if len(values) == 1 else np.average(values, axis=0, weights=probability)


def _head(whole: T, count: int) -> T:
    """A ledger, or any of its parts, for the first snapshots."""
    parts: dict[str, Any] = {}
    for field in fields(whole):  # type: ignore[arg-type]
        value = getattr(whole, field.name)
        if field.name == "own":
            parts[field.name] = None
        elif isinstance(value, Uplift):
            parts[field.name] = Uplift(*(array[:count] for array in value))
        elif isinstance(value, np.ndarray | range | list) and field.name != "operating_unit":
            parts[field.name] = value[:count]
        elif is_dataclass(value) and field.name != "offers":
            parts[field.name] = _head(value, count)
    return replace(whole, **parts)  # type: ignore[type-var]
