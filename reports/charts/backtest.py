"""How much of the gaming is left once bidders must forecast congestion."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from incdec.markets.remedies.built_in import WriteMoney
from incdec.reports.backtest_wording import (
    FIGURE_NAMES,
    at_error,
    backtest_sentences,
    bidders_of,
    foresight_changes,
    foresight_sentence,
    percent,
    played_change,
)
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section
from incdec.reports.results.backtest import BacktestResult
from incdec.reports.results.base import summary_of

LOOKS: dict[str, dict[str, Any]] = {
    "redispatch_mwh": {"color": style.INK, "linestyle": "-", "marker": "o"},
    "congestion_cost": {"color": style.UP, "linestyle": "--", "marker": "s"},
    "windfall": {"color": style.GAMING, "linestyle": "-", "marker": "^"},
}
SETTLING = 0.3  # of the days. A share of so few can be anything, and must not set the axis.


def captured_share(briefing: BriefingData) -> Chart | None:
    """The backtest's captured shares: over time, and against the forecast error where several were played."""
    study = briefing.backtest
    if study is None or study.totals.captured_share.isna().all():
        return None
    by_error = study.captured_share.dropna(axis=1)
    figures = by_error.columns.tolist()
    error = float(by_error.index[len(by_error) // 2])
    days = study.days
    days = days[days.index.get_level_values("forecast_error") == error].droplevel("forecast_error")
    so_far = pd.DataFrame({figure: days[f"{figure}_captured_share_so_far"] for figure in figures})
    parts = {"over time": so_far.reset_index().assign(forecast_error=error)}
    if len(by_error) > 1:
        parts["by error"] = by_error.reset_index()
    data = pd.concat(parts, names=["panel"]).droplevel(1)[["forecast_error", "day", *figures]]
    changes = foresight_changes(study)
    labels = [f"{'Rise' if changes[figure] > 0 else 'Fall'} in {FIGURE_NAMES[figure]}" for figure in figures]

    def draw(axes: Sequence[Axes]) -> None:
        over_time, *against_error = axes
        handles = [
            over_time.plot(
                so_far.index, so_far[figure], linewidth=1.3, markevery=[-1], markersize=4, **LOOKS[figure]
            )[0]
            for figure in figures
        ]
        style.heading(over_time, "Up to each day" + (f", at a {percent(error)} error" if against_error else ""))
        style.numbers_on(over_time, "x", "Day", whole=True)
        for ax in against_error:
            for figure in figures:
                ax.plot(by_error.index, by_error[figure], linewidth=1.3, markersize=4, **LOOKS[figure])
            style.heading(ax, "Over all days, by forecast error")
            style.numbers_on(ax, "x", "Error of the public forecasts")
            ax.xaxis.set_major_formatter(lambda value, _: percent(value))
        shown = pd.concat([so_far.iloc[int(SETTLING * len(so_far)) :], by_error])
        for ax in axes:
            _share_axis(ax, least=shown.min().min(), most=shown.max().max())
        style.legend_below(axes, handles, labels)

    caption = (
        "0% is the redispatch market that nobody has foreseen, and 100% is gaming with perfect foresight. "
        f"{foresight_sentence(study, briefing.money)} Play can push a figure beyond either end."
    )
    if summary_of(study)["replay_misses"]:
        caption += (
            " Even the bids of perfect foresight miss it here, so not all of a gap to 100% is forecast error."
        )
    if len(figures) < len(FIGURE_NAMES):
        caption += " A figure is left out where those two hardly differ."
    if not study.converged:
        caption += " No equilibrium with perfect foresight was found, so the shares should not be quoted."
    return Chart(
        name="captured-share",
        title=_finding(study, error, briefing.money),
        caption=caption + _coverage(briefing, study),
        data=data,
        draw=draw,
        panels=len(parts),
        height=2.5,
    )


def _share_axis(ax: Axes, least: float, most: float) -> None:
    low = min(0.0, least)
    high = max(1.0, most)
    ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    for level in (0, 1):
        ax.axhline(level, color=style.MUTED, linewidth=0.6, zorder=1)
    ax.set_ylabel("Captured share")
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _finding(study: BacktestResult, error: float, money: WriteMoney) -> str:
    shares = study.captured_share.dropna(axis=1)
    # The windfall comes last, since a slight shift of the spot price can swing its share.
    figure = next(name for name in ("congestion_cost", "redispatch_mwh", "windfall") if name in shares)
    direction = "rise" if foresight_changes(study)[figure] > 0 else "fall"
    finding = (
        f"{at_error(study, error)}, {bidders_of(study)} {played_change(study, error, figure, money)}, "
        f"{percent(shares[figure][error])} of the {direction} under perfect foresight"
    ).lstrip(", ")
    return finding[0].upper() + finding[1:]


def _coverage(briefing: BriefingData, study: BacktestResult) -> str:
    """Says so where the backtest covers less than the comparison."""
    summary = summary_of(study)
    text = ""
    if summary["settings"]["agents"]["conduct"] != briefing.about["settings"]["agents"]["conduct"]:
        text += " This is for price-takers."
    if set(study.left_out) - set(briefing.result.left_out):
        text += " Storage, ramps, commitment and limits over the horizon are left out here."
    span = summary["snapshots"]
    if span != briefing.about["snapshots"]:
        text += f" To save time, this covers only snapshots {span['start']}:{span['stop']}."
    return text


def the_forecasts(briefing: BriefingData) -> Section:
    heading = "Can bidders foresee congestion?"
    study = briefing.backtest
    if study is None:
        return Section(heading)
    method = (
        "In this backtest nobody is told the prices or their odds. Bidders go through the case day by day, and "
        "know only the past prices at their own bus and the public forecasts of load and availability."
    )
    chart = captured_share(briefing)
    findings = " ".join(backtest_sentences(study, briefing.money))
    return Section(heading, [method, findings if chart else findings + _coverage(briefing, study)], charts=[chart])
