"""The work on a stretch of days: solve its two benchmarks, and play each day at each forecast error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.agents.forecasters import Forecaster
from incdec.agents.forecasting_model import play_day
from incdec.agents.history import PriceRecord, Prices
from incdec.agents.price_forecast import DayStates, PriceForecast, day_states, without_labels
from incdec.cases.arrays import Floats
from incdec.equilibrium.result import Branch
from incdec.markets.designs import COST_BASED, GAMING, MARKET
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.states import Odds
from incdec.studies.backtest.days import Day
from incdec.studies.backtest.replay import replay
from incdec.studies.backtest.tally import Tally, joined, played_tally, tally
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.step_fitting import StepFit, fit_steps, step_fit
from incdec.studies.blocks.unbounded import require_bounded_trade
from incdec.studies.execution.task import Finished
from incdec.studies.metrics.convergence import Search, summarise


class Player(NamedTuple):
    """One play through the run. Each has a past of its own, since prices come from its own bids."""

    forecaster: Forecaster | None  # None is handed the prices of perfect foresight.
    forecasts: pd.DataFrame  # the public ones, for the whole run
    record: PriceRecord


class Truth(NamedTuple):
    """One day under perfect foresight."""

    branches: list[Branch]
    needs_more_than_bids: bool

    def forecast(self) -> PriceForecast:
        by_branch = [_prices(branch.settlement) for branch in self.branches]
        spot_price, raise_price, lower_price = np.stack(by_branch, axis=1)
        chances = np.array([branch.chance for branch in self.branches])
        return PriceForecast(spot_price[0], raise_price, lower_price, chances)


class Stretch(NamedTuple):
    """What was found in some days, as plain data that a checkpoint can hold. Lists have an item per player."""

    market: Tally
    perfect: Tally
    replayed: Tally  # the bids of perfect foresight, in the ordinary markets
    played: list[Tally]
    prices: list[tuple[Floats, ...]]  # the fields of `Prices`
    search: Search
    step_fit: StepFit


@dataclass(frozen=True)
class BacktestWork:
    """Stretches must be worked on in their order, since each day's bids rest on the players' records."""

    days: tuple[Day, ...]
    identity: str  # all that decides the play, beyond the case and its settings
    players: Sequence[Player] = field(repr=False)

    def __call__(self, game: BlockGame) -> Finished:
        prepared = game.prepared
        state = self.days[0].state
        is_certain = (np.arange(len(prepared.states.states)) == state).astype(float)
        odds = Odds(true=is_certain, believed=is_certain)
        game.keeps_detail = True
        fit_steps(game, [GAMING], odds)
        solved = game.solve(odds)
        rows = [_rows(day.snapshots, within=game.block) for day in self.days]
        market = tally(game.baseline_figures(MARKET, state), game.weights, rows)
        perfect = tally(game.equilibrium_figures(solved, state), game.weights, rows)
        replayed = replay(game, solved, state)
        of_replay = perfect
        if replayed.differs.any():
            of_replay = tally(game.gaming_figures(replayed.settlement, state), game.weights, rows)

        def truth(of_day: slice) -> Truth:
            branches = [Branch(whole.part(of_day), chance[of_day]) for whole, chance in solved.branches(state)]
            return Truth(branches, needs_more_than_bids=bool(replayed.differs[of_day].any()))

        # The solvers have seen later days, and not even a last digit may depend on those.
        prepared.setup.forget()
        is_told = any(player.forecaster is None for player in self.players)
        by_day = [
            self._play(game, day, truth(of_day) if is_told else None)
            for day, of_day in zip(self.days, rows, strict=True)
        ]
        in_run = _rows(game.block, within=prepared.snapshots)
        stretch = Stretch(
            market=market,
            perfect=perfect,
            replayed=of_replay,
            played=[joined(of_player) for of_player in zip(*by_day, strict=True)],
            prices=[tuple(player.record.read(in_run)) for player in self.players],
            search=summarise(solved.equilibrium, game.weights, prepared.case.settings.equilibrium.tolerance),
            step_fit=step_fit(game),
        )
        return Finished(stretch, files={})

    def _play(self, game: BlockGame, day: Day, truth: Truth | None) -> list[Tally]:
        """The players share the day's markets, and so the LPs that do not depend on the schedule."""
        prepared = game.prepared
        rows = _rows(day.snapshots, within=game.block)
        in_run = _rows(day.snapshots, within=prepared.snapshots)
        game.report(rows.start / len(game.block), f", day {day.number}")
        whole = game.markets_by_state[day.state]
        markets = StateMarkets(SpotMarket(prepared.setup, whole.spot.inputs.part(rows)), whole.inputs.part(rows))
        cost_based = game.at_cost(COST_BASED, day.state).part(rows)
        unanticipated = game.at_cost(MARKET, day.state).part(rows)

        tallies = []
        for player in self.players:
            if truth is None:
                expected = _expectation(player, day, in_run)
            else:
                snapshots, buses = cost_based.outcome.spot.price.shape
                expected = day_states(truth.forecast(), snapshots, buses, source="The truth")
            if truth is not None and truth.needs_more_than_bids:
                branches = truth.branches
            else:
                settlement = play_day(markets, prepared.strategies, expected)
                require_bounded_trade(prepared.system, settlement.outcome, GAMING)
                audit(settlement, GAMING.name)
                game.steps_in_use.add(settlement.outcome)
                branches = [Branch(settlement, np.ones(len(day.snapshots)))]
            player.record.write(in_run.start, _prices(branches[0].settlement))
            tallies.append(played_tally(prepared.setup, branches, cost_based, unanticipated, expected))
        return tallies


def _expectation(player: Player, day: Day, rows: slice) -> DayStates | None:
    assert player.forecaster is not None
    history = player.record.history(player.forecasts.iloc[: rows.start])
    buses = list(history.buses)
    of_day = player.forecasts.iloc[rows]
    # A copy, since a view would lead to the forecasts of later days.
    coming = pd.DataFrame(of_day.to_numpy(copy=True), of_day.index.copy(deep=True), of_day.columns, copy=False)
    forecast = player.forecaster.predict(history, coming)
    if forecast is None:
        return None
    source = f"{type(player.forecaster).__name__} on day {day.number}"
    return day_states(without_labels(forecast, of_day.index, buses, source), len(of_day), len(buses), source)


def _prices(settlement: Settlement) -> Prices:
    outcome = settlement.outcome
    return Prices(outcome.spot.price, outcome.redispatch.raise_price, outcome.redispatch.lower_price)


def _rows(snapshots: range, within: range) -> slice:
    return slice(snapshots.start - within.start, snapshots.stop - within.start)
