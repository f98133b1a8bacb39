"""Repeated play: how soon gaming emerges among naive agents, and whether it reaches the equilibrium."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.agents.learning import LearningModel
from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError
from incdec.equilibrium.support_reference import references_at_cost
from incdec.markets.designs import GAMING, MARKET
from incdec.markets.settlement.audit import audit
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.state_markets import with_references
from incdec.markets.system.sampling import Stream, generator
from incdec.markets.system.states import Odds
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.step_fitting import StepFit, fit_steps, step_fit
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Finished
from incdec.studies.metrics.convergence import Convergence, Search, Verdict, summarise
from incdec.studies.metrics.gaming import gamed_mw
from incdec.studies.metrics.sums import Figures

FIGURES = ("spot_price", "overload_mwh", "redispatch_mwh", "congestion_cost", "windfall")
GAPS = ("equilibrium_spot_price", "equilibrium_windfall", "price_gap", "schedule_gap_mwh")
SCALES = ("price_size", "volume")  # The gaps are measured against these, which are not reported.
CLOSE_ENOUGH = 0.01  # of the equilibrium's spot price and volume
LAST_STRETCH = 0.1  # of the days. Play must stay close for this long, since one close day can be luck.


@dataclass(frozen=True)
class LearningFindings:
    """The market on each day, and the days from which agents game and stay close to the equilibrium."""

    days: pd.DataFrame
    gaming_from_day: int | None
    equilibrium_from_day: int | None
    verdict: Verdict  # of the equilibrium that play is measured against
    warnings: tuple[str, ...]


class LearningBlock(NamedTuple):
    """What `LearningWork` finds in one block."""

    days: Figures  # each with a value for each day
    search: Search
    step_fit: StepFit


@dataclass(frozen=True)
class LearningWork:
    """The work on one block: find its equilibrium, and play it through all days."""

    def __call__(self, game: BlockGame) -> Finished:
        settings = game.prepared.case.settings
        probability = game.prepared.states.odds().true
        state_by_day = generator(settings, Stream.DAYS).choice(
            len(probability), settings.learning.days, p=probability
        )
        # Learners come to believe the true odds, whatever the settings say.
        odds = Odds(true=probability, believed=probability)
        fit_steps(game, [GAMING], odds)
        solved = game.solve(odds)
        search = summarise(solved.equilibrium, game.weights, settings.equilibrium.tolerance)
        days = _play_block(game, solved, state_by_day)
        return Finished(LearningBlock(days, search, step_fit(game)), files={})


def play(prepared: PreparedCase, runner: Runner, progress: Progress) -> LearningFindings:
    if prepared.price_makers:
        raise InputError("Learning is for price-takers, who see only prices. Set agents.conduct=price-taker.")
    if prepared.drawn_costs:
        raise InputError("Learners make one bid per snapshot, and not one per cost. Set uncertainty.cost_sd=0.")
    prepared.rolls = False  # Days are played one window at a time.
    day_count = prepared.case.settings.learning.days

    convergence = Convergence()
    fit = StepFit()
    blocks = []
    found: LearningBlock
    for _, found in runner.solve_blocks(prepared, LearningWork(), progress, rows=day_count):
        convergence.add(found.search)
        blocks.append(pd.DataFrame(found.days))
        fit = fit.joined(found.step_fit)

    days = pd.concat(blocks).groupby(level=0).sum()
    days = days.set_axis(pd.RangeIndex(1, day_count + 1, name="day"))
    days[["spot_price", "equilibrium_spot_price", "price_gap", "price_size"]] /= prepared.weights.sum()
    return LearningFindings(
        days=days.drop(columns=list(SCALES)),
        gaming_from_day=_first_day(days.gamed_mwh > SAME_MW),
        equilibrium_from_day=_equilibrium_from_day(days),
        verdict=convergence.verdict(),
        warnings=(*prepared.warnings, *fit.warnings(prepared)),
    )


def _play_block(game: BlockGame, solved: Solved, state_by_day: Ints) -> Figures:
    """Each figure by day."""
    markets = game.markets_by_state
    if markets[0].inputs.cost_depends_on_price:  # Naive units expect the prices that bids at cost give.
        markets = with_references(markets, references_at_cost(markets), support_is_fixed=False)
    model = LearningModel(markets, state_by_day, game.prepared.strategies, _reporters(game, solved))
    with closing(model):
        for day in range(len(state_by_day)):
            game.report(day / len(state_by_day), f", day {day + 1}")
            model.step()
            game.steps_in_use.add(model.settlement.outcome)
        days: pd.DataFrame = model.datacollector.get_model_vars_dataframe()
    return {name: days[name].to_numpy() for name in days.columns}


def _reporters(game: BlockGame, solved: Solved) -> dict[str, Callable[[LearningModel], float]]:
    """For Mesa's data collector. Each figure is a weighted sum over the block's snapshots."""
    offers = game.prepared.system.offers

    @lru_cache
    def at_equilibrium(state: int) -> dict[str, Floats]:
        return game.equilibrium_figures(solved, state).hourly

    # Mesa asks for one figure at a time, so all of a day's figures are worked out once.
    @lru_cache(maxsize=1)
    def today(model: LearningModel, _day: int) -> dict[str, float]:
        settlement = audit(model.settlement, GAMING.name)
        played = game.gaming_figures(settlement, model.state).hourly
        expected = at_equilibrium(model.state)
        spot = settlement.outcome.spot
        target = solved.settlements[model.state].outcome.spot
        at_cost = game.at_cost(MARKET, model.state).outcome.spot
        hourly = {name: played[name] for name in FIGURES} | {
            "gamed_mwh": np.abs(gamed_mw(settlement.outcome.inputs, spot, at_cost)).sum(axis=1),
            "equilibrium_spot_price": expected["spot_price"],
            "equilibrium_windfall": expected["windfall"],
            "price_gap": np.abs(spot.price - target.price).mean(axis=1),
            "schedule_gap_mwh": np.abs(offers.by_unit(spot.schedule - target.schedule)).sum(axis=1) / 2,
            "price_size": np.abs(target.price).mean(axis=1),
            "volume": target.schedule.clip(min=0).sum(axis=1),
        }
        return {name: float(game.weights @ values) for name, values in hourly.items()}

    def figure(name: str, model: LearningModel) -> float:
        return today(model, model.steps)[name]

    return {name: partial(figure, name) for name in (*FIGURES, "gamed_mwh", *GAPS, *SCALES)}


def _equilibrium_from_day(days: pd.DataFrame) -> int | None:
    """The day from which prices and schedules stay close to the equilibrium, if they do so for long enough."""
    price_is_close = days.price_gap <= CLOSE_ENOUGH * days.price_size + 1e-6
    schedule_is_close = days.schedule_gap_mwh <= CLOSE_ENOUGH * days.volume
    is_close = price_is_close & schedule_is_close
    stays_close = is_close[::-1].cummin()[::-1]  # on this day and on all later ones
    days_needed = max(2, ceil(LAST_STRETCH * len(days)))
    return _first_day(stays_close) if np.count_nonzero(stays_close) >= days_needed else None


def _first_day(days: "pd.Series[bool]") -> int | None:
    return int(days.argmax()) + 1 if days.any() else None
