"""A map of overloads and redispatch."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from incdec.cases.errors import some
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.area import area_of, draw_area
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable
from incdec.reports.charts.places import places, stretch_of
from incdec.reports.charts.point_labels import PointLabels
from incdec.reports.quantities import energy
from incdec.reports.wording import KWH

SHOWN = ("market", "gaming")
MOST_NAMED = 12
PIVOTS = 40


def grid_map(briefing: BriefingData) -> Chart | None:
    """Overloaded branches and net redispatch by bus, without and with gaming. Two panels."""
    buses = briefing.table("buses")
    branches = _between_buses(briefing.table("branches"))
    if len(buses) < 3:
        return None
    at, stretch, located = positions(briefing)
    ends = {f"{axis}{end}": at[axis][branches[f"bus{end}"]].to_numpy() for end in (0, 1) for axis in "xy"}
    parts = {}
    for design in SHOWN:
        table = briefing.table("buses", design)
        parts[design, "bus"] = at.add_suffix("0").assign(net_redispatch_mwh=table.raised_mwh - table.lowered_mwh)
        parts[design, "branch"] = _between_buses(briefing.table("branches", design))[["overload_mwh"]].assign(
            **ends
        )
    data = pd.concat(parts, names=["design", "element", "name"])
    most_moved = data.net_redispatch_mwh.abs().max()
    most_overload = data.overload_mwh.fillna(0).max()
    counts = [int((parts[design, "branch"].overload_mwh > KWH).sum()) for design in SHOWN]
    shape = stretch * np.ptp(at.y) / (np.ptp(at.x) or 1e-9)
    area = area_of(at.to_numpy(dtype=float), stretch) if located else np.empty((0, 2))
    named = places(briefing)
    least = noticeable(briefing).mwh
    moved = {design: parts[design, "bus"].net_redispatch_mwh for design in SHOWN}
    overloads = {design: parts[design, "branch"].overload_mwh for design in SHOWN}
    differs = any((by["gaming"] - by["market"]).abs().sum() >= least for by in (moved, overloads))
    # The busiest get their labels first.
    labelled = at.loc[moved["gaming"].abs().sort_values(ascending=False, kind="stable").index]

    def draw(axes: Sequence[Axes]) -> None:
        for ax, design in zip(axes, SHOWN[-len(axes) :], strict=True):
            draw_area(ax, area)
            lines = parts[design, "branch"]
            points = parts[design, "bus"]
            segments = lines[["x0", "y0", "x1", "y1"]].to_numpy().reshape(-1, 2, 2)
            over = (lines.overload_mwh > KWH).to_numpy()
            # As one line with gaps, since each path of a collection is styled and written on its own.
            grid = np.insert(segments, 2, np.nan, axis=1).reshape(-1, 2)
            ax.add_collection(LineCollection([grid], colors="#bbbbbb", linewidths=0.5, zorder=1))
            widths = 0.6 + 3 * lines.overload_mwh[over] / (most_overload or 1)
            ax.add_collection(
                LineCollection(
                    list(segments[over]), colors=style.INK, linewidths=widths, capstyle="round", zorder=3
                )
            )
            for sign, marker, colour in ((-1, "v", style.DOWN), (1, "^", style.UP)):
                who = points[sign * points.net_redispatch_mwh > KWH]
                size = 130 * who.net_redispatch_mwh.abs() / (most_moved or 1)
                ax.scatter(
                    who.x0,
                    who.y0,
                    size,
                    colour,
                    marker=marker,
                    edgecolors=style.MUTED,
                    linewidths=0.3,
                    zorder=4,
                )
            ax.update_datalim(points[["x0", "y0"]].to_numpy())
            if len(points) <= MOST_NAMED:
                ax.scatter(points.x0, points.y0, 8, style.MUTED, zorder=1)
                names = [style.plain(style.short(name, 12)) for name in labelled.index]
                ax.add_artist(PointLabels(ax, labelled.to_numpy(dtype=float), names))
            ax.set_aspect(stretch if 0.2 < shape < 5 else "auto")
            ax.margins(0.22 if len(points) <= MOST_NAMED else 0.04)
            ax.set_axis_off()
            style.heading(ax, style.DESIGN_NAMES[design] if len(axes) > 1 else "With or without gaming")
        legend = {}
        for word, sign, marker, colour in (("down", -1, "v", style.DOWN), ("up", 1, "^", style.UP)):
            if (most := (sign * data.net_redispatch_mwh).max()) > KWH:
                handle = Line2D([], [], color=colour, marker=marker, linestyle="", markersize=8)
                legend[f"Turned {word}, up to {energy(most)}"] = handle
        if most_overload > KWH:
            legend[f"Overload of a line, up to {energy(most_overload)}"] = Line2D(
                [], [], color=style.INK, linewidth=3
            )
        if legend:
            style.legend_below(axes, list(legend.values()), list(legend))

    without = f"{counts[0]:,}" if counts[0] else "none"
    title = f"With gaming, {_branches(counts[1])} overloaded, against {without} without it"
    if counts[0] == counts[1]:
        title = f"With or without gaming, {_branches(counts[1])} overloaded"
    caption = "Wider lines and larger triangles mean more energy, summed over the whole period."
    if named.by_region:
        by_region = moved["gaming"].groupby(named.regions).sum().drop("", errors="ignore")
        if min(-by_region.min(), by_region.max()) >= least:
            caption += (
                f" With gaming, output is turned down most in the {by_region.idxmin()}, "
                f"and up most in the {by_region.idxmax()}."
            )
    if len(area):
        caption += " The shaded area is drawn around the grid, and is no border."
    overloaded = briefing.table("branches").query(f"kind == 'boundary' and overload_mwh > {KWH}")
    if boundaries := list(overloaded.index):
        title += ", apart from boundaries"
        caption += f" Boundaries are not drawn. With gaming, the schedule overloads {some(boundaries)}."
    if not located:
        caption += " The case has no coordinates, so positions show only what is connected."
    return Chart(
        name="map",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=(2 if differs else 1) if max(most_moved, most_overload) >= least else 0,
        all_panels=2,
        height=2.4 if len(buses) <= MOST_NAMED else float(np.clip(0.8 + 3.2 * shape, 2.2, 4.2)),
    )


def positions(briefing: BriefingData) -> tuple[pd.DataFrame, float, bool]:
    """Each bus's place, how much longer a unit of y is than one of x, and whether the places are from the case."""
    buses = briefing.table("buses")
    located = bool(buses[["x", "y"]].notna().to_numpy().all() and len(buses[["x", "y"]].drop_duplicates()) > 2)
    at = buses[["x", "y"]] if located else _layout(buses.index, _between_buses(briefing.table("branches")))
    return at, stretch_of(at) if located else 1, located


def _between_buses(branches: pd.DataFrame) -> pd.DataFrame:
    """A boundary has no place on the map."""
    return branches[branches.kind != "boundary"]


def _branches(count: int) -> str:
    return {0: "no line is", 1: "1 line is"}.get(count, f"{count:,} lines are")


def _layout(buses: "pd.Index[str]", branches: pd.DataFrame) -> pd.DataFrame:
    """Distances on the page follow hops on the grid: scaling from a few pivot buses, which suits any size."""
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(zip(branches.bus0, branches.bus1, strict=True))
    hops = pd.DataFrame(index=buses)
    pivot = min(buses)
    for _ in range(min(PIVOTS, len(buses))):
        hops[pivot] = pd.Series(nx.single_source_shortest_path_length(graph, pivot))
        pivot = str(hops.fillna(np.inf).min(axis=1).idxmax())
    squared = hops.fillna(hops.max().max() + 1).to_numpy(dtype=float) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    left, size, _ = np.linalg.svd(centred, full_matrices=False)
    spots = dict(zip(buses, nx.rescale_layout(left[:, :2] * np.sqrt(size[:2])), strict=True))
    if len(buses) <= 300:  # Springs part the buses that the scaling puts on one spot.
        nudge = np.random.default_rng(0).normal(scale=0.02, size=(len(buses), 2))
        spots = (
            nx.kamada_kawai_layout(graph, pos={b: spots[b] + n for b, n in zip(buses, nudge, strict=True)})
            if nx.is_connected(graph)
            else nx.spring_layout(graph, seed=0)
        )
    return pd.DataFrame([spots[bus] for bus in buses], buses, ["x", "y"]).round(6)
