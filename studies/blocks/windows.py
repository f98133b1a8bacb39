"""Linked snapshots are solved in windows. Each looks ahead, keeps its first part, and hands its state on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from incdec.markets.designs import GAMING, Design
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets, window_markets
from incdec.markets.system.states import Odds
from incdec.markets.system.unit_limits import Handover
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress

Starts = dict[Design, dict[int, Handover]]  # by design and state


def games(prepared: PreparedCase, block: range, progress: Progress) -> Iterator[BlockGame]:
    """The block's game, or one for each of its windows. Each must be played before the next is asked for."""
    if not prepared.system.linked.any():
        yield BlockGame(prepared, block, progress)
        return
    starts: Starts = {}
    for window in prepared.windows(block):
        end_of_sight = min(window.stop + prepared.system.settings.horizon.look_ahead, block.stop)
        game = WindowGame(prepared, window, progress, range(window.start, end_of_sight), starts)
        yield game
        starts = game.next_starts() if window.stop < block.stop else {}


class WindowGame(BlockGame):
    """Each design goes on from where it left the units in each state."""

    def __init__(
        self, prepared: PreparedCase, block: range, progress: Progress, horizon: range, starts: Starts
    ) -> None:
        """`horizon` is the block with its look-ahead."""
        self._horizon = horizon
        self._starts = starts
        super().__init__(prepared, block, progress)

    def start_again(self) -> None:
        super().start_again()
        self._markets: dict[tuple[object, ...], list[StateMarkets]] = {}
        self._with_look_ahead: dict[Design, dict[int, Settlement]] = {}

    @cached_property
    def markets_by_state(self) -> list[StateMarkets]:
        return self.markets_of(GAMING)

    def markets_of(self, design: Design) -> list[StateMarkets]:
        """Designs that start from the same levels share their markets."""
        starts = self._starts.get(design, {})
        key = tuple((state, start.spot.key, start.final.key) for state, start in starts.items())
        if key not in self._markets:
            self._markets[key] = window_markets(self.prepared.setup, self.prepared.states, self._horizon, starts)
        return self._markets[key]

    def solve(self, odds: Odds) -> Solved:
        solved = super().solve(odds)
        return solved._replace(equilibrium=solved.equilibrium.head(len(self.block)))

    def next_starts(self) -> Starts:
        return {
            design: {state: self._handover(design, state, settlement) for state, settlement in by_state.items()}
            for design, by_state in self._with_look_ahead.items()
        }

    def _handover(self, design: Design, state: int, settlement: Settlement) -> Handover:
        linked_units = self.prepared.setup.linked_units
        inputs = settlement.outcome.inputs
        spot = settlement.outcome.spot
        final = settlement.outcome.redispatch
        assert spot.operation is not None and final.operation is not None
        first_start = linked_units.first_start()
        before = self._starts.get(design, {}).get(state, Handover(spot=first_start, final=first_start))
        kept = len(self.block)

        schedule = np.hstack([spot.schedule, spot.operation])
        unpaid = spot.uplift.unpaid if spot.uplift else None
        after_schedule = linked_units.next_start(before.spot, inputs, schedule, kept, unpaid)
        if not design.zonal:
            return Handover(spot=after_schedule, final=after_schedule)
        dispatch = np.hstack([final.dispatch, final.operation])
        after_dispatch = linked_units.next_start(before.final, inputs, dispatch, kept, settlement.redispatch_unpaid)
        return Handover(spot=after_schedule, final=after_dispatch)

    def _accept(self, design: Design, state: int, settlement: Settlement) -> Settlement:
        # Later solves are for the sections of the samples, which all start from the same state.
        self._with_look_ahead.setdefault(design, {}).setdefault(state, super()._accept(design, state, settlement))
        return settlement if self._horizon == self.block else settlement.head(len(self.block))
