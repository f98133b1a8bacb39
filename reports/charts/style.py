"""One look for all figures.

Colours are from or near the Okabe-Ito set and differ in lightness too, so they hold in grey and for colour-blind
readers. The designs' colours stand for nothing else.
"""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from incdec.markets.designs import DESIGNS

INK = "#1a1a1a"
MUTED = "#595959"
FAINT = "#dddddd"
DESIGN_COLOURS = {"nodal": "#003f6b", "cost-based": "#9a9a9a", "market": "#8ecdf2", "gaming": "#d55e00"}
DESIGN_NAMES = {name: design.title for name, design in DESIGNS.items()}
GAMING = DESIGN_COLOURS["gaming"]
UNGAMED_LINE = "#3d95c9"  # The market's colour, dark enough for a thin line.
DOWN = "#7fcbb4"
UP = "#8a5ba6"
PLACE_COLOURS = (DOWN, UP, "#f0e9b0", "#3d5c54")

RC: dict[str, Any] = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 8.5,
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Nothing stands above the axes, so each drawing need not search for a title's place.
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "hatch.linewidth": 0.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "incdec",
    "pdf.fonttype": 42,
}
BACKED = {"facecolor": "white", "edgecolor": "none", "pad": 1.2, "alpha": 0.9}


def plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def short(name: object, most: int = 22) -> str:
    """Long names lose their middle, since they tend to differ at the end."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def place(bus: object, most: int = 22) -> str:
    """A bus's name for a sentence, where a bare number would puzzle."""
    return f"bus {short(bus, most)}" if str(bus)[:1].isdigit() else short(bus, most)


def wrapped(text: str, width: int) -> str:
    """A number stays on one line with its unit."""
    tied = re.sub(r"(?<=\d) (?=[MGT]W|million)", "\xa0", text)
    return plain(textwrap.fill(tied, width, break_on_hyphens=False).replace("\xa0", " "))


def is_narrow(ax: Axes) -> bool:
    return bool(ax.figure.bbox.width / ax.figure.dpi < 5)


def heading(ax: Axes, text: str) -> None:
    """A panel's title, wrapped to its share of the figure."""
    spec = ax.get_subplotspec()
    columns = spec.get_gridspec().ncols if spec else 1
    ax.set_title(wrapped(text, int(ax.figure.bbox.width / ax.figure.dpi / columns * 11)), loc="left")


def numbers_on(ax: Axes, which: str, label: str, whole: bool = False, ticks: int = 5) -> None:
    """A numeric axis with its unit, thousands separators and no exponent."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(plain(label))
    if axis.get_scale() == "linear":
        axis.set_major_locator(
            MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
        )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) + 0.0:,.10g}".replace("-", "−")))


def price_axis(ax: Axes, prices: Sequence[float], currency: str, headroom: float = 0.12) -> None:
    """Logarithmic beyond ±100 where a few extreme prices would flatten all others."""
    low = min(0, np.nanmin(prices))
    high = max(1, np.nanmax(prices))
    extreme = bool(high - low > 600)
    if extreme:
        ax.set_yscale("symlog", linthresh=100, linscale=1.5)
        ax.set_yticks(
            [tick for tick in (-1e4, -1e3, -100, -50, 0, 50, 100, 1e3, 1e4) if 2 * low <= tick <= 2 * high]
        )
        bottom = low * 1.5 - 2 if low < 0 else 0
        on_page = ax.yaxis.get_transform()
        start, end = on_page.transform(np.array([bottom, high], dtype=float))
        (top,) = on_page.inverted().transform(np.array([end + headroom * (end - start)]))
        ax.set_ylim(bottom, max(top, 120))
    else:
        bottom = low - 0.04 * (high - low) if low < 0 else 0
        ax.set_ylim(bottom, high + headroom * (high - low))
    numbers_on(ax, "y", f"{currency}/MWh\n(squeezed past ±100)" if extreme else f"{currency}/MWh")


def legend_below(axes: Sequence[Axes], handles: Sequence[Artist], labels: Sequence[str]) -> None:
    figure = axes[0].figure
    # Only constrained layout can make room outside the axes.
    constrained = figure.get_constrained_layout()
    where: dict[str, Any] = {"loc": "outside lower left"} if constrained else {"loc": "best"}
    holder = figure if constrained else axes[-1]
    holder.legend(
        handles, [plain(label) for label in labels], frameon=False, ncols=1 if is_narrow(axes[0]) else 2, **where
    )


def stairs(ax: Axes, values: ArrayLike, edges: ArrayLike, colour: str, fill: bool = False, **look: Any) -> None:
    """A line of steps, or the area between it and zero.

    `Axes.stairs` looks for the extremes of each step as if it were a curve, which takes seconds for a year.
    """
    baseline: Any = 0 if fill else None
    patch = StepPatch(values, edges, baseline=baseline, fill=fill, color=colour, **look)
    ax.add_artist(patch)
    ax.update_datalim(patch.get_path().vertices)
    ax.autoscale_view()


def labelled_bars(
    ax: Axes, names: Sequence[str], values: Sequence[float], labels: Sequence[str], room: float = 0.3, **look: Any
) -> None:
    """Horizontal bars from the top down. Each value is written to the right of its bar, or of zero."""
    ax.barh(range(len(names)), values, height=0.68, **look)
    for row, (value, label) in enumerate(zip(values, labels, strict=True)):
        ax.annotate(label, (max(value, 0), row), xytext=(3, 0), textcoords="offset points", va="center")
    category_axis(ax, names)
    low = min(0, *values)
    high = max(0, *values)
    left = low - 0.03 * (high - low) if low < 0 else 0
    ax.set_xlim(left, high + room * ((high - low) or 1))
    ax.axvline(0, color=MUTED, linewidth=0.8)


def category_axis(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
