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
from incdec.reports.charts.chart import Chart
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
        moved = briefing.table("buses", design)
        parts[design, "bus"] = at.add_suffix("0").assign(net_redispatch_mwh=moved.raised_mwh - moved.lowered_mwh)
        parts[design, "branch"] = _between_buses(briefing.table("branches", design))[["overload_mwh"]].assign(
            **ends
        )
    data = pd.concat(parts, names=["design", "element", "name"])
    most_moved = data.net_redispatch_mwh.abs().max()
    most_overload = data.overload_mwh.fillna(0).max()
    counts = [int((parts[design, "branch"].overload_mwh > KWH).sum()) for design in SHOWN]
    congested = briefing.congested
    shape = stretch * np.ptp(at.y) / (np.ptp(at.x) or 1e-9)

    def draw(axes: Sequence[Axes]) -> None:
        for ax, design in zip(axes, SHOWN, strict=True):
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
            for name, point in points.iterrows() if len(points) <= MOST_NAMED else ():
                above = point.y0 >= points.y0.mean()
                label = style.plain(style.short(name, 12))
                offset = (0, 10 if above else -10)
                ax.annotate(
                    label,
                    (point.x0, point.y0),
                    offset,
                    textcoords="offset points",
                    ha="center",
                    va="bottom" if above else "top",
                )
            ax.set_aspect(stretch if 0.2 < shape < 5 else "auto")
            ax.margins(0.22 if len(points) <= MOST_NAMED else 0.04)
            ax.set_axis_off()
            style.heading(ax, style.DESIGN_NAMES[design])
        handles = [
            Line2D([], [], color=c, marker=m, linestyle="", markersize=8)
            for m, c in (("v", style.DOWN), ("^", style.UP))
        ]
        labels = [
            f"Turned {word}, up to {energy(max(0, (sign * data.net_redispatch_mwh).max()))}"
            for word, sign in (("down", -1), ("up", 1))
        ]
        if congested:
            overloaded = Line2D([], [], color=style.INK, linewidth=3)
            style.legend_below(
                axes, [*handles, overloaded], [*labels, f"Overload of a branch, up to {energy(most_overload)}"]
            )

    title = f"With gaming, {_branches(counts[1])} overloaded, against {counts[0]:,} without it"
    if counts[0] == counts[1]:
        title = f"With or without gaming, {_branches(counts[1])} overloaded"
    caption = "Line widths and triangle areas have the same scale in both maps, and sum over all snapshots."
    overloaded = briefing.table("branches").query(f"kind == 'boundary' and overload_mwh > {KWH}")
    if boundaries := list(overloaded.index):
        title += ", apart from boundaries"
        caption += f" Boundaries are not drawn. With gaming, the schedule overloads {some(boundaries)}."
    if not located:
        caption += " The case has no coordinates, so positions show only how buses connect."
    return Chart(
        name="map",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=2,
        height=2.4 if len(buses) <= MOST_NAMED else float(np.clip(0.8 + 3.2 * shape, 2.2, 4.2)),
    )


def positions(briefing: BriefingData) -> tuple[pd.DataFrame, float, bool]:
    """Each bus's place, how much longer a unit of y is than one of x, and whether the places are from the case."""
    buses = briefing.table("buses")
    located = bool(buses[["x", "y"]].notna().to_numpy().all() and len(buses[["x", "y"]].drop_duplicates()) > 2)
    at = buses[["x", "y"]] if located else _layout(buses.index, _between_buses(briefing.table("branches")))
    # Degrees of longitude shrink towards the poles.
    degrees = located and at.y.abs().max() < 85 and at.x.abs().max() <= 180
    stretch = 1 / np.cos(np.radians(at.y.mean())) if degrees else 1
    return at, stretch, located


def _between_buses(branches: pd.DataFrame) -> pd.DataFrame:
    """A boundary has no place on the map."""
    return branches[branches.kind != "boundary"]


def _branches(count: int) -> str:
    return {0: "no branch is", 1: "1 branch is"}.get(count, f"{count:,} branches are")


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
    places = dict(zip(buses, nx.rescale_layout(left[:, :2] * np.sqrt(size[:2])), strict=True))
    if len(buses) <= 300:  # Springs part the buses that the scaling puts on one spot.
        nudge = np.random.default_rng(0).normal(scale=0.02, size=(len(buses), 2))
        places = (
            nx.kamada_kawai_layout(graph, pos={b: places[b] + n for b, n in zip(buses, nudge, strict=True)})
            if nx.is_connected(graph)
            else nx.spring_layout(graph, seed=0)
        )
    return pd.DataFrame([places[bus] for bus in buses], buses, ["x", "y"]).round(6)
