"""Labels for the points of a map, placed so that none touches another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from incdec.cases.arrays import Floats
from incdec.reports.charts.style import BACKED

DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
LENGTHS = np.hypot(*DIRECTIONS.T)
CLEARANCE = 8  # points from the middle of a marker
GAP = 1.5  # points between labels


class PointLabels(Artist):
    """Moves its labels just before they are drawn, since only then is the size of the map known.

    Each goes to the free side of its point that faces most outwards, where there are fewest lines. One that finds
    no room is left out, so the most important come first.
    """

    def __init__(self, ax: Axes, points: Floats, names: Sequence[str]) -> None:
        super().__init__()
        self._ax = ax
        self._points = points
        self._labels = [
            ax.annotate(name, (x, y), (0, 0), textcoords="offset points", ha="center", va="center", zorder=5)
            for name, (x, y) in zip(names, points, strict=True)
        ]
        for label in self._labels:
            label.set_bbox(BACKED | {"pad": 0.5, "alpha": 0.75})
        for artist in (self, *self._labels):
            artist.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        pixels = self._ax.figure.dpi / 72
        room = self._ax.get_position(original=True).transformed(self._ax.figure.transSubfigure)
        centres = self._ax.transData.transform(self._points)
        taken = [Bbox(np.array([centre, centre])).padded((CLEARANCE - GAP - 1) * pixels) for centre in centres]
        # A map that is drawn to scale may be lower than its room, and its heading then lies inside that room.
        taken += [text.get_window_extent(renderer) for text in self._other_texts()]
        for label, centre in zip(self._labels, centres, strict=True):
            label.set_visible(True)
            half = np.array(label.get_window_extent(renderer).size) / 2
            outwards = centre - centres.mean(axis=0)
            for direction in DIRECTIONS[np.argsort(-DIRECTIONS @ outwards / LENGTHS, kind="stable")]:
                shift = direction * (half + CLEARANCE * pixels)
                box = Bbox(np.array([centre + shift - half, centre + shift + half])).padded(GAP * pixels)
                if room.contains(*box.min) and room.contains(*box.max) and not box.count_overlaps(taken):
                    label.xyann = tuple(shift / pixels)
                    taken.append(box)
                    break
            else:
                label.set_visible(False)

    def _other_texts(self) -> list[Text]:
        texts = [child for child in self._ax.get_children() if isinstance(child, Text)]
        return [text for text in texts if text.get_text() and text not in self._labels]
