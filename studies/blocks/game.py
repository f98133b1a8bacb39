"""The game in one block of snapshots: every design, in every state."""

from contextlib import closing
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Floats
from incdec.equilibrium.price_makers import Contest
from incdec.equilibrium.price_takers import BestResponseSearch
from incdec.equilibrium.result import Branch, Equilibrium, Outcomes
from incdec.markets.designs import COST_BASED, GAMING, MARKET, Design
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets, hourly_markets
from incdec.markets.system.states import Odds
from incdec.markets.system.steps_in_use import StepsInUse
from incdec.studies.blocks.market_power import BaselineContests, gaming_contest, with_price_makers
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.unbounded import require_bounded_trade
from incdec.studies.metrics.figures import BlockFigures, block_figures, weighted_sum


class Solved(NamedTuple):
    """The `gaming` design under one set of odds."""

    equilibrium: Equilibrium
    settlements: dict[int, Settlement]  # by position among the case's states
    price_takers_surplus: dict[int, Floats]  # without market power, where firms have used any
    contest: Contest | None = None  # among those firms

    def branches(self, state: int, outcomes: Outcomes | None = None) -> list[Branch]:
        """How one of the case's states ends, in the equilibrium or in the `outcomes` of another start."""
        return (outcomes or self.equilibrium.outcomes).branches(list(self.settlements).index(state))


class BlockGame:
    """One block of snapshots in every state. The designs at cost do not depend on the odds, so they are kept."""

    def __init__(self, prepared: PreparedCase, block: range, progress: Progress) -> None:
        self.prepared = prepared
        self.block = block
        self.weights = prepared.system.weights[block.start : block.stop]
        self.contests = BaselineContests(prepared, block)
        self.keeps_detail = False
        self._progress = progress
        prepared.system.slopes.forget()
        self.start_again()
        self.report(0)

    def start_again(self) -> None:
        """Drop the markets and their results, since the steps of sloped units have changed."""
        vars(self).pop("markets_by_state", None)
        self._settlements: dict[tuple[Design, int], Settlement] = {}
        self._figures: dict[tuple[Design, int], BlockFigures] = {}
        self.steps_in_use = StepsInUse()

    @cached_property
    def markets_by_state(self) -> list[StateMarkets]:
        """For the `gaming` design."""
        return hourly_markets(self.prepared.setup, self.prepared.states, self.block)

    def markets_of(self, design: Design) -> list[StateMarkets]:
        """All designs share the same, unless snapshots are linked."""
        return self.markets_by_state

    def report(self, share: float, detail: str = "") -> None:
        """`share` is how much of this block is done."""
        whole = self.prepared.snapshots
        self._done = (self.block.start - whole.start + share * len(self.block)) / len(whole)
        self._where = f"snapshots {self.block.start}:{self.block.stop}{detail}"
        self._progress(self._done, self._where)

    def at_cost(self, design: Design, state: int) -> Settlement:
        if not design.zonal and self.prepared.system.linking.limits and (design, state) not in self._settlements:
            self._settlements[design, state] = self.prepared.limited_nodal(state, self.block)
        if (design, state) not in self._settlements:
            settlement = design.clear_at_cost(self.markets_of(design)[state])
            self._settlements[design, state] = self._accept(design, state, settlement)
        return self._settlements[design, state]

    def solve(self, odds: Odds) -> Solved:
        states = np.flatnonzero(odds.true + odds.believed).tolist()
        odds = Odds(true=odds.true[states], believed=odds.believed[states])
        for state in states:
            for design in (COST_BASED, MARKET):  # First, so that the search starts from their clearing.
                self.at_cost(design, state)

        def accepted(found: Equilibrium) -> dict[int, Settlement]:
            by_state = zip(states, found.settlements, strict=True)
            return {state: self._accept(GAMING, state, settlement) for state, settlement in by_state}

        def markets_at(t: int) -> list[StateMarkets]:
            every_state = hourly_markets(prepared.setup, prepared.states, self.block[t : t + 1])
            return [every_state[state] for state in states]

        prepared = self.prepared
        markets_by_state = [self.markets_by_state[state] for state in states]
        with closing(MarketModel(markets_by_state, odds, prepared.strategies)) as model:
            found = BestResponseSearch(model, prepared.strategic, self.weights, markets_at).run(self.report_round)
        if not prepared.price_makers:
            return Solved(found, accepted(found), {})
        contest = gaming_contest(prepared, self.block, states, found)
        with_power = with_price_makers(prepared, self.block, states, found, contest.play(self.report_round))
        surplus = {state: found.outcomes.expected_surplus(position) for position, state in enumerate(states)}
        return Solved(with_power, accepted(with_power), surplus, contest)

    def baseline(self, design: Design, state: int) -> Settlement:
        """A design that nobody anticipates. Price-makers use their power in the nodal market too."""
        if design.zonal or not self.prepared.price_makers:
            return self.at_cost(design, state)
        return audit(self.contests.nodal(state).settlement, design.name, design.zonal)

    def baseline_figures(self, design: Design, state: int) -> BlockFigures:
        if (design, state) not in self._figures:
            settlement = self.baseline(design, state)
            at_cost = self.at_cost(design, state)
            self._figures[design, state] = self._figures_of(
                settlement,
                state,
                unanticipated=settlement if design.has_auction else None,
                price_takers_surplus=None if settlement is at_cost else at_cost.surplus,
            )
        return self._figures[design, state]

    def gaming_figures(
        self, settlement: Settlement, state: int, price_takers_surplus: Floats | None = None
    ) -> BlockFigures:
        return self._figures_of(settlement, state, self.at_cost(MARKET, state), price_takers_surplus)

    def equilibrium_figures(self, solved: Solved, state: int, outcomes: Outcomes | None = None) -> BlockFigures:
        """In one state, as an expectation over its branches. `outcomes` may be those of another start."""
        branches = solved.branches(state, outcomes)
        without_power = solved.price_takers_surplus.get(state)
        if len(branches) == 1:
            return self.gaming_figures(branches[0].settlement, state, without_power)
        unanticipated = self.at_cost(MARKET, state)
        if_open, if_shut = (
            self._figures_of(audit(settlement, GAMING.name), state, unanticipated, without_power, chance)
            for settlement, chance in branches
        )
        return weighted_sum(if_open, 1, if_shut)

    def _figures_of(
        self,
        settlement: Settlement,
        state: int,
        unanticipated: Settlement | None,
        price_takers_surplus: Floats | None,
        chance: Floats | None = None,
    ) -> BlockFigures:
        cost_based = self.at_cost(COST_BASED, state)
        figures = block_figures(
            self.prepared.setup, settlement, cost_based, unanticipated, price_takers_surplus, chance
        )
        return figures if self.keeps_detail else figures.without_detail()

    def _accept(self, design: Design, state: int, settlement: Settlement) -> Settlement:
        require_bounded_trade(self.prepared.system, settlement.outcome, design)
        self.steps_in_use.add(settlement.outcome)
        return audit(settlement, design.name, design.zonal)

    def report_round(self, number: int) -> None:
        self._progress(self._done, f"{self._where}, round {number}")
