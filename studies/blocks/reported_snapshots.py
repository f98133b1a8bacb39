"""The snapshots of a solved block, each on its own, for firms to deviate in."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.deviation_markets import BidProfile
from incdec.equilibrium.reported_markets import ReportedEnding, ReportedMarkets
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets, snapshot_markets
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.game import BlockGame, Solved


class ReportedSnapshots:
    """Linked units keep their reported schedule and dispatch, so that their limits hold whatever others bid."""

    def __init__(self, game: BlockGame, solved: Solved) -> None:
        prepared = game.prepared
        self._markets = solved.markets
        self._found = solved.equilibrium
        # Solvers start from their last basis. These are separate ones, so that later windows do not notice them.
        system = PowerSystem(prepared.system.case)
        system.slopes = prepared.system.slopes  # with the steps that the block was solved on
        self._setup = MarketSetup(system, list(prepared.setup.zones.labels), prepared.request.remedies)
        self._is_held = system.linked[system.offers.unit]

    def markets(self, t: int, standing: BidProfile) -> ReportedMarkets:
        """For row `t` of the block, in the states that firms believe possible."""
        found = self._found
        is_linked = bool(self._is_held.any())
        by_state = snapshot_markets(self._markets, t, setup=self._setup)
        endings = []
        probability = []
        for position in range(len(by_state)):
            for settlement, chance in found.outcomes.branches(position):
                believed = found.odds.believed[position] * chance[t]
                if not believed:
                    continue
                markets = by_state[position]
                reported = _row(settlement.outcome, t, markets.inputs)
                if is_linked:
                    markets = self._with_linked_units_held(markets, reported, position, t)
                stays_open = is_linked and bool(reported.redispatch.opens[0])
                endings.append(ReportedEnding(markets, reported, standing, found.asks_price[t], stays_open))
                probability.append(believed)
        return ReportedMarkets(endings, np.array(probability))

    def _with_linked_units_held(self, markets: StateMarkets, reported: Outcome, state: int, t: int) -> StateMarkets:
        spot_inputs = self._held_at(markets.spot.inputs, reported.spot.schedule)
        # A flow-based domain rests on a forecast of the whole window.
        self._setup.coupling.use_capacity(spot_inputs, self._markets[state].spot.capacities[t])
        final_inputs = self._held_at(markets.inputs, reported.redispatch.dispatch)
        return StateMarkets(SpotMarket(self._setup, spot_inputs), final_inputs)

    def _held_at(self, inputs: MarketInputs, mw: Floats) -> MarketInputs:
        lower = np.where(self._is_held, mw, inputs.lower)
        upper = np.where(self._is_held, mw, inputs.upper)
        return replace(inputs, lower=lower, upper=upper)


def _row(outcome: Outcome, t: int, inputs: MarketInputs) -> Outcome:
    """One snapshot, without the levels and statuses that belong to its window."""

    def cut(arrays: list[Floats]) -> Floats:
        return arrays[0][t : t + 1]

    spot = replace(SpotResult.joined([outcome.spot], cut), operation=None, uplift=None)
    auction = replace(RedispatchResult.joined([outcome.redispatch], cut), operation=None, gap=None)
    return Outcome(inputs, spot, auction)
