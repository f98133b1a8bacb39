"""Linked snapshots are solved in windows. Each looks ahead, keeps its first part, and hands its state on."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from incdec.equilibrium.price_takers import Equilibrium
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.outcome import Uplift
from incdec.markets.system.states import Odds
from incdec.markets.system.unit_limits import Handover
from incdec.studies.blocks.game import BlockGame, PreparedCase, Progress, Solved

T = TypeVar("T")
Starts = dict[str, dict[int, Handover]]  # by design and state


def games(study: PreparedCase, block: range, progress: Progress) -> Iterator[BlockGame]:
    """The block's game, or one for each of its windows. Each must be played before the next is asked for."""
    if not study.system.linked.any():
        yield BlockGame(study, block, progress)
        return
    starts: Starts = {}
    for window in study.windows(block):
        horizon = range(window.start, min(window.stop + study.system.settings.horizon.look_ahead, block.stop))
        yield (game := WindowGame(study, window, progress, horizon, starts))
        starts = game.next_starts() if window.stop < block.stop else {}


class WindowGame(BlockGame):
    """Each design goes on from where it left the units in each state."""

    def __init__(
        self, study: PreparedCase, block: range, progress: Progress, horizon: range, starts: Starts
    ) -> None:
        self._horizon, self._starts = horizon, starts
        self._markets_by_state: dict[tuple[object, ...], list[StateMarkets]] = {}
        self._whole: dict[str, dict[int, Settlement]] = {}
        super().__init__(study, block, progress)

    @cached_property
    def markets_by_state(self) -> list[StateMarkets]:
        return self.markets_of("gaming")

    def markets_of(self, design: str) -> list[StateMarkets]:
        starts = self._starts.get(design, {})
        key = tuple((state, spot.key, final.key) for state, (spot, final) in starts.items())
        if key not in self._markets_by_state:
            self._markets_by_state[key] = self.study.states.window_markets(self.study.setup, self._horizon, starts)
        return self._markets_by_state[key]

    def solve(self, odds: Odds) -> Solved:
        solved, count = super().solve(odds), len(self.block)
        found: Equilibrium = solved.equilibrium
        kept = replace(
            found,
            settlements=list(solved.settlements.values()),
            history={name: values[:, :count] for name, values in found.history.items()},
            **{
                name: getattr(found, name)[:count]
                for name in ("redispatch_bids", "regret", "fixed_point", "averaged")
            },
        )
        return solved._replace(equilibrium=kept)

    def next_starts(self) -> Starts:
        return {
            design: {state: self._handover(design, state, settlement) for state, settlement in settlements.items()}
            for design, settlements in self._whole.items()
        }

    def _handover(self, design: str, state: int, settlement: Settlement) -> Handover:
        linked_units = self.study.setup.linked_units
        inputs, spot, redispatch = settlement.outcome.inputs, settlement.outcome.spot, settlement.outcome.redispatch
        before = self._starts.get(design, {}).get(state) or Handover(*[linked_units.first_start()] * 2)
        assert spot.operation is not None and redispatch.operation is not None
        schedule = np.hstack([spot.schedule, spot.operation])
        dispatch = np.hstack([redispatch.dispatch, redispatch.operation])
        sold = linked_units.next_start(
            before.spot, inputs, schedule, len(self.block), spot.uplift.unpaid if spot.uplift else None
        )
        if design == "nodal":
            return Handover(sold, sold)
        return Handover(
            sold,
            linked_units.next_start(before.final, inputs, dispatch, len(self.block), settlement.redispatch_unpaid),
        )

    def _kept(self, design: str, state: int, settlement: Settlement) -> Settlement:
        # Later solves are for the sections of the samples, which all start from the same state.
        self._whole.setdefault(design, {}).setdefault(state, super()._kept(design, state, settlement))
        return settlement if self._horizon == self.block else _head(settlement, len(self.block))


def _head(whole: T, count: int) -> T:
    """A ledger, or any of its parts, for the first snapshots."""
    parts: dict[str, Any] = {}
    for field in fields(whole):  # type: ignore[arg-type]
        value = getattr(whole, field.name)
        if field.name in ("own", "spot_own"):
            parts[field.name] = None
        elif isinstance(value, Uplift):
            parts[field.name] = Uplift(*(array[:count] for array in value))
        elif isinstance(value, np.ndarray | range | list) and field.name != "operating_unit":
            parts[field.name] = value[:count]
        elif is_dataclass(value) and field.name != "offers":
            parts[field.name] = _head(value, count)
    return replace(whole, **parts)  # type: ignore[type-var]
