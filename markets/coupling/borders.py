"""The borders between zones, and the physics of the lines across them. Several coupling methods use these."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import NEGLIGIBLE
from incdec.markets.system.zones import Zones


class Borders(NamedTuple):
    """Each pair of zones that AC branches join."""

    ends: Ints  # by border: its two zones, the lower number first
    branches: Flags  # by border and branch: whether the branch crosses it
    along: Flags  # by branch: whether it counts its flow in the direction of its border

    def rating(self, branch_rating: Floats) -> Floats:
        """MW by border: the sum over its tie lines."""
        return np.where(self.branches, branch_rating, 0).sum(axis=1)

    def ratings(self, rating: Floats, back_rating: Floats) -> tuple[Floats, Floats]:
        """The same forward and backward, for tie lines whose two directions may differ."""
        forward = np.where(self.along, rating, back_rating)
        backward = np.where(self.along, back_rating, rating)
        return self.rating(forward), self.rating(backward)


class Loops(NamedTuple):
    """Equations on the flows of some lines: `rows @ flow = values`."""

    rows: Floats
    values: Floats


def borders(zones: Zones, branch_count: int) -> Borders:
    zones_of_branch = np.sort(zones.ends[:branch_count], axis=1)
    ends = np.unique(zones_of_branch[zones.crossing[:branch_count]], axis=0)
    along = zones.ends[:branch_count, 0] < zones.ends[:branch_count, 1]
    return Borders(ends, branches=np.asarray((zones_of_branch == ends[:, None]).all(axis=2)), along=along)


def incidence(nodes: Ints, positive: Ints, negative: Ints) -> Floats:
    """By node and line: 1 at the line's `positive` end, and −1 at its `negative` end."""
    at_positive = (positive == nodes[:, None]).astype(float)
    at_negative = (negative == nodes[:, None]).astype(float)
    return at_positive - at_negative


def voltage_law(ends: Ints, susceptance: Floats, shift: Floats) -> Loops:
    """Kirchhoff's voltage law: around every loop of these lines, `Σ (flow / susceptance + shift) = 0`."""
    if len(ends):
        loops = null_space(incidence(np.unique(ends), positive=ends[:, 0], negative=ends[:, 1])).T
    else:
        loops = np.zeros((0, 0))
    # A loop of couplers alone puts no limit on their flows.
    loops = loops[(np.abs(loops[:, np.isfinite(susceptance)]) > NEGLIGIBLE).any(axis=1)]
    rows = loops / susceptance
    scale = np.abs(rows).max(axis=1, initial=0)
    return Loops(rows=rows / scale[:, None], values=-(loops @ shift) / scale)
