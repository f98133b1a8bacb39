"""The domains of all snapshots of a window, as one set of constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain


class WindowDomains:
    """Each snapshot's domain, with the points of all snapshots numbered end to end.

    A constraint is *watched* once it has been close to its limit, and only watched constraints have a row. All
    LPs of a window share those rows and their latest bases, since the same constraints bind again and again.
    """

    def __init__(self, domains: Sequence[Domain], place_of_offer: Sequence[Ints]) -> None:
        self.by_snapshot = domains
        sizes = [domain.places + domain.transfers for domain in domains]
        self._first_point = np.cumsum([0, *sizes])
        self.point_count = sum(sizes)
        self.snapshot_of_point = np.repeat(np.arange(len(sizes)), sizes)
        self.is_place = np.concatenate(
            [np.arange(size) < domain.places for size, domain in zip(sizes, domains, strict=True)]
        )
        self.point_of_offer = self._first_point[:-1, None] + np.array(place_of_offer)  # by snapshot and offer

        self.rows = sparse.csr_array((0, self.point_count))
        self.watched = np.zeros((0, 2), dtype=int)  # the snapshot and the constraint of each row
        self.bases: dict[tuple[int, int], Any] = {}  # by the shape of an LP
        self.watch([np.arange(domain.balances) for domain in domains])

    def watch(self, constraints: Sequence[Ints]) -> None:
        """Add a row for each of these constraints, which are given by snapshot."""
        entries, points, lengths = [np.zeros(0)], [np.zeros(0, dtype=int)], [np.zeros(1, dtype=int)]
        for domain, chosen, first_point in zip(self.by_snapshot, constraints, self._first_point, strict=False):
            if len(chosen):
                rows = domain.rows(chosen)
                entries.append(rows[rows != 0])
                points.append(first_point + np.nonzero(rows)[1])
                lengths.append(np.count_nonzero(rows, axis=1))
        # One sparse matrix for all snapshots, since making one for each takes longer than a small window's LP.
        starts = np.concatenate(lengths).cumsum()
        added = sparse.csr_array(
            (np.concatenate(entries), np.concatenate(points), starts), shape=(len(starts) - 1, self.point_count)
        )
        self.rows = sparse.vstack([self.rows, added], format="csr")
        snapshot = np.repeat(np.arange(len(constraints)), [len(chosen) for chosen in constraints])
        self.watched = np.vstack([self.watched, np.column_stack([snapshot, np.concatenate(constraints)])])

    def watched_in(self, t: int, rows: slice) -> Ints:
        """The constraints of snapshot `t` that are among these rows."""
        snapshot, constraint = self.watched[rows].T
        return constraint[snapshot == t]

    def split(self, by_point: Floats) -> list[Floats]:
        """An array for each snapshot."""
        return np.split(by_point, self._first_point[1:-1])
