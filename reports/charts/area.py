"""The outline of the area that a grid covers, from its buses alone."""

import heapq

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from scipy.spatial import Delaunay, QhullError

from incdec.cases.arrays import Floats

FEW_POINTS = 30  # With fewer, a gap between buses says nothing about the border.
LONGEST_SIDE = 0.1  # as a share of the area's diagonal
MARGIN = 12  # points, across the band around the outermost buses


def concave_hull(points: Floats) -> Floats:
    """The corners of one polygon that holds all points, in order. There are none if the points are on a line.

    Triangles are peeled off the convex hull, longest side first, unless that would cut a point off.
    """
    points = np.unique(points, axis=0)
    try:
        mesh = Delaunay(points - points.mean(axis=0))
    except QhullError:
        return np.empty((0, 2))
    # SciPy lists each triangle anticlockwise, so each side has one triangle on its left.
    apex = {(a, b): c for i, j, k in mesh.simplices.tolist() for a, b, c in ((i, j, k), (j, k, i), (k, i, j))}
    following = {a: b for a, b in apex if (b, a) not in apex}
    limit = LONGEST_SIDE * np.hypot(*np.ptp(points, axis=0)) if len(points) >= FEW_POINTS else np.inf

    def longest_first(a: int, b: int) -> tuple[float, int, int]:
        return -float(np.hypot(*(points[a] - points[b]))), a, b

    sides = sorted(longest_first(a, b) for a, b in following.items())
    while sides and -sides[0][0] > limit:
        _, a, b = heapq.heappop(sides)
        inner = apex[a, b]
        if inner not in following:
            following |= {a: inner, inner: b}
            heapq.heappush(sides, longest_first(a, inner))
            heapq.heappush(sides, longest_first(inner, b))
    ring = [min(following)]
    while len(ring) < len(following):
        ring.append(following[ring[-1]])
    return points[ring]


def area_of(points: Floats, stretch: float) -> Floats:
    """The hull by true distances, in the coordinates of `points`."""
    scale = np.array([1, stretch])
    return concave_hull(points * scale) / scale


def draw_area(ax: Axes, corners: Floats) -> None:
    """A wide round pen gives the margin. A slightly narrower one on top leaves its rim as the outline."""
    if not len(corners):
        return
    for colour, width in (("#b9b4a6", MARGIN + 1.4), ("#f6f4ee", MARGIN)):
        area = Polygon(corners, color=colour, linewidth=width, joinstyle="round", zorder=0, clip_on=False)
        area.set_in_layout(False)
        ax.add_artist(area)
