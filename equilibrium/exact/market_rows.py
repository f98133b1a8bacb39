"""The rows that a market puts on what is injected in each snapshot. Most join only once they matter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, Limits

ADDED_AT_ONCE = 20  # per snapshot. Most overloads vanish once the worst are relieved.


class MarketRows:
    """A domain for each snapshot, with the points of all laid end to end, and the constraints that have a row."""

    def __init__(self, domains: Sequence[Domain], limits: Sequence[Limits], watched: list[Ints]) -> None:
        """`watched` has each snapshot's constraints that are known to matter. It grows, for the next attempt."""
        self._domains = domains
        self._limits = limits
        self._watched = watched
        if not watched:
            watched.extend(np.arange(domain.balances) for domain in domains)
        sizes = [domain.places + domain.transfers for domain in domains]
        self._first_point = np.cumsum([0, *sizes])
        self.point_count = int(self._first_point[-1])
        self.is_place = np.concatenate(
            [np.arange(size) < domain.places for size, domain in zip(sizes, domains, strict=True)]
        )
        self.snapshot_of_point = np.repeat(np.arange(len(sizes)), sizes)
        self.transfer_lower = np.concatenate([each.transfer_lower for each in limits])
        self.transfer_upper = np.concatenate([each.transfer_upper for each in limits])
        self._transfer_cost = np.concatenate([each.transfer_cost for each in limits])

    def transfer_cost(self, hours: Floats) -> Floats:
        """€ per MW of each transfer, for a column of the snapshots' weights."""
        return hours[self.snapshot_of_point[~self.is_place], 0] * self._transfer_cost

    def points_of(self, place_of_offer: Ints) -> Ints:
        """By snapshot and offer."""
        return self._first_point[:-1, None] + place_of_offer

    def summing(self, points: Ints) -> sparse.csr_array:
        """Adds up, by point, quantities that lie at these points."""
        entries = (np.ones(points.size), (points.ravel(), np.arange(points.size)))
        return sparse.csr_array(entries, shape=(self.point_count, points.size))

    def split(self, by_point: Floats) -> list[Floats]:
        return np.split(by_point, self._first_point[1:-1])

    def known(self) -> tuple[Any, Floats, Floats]:
        """The watched constraints: their coefficients on the points, and their two bounds."""
        return self._rows(self._watched)

    def newly_tight(self, injection: Floats, room: float) -> tuple[Any, Floats, Floats] | None:
        """The same for those that have less than `room` left and no row yet. They are watched from now on."""
        found = []
        for t, at_points in enumerate(self.split(injection)):
            values = self._domains[t].values(at_points)
            left = np.minimum(self._limits[t].upper - values, values - self._limits[t].lower)
            left[self._watched[t]] = np.inf
            short = np.flatnonzero(left < room)
            if len(short) > ADDED_AT_ONCE:
                # Equal overloads join together, or the order of rows would decide.
                short = short[left[short] <= np.sort(left[short])[ADDED_AT_ONCE] + 1e-6]
            found.append(short)
            self._watched[t] = np.append(self._watched[t], short)
        return self._rows(found) if any(map(len, found)) else None

    def _rows(self, constraints: Sequence[Ints]) -> tuple[Any, Floats, Floats]:
        snapshots = list(zip(self._domains, self._limits, constraints, strict=True))
        blocks = [sparse.csr_array(domain.rows(chosen)) for domain, _, chosen in snapshots]
        return (
            sparse.block_diag(blocks, format="csr"),
            np.concatenate([limits.lower[chosen] for _, limits, chosen in snapshots]),
            np.concatenate([limits.upper[chosen] for _, limits, chosen in snapshots]),
        )
