"""The briefing's figures, each a function that draws on matplotlib axes.

Each takes a `Briefing` or a `Result`, and optionally the axes to draw on: one for each of its panels. It returns
the matplotlib figure. On axes of your own, it leaves the title and the fonts to you. It also draws the panels
that a briefing leaves out for having nothing to show.

>>> import incdec
>>> from matplotlib.figure import Figure
>>> ax = Figure().subplots()
>>> _ = incdec.figures.scheduled_flow(incdec.run("two-node"), ax)
>>> [float(bar.get_width()) for bar in ax.containers[0]]
[30.0, 40.0, 40.0, 45.0]
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from incdec.cases.errors import InputError
from incdec.reports.briefing_data import BriefingData
from incdec.reports.catalogue import STUDIES, resolve
from incdec.reports.charts.chart import Chart, house_style
from incdec.reports.results.run import Result


class _Drawing(Protocol):
    """The signature that all figures share."""

    def __call__(self, results: BriefingData | Result, axes: Axes | Iterable[Axes] | None = None) -> Figure: ...


def _drawing(build: Callable[[BriefingData], Chart | None]) -> _Drawing:
    def draw(results: BriefingData | Result, axes: Axes | Iterable[Axes] | None = None) -> Figure:
        chart = build(results if isinstance(results, BriefingData) else BriefingData(results))
        if chart is None:
            raise InputError(f"These results have nothing for {build.__name__} to show. See docs/briefing.md.")
        chart = chart.in_full()
        if axes is None:
            with house_style():
                figure = chart.figure()
                figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
            return figure
        panels = list(np.ravel(np.array(axes, dtype=object)))
        if len(panels) != chart.panels:
            raise InputError(f"{build.__name__} draws on {chart.panels} axes, and got {len(panels)}.")
        chart.draw(panels)
        return panels[0].figure

    draw.__name__ = build.__name__
    draw.__qualname__ = build.__name__
    draw.__doc__ = build.__doc__
    return draw


_CHARTS = [resolve(figure) for study in STUDIES for figure in study.figures]
_FIGURES = {build.__name__: _drawing(build) for build in _CHARTS}
globals().update(_FIGURES)
__all__ = sorted(_FIGURES)

if TYPE_CHECKING:

    def __getattr__(name: str) -> _Drawing: ...
