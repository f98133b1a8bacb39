"""Play a case through at each forecast error, and measure how much of perfect foresight's gaming is left."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pandas as pd

from incdec.agents.forecasters import Forecaster, SimilarHours, Yesterday
from incdec.agents.history import PriceRecord, Prices
from incdec.cases.errors import InputError
from incdec.cases.settings.backtest import BacktestSettings
from incdec.studies.backtest.days import Day, draw_days, stretches
from incdec.studies.backtest.play import BacktestWork, Player, Stretch
from incdec.studies.backtest.public_forecasts import PublicForecasts
from incdec.studies.backtest.scope import why_no_backtest, without_links
from incdec.studies.backtest.tables import Benchmarks
from incdec.studies.backtest.tally import Tally, joined
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.step_fitting import StepFit
from incdec.studies.execution.runner import Runner
from incdec.studies.execution.task import Task
from incdec.studies.metrics.convergence import Convergence, Verdict
from incdec.studies.strict import refuse


@dataclass(frozen=True)
class BacktestFindings:
    """The tables of a backtest. The first level of each one's index is the forecast error."""

    forecaster: str
    uses_forecasts: bool  # Otherwise their error changes nothing.
    tables: dict[str, pd.DataFrame]
    tightest_branch: str | None
    replay_misses: list[str]  # the figures of perfect foresight that its own bids do not bring about
    verdict: Verdict  # of perfect foresight
    warnings: list[str]
    left_out: list[str]


def run_backtest(
    request: Request, own: Forecaster | None, strict: bool, checkpoints: str | Path | None, progress: Progress
) -> BacktestFindings:
    """A user's `own` forecaster takes the place of the one that the settings name."""
    if reason := why_no_backtest(request):
        raise InputError(reason)
    unlinked, reworded = without_links(request)
    prepared = PreparedCase(unlinked)
    left_out = [*prepared.left_out, *reworded.values()]
    if strict:
        refuse(left_out)
    warnings = [reworded.get(text, text) for text in prepared.warnings]

    settings = prepared.case.settings.backtest
    public = PublicForecasts(prepared.system, prepared.snapshots)
    unused = _why_forecasts_are_unused(settings, own, public)
    errors = sorted(settings.forecast_error)
    if unused and "forecast_error" not in settings.model_fields_set:
        errors = [0.0]
    elif unused and any(errors):
        warnings.append(f"backtest.forecast_error has no effect, since {unused}")

    forecaster = _built_in(settings) if own is None else own
    buses = prepared.system.buses.index.tolist()
    players = [
        Player(each, forecasts, PriceRecord(buses, prepared.weights))
        for each, forecasts in zip(_copies(forecaster, len(errors)), public.tables(errors), strict=True)
    ]
    days = draw_days(prepared)
    # Nothing tells whether a user's code has changed, so its days are never used again.
    identity = repr(errors) if own is None else str(uuid4())
    with Runner(checkpoints=checkpoints) as runner:
        found = list(_play(prepared, days, players, identity, runner, progress))

    convergence = Convergence()
    fit = StepFit()
    for stretch in found:
        convergence.add(stretch.search)
        fit = fit.joined(stretch.step_fit)
    market = joined([stretch.market for stretch in found])
    perfect = joined([stretch.perfect for stretch in found])
    replayed = joined([stretch.replayed for stretch in found])
    benchmarks = Benchmarks(prepared.system, days, market, perfect, replayed)
    played = [joined(of_player) for of_player in zip(*(stretch.played for stretch in found), strict=True)]
    return BacktestFindings(
        forecaster=settings.forecaster if own is None else type(own).__name__,
        uses_forecasts=unused is None,
        tables=_tables(benchmarks, dict(zip(errors, played, strict=True))),
        tightest_branch=benchmarks.tightest_branch,
        replay_misses=benchmarks.replay_misses,
        verdict=convergence.verdict(),
        warnings=[*warnings, *fit.warnings(prepared)],
        left_out=left_out,
    )


def _play(
    prepared: PreparedCase,
    days: list[Day],
    players: list[Player],
    identity: str,
    runner: Runner,
    progress: Progress,
) -> Iterator[Stretch]:
    """One stretch at a time, since each needs the prices of all before it."""
    for stretch in stretches(prepared, days):
        block = range(stretch[0].snapshots.start, stretch[-1].snapshots.stop)
        task = Task(prepared, block, BacktestWork(stretch, identity, players), progress)
        ((_, result),) = runner.solve([task])
        if isinstance(result, Exception):
            raise result
        (found,) = result.value
        # A stretch that comes from a checkpoint has not written its prices yet.
        for player, prices in zip(players, found.prices, strict=True):
            player.record.write(block.start - prepared.snapshots.start, Prices(*prices))
        yield found._replace(prices=[])


def _tables(benchmarks: Benchmarks, played: dict[float, Tally]) -> dict[str, pd.DataFrame]:
    def by_error(table: Callable[[Tally], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({float(error): table(each) for error, each in played.items()}, names=["forecast_error"])

    errors = pd.Index(list(played), name="forecast_error", dtype=float)
    return {
        "totals": by_error(benchmarks.totals),
        "calls": pd.DataFrame([benchmarks.calls(each) for each in played.values()], errors),
        "days": by_error(benchmarks.days),
        "units": by_error(benchmarks.units),
        "gamers": by_error(benchmarks.gamers),
    }


def _built_in(settings: BacktestSettings) -> Forecaster | None:
    """The truth is no forecaster, since none may see it."""
    return {
        "similar-hours": SimilarHours(settings.similar_hours, settings.spot_by_state),
        "yesterday": Yesterday(),
        "none": Forecaster(),
        "truth": None,
    }[settings.forecaster]


def _copies(forecaster: Forecaster | None, count: int) -> list[Forecaster | None]:
    """One for each error, so that what it keeps from day to day stays within its own play."""
    try:
        return [forecaster, *(deepcopy(forecaster) for _ in range(count - 1))]
    except Exception as error:
        raise InputError(
            f"{type(forecaster).__name__} cannot be copied for each forecast error: {error}. Run one at a time."
        ) from None


def _why_forecasts_are_unused(
    settings: BacktestSettings, own: Forecaster | None, public: PublicForecasts
) -> str | None:
    if not public:
        return "no load or availability is a time series."
    if own is None and settings.forecaster != "similar-hours":
        return f"backtest.forecaster={settings.forecaster} reads no forecasts."
    return None
