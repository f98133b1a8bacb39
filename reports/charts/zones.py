"""The bidding zones, what each coupling method lets them trade, and the windfall that remains."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.area import area_of, draw_area
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.grid_map import positions
from incdec.reports.charts.noticeable import noticeable
from incdec.reports.charts.section import Section
from incdec.reports.quantities import power_scale
from incdec.reports.results.base import table_of
from incdec.reports.results.zones import gamed_layouts
from incdec.reports.wording import more_or_less

MARKERS = "osD^vP"
LOOKS = {"flow-based": (style.UP, "-", "Flow-based"), "ntc": (style.PLACE_COLOURS[3], "--", "Fixed limits")}
COUPLINGS = {
    "single": "One zone",
    "ntc": "Fixed limits",
    "flow-based": "Flow-based",
    "tie-lines": "Border lines only",
    "coarse-grid": "Simplified grid",
    "integrated": "With key plants",
}


def zone_map(briefing: BriefingData) -> Chart | None:
    """The zones of the first split, and the windfall under each coupling method. Two panels."""
    study = briefing.zones
    money = briefing.money
    if study is None:
        return None
    gamed = gamed_layouts(study)
    if len(gamed) < 2:
        return None
    split = gamed.index[1][0]
    branches = briefing.table("branches").query("kind != 'boundary'")
    at, stretch, located = positions(briefing)
    area = area_of(at.to_numpy(dtype=float), stretch) if located else np.empty((0, 2))
    data = at.assign(zone=study.zones.zone[split])
    names = [
        coupling.replace("single", "one zone") + ("" if ok else " (?)")
        for (_, coupling), ok in zip(gamed.index.to_list(), gamed.converged, strict=True)
    ]
    labels = [
        COUPLINGS.get(coupling, coupling.capitalize()) + ("" if ok else " (?)")
        for (_, coupling), ok in zip(gamed.index.to_list(), gamed.converged, strict=True)
    ]
    least = noticeable(briefing, study).money

    def draw(axes: Sequence[Axes]) -> None:
        places, bars = axes
        draw_area(places, area)
        segments = np.stack([at.loc[branches[end]].to_numpy() for end in ("bus0", "bus1")], axis=1)
        crossing = data.zone[branches.bus0].to_numpy() != data.zone[branches.bus1].to_numpy()
        colours = np.where(crossing, style.INK, "#bbbbbb").tolist()
        places.add_collection(
            LineCollection(list(segments), colors=colours, linewidths=np.where(crossing, 1.2, 0.5), zorder=1)
        )
        handles = []
        for i, (_, buses) in enumerate(data.groupby("zone")):
            colour = style.PLACE_COLOURS[i % len(style.PLACE_COLOURS)]
            size = 45 if len(data) < 30 else 9
            handles.append(
                places.scatter(
                    buses.x,
                    buses.y,
                    size,
                    colour,
                    marker=MARKERS[i % len(MARKERS)],
                    edgecolors=style.MUTED,
                    linewidths=0.2,
                )
            )
        places.set_aspect(stretch)
        places.margins(0.08)
        places.set_axis_off()
        style.heading(places, "Zones")
        if len(handles) <= len(MARKERS):
            style.legend_below(axes, handles, [style.short(zone) for zone in sorted(set(data.zone))])
        scale = money.scale(gamed.windfall.abs().max())
        style.labelled_bars(
            bars, labels, list(gamed.windfall / scale.factor), scale.labels(gamed.windfall), color=style.GAMING
        )
        style.heading(bars, "Windfall")
        style.numbers_on(bars, "x", scale.unit)

    windfalls = gamed.windfall.where(gamed.windfall.abs() >= least, 0)
    low, high = (more_or_less(amount, money) for amount in windfalls.iloc[1:].agg(["min", "max"]))
    span = low if low == high else f"between {low} and {high}"
    title = (
        f"Against redispatch at cost, bidders earn {more_or_less(windfalls.iloc[0], money)} with one zone, "
        f"and {span} with {data.zone.nunique()} zones"
    )
    caption = (
        "Dark lines join zones. Each bar is a way to limit trade between them: fixed limits hold for each border, "
        "and flow-based ones follow the load on the lines. The others count only the border lines, use a grid with "
        "one point per zone, or also count the place of the plants that matter most. "
        "Redispatch at cost has the same zones."
    )
    return Chart(
        name="zones",
        title=title,
        caption=caption + briefing.window(study),
        data=data.assign(**dict(zip(names, gamed.windfall, strict=True))),
        draw=draw,
        panels=2 if windfalls.any() else 0,
        all_panels=2,
        height=3,
    )


def domains(briefing: BriefingData) -> Chart | None:
    """The net positions that flow-based coupling and NTCs allow."""
    if briefing.zones is None:
        return None
    outlines = table_of(briefing.zones, "domains")
    if outlines.empty:
        return None
    data = outlines[outlines.index.get_level_values("split") == outlines.index[0][0]].droplevel("split")
    x_zone, y_zone = (style.short(zone) for zone in data[["x_zone", "y_zone"]].iloc[0])
    shapes = {str(coupling): rows for coupling, rows in data.groupby("coupling")}
    # With two zones, one's export is the other's import.
    flat = bool(np.allclose(data.x_mw, -data.y_mw, atol=0.01))

    def draw(axes: Sequence[Axes]) -> None:
        (ax,) = axes
        scale = power_scale(data[["x_mw", "y_mw"]].abs().to_numpy().max())
        for row, (coupling, corners) in enumerate(shapes.items()):
            (colour, dashes, _) = LOOKS[coupling]
            x = corners.x_mw / scale.factor
            y = corners.y_mw / scale.factor
            if flat:
                ax.barh(row, x.max() - x.min(), 0.6, x.min(), color=colour)
            else:
                ax.fill(x, y, facecolor=(colour, 0.15), edgecolor=colour, linestyle=dashes, linewidth=1.4)
        ax.use_sticky_edges = False
        ax.axvline(0, color=style.MUTED, linewidth=0.6)
        style.numbers_on(ax, "x", f"Net export of {x_zone}, {scale.unit}")
        if flat:
            style.category_axis(ax, [LOOKS[coupling][2] for coupling in shapes])
            return
        ax.axhline(0, color=style.MUTED, linewidth=0.6)
        style.numbers_on(ax, "y", f"Net export of {y_zone}, {scale.unit}")
        handles = [Line2D([], [], color=LOOKS[c][0], linestyle="--" if c == "ntc" else "-") for c in shapes]
        style.legend_below(axes, handles, [LOOKS[coupling][2] for coupling in shapes])

    mw = power_scale(data.x_mw.abs().max())
    most = {coupling: rows.x_mw.max() for coupling, rows in shapes.items()}
    least = noticeable(briefing).mw
    reach: dict[str, list[str]] = {}
    for coupling, export in most.items():
        amount = f"may export {mw(export)}" if export >= least else "may export nothing"
        amount = f"must import {mw(-export)}" if export <= -least else amount
        reach.setdefault(amount, []).append("fixed" if coupling == "ntc" else "flow-based")
    clauses = [f"{amount} under {' or '.join(kinds)} limits" for amount, kinds in reach.items()]
    caption = (
        "The trade that the spot market may schedule at the start of the period. Fixed limits, called NTCs, hold "
        "for each border. Flow-based limits follow the load that trade puts on the lines."
    )
    return Chart(
        name="domains",
        title=f"Zone {str(x_zone).removeprefix('zone').strip()} {', and '.join(clauses)}",
        caption=caption,
        data=data,
        draw=draw,
        panels=int(data[["x_mw", "y_mw"]].abs().to_numpy().max() >= least),
        height=1.3 if flat else 3,
    )


def the_zones(briefing: BriefingData) -> Section:
    return Section("What better zones would do", charts=[zone_map(briefing), domains(briefing)])
