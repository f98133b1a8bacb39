"""The work on one block: its shadow prices, what rights pay there, and what a new MW would earn."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.designs import COST_BASED, DESIGNS, MARKET, NODAL
from incdec.markets.rights.flowgates import flowgates
from incdec.markets.rights.table import RightsTable
from incdec.markets.settlement.load_price import averaging
from incdec.markets.settlement.stages import zonal_rent
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.comparison.totals import BlockResult, Comparison, ComparisonTotals, solve_block
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished, Task
from incdec.studies.rights import siting

Sums = dict[str, Floats]  # over the snapshots, with their weights


class Valued(NamedTuple):
    entry: BlockResult
    by_state: Sums
    siting: Floats  # by cost, design and bus, as an expectation


@dataclass(frozen=True)
class Value:
    # Both follow from the study, so they need not be in the name of a finished block.
    held: RightsTable = field(repr=False)
    bids: RightsTable = field(repr=False)

    def __call__(self, game: BlockGame) -> Finished:
        entry, solved = solve_block(game, tuple(DESIGNS))
        assert solved is not None
        states = [
            self._in_state(game, state) for state in np.flatnonzero(game.prepared.states.odds().true).tolist()
        ]
        by_state = {name: np.array([game.weights @ figures[name] for figures in states]) for name in states[0]}
        signals = [_signals(game, solved, cost) for cost in game.prepared.case.settings.rights.siting_costs]
        return Finished(Valued(entry, by_state, np.array(signals)), {})

    def _in_state(self, game: BlockGame, state: int) -> Sums:
        outcome, setup = game.baseline(NODAL, state).outcome, game.prepared.setup
        price, gates, offers = outcome.spot.price, flowgates(outcome), setup.system.offers
        # Where no load buys, each bus counts alike.
        bought = offers.by_bus((-outcome.spot.schedule).clip(min=0) * setup.system.is_load[offers.unit]) + 1e-12
        saved = averaging(outcome, setup.fixed_load, 0 * setup.zones.of_bus)
        if setup.load_groups is not None:
            saved -= averaging(outcome, setup.fixed_load, setup.load_groups)
        return {
            "rent": zonal_rent(outcome),
            "price": price,
            "energy": np.average(price, axis=1, weights=bought),
            "forward": gates.forward,
            "backward": gates.backward,
            "binding": 1.0 * (gates.forward + gates.backward > 0),
            "branch_rent": gates.rent,
            "held": self.held.payout(price, gates),
            "bids": self.bids.payout(price, gates),
            "bids_zonal": self.bids.payout(game.at_cost(COST_BASED, state).outcome.spot.price).clip(min=0),
            "averaging": offers.by_unit(saved),
        }


def value_blocks(
    prepared: PreparedCase, work: Value, runner: Runner, progress: Progress
) -> tuple[Comparison, Sums, Floats]:
    """The comparison of the designs, the sums by state, and those of the siting signal."""
    books, signals = ComparisonTotals(prepared, tuple(DESIGNS)), np.zeros((1, 1, 1))
    by_state: Sums = {}
    for task, result in runner.solve(Task(prepared, block, work, progress) for block in prepared.blocks()):
        if isinstance(result, Exception):
            raise result
        valued: Valued
        for block, valued in task.parts(result.value):
            books.add(block, valued.entry)
            by_state = {name: by_state.get(name, 0) + values for name, values in valued.by_state.items()}
            signals = signals + valued.siting
    return books.close(), by_state, signals


def _signals(game: BlockGame, solved: Solved, cost: float) -> Floats:
    setup, true = game.prepared.setup, game.prepared.states.odds().true
    earned = np.zeros((len(DESIGNS), len(game.block), len(setup.system.buses)))
    for state in np.flatnonzero(true).tolist():
        earned[0] += true[state] * siting.at_spot_price(game.baseline(NODAL, state), cost)
        earned[1] += true[state] * siting.at_spot_price(game.at_cost(COST_BASED, state), cost)
        earned[2] += true[state] * siting.unsuspecting(game.at_cost(MARKET, state), setup, cost)
    earned[3] = siting.gaming(list(solved.settlements.values()), solved.equilibrium.odds, setup, cost)
    return game.weights @ earned
