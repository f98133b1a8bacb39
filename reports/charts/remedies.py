"""What each remedy achieves, and what it costs."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable, panels_for
from incdec.reports.quantities import energy_scale
from incdec.reports.results.base import table_of
from incdec.reports.results.remedies import what_stops_gaming

MOST_PANELS = 3
MOST_NAMED = 3  # remedies in the title
HEADINGS = {
    "distortion": "Distortion left",
    "windfall": "Windfall",
    "aggravation_mwh": "Added overload",
    "wasted_generation_cost": "Wasted cost",
}
MEANINGS = {
    "distortion": "Distortion is how much gaming still changes each bidder's spot revenue, up or down.",
    "windfall": "The windfall is what bidders earn beyond redispatch at cost, with the same fees and connections.",
    "aggravation_mwh": "Overload is summed over lines, and set against redispatch at cost without a remedy.",
    "wasted_generation_cost": "Wasted cost is what generation costs beyond redispatch at cost without a remedy.",
}


def remedies(briefing: BriefingData) -> Chart | None:
    """Distortion, windfall, added overload and wasted cost under each remedy. Three panels, so one goes."""
    study = briefing.remedies
    money = briefing.money
    if study is None or study.table.gaming_stops["none"]:
        return None
    data = study.table[
        ["settings", "windfall", "aggravation_mwh", "wasted_generation_cost", "gaming_stops", "converged"]
    ]
    # Fees and non-firm connections change cost-based redispatch too, so all are set against that without a remedy.
    baseline = table_of(study, "baselines").T["cost-based"]
    cost = study.table.generation_cost + study.table.get("permit_cost", 0)
    data = data.assign(
        aggravation_mwh=study.table.overload_mwh - baseline.overload_mwh,
        wasted_generation_cost=cost - baseline.generation_cost - baseline.get("permit_cost", 0),
    )
    if "distortion" in study.table:  # Some saved results lack it.
        data = data.assign(distortion=study.table.distortion)
    least = noticeable(briefing, study)
    has_content = {
        column: bool(data[column].abs().max() >= (least.mwh if column.endswith("mwh") else least.money))
        for column in HEADINGS
        if column in data
    }
    shown = panels_for(min(MOST_PANELS, sum(has_content.values())), has_content)

    def draw(axes: Sequence[Axes]) -> None:
        names = [
            ("No remedy" if name == "none" else str(name).capitalize()) + ("" if ok else " (?)")
            for name, ok in data.converged.items()
        ]
        for ax, column in zip(axes, panels_for(len(axes), has_content), strict=True):
            scale_for = energy_scale if column.endswith("mwh") else money.scale
            scale = scale_for(data[column].abs().max())
            named = ax is axes[0] or style.is_narrow(ax)
            values = list(data[column] / scale.factor)
            labels = scale.labels(data[column])
            rows = [name if named else "" for name in names]
            style.labelled_bars(ax, rows, values, labels, room=0.6, color=style.GAMING)
            for bar, name in zip(ax.patches, data.index, strict=True):
                bar.set_alpha(1 if name == "none" else 0.45)
            style.heading(ax, HEADINGS[column])
            style.numbers_on(ax, "x", scale.unit, ticks=3)

    title = what_stops_gaming(data)
    if data.gaming_stops.sum() > MOST_NAMED:
        title = f"{data.gaming_stops.sum()} of {len(data) - 1} remedies stop gaming"
    caption = " ".join(["Bidders have adapted to each remedy.", *(MEANINGS[column] for column in shown)])
    if not study.converged:
        caption += " A question mark means that bids did not settle, so the figures are unsure."
    return Chart(
        name="remedies",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=len(shown),
        all_panels=MOST_PANELS,
        height=0.8 + 0.19 * len(data),
    )
