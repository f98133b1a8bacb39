"""Names for places that a reader can find: where buses have only numbers, their region of the compass."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style

COMPASS = np.array(
    [["south-west", "south", "south-east"], ["west", "centre", "east"], ["north-west", "north", "north-east"]]
)
NARROW = 0.25  # An area that is less wide than this share of its length has no sides.


@dataclass(frozen=True)
class Places:
    """Words for the buses of one case."""

    regions: "pd.Series[str]"  # by bus, and empty where its own name serves or it has no coordinates

    @property
    def by_region(self) -> bool:
        """Whether most buses go by their region."""
        return bool((self.regions != "").mean() > 0.5)

    @property
    def groups(self) -> "pd.Series[str]":
        """By bus, a label to add up by: "North-west", or its own name."""
        return self.regions.str.capitalize().where(self.regions != "", self.regions.index.to_series())

    def label(self, bus: object, most: int = 22) -> str:
        """For an axis or a legend, such as "North-west (12)" or "Hamburg"."""
        region = self.regions.get(bus)
        return f"{region.capitalize()} ({style.short(bus, 8)})" if region else style.place(bus, most)

    def at(self, bus: object) -> str:
        """For a sentence, such as "in the north-west (bus 12)" or "at Hamburg"."""
        return f"{'in' if self.regions.get(bus) else 'at'} {self._name(bus)}"

    def between(self, start: object, end: object) -> str:
        """Such as "from Hamburg to the south (bus 7)" or "in the south (bus 7 to 8)"."""
        region = self.regions.get(start)
        if region and region == self.regions.get(end):
            return f"in the {region} ({style.place(start)} to {style.short(end)})"
        return f"from {self._name(start)} to {self._name(end)}"

    def _name(self, bus: object) -> str:
        region = self.regions.get(bus)
        return f"the {region} ({style.place(bus)})" if region else style.place(bus)


def places(briefing: BriefingData) -> Places:
    return Places(regions_of(briefing.table("buses")))


def regions_of(buses: pd.DataFrame) -> "pd.Series[str]":
    """The box around all buses is cut in thirds, from west to east and from south to north."""
    regions = pd.Series("", buses.index)
    located = buses[["x", "y"]].dropna().astype(float)
    if len(located.drop_duplicates()) < 2:
        return regions
    points = located.to_numpy() * [1, stretch_of(located)]
    extent = np.ptp(points, axis=0)
    has_sides = extent >= NARROW * extent.max()
    share = np.where(has_sides, (points - points.min(axis=0)) / np.where(has_sides, extent, 1), 0.5)
    column, row = np.minimum(3 * share, 2).astype(int).T
    regions[located.index] = COMPASS[row, column]
    return regions.where(np.array([_is_a_number(str(bus)) for bus in buses.index]), "")


def stretch_of(points: pd.DataFrame) -> float:
    """How much longer a unit of y is than one of x. Degrees of longitude shrink towards the poles."""
    in_degrees = points.y.abs().max() < 85 and points.x.abs().max() <= 180
    return float(1 / np.cos(np.radians(points.y.mean()))) if in_degrees else 1.0


def _is_a_number(name: str) -> bool:
    """
    >>> [_is_a_number(name) for name in ("12", "12_220kV", "BE0 3", "Bus 4", "Köln 2", "A")]
    [True, True, True, True, False, False]
    """
    rest = re.sub("bus|node", "", name, flags=re.IGNORECASE)
    return bool(re.search(r"\d", rest)) and not re.search(r"[^\W\d_]{3}|[^\x00-\u052f]", rest)
