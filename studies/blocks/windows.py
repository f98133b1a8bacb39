"""Linked snapshots are solved in windows. Each looks ahead, keeps its first part, and hands its state on."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from incdec.agents.strategies import BestResponse
from incdec.cases.arrays import Ints
from incdec.equilibrium.result import Equilibrium
from incdec.markets.designs import Design
from incdec.markets.instruments.retrading import HeldBack, Retrading
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets, window_markets
from incdec.markets.system.states import Odds
from incdec.markets.system.unit_limits import Handover
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress


class Starts(NamedTuple):
    """What a window is handed by the one before, by design and state."""

    units: Mapping[Design, dict[int, Handover]] = {}
    held_back: Mapping[tuple[Design, int], HeldBack] = {}  # under re-trading


def games(prepared: PreparedCase, block: range, progress: Progress) -> Iterator[BlockGame]:
    """The block's game, or one for each of its windows. Each must be played before the next is asked for."""
    if not prepared.system.linked.any():
        yield BlockGame(prepared, block, progress)
        return
    starts = Starts()
    for window in prepared.windows(block):
        end_of_sight = min(window.stop + prepared.system.settings.horizon.look_ahead, block.stop)
        game = WindowGame(prepared, window, progress, range(window.start, end_of_sight), starts)
        yield game
        starts = game.next_starts() if window.stop < block.stop else Starts()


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
        self._with_look_ahead: dict[Design, dict[int, Settlement]] = {}

    def markets_of(self, design: Design) -> list[StateMarkets]:
        """Designs that start from the same levels share their markets."""
        starts = self._starts.units.get(design, {})
        key = tuple((state, *(path and path.key for path in start)) for state, start in starts.items())
        build = partial(window_markets, self.prepared.setup, self.prepared.states, starts=starts)
        return self._kept_markets(design, self._horizon, build, key)

    def solve(self, odds: Odds) -> Solved:
        solved = super().solve(odds)
        return solved._replace(equilibrium=solved.equilibrium.head(len(self.block)))

    def next_starts(self) -> Starts:
        units = {
            design: {state: self._handover(design, state, settlement) for state, settlement in by_state.items()}
            for design, by_state in self._with_look_ahead.items()
        }
        if not self.prepared.instruments.retrading:
            return Starts(units)
        held_back = {}
        nothing = HeldBack.nothing(len(self.prepared.system.units))
        for design in (design for design in units if design.zonal):
            units[design] = self._from_real_levels(units[design])
            for state, settlement in self._with_look_ahead[design].items():
                before = self._held_back(design, state) or nothing
                held_back[design, state] = before.after(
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
        return self._starts.held_back.get((design, state))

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
        before = self._starts.units.get(design, {}).get(state, Handover(spot=first_start, final=first_start))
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
