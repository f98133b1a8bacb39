"""What gaming does to the grid: the flow on its tightest branch, and redispatch over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from incdec.markets.designs import DESIGNS
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable
from incdec.reports.charts.places import places
from incdec.reports.quantities import energy, power, power_scale
from incdec.reports.wording import KWH


def scheduled_flow(briefing: BriefingData) -> Chart | None:
    """The scheduled flow on the tightest branch against its limit, in each design."""
    gamed = briefing.table("peak_branches").query("0 < rating_mw < inf")
    if gamed.empty:
        return None
    excess = gamed.scheduled_flow_mw.abs() - gamed.rating_mw
    loading = gamed.scheduled_flow_mw.abs() / gamed.rating_mw
    name = str((excess if excess.max() > KWH else loading).idxmax())
    branch = gamed[gamed.index == name].iloc[0]
    forward = branch.scheduled_flow_mw >= 0
    flows = pd.Series({d: briefing.table("peak_branches", d).scheduled_flow_mw[name] for d in DESIGNS})
    flows = (flows if forward else -flows).rename_axis("design") + 0.0
    added = flows["gaming"] - flows["market"]
    least = noticeable(briefing).mw
    adds = added >= least
    data = pd.DataFrame({"branch": name, "scheduled_flow_mw": flows, "limit_mw": branch.rating_mw})
    data["added_by_gaming_mw"] = [0, 0, 0, added]

    def draw(axes: Sequence[Axes]) -> None:
        (ax,) = axes
        scale = power_scale(max(flows.abs().max(), branch.rating_mw))
        labels = scale.labels(flows)
        if adds:
            labels[-1] += f" (+{scale.label(added)})"
        names = [style.wrapped(n, 12 if style.is_narrow(ax) else 30) for n in style.DESIGN_NAMES.values()]
        style.labelled_bars(
            ax, names, list(flows / scale.factor), labels, color=list(style.DESIGN_COLOURS.values())
        )
        if adds:
            start = max(flows["market"], 0) / scale.factor
            ax.barh(
                y=3,
                width=flows["gaming"] / scale.factor - start,
                height=0.68,
                left=start,
                fill=False,
                hatch="////",
                edgecolor="white",
                linewidth=0,
            )
        limit = branch.rating_mw / scale.factor
        low = min(0, flows.min() / scale.factor)
        high = max(limit, flows.max() / scale.factor)
        ax.set_xlim(low, high + (high - low) * (0.5 if style.is_narrow(ax) else 0.22))
        ax.axvline(limit, color=style.INK, linewidth=1, linestyle="--", zorder=2)
        for label in ax.texts:
            label.set_bbox(style.BACKED)
        ax.annotate(
            f"Limit {power(branch.rating_mw)}",
            xy=(limit, 1),
            xytext=(0, 2),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="center",
        )
        style.numbers_on(ax, "x", f"Scheduled flow, {scale.unit}")

    ends = (branch.bus0, branch.bus1) if forward else (branch.bus1, branch.bus0)
    where = f"the {branch.kind} {places(briefing).between(*ends)}"
    if branch.kind == "boundary":
        where = f"the boundary {style.short(name, 22)}"
    stranded = briefing.totals.gaming.island_imbalance_mwh
    title = f"The schedule stays within the limit of {where}"
    if excess.max() > KWH:
        mw = power_scale(excess.max())
        title = f"The schedule exceeds the limit of {where} by {mw(excess.max())}"
        if adds:
            title += f", and gaming adds {mw(added)} to the flow"
        elif added <= -least:
            title += f", although gaming takes {mw(-added)} off the flow"
    elif stranded > KWH:
        title = f"Links cannot carry the schedule: {energy(stranded)} of it cannot leave its part of the grid"
    caption = "Only nodal pricing keeps the schedule within the limit by design."
    if adds:
        caption += " The hatched part is what gaming adds."
    if len(gamed) > 1:
        caption += f" This is the tightest of {len(briefing.table('branches')):,} lines and other connections."
    return Chart(
        name="scheduled-flow",
        title=briefing.at_peak(title),
        caption=caption + briefing.when,
        data=data,
        draw=draw,
        panels=int(flows.abs().max() >= least),
        height=1.8,
    )


def over_time(briefing: BriefingData) -> Chart | None:
    """Redispatch without and with gaming, in order of time and as duration curves. Two panels."""
    looks: dict[str, tuple[str, Any]] = {"market": (style.UNGAMED_LINE, "--"), "gaming": (style.GAMING, "-")}
    tables = {design: briefing.table("snapshots", design).query("weight > 0") for design in looks}
    if len(tables["gaming"]) < 2 or not briefing.congested:
        return None
    hours = tables["gaming"].weight
    data = pd.DataFrame(
        {"hours": hours} | {f"{d}_redispatch_mw": t.redispatch_mwh / hours for d, t in tables.items()}
    )

    def draw(axes: Sequence[Axes]) -> None:
        top = data.iloc[:, 1:].to_numpy().max()
        scale = power_scale(top)
        for ax, ranked in zip(axes, (False, True), strict=True):
            for design, (colour, dashes) in looks.items():
                column = f"{design}_redispatch_mw"
                rows = data.sort_values(column, ascending=False) if ranked else data
                edges = np.append(0, rows.hours.cumsum())
                width = 1.3 if ranked or len(data) < 400 else 0.4
                style.stairs(ax, rows[column] / scale.factor, edges, colour, linestyle=dashes, linewidth=width)
            ax.set(xlim=(0, hours.sum()), ylim=(0, (top or 1) / scale.factor * 1.05))
            style.heading(ax, "From most to least" if ranked else "In order of time")
            style.numbers_on(ax, "x", "Hours" if ranked else "Hours from the start")
            style.numbers_on(ax, "y", f"Redispatch, {scale.unit}")
        handles = [Line2D([], [], color=colour, linestyle=dashes) for colour, dashes in looks.values()]
        style.legend_below(axes, handles, [style.DESIGN_NAMES[design] for design in looks])

    added = data.gaming_redispatch_mw - data.market_redispatch_mw
    least = noticeable(briefing).mw
    more = hours[added >= least].sum()
    less = hours[added <= -least].sum()
    of_all = f"of {hours.sum():,.10g} hours"
    if more:
        title = f"Gaming raises redispatch in {more:,.10g} {of_all}"
        title += f", and lowers it in {less:,.10g}" if less else ""
    elif less:
        title = f"Gaming lowers redispatch in {less:,.10g} {of_all}"
    else:
        title = "Gaming leaves redispatch as it is"
    return Chart(
        name="over-time",
        title=title,
        caption="The power that the operator turns up, and so also down, at each time.",
        data=data,
        draw=draw,
        panels=2 if more or less else 0,
        all_panels=2,
        height=2.2,
    )
