"""Repeated play: how soon gaming emerges among naive agents, and whether it reaches the equilibrium."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from math import ceil

import numpy as np
import pandas as pd

from incdec.agents.learning import LearningModel
from incdec.cases.errors import InputError
from incdec.markets.designs import GAMING, MARKET
from incdec.markets.settlement.audit import audit
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.sampling import Stream, generator
from incdec.markets.system.states import Odds
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.windows import games
from incdec.studies.metrics.convergence import Convergence, Verdict, summarise
from incdec.studies.metrics.gaming import gamed_mw

FIGURES = ("spot_price", "overload_mwh", "redispatch_mwh", "congestion_cost", "windfall")
CLOSE_ENOUGH = 0.01  # of the equilibrium's spot price and volume
LAST_STRETCH = 0.1  # of the days. Play must stay close for this long, since one close day can be luck.


@dataclass(frozen=True)
class LearningFindings:
    days: pd.DataFrame
    gaming_from_day: int | None
    equilibrium_from_day: int | None
    verdict: Verdict  # of the equilibrium that play is measured against
    warnings: tuple[str, ...]


def play(prepared: PreparedCase, progress: Progress) -> LearningFindings:
    if prepared.price_makers:
        raise InputError("Learning is for price-takers, who see only prices. Set agents.conduct=price-taker.")
    prepared.rolls = False  # Days are played one window at a time.
    settings, true = prepared.case.settings, prepared.states.odds().true
    state_by_day = generator(settings, Stream.DAYS).choice(len(true), settings.learning.days, p=true)
    convergence, blocks = Convergence(), []
    for block in prepared.blocks(rows=settings.learning.days):
        game = next(games(prepared, block, progress))
        solved = game.solve(Odds(true, true))  # Learners come to believe the true odds, whatever the settings say.
        convergence.add(summarise(solved.equilibrium, game.weights, settings.equilibrium.tolerance))
        with closing(
            LearningModel(game.markets_by_state, state_by_day, prepared.strategies, _reporters(game, solved))
        ) as model:
            for day in range(len(state_by_day)):
                game.report(day / len(state_by_day), f", day {day + 1}")
                model.step()
            blocks.append(model.datacollector.get_model_vars_dataframe())

    days = pd.concat(blocks).groupby(level=0).sum().set_axis(pd.RangeIndex(1, len(state_by_day) + 1, name="day"))
    days[["spot_price", "equilibrium_spot_price", "price_gap", "price_size"]] /= prepared.weights.sum()
    close = days.price_gap <= CLOSE_ENOUGH * days.pop("price_size") + 1e-6
    close &= days.schedule_gap_mwh <= CLOSE_ENOUGH * days.pop("volume")
    stays_close = close[::-1].cummin()[::-1]
    reached = stays_close.sum() >= max(2, ceil(LAST_STRETCH * len(days)))
    return LearningFindings(
        days,
        _first_day(days.gamed_mwh > SAME_MW),
        _first_day(stays_close) if reached else None,
        convergence.verdict(),
        tuple(prepared.warnings),
    )


def _reporters(game: BlockGame, solved: Solved) -> dict[str, Callable[[LearningModel], float]]:
    """For Mesa's data collector. Each figure is a weighted sum over the block's snapshots."""
    offers = game.prepared.system.offers
    at_equilibrium = lru_cache(lambda state: game.gaming_figures(solved.settlements[state], state).hourly)

    @lru_cache(maxsize=1)
    def today(model: LearningModel, _day: int) -> dict[str, float]:
        settlement, target = audit(model.settlement, GAMING.name), solved.settlements[model.state].outcome.spot
        played, expected = game.gaming_figures(settlement, model.state).hourly, at_equilibrium(model.state)
        spot, at_cost = settlement.outcome.spot, game.at_cost(MARKET, model.state).outcome.spot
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

    gaps = (
        "equilibrium_spot_price",
        "equilibrium_windfall",
        "price_gap",
        "schedule_gap_mwh",
        "price_size",
        "volume",
    )
    return {name: partial(figure, name) for name in (*FIGURES, "gamed_mwh", *gaps)}


def _first_day(days: "pd.Series[bool]") -> int | None:
    return int(days.argmax()) + 1 if days.any() else None
