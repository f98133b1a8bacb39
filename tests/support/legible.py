"""Find what would spoil a figure for its reader."""

from itertools import combinations

import numpy as np
from matplotlib.text import Text

from incdec.reports.charts.chart import house_style


def visible_texts(figure):
    hidden = set()
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            in_use = axis._update_ticks() if ax.axison else []
            for tick in [*axis.majorTicks, *axis.minorTicks]:
                drawn = tick in in_use and low <= tick.get_loc() <= high
                hidden |= {tick.label2} if drawn else {tick.label1, tick.label2}
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in hidden]


def faults_of(chart, width):
    """Text that is cut off or overlaps, and panels whose bars are all 0."""
    with house_style():
        figure = chart.figure(width)
        figure.draw_without_rendering()
        boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in visible_texts(figure)]
    page = figure.bbox
    faults = [("cut off", text) for text, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))]
    faults += [("overlap", s, t) for (s, a), (t, b) in combinations(boxes, 2) if a.overlaps(b)]
    for ax in figure.axes:
        if ax.containers and not np.concatenate([bars.datavalues for bars in ax.containers]).any():
            faults.append(("empty", ax.get_title("left")))
    return [(chart.name, width, *fault) for fault in faults]
