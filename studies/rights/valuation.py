"""The work on one block: its shadow prices, what rights pay there, and what a new MW would earn."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.designs import COST_BASED, DESIGNS, NODAL, Design
from incdec.markets.rights.flowgates import flowgates
from incdec.markets.rights.table import RightsTable
from incdec.markets.settlement.load_price import averaging
from incdec.markets.settlement.stages import zonal_rent
from incdec.markets.setup import MarketSetup
from incdec.markets.system.outcome import Outcome
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.comparison.block import BlockResult, solve_block
from incdec.studies.comparison.totals import Comparison, ComparisonTotals
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished
from incdec.studies.metrics.by_snapshot import LEAST_WEIGHT
from incdec.studies.metrics.sums import Figures, add_figures
from incdec.studies.rights import siting
from incdec.studies.rights.holdings import Holdings


class ValuationBlock(NamedTuple):
    """What `ValuationWork` finds in one block."""

    result: BlockResult
    by_state: Figures
    siting: Figures


class Valuation(NamedTuple):
    """The designs, and what nodal prices and rights are worth. Figures are weighted sums over the snapshots."""

    comparison: Comparison
    by_state: Figures  # with a row for each state that can occur
    expected: Figures  # the same, as expectations over the states
    siting: Figures  # by design, and then by cost and bus: what a new MW expects to earn


@dataclass(frozen=True)
class ValuationWork:
    """The work on one block: solve all designs, and value the rights at the nodal prices of each state."""

    # Both follow from the case, so they need not be in the name of a finished block.
    held: RightsTable = field(repr=False)
    bids: RightsTable = field(repr=False)

    def __call__(self, game: BlockGame) -> Finished:
        result, solved = solve_block(game, tuple(DESIGNS))
        assert solved is not None
        states = np.flatnonzero(game.prepared.states.odds().true).tolist()
        in_states = [self._in_state(game, state) for state in states]
        by_state = {name: np.array([game.weights @ hourly[name] for hourly in in_states]) for name in in_states[0]}
        costs = game.prepared.case.settings.rights.siting_costs
        signals = {
            name: np.array([game.weights @ _siting_signal(game, solved, design, cost) for cost in costs])
            for name, design in DESIGNS.items()
        }
        return Finished(ValuationBlock(result, by_state, signals), files={})

    def _in_state(self, game: BlockGame, state: int) -> Figures:
        """With a row per snapshot."""
        setup = game.prepared.setup
        offers = setup.system.offers
        outcome = game.baseline(NODAL, state).outcome
        price = outcome.spot.price
        zonal_price = game.at_cost(COST_BASED, state).outcome.spot.price
        gates = flowgates(outcome)
        is_load = setup.system.is_load[offers.unit]
        bought = offers.by_bus(np.where(is_load, -outcome.spot.schedule, 0.0).clip(min=0))
        is_binding = gates.forward + gates.backward > 0
        return {
            "rent": zonal_rent(outcome) - outcome.link_cost,
            "price": price,
            "energy": np.average(price, axis=1, weights=bought + LEAST_WEIGHT),
            "forward": gates.forward,
            "backward": gates.backward,
            "binding": is_binding.astype(float),
            "branch_rent": gates.rent,
            "held": self.held.payout(price, gates),
            "bids": self.bids.payout(price, gates),
            "bids_zonal": self.bids.payout(zonal_price).clip(min=0),
            "averaging": offers.by_unit(_saved_by_one_price(outcome, setup)),
        }


def value_rights(prepared: PreparedCase, holdings: Holdings, runner: Runner, progress: Progress) -> Valuation:
    totals = ComparisonTotals(prepared, tuple(DESIGNS))
    by_state: Figures = {}
    signals: Figures = {}
    found: ValuationBlock
    for block, found in runner.solve_blocks(prepared, ValuationWork(holdings.held, holdings.bids), progress):
        totals.add(block, found.result)
        by_state = add_figures(by_state, found.by_state)
        signals = add_figures(signals, found.siting)
    probability = prepared.states.odds().true
    expected = {name: probability[probability > 0] @ values for name, values in by_state.items()}
    return Valuation(comparison=totals.close(), by_state=by_state, expected=expected, siting=signals)


def _saved_by_one_price(outcome: Outcome, setup: MarketSetup) -> Floats:
    """€/h by offer that fixed loads save if all pay one mean price, beyond what the settings already give them."""
    one_group = np.zeros_like(setup.zones.of_bus)
    saved = averaging(outcome, setup.fixed_load, one_group)
    if setup.load_groups is not None:
        saved -= averaging(outcome, setup.fixed_load, setup.load_groups)
    return saved


def _siting_signal(game: BlockGame, solved: Solved, design: Design, cost: float) -> Floats:
    """€/h by snapshot and bus that one more MW of this cost expects to earn."""
    setup = game.prepared.setup
    if design.anticipated:
        return siting.gaming(solved.equilibrium, setup, cost)
    probability = game.prepared.states.odds().true
    earned = np.zeros((len(game.block), len(setup.system.buses)))
    for state in np.flatnonzero(probability).tolist():
        settlement = game.baseline(design, state)
        if design.has_auction:
            earned += probability[state] * siting.unsuspecting(settlement, setup, cost)
        else:
            earned += probability[state] * siting.at_spot_price(settlement, cost)
    return earned
