"""The briefing's figures, each a function that draws on matplotlib axes.

Each takes a `Briefing` or a `Result`, and optionally the axes to draw on: one for each of its panels. It returns
the matplotlib figure. On axes of your own, it leaves the title and the fonts to you.

>>> import incdec
>>> from matplotlib.figure import Figure
>>> ax = Figure().subplots()
>>> _ = incdec.figures.scheduled_flow(incdec.run("two-node"), ax)
>>> [float(bar.get_width()) for bar in ax.containers[0]]
[30.0, 40.0, 40.0, 45.0]
"""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from incdec.cases.errors import InputError
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import bidding, congestion, payments, rights, search, sensitivity, storage, zones
from incdec.reports.charts import grid_map as maps
from incdec.reports.charts import remedies as remedy_charts
from incdec.reports.charts.chart import Chart, house_style
from incdec.reports.results.run import Result

__all__ = [
    "domains",
    "grid_map",
    "heat_map",
    "merit_order",
    "over_time",
    "probability",
    "redispatch_auctions",
    "remedies",
    "rounds",
    "scheduled_flow",
    "schedules",
    "siting",
    "waterfall",
    "who_pays",
    "windfall",
    "winners",
    "zone_map",
]


class _Drawing(Protocol):
    def __call__(self, results: BriefingData | Result, axes: Axes | Iterable[Axes] | None = None) -> Figure: ...


def _drawing(build: Callable[[BriefingData], Chart | None]) -> _Drawing:
    def draw(results: BriefingData | Result, axes: Axes | Iterable[Axes] | None = None) -> Figure:
        chart = build(results if isinstance(results, BriefingData) else BriefingData(results))
        if chart is None:
            raise InputError(f"These results have nothing for {build.__name__} to show. See docs/briefing.md.")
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

    draw.__name__ = draw.__qualname__ = build.__name__
    draw.__doc__ = build.__doc__
    return draw


merit_order = _drawing(bidding.merit_order)
redispatch_auctions = _drawing(bidding.redispatch_auctions)
scheduled_flow = _drawing(congestion.scheduled_flow)
over_time = _drawing(congestion.over_time)
grid_map = _drawing(maps.grid_map)
who_pays = _drawing(payments.who_pays)
waterfall = _drawing(payments.waterfall)
windfall = _drawing(payments.windfall)
schedules = _drawing(storage.schedules)
probability = _drawing(sensitivity.probability)
heat_map = _drawing(sensitivity.heat_map)
remedies = _drawing(remedy_charts.remedies)
zone_map = _drawing(zones.zone_map)
domains = _drawing(zones.domains)
winners = _drawing(rights.winners)
siting = _drawing(rights.siting)
rounds = _drawing(search.rounds)
