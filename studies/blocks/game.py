"""What every study starts from: a case made ready to solve, and the game in each block of its snapshots."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.agents.model import MarketModel
from incdec.agents.strategies import foresight
from incdec.cases.arrays import Floats
from incdec.cases.errors import some
from incdec.equilibrium.price_takers import Equilibrium, find_equilibrium
from incdec.markets import designs
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import Odds, States
from incdec.studies.blocks.market_power import nodal_with_price_makers, with_price_makers
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.selection import select_strategies
from incdec.studies.metrics.figures import BlockFigures, tally

# Told the share of the work that is done, and what is being worked on.
Progress = Callable[[float, str], None]
AT_COST: dict[str, Callable[[StateMarkets], Settlement]] = {
    "nodal": designs.nodal,
    "cost-based": designs.cost_based,
    "market": designs.market,
}
LONGEST_WHOLE, USUAL_WINDOW = 168, 24  # snapshots that are solved as one window, and the window beyond that


def quiet(_share: float, _work: str) -> None:
    """Progress that nobody watches."""


def part_of(progress: Progress, start: float, size: float, label: str) -> Progress:
    """Progress within one part of a longer job."""
    return lambda share, work: progress(start + share * size, f"{label}, {work}" if label else work)


class PreparedCase:
    def __init__(self, request: Request, vary_congestion: bool = False, zones: list[str] | None = None) -> None:
        """`zones` are each bus's, where they are already known."""
        case, snapshots, strategy = self.request = request
        self.vary_congestion = vary_congestion
        # Under gaming a window's start depends on the odds, so a study that varies them cannot hand it on.
        self.rolls = not vary_congestion
        self.case, self.snapshots, self.system = case, snapshots, PowerSystem(case)
        self.setup, self.states = MarketSetup(self.system, zones), States(self.system, vary_congestion)
        self.strategies, self.strategic = select_strategies(self.system, strategy)
        self.foresees = foresight(self.strategies, len(self.system.offers))
        self.price_makers = case.settings.agents.conduct == "price-maker"
        self.weights = self.system.weights[snapshots.start : snapshots.stop]

    def blocks(self, rows: int = 1) -> Iterator[range]:
        """`rows` is how many outcomes per snapshot must be held at once, where that is more than the states."""
        if self.price_makers or self.case.settings.equilibrium.check_deviations:  # Each snapshot is slow enough.
            return (range(t, t + 1) for t in self.snapshots)
        if self.system.linked.any():
            return iter([self.snapshots]) if self.rolls else self.windows(self.snapshots)
        return self.system.blocks(self.snapshots, max(rows, len(self.states.states)))

    def windows(self, block: range) -> Iterator[range]:
        chosen = self.case.settings.horizon.window
        size = chosen or (LONGEST_WHOLE if len(self.snapshots) <= LONGEST_WHOLE else USUAL_WINDOW)
        return (block[start : start + size] for start in range(0, len(block), size))

    @cached_property
    def mean_rating(self) -> Floats:
        """The case's own ratings of branches and links."""
        total = np.zeros(len(self.system.branches))
        for block in self.system.blocks(self.snapshots):
            (own, lower, upper), weights = self.system.ratings(block), self.system.weights[block.start : block.stop]
            rating = np.hstack([own, np.maximum(upper, -lower)])[:, : len(total)]
            total += (weights[weights > 0, None] * rating[weights > 0]).sum(axis=0)
        return total / self.weights.sum()

    @cached_property
    def warnings(self) -> list[str]:
        offers, setup = self.system.offers, self.setup
        floor, cap = max(setup.spot.floor, setup.auction.floor), min(setup.spot.cap, setup.auction.cap)
        outside = np.zeros(len(self.system.units), dtype=bool)
        for block in self.system.blocks(self.snapshots):
            cost = self.system.unit_costs(block)
            outside |= ((cost < floor) | (cost > cap)).any(axis=0)
        real = offers.unit[offers.flexible][offers.virtual_mw[offers.flexible] == 0]
        warnings = [*self.case.warnings, *setup.warnings, *self.states.warnings]
        if self.system.linked.any() and len(window := next(self.windows(self.snapshots))) < len(self.snapshots):
            if not self.rolls:
                warnings.append(
                    f"This study solves each window of {len(window)} snapshots on its own, without look-ahead, "
                    "and each starts from the case's initial levels and statuses."
                )
            elif self.system.linking.has_choice:
                warnings.append(
                    "In rolling windows, lost opportunity costs are measured from where the last window left each "
                    "plant, so they are approximate."
                )
            if self.rolls and self.case.settings.horizon.window is None:
                warnings.append(
                    f"The run is longer than {LONGEST_WHOLE} snapshots, so linked units are scheduled in rolling "
                    f"windows of {len(window)}, which see {self.case.settings.horizon.look_ahead} more. "
                    "Set horizon.window to choose."
                )
        if self.system.linked.any() and not self.rolls:
            warnings.append(
                "Storage, shifting, and plants with ramps or commitment are not counted among the gamers."
            )
        if names := list(self.system.units.index[real[outside[real]]]):
            warnings.append(
                f"The cost of {some(names)} lies outside a market's price floor and cap. "
                "Bids are held within them, so such a unit may trade at a loss."
            )
        return warnings


class Solved(NamedTuple):
    equilibrium: Equilibrium
    settlements: dict[int, Settlement]  # by position among the study's states
    price_takers: dict[int, Settlement]  # the same without market power, where firms have used any


class BlockGame:
    """One block of snapshots in every state. The designs at cost do not depend on the odds, so they are kept."""

    def __init__(self, study: PreparedCase, block: range, progress: Progress) -> None:
        self.study, self.block, self._progress = study, block, progress
        self.weights = study.system.weights[block.start : block.stop]
        self._settlements: dict[tuple[str, int], Settlement] = {}
        self._tallies: dict[tuple[str, int], BlockFigures] = {}
        self.nodal_contests: dict[int, tuple[Settlement, Floats, bool]] = {}
        self.keeps_detail = False
        self.report(0)

    @cached_property
    def markets_by_state(self) -> list[StateMarkets]:
        """By state, for the `gaming` design."""
        return self.study.states.markets_by_state(self.study.setup, self.block)

    def markets_of(self, design: str) -> list[StateMarkets]:
        """All designs share the same, unless snapshots are linked."""
        return self.markets_by_state

    def _kept(self, design: str, state: int, settlement: Settlement) -> Settlement:
        return audit(design, settlement)

    def report(self, share: float, detail: str = "") -> None:
        """`share` is how much of this block is done."""
        whole = self.study.snapshots
        self._done = (self.block.start - whole.start + share * len(self.block)) / len(whole)
        self._where = f"snapshots {self.block.start}:{self.block.stop}{detail}"
        self._progress(self._done, self._where)

    def at_cost(self, design: str, state: int) -> Settlement:
        if (design, state) not in self._settlements:
            self._settlements[design, state] = self._kept(
                design, state, AT_COST[design](self.markets_of(design)[state])
            )
        return self._settlements[design, state]

    def solve(self, odds: Odds) -> Solved:
        states = np.flatnonzero(odds.true + odds.believed).tolist()
        markets_by_state, odds = (
            [self.markets_by_state[state] for state in states],
            Odds(*(side[states] for side in odds)),
        )
        for state in states:
            for design in ("cost-based", "market"):  # First, so that the search starts from their clearing.
                self.at_cost(design, state)

        def on_round(number: int) -> None:
            self._progress(self._done, f"{self._where}, round {number}")

        def audited(found: Equilibrium) -> dict[int, Settlement]:
            return {
                state: self._kept("gaming", state, settlement)
                for state, settlement in zip(states, found.settlements, strict=True)
            }

        with closing(MarketModel(markets_by_state, odds, self.study.strategies)) as model:
            found = find_equilibrium(model, self.study.strategic, on_round, self.weights)
        if not self.study.price_makers:
            return Solved(found, audited(found), {})
        with_power = with_price_makers(self, states, found, on_round)
        return Solved(with_power, audited(with_power), audited(found))

    def baseline(self, design: str, state: int) -> Settlement:
        """A design other than `gaming`. Price-makers use their power in the nodal market too."""
        if design != "nodal" or not self.study.price_makers:
            return self.at_cost(design, state)
        if state not in self.nodal_contests:
            self.nodal_contests[state] = nodal_with_price_makers(self, state)
        return audit(design, self.nodal_contests[state][0])

    def tally_baseline(self, design: str, state: int) -> BlockFigures:
        if (design, state) not in self._tallies:
            settlement, at_cost = self.baseline(design, state), self.at_cost(design, state)
            others = settlement if design == "market" else None, None if settlement is at_cost else at_cost
            self._tallies[design, state] = self._tally(settlement, state, *others)
        return self._tallies[design, state]

    def tally_gamed(
        self, settlement: Settlement, state: int, price_takers: Settlement | None = None
    ) -> BlockFigures:
        return self._tally(settlement, state, self.at_cost("market", state), price_takers)

    def _tally(
        self, settlement: Settlement, state: int, unanticipated: Settlement | None, price_takers: Settlement | None
    ) -> BlockFigures:
        found = tally(self.study.setup, settlement, self.at_cost("cost-based", state), unanticipated, price_takers)
        return found if self.keeps_detail else found.without_detail()
