"""The regions, the outline and the labels of a map."""

import numpy as np
import pandas as pd
import pytest
from legible import faults_of
from matplotlib.path import Path

from incdec.reports.charts.area import concave_hull
from incdec.reports.charts.chart import PHONE_WIDTH, Chart
from incdec.reports.charts.places import Places, regions_of
from incdec.reports.charts.point_labels import PointLabels


def test_only_numbered_buses_go_by_their_region():
    buses = pd.DataFrame(
        {"x": [7, 7.5, 13, 10, 13, None], "y": [54, 53.5, 48, 51, 54, None]},
        ["1", "2_220kV", "3", "DE0 4", "Rostock", "6"],
    )
    named = Places(regions_of(buses))
    assert named.groups.tolist() == ["North-west", "North-west", "South-east", "Centre", "Rostock", "6"]
    assert named.between("1", "2_220kV") == "in the north-west (bus 1 to 2_220kV)"
    assert named.between("Rostock", "3") == "from Rostock to the south-east (bus 3)"
    assert [named.at("3"), named.at("6")] == ["in the south-east (bus 3)", "at bus 6"]


def test_a_narrow_area_has_no_east_or_west():
    buses = pd.DataFrame({"x": [10, 10.1], "y": [54, 48]}, ["1", "2"])
    assert regions_of(buses).tolist() == ["north", "south"]


@pytest.mark.parametrize("seed", range(3))
def test_the_outline_holds_every_bus_and_follows_a_bay(seed):
    points = np.random.default_rng(seed).random((600, 2))
    points = points[points.min(axis=1) < 0.5]  # the shape of an L
    corners = concave_hull(points)
    area = Path([*corners, corners[0]], closed=True)
    is_corner = (points[:, None] == corners).all(axis=2).any(axis=1)
    assert (area.contains_points(points) | is_corner).all()
    assert not area.contains_point((0.65, 0.65))


def test_buses_on_a_line_have_no_outline():
    assert len(concave_hull(np.array([[0.0, 0], [1, 1], [2, 2]]))) == 0


def test_labels_of_buses_on_one_spot_make_way():
    drawn = []

    def draw(axes):
        (ax,) = axes
        ax.set_axis_off()
        ax.add_artist(PointLabels(ax, np.full((12, 2), 0.5), [f"Place {n}" for n in range(12)]))
        drawn.extend(ax.texts)

    assert faults_of(Chart("map", "Title", "", pd.DataFrame(), draw), PHONE_WIDTH) == []
    assert sum(label.get_visible() for label in drawn) >= 4
