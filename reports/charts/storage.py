"""What storage and shifting loads sell on the spot market, beside what they really do."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable, panels_for
from incdec.reports.charts.places import places
from incdec.reports.quantities import energy, power_scale
from incdec.reports.wording import KWH

MOST_SHOWN = 4
REAL = "#b5b5b5"


def schedules(briefing: BriefingData) -> Chart | None:
    """The gamed spot schedule of storage and shifting, and what they do. A panel per unit, for up to four."""
    if briefing.result.schedules.empty:
        return None
    paths = briefing.table("schedules").query("kind != 'generator'").reorder_levels(["unit", "snapshot"])
    if paths.empty:
        return None
    hours = briefing.table("snapshots").weight

    def undone(design: str) -> "np.ndarray":
        table = briefing.table("schedules", design).query("kind != 'generator'")
        return hours.to_numpy() @ (table.spot_mw - table.final_mw).abs().to_numpy().reshape(len(hours), -1)

    units = paths.index.unique("unit")
    gamed = undone("gaming")
    ungamed = undone("market")
    shown = sorted(np.argsort(-gamed, kind="stable")[:MOST_SHOWN].tolist())
    data = paths.loc[units[shown], ["bus", "spot_mw", "final_mw", "spot_level_mwh", "final_level_mwh"]]
    least = noticeable(briefing).mwh
    has_content = {position: bool(gamed[position] >= least) for position in shown}
    count = sum(has_content.values())
    named = places(briefing)

    def draw(axes: Sequence[Axes]) -> None:
        edges = np.append(0, hours.cumsum())
        for ax, position in zip(axes, panels_for(len(axes), has_content), strict=True):
            schedule = data.loc[[units[position]]]
            top = np.abs(schedule[["spot_mw", "final_mw"]].to_numpy()).max()
            scale = power_scale(top)
            style.stairs(ax, schedule.final_mw / scale.factor, edges, REAL, fill=True, linewidth=0)
            style.stairs(ax, schedule.spot_mw / scale.factor, edges, style.GAMING, linewidth=1.5, zorder=3)
            ax.axhline(0, color=style.MUTED, linewidth=0.6)
            reach = 1.12 * (top or 1) / scale.factor
            ax.set(xlim=(0, edges[-1]), ylim=(-reach, reach))
            name = style.short(units[position], 30)
            where = named.at(schedule.bus.iloc[0])
            style.heading(ax, f"{name} {where}: {energy(gamed[position])} off its schedule")
            style.numbers_on(ax, "x", "Hours from the start" if ax is axes[-1] else "")
            style.numbers_on(ax, "y", f"Output, {scale.unit}", ticks=3)
        handles = [Line2D([], [], color=style.GAMING), Patch(color=REAL)]
        style.legend_below(axes, handles, ["Its spot schedule", "What it really does"])

    kinds = set(paths.kind)
    if kinds == {"storage"}:
        who = "Storage departs"
    elif "converter" in kinds:
        who = "Storage and other flexible units depart" if len(kinds) > 1 else "Converters depart"
    elif len(kinds) == 1:
        who = "Shifting loads depart"
    else:
        who = "Storage and shifting depart"
    without = f"by {energy(ungamed.sum())}" if ungamed.sum() >= KWH else "not at all"
    title = f"{who} from the spot schedule by {energy(gamed.sum())} with gaming, and {without} without"
    if gamed.sum() < KWH:
        title = f"{who} nowhere from the spot schedule under gaming"
    caption = (
        "Above zero a unit discharges or consumes less, and below zero it charges or consumes more. "
        "The gap between the line and the area is traded in redispatch."
    )
    if len(units) > count:
        caption += f" It shows the {count} of {len(units)} units with the widest gap."
    return Chart(
        name="schedules",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=count,
        all_panels=len(shown),
        height=1.45,
        stacked=True,
    )
