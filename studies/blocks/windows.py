"""Linked snapshots are solved in windows. Each looks ahead, keeps its first part, and hands its state on."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from incdec.agents.strategies import BestResponse
from incdec.cases.arrays import Ints
from incdec.equilibrium.result import Equilibrium
from incdec.markets.designs import Design
from incdec.markets.instruments.retrading import HeldBack, Retrading
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.unsettled import note_unsettled_tie
from incdec.markets.state_markets import StateMarkets, window_markets
from incdec.markets.system.states import Odds
from incdec.markets.system.unit_limits import Handover
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress


class Starts(NamedTuple):
    """What a window is handed by the one before, by the name of the design and by state. It is plain data."""

    units: Mapping[str, dict[int, Handover]] = {}
    held_back: Mapping[tuple[str, int], HeldBack] = {}  # under re-trading

    @classmethod
    def joined(cls, parts: Iterable["Starts"]) -> "Starts":
        """In the order of designs and states, however they were shared out."""
        units: dict[str, dict[int, Handover]] = {}
        held_back: dict[tuple[str, int], HeldBack] = {}
        for part in parts:
            for design, by_state in part.units.items():
                units.setdefault(design, {}).update(by_state)
            held_back |= part.held_back
        return cls({design: dict(sorted(units[design].items())) for design in sorted(units)}, held_back)

    def of(self, designs: Collection[str], states: Mapping[int, int]) -> "Starts":
        """Of some designs and states. `states` gives each a new number."""
        units = {design: by_state for design, by_state in self.units.items() if design in designs}
        return Starts(
            {design: {new: by_state[old] for old, new in states.items()} for design, by_state in units.items()},
            {
                (design, states[state]): held
                for (design, state), held in self.held_back.items()
                if design in designs and state in states
            },
        )

    def key(self, design: Design) -> tuple[object, ...]:
        """Two designs have the same if they start from the same levels."""
        by_state = self.units.get(design.name, {})
        return tuple((state, *(path and path.key for path in start)) for state, start in by_state.items())


class Cleared(NamedTuple):
    """One design at cost in one state, without the look-ahead."""

    settlement: Settlement
    unsettled_ties: int


ClearedElsewhere = Mapping[tuple[str, int], Cleared]  # by the name of the design, and state


def game_of(prepared: PreparedCase, block: range, progress: Progress) -> BlockGame:
    """For a block that stands alone."""
    if prepared.system.linked.any():
        return WindowGame(prepared, block, progress)
    return BlockGame(prepared, block, progress)


class WindowGame(BlockGame):
    """Each design goes on from where it left the units in each state."""

    def __init__(
        self,
        prepared: PreparedCase,
        block: range,
        progress: Progress,
        starts: Starts | None = None,
        cleared: ClearedElsewhere | None = None,
    ) -> None:
        """Without `starts` the window stands alone, and so does not look ahead."""
        look_ahead = 0 if starts is None else prepared.system.settings.horizon.look_ahead
        self._horizon = range(block.start, min(block.stop + look_ahead, prepared.snapshots.stop))
        self._starts = starts or Starts()
        self._cleared = cleared or {}
        super().__init__(prepared, block, progress)

    def part(self, designs: Collection[str], states: Sequence[int]) -> "WindowGame":
        """The same window for some designs and states, which it numbers from 0. It lays out no other's markets."""
        prepared = copy(self.prepared)
        prepared.states = prepared.states.only(states)
        starts = self._starts.of(designs, {state: position for position, state in enumerate(states)})
        return WindowGame(prepared, self.block, self._progress, starts)

    def start_again(self) -> None:
        super().start_again()
        self._with_look_ahead: dict[Design, dict[int, Settlement]] = {}

    def markets_of(self, design: Design) -> list[StateMarkets]:
        """Designs that start from the same levels share their markets."""
        starts = self._starts.units.get(design.name, {})
        build = partial(window_markets, self.prepared.setup, self.prepared.states, starts=starts)
        return self._kept_markets(design, self._horizon, build, self._starts.key(design))

    def at_cost(self, design: Design, state: int) -> Settlement:
        if (design, state) not in self._settlements and (cleared := self._cleared.get((design.name, state))):
            self._settlements[design, state] = cleared.settlement
            for _ in range(cleared.unsettled_ties):
                note_unsettled_tie()
        return super().at_cost(design, state)

    def solve(self, odds: Odds) -> Solved:
        solved = super().solve(odds)
        return solved._replace(equilibrium=solved.equilibrium.head(len(self.block)))

    def next_starts(self) -> Starts:
        """Of the designs that were cleared here."""
        if self.block.stop == self.prepared.snapshots.stop:
            return Starts()
        units = {
            design.name: {state: self._handover(design, state, each) for state, each in by_state.items()}
            for design, by_state in self._with_look_ahead.items()
        }
        if not self.prepared.instruments.retrading:
            return Starts(units)
        held_back = {}
        nothing = HeldBack.nothing(len(self.prepared.system.units))
        for design in (design for design in self._with_look_ahead if design.zonal):
            units[design.name] = self._from_real_levels(units[design.name])
            for state, settlement in self._with_look_ahead[design].items():
                before = self._held_back(design, state) or nothing
                held_back[design.name, state] = before.after(
                    settlement.head(len(self.block)), self.weights, self._stores
                )
        return Starts(units, held_back)

    def _price_takers(self, states: list[int], odds: Odds) -> tuple[Equilibrium, list[StateMarkets]]:
        """Under re-trading the game is played twice. The first play gives the prices of the later windows."""
        found, markets = super()._price_takers(states, odds)
        if not self.prepared.instruments.retrading or self._horizon == self.block:
            return found, markets
        prepared = self.prepared
        offers = prepared.system.offers
        plans = np.array([isinstance(strategy, BestResponse) for strategy in prepared.strategies])
        can_be_moved = ~prepared.setup.restrictions.fixed[offers.flexible]
        stores = np.intersect1d(self._stores, offers.unit[offers.flexible][plans & can_be_moved])
        if not stores.size or not any(each.outcome.redispatch.opens.any() for each in found.settlements):
            return found, markets
        at_cost = [self.markets_by_state[state] for state in states]
        markets = Retrading.with_later_sales(at_cost, found.settlements, odds.believed, stores, len(self.block))
        return self._equilibrium(markets, odds)

    @property
    def _stores(self) -> Ints:
        linked_units = self.prepared.setup.linked_units
        return np.unique(linked_units.unit[linked_units.levels])

    def _held_back(self, design: Design, state: int) -> HeldBack | None:
        return self._starts.held_back.get((design.name, state))

    def _from_real_levels(self, handovers: dict[int, Handover]) -> dict[int, Handover]:
        states = self.prepared.states
        spot_market = [states.known_to_spot(state) for state in states.states]
        retraded = {}
        for state, handover in handovers.items():
            alike = [other for other in handovers if spot_market[other] == spot_market[state]]
            finals = [handovers[other].final for other in alike]
            spot = Retrading.spot_start(self.prepared.setup, handover.spot, finals, self._forecast_odds[alike])
            retraded[state] = handover._replace(spot=spot)
        return retraded

    def _handover(self, design: Design, state: int, settlement: Settlement) -> Handover:
        linked_units = self.prepared.setup.linked_units
        inputs = settlement.outcome.inputs
        spot = settlement.outcome.spot
        final = settlement.outcome.redispatch
        assert spot.operation is not None and final.operation is not None
        first_start = linked_units.first_start()
        before = self._starts.units.get(design.name, {}).get(state, Handover(first_start, first_start))
        kept = len(self.block)

        schedule = np.hstack([spot.schedule, spot.operation])
        unpaid = spot.uplift.unpaid if spot.uplift else None
        after_schedule = linked_units.next_start(before.spot, inputs.as_forecast, schedule, kept, unpaid)
        if not design.zonal and not self.prepared.setup.nodal_clears_twice:
            return Handover(spot=after_schedule, final=after_schedule)
        dispatch = np.hstack([final.dispatch, final.operation])
        after_dispatch = linked_units.next_start(before.final, inputs, dispatch, kept, settlement.redispatch_unpaid)
        after_balancing = None
        if inputs.late is not None and inputs.late.operation is not None:
            balanced = np.hstack([inputs.late.balanced, inputs.late.operation])
            after_balancing = linked_units.next_start(before.balanced or first_start, inputs, balanced, kept, None)
        return Handover(spot=after_schedule, final=after_dispatch, balanced=after_balancing)

    def _accept(self, design: Design, state: int, settlement: Settlement) -> Settlement:
        # Later solves are for the sections of the samples, which all start from the same state.
        self._with_look_ahead.setdefault(design, {}).setdefault(state, super()._accept(design, state, settlement))
        return settlement if self._horizon == self.block else settlement.head(len(self.block))
