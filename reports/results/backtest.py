"""The result of a backtest."""

from typing import Any

import pandas as pd

from incdec.reports.backtest_wording import FIGURE_NAMES, backtest_sentences, foresight_changes, percent
from incdec.reports.results.base import Report, assemble, records, summary_of, table_of, verdict_as_dict
from incdec.reports.screen import Screen
from incdec.reports.verdict_wording import convergence_warning
from incdec.reports.wording import listing, number
from incdec.studies.backtest.study import BacktestFindings
from incdec.studies.blocks.request import Request

CALLS = {
    "called_right": "Called right",
    "congested": "Congested",
    "market_congested": "Congested at cost",
    "foreseen": "Foreseen",
    "false_alarms": "False alarms",
}
GAMERS = {
    "gaming_hours": "Hours of\ngaming",
    "gain": "Gain\n€",
    "losing_days": "Days with\na loss",
    "worst_day": "Worst\nday",
    "worst_day_gain": "Gain that\nday, €",
}
MOST_GAMERS_SHOWN = 8


class BacktestResult(Report):
    """What `incdec.backtest` returns. Tables are by forecast error, and docs/backtest.md defines every column."""

    study = "backtest"

    @property
    def captured_share(self) -> pd.DataFrame:
        """Of each figure: 0 is the `market` design and 1 is perfect foresight. NaN where those hardly differ."""
        shares = self.totals.captured_share
        return shares.unstack()[shares.index.unique("figure")]

    @property
    def totals(self) -> pd.DataFrame:
        """Each figure in the `market` design, in the backtest and under perfect foresight."""
        return table_of(self, "totals")

    @property
    def calls(self) -> pd.DataFrame:
        """How often congestion was called right."""
        return table_of(self, "calls")

    @property
    def days(self) -> pd.DataFrame:
        """Each day's outcome and captured shares."""
        return table_of(self, "days")

    @property
    def units(self) -> pd.DataFrame:
        """Each bidder's outcome and captured shares."""
        return table_of(self, "units")

    @property
    def gamers(self) -> pd.DataFrame:
        """For each unit that ever games, its gain over bids at cost, and its worst day."""
        return table_of(self, "gamers")

    @property
    def converged(self) -> bool:
        return summary_of(self)["equilibrium"]["converged"]

    def _headline(self) -> str:
        return " ".join(backtest_sentences(self))


def backtest_result(request: Request, found: BacktestFindings) -> BacktestResult:
    listed = {name: _records(table) for name, table in found.tables.items()}
    return assemble(
        BacktestResult,
        request,
        [*found.warnings, *convergence_warning(found.verdict)],
        found.tables,
        left_out=found.left_out,
        forecaster=found.forecaster,
        uses_forecasts=found.uses_forecasts,
        tightest_branch=found.tightest_branch,
        replay_misses=found.replay_misses,
        equilibrium=verdict_as_dict(found.verdict),
        **listed,
    )


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN, so a share that is left out is null."""
    return [{name: None if pd.isna(value) else value for name, value in row.items()} for row in records(table)]


def print_backtest(result: BacktestResult) -> None:
    screen = Screen.headed_by(result)
    _print_totals(screen, result)
    calls = ([percent(error), *(percent(row[name]) for name in CALLS)] for error, row in _rows(result.calls))
    screen.say(
        "Calls of congestion, as shares of all hours. Foreseen is a share of the congested hours, "
        "and false alarms are a share of the calls:\n"
    )
    screen.table(["Error", *CALLS.values()], calls)
    _print_gamers(screen, result.gamers)


def _print_totals(screen: Screen, result: BacktestResult) -> None:
    totals = result.totals
    has_replay = bool(summary_of(result)["replay_misses"])
    rows = []
    for figure, name in FIGURE_NAMES.items():
        unit = "MWh" if figure.endswith("_mwh") else "€"
        label = f"{name.capitalize()}, {unit}"
        for error, row in _rows(totals[totals.index.get_level_values("figure") == figure].droplevel("figure")):
            amounts = (number(row[column]) for column in ("market", "backtest", "perfect_foresight"))
            rows.append([label, percent(error), *amounts, percent(row.captured_share)])
            label = ""
        if has_replay:
            amounts = (number(row[column]) for column in ("market", "replay", "perfect_foresight"))
            rows.append(["", "replay", *amounts, percent(row.replay_captured_share)])
    screen.table(["", "Forecast\nerror", "Market", "Backtest", "Perfect\nforesight", "Captured\nshare"], rows)
    if has_replay:
        screen.say("The replay has the bids of perfect foresight, cleared by the ordinary rules.\n")
    if falls := [FIGURE_NAMES[figure] for figure, change in foresight_changes(result).items() if change < 0]:
        screen.say(f"Perfect foresight lowers {listing(falls)}, so a share there is a share of a fall.\n")
    if totals.captured_share.isna().any():
        screen.say("A share is left out where the market and perfect foresight hardly differ.\n")


def _print_gamers(screen: Screen, gamers: pd.DataFrame) -> None:
    if gamers.empty:
        return
    errors = gamers.index.get_level_values("forecast_error")
    of_last = gamers[errors == errors.max()].droplevel("forecast_error")
    shown = of_last.nsmallest(MOST_GAMERS_SHOWN, "worst_day_gain")
    which = "The gamers" if len(shown) == len(of_last) else f"{len(shown)} of {len(of_last):,} gamers"
    screen.say(
        f"{which} at an error of {percent(errors.max())}, worst day first. "
        "Gain is over a bid at cost at the same prices:\n"
    )
    rows = ([str(name), *(number(row[column]) for column in GAMERS)] for name, row in _rows(shown))
    screen.table(["Unit", *GAMERS.values()], rows)


def _rows(table: pd.DataFrame) -> list[tuple[Any, "pd.Series[float]"]]:
    return list(table.iterrows())
