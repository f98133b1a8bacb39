"""What each remedy achieves, and what it costs."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.quantities import energy_scale
from incdec.reports.results.base import table_of
from incdec.reports.results.remedies import what_stops_gaming


def remedies(briefing: BriefingData) -> Chart | None:
    """Windfall, added overload and wasted generation cost under each remedy. Three panels."""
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
    panels = {"windfall": "Windfall", "aggravation_mwh": "Added overload", "wasted_generation_cost": "Wasted cost"}

    def draw(axes: Sequence[Axes]) -> None:
        names = [f"{str(name).capitalize()}{'' if ok else ' (?)'}" for name, ok in data.converged.items()]
        for ax, (column, title) in zip(axes, panels.items(), strict=True):
            scale_for = energy_scale if column.endswith("mwh") else money.scale
            scale = scale_for(data[column].abs().max())
            named = ax is axes[0] or style.is_narrow(ax)
            values = list(data[column] / scale.factor)
            labels = scale.labels(data[column])
            shown = [name if named else "" for name in names]
            style.labelled_bars(ax, shown, values, labels, room=0.6, color=style.GAMING)
            for bar, name in zip(ax.patches, data.index, strict=True):
                bar.set_alpha(1 if name == "none" else 0.45)
            style.heading(ax, title)
            unit = f"{scale.unit}, sum over branches" if column == "aggravation_mwh" else scale.unit
            style.numbers_on(ax, "x", unit, ticks=3)

    title = what_stops_gaming(data)
    caption = "Each is measured against cost-based redispatch, once bidders have adapted to the remedy."
    caption += " For the windfall, that has the same fees and connections."
    caption += " The overload is a sum over branches, so power that crosses two overloaded ones counts twice."
    if not study.converged:
        caption += " A question mark means that no equilibrium was found."
    return Chart(
        name="remedies",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=3,
        height=0.8 + 0.19 * len(data),
    )
