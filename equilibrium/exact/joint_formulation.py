"""The games of all samples as one complementarity problem.

Each sample has its own stages. What joins them is that a unit bids once for all, so along its zone's order

    the share of an offer that is sold in one sample  ≤  the share that is sold in the next.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.complementarity import Complementarity, Rows
from incdec.equilibrium.exact.formulation import Formulation, Watched
from incdec.equilibrium.exact.game import Guess
from incdec.equilibrium.exact.pools import Pools
from incdec.equilibrium.exact.samples import Samples
from incdec.markets.solvers.programme import Programme


class JointFormulation:
    """The columns are those of each sample in turn. Rows follow as they are found to matter."""

    def __init__(
        self,
        samples: Samples,
        guesses: Sequence[Guess],
        order: Ints,
        watched: Sequence[Watched],
        *,
        has_pools: bool,
        seed: int,
    ) -> None:
        """Unless it `has_pools`, prices may fall along the order."""
        self.game = samples.game
        self.samples = samples
        self.order = order
        self.parts = [
            Formulation(sample, guess, watched[k], holds_last_resorts=True, seed=seed * len(guesses) + k)
            for k, (sample, guess) in enumerate(zip(samples.each, guesses, strict=True))
        ]
        self._first_column = np.cumsum([0, *(len(part.problem.weight) for part in self.parts)])
        self.first_pool_column = int(self._first_column[-1])
        self._pools = Pools(samples, order if has_pools else order[:1], self.first_pool_column)
        self.column_count = self._pools.column_count
        self.rows_of: list[Ints] = [np.zeros(0, dtype=int) for _ in self.parts]  # in the joint problem

        offers = np.array([self.columns(k, part.spot.offers[0]) for k, part in enumerate(self.parts)])
        self._offer_columns = offers[:, samples.flexible]
        self.problem = self._without_rows().with_rows(self._rising_shares())
        self.share_rows = slice(len(self.problem.row_weight))
        self.problem = self.problem.with_rows(self._pools.rows(self._offer_columns))
        self._add({k: [_all_rows(part.problem)] for k, part in enumerate(self.parts)})

    def columns(self, sample: int, variables: Ints) -> Ints:
        """Of a sample's variables that have a range."""
        return np.asarray(self._first_column[sample] + self.parts[sample].variables.column[variables])

    def by_sample(self, by_column: Floats) -> list[Floats]:
        return np.split(by_column, self._first_column[1:])[:-1]

    def add_tight_rows(self, volumes: Floats, room: float) -> list[Rows]:
        """For the constraints that have less than `room` MW left at these volumes."""
        by_sample = zip(self.parts, self.by_sample(volumes), strict=True)
        return self._add({k: part.add_tight_rows(its, room) for k, (part, its) in enumerate(by_sample)})

    def spot_snapshots(self) -> Ints:
        """All samples are of one snapshot."""
        return np.zeros(self.column_count + len(self.problem.row_weight), dtype=int)

    def on_joint_rows(self, sample: int, on_its_rows: Any) -> sparse.csr_array:
        return _moved(on_its_rows, self.rows_of[sample], len(self.problem.row_weight))

    def _without_rows(self) -> Complementarity:
        problems = [*(part.problem for part in self.parts), self._pools.problem]
        cost = np.concatenate([each.programme.cost for each in problems])
        lower = np.concatenate([each.programme.lower for each in problems])
        upper = np.concatenate([each.programme.upper for each in problems])
        no_rows = sparse.csr_array((0, self.column_count))
        none = np.zeros(0)
        return Complementarity(
            programme=Programme(cost, lower, upper, no_rows, none, none),
            priced=no_rows,
            in_spot=np.concatenate([each.in_spot for each in problems]),
            row_in_spot=none > 0,
            weight=np.concatenate([each.weight for each in problems]),
            row_weight=none,
            noise=np.hstack([each.noise for each in problems]),
        )

    def _rising_shares(self) -> Rows:
        """In MW of the smaller of the two ranges, so that the noise on the volumes' bounds cannot break a row."""
        samples = self.samples
        offer, cheaper, dearer = samples.neighbours(self.order)
        pair = np.array([cheaper, dearer])
        size = samples.size[pair, offer]
        factors = np.array([[1], [-1]]) * size.min(axis=0) / size
        count = len(offer)
        entries = (factors.ravel(), (np.tile(np.arange(count), 2), self._offer_columns[pair, offer].ravel()))
        matrix = sparse.csr_array(entries, shape=(count, self.column_count))
        return Rows(
            matrix=matrix,
            priced=matrix,
            lower=np.full(count, -np.inf),
            upper=(factors * samples.lower[pair, offer]).sum(axis=0),
            in_spot=np.ones(count, dtype=bool),
            weight=np.ones(count),
        )

    def _add(self, by_sample: dict[int, list[Rows]]) -> list[Rows]:
        added = []
        row_count = len(self.problem.row_weight)
        for sample, its_rows in by_sample.items():
            columns = np.arange(*self._first_column[sample : sample + 2])
            if not its_rows:
                continue
            part = self.parts[sample]
            on_pools = self._pools.priced(sample, part.price_per_row(part.spot))
            for rows in its_rows:
                its_numbers = len(self.rows_of[sample]) + np.arange(len(rows.lower))
                self.rows_of[sample] = np.append(self.rows_of[sample], row_count + np.arange(len(rows.lower)))
                row_count += len(rows.lower)
                matrix, priced = (_moved(each, columns, self.column_count) for each in (rows.matrix, rows.priced))
                added.append(rows._replace(matrix=matrix, priced=priced + on_pools[its_numbers]))
        if added:
            matrices, priced_matrices, *by_row = zip(*added, strict=True)
            stacked = [sparse.vstack(blocks, format="csr") for blocks in (matrices, priced_matrices)]
            self.problem = self.problem.with_rows(Rows(*stacked, *map(np.concatenate, by_row)))
        return added


def _all_rows(problem: Complementarity) -> Rows:
    programme = problem.programme
    return Rows(
        matrix=programme.rows,
        priced=problem.priced,
        lower=programme.row_lower,
        upper=programme.row_upper,
        in_spot=problem.row_in_spot,
        weight=problem.row_weight,
    )


def _moved(matrix: Any, columns: Ints, column_count: int) -> sparse.csr_array:
    """A wider matrix, with this one's columns at the given places."""
    narrow = sparse.csr_array(matrix)
    return sparse.csr_array(
        (narrow.data, columns[narrow.indices], narrow.indptr), shape=(narrow.shape[0], column_count)
    )
