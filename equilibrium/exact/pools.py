"""Keep a zone's price from falling along its order, by letting neighbouring samples share one price.

Where two samples share a price, no bid tells them apart, and the market's ties decide who sells more in the second.
Those places go by a toll on each step up in an offer's share. The toll is paid by nobody and only rations:

    toll ≥ 0,   rise in price ≥ 0,   and one of the two is zero.

An offer that does best net of the tolls earns at least what any bid would, since a bid steps up only between
different prices, where there is no toll.
"""

from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Ints
from incdec.equilibrium.exact.columns import GameVariables
from incdec.equilibrium.exact.complementarity import Rows
from incdec.equilibrium.exact.samples import Samples


class Pools:
    """Two columns and a row for each zone and each two neighbours in its order.

    The first column's reduced cost is the rise in price, and the row's price is the toll. The row binds only once
    that column has left zero. The second column caps the toll: a zone whose price is set by trade may have to
    give up all steps between two samples, which can then change places.
    """

    def __init__(self, samples: Samples, order: Ints, first_column: int) -> None:
        self._samples = samples
        self._order = order
        terms = samples.game.setup.true_terms
        none = np.zeros(order[1:].shape)
        noise = np.random.default_rng(0).random((2, 3, *none.shape))
        most_toll = (terms.cap - terms.floor) * len(order)
        variables = GameVariables()
        # With no weight, they stay at zero while beliefs are iterated.
        shares_price = variables.add(none, none + 2, in_spot=True, weight=0, noise=noise[0])
        at_most_toll = variables.add(none, none + 2, cost=most_toll, in_spot=True, noise=noise[1])
        self._shares_price = first_column + shares_price
        self._at_most_toll = first_column + at_most_toll
        self.column_count = first_column + variables.count
        self.problem = variables.problem()

    def rows(self, offer_columns: Ints) -> Rows:
        """`offer_columns` are by sample and flexible offer."""
        count = self._shares_price.size
        capped = self._picking(self._at_most_toll)
        return Rows(
            matrix=self._picking(self._shares_price) - capped,
            priced=self._steps(offer_columns) - capped,
            lower=np.full(count, -np.inf),
            upper=np.ones(count),
            in_spot=np.ones(count, dtype=bool),
            weight=np.ones(count),
        )

    def priced(self, sample: int, price_per_row: Any) -> sparse.csr_array:
        """What each of a sample's rows adds to `Ã`, given how they make up the prices in its spot market."""
        sign = (self._order[:-1] == sample).astype(float) - (self._order[1:] == sample)
        pair, zone = np.nonzero(sign)
        entries = (sign[pair, zone], (zone, self._shares_price[pair, zone]))
        by_zone = sparse.csr_array(entries, shape=(price_per_row.shape[0], self.column_count))
        return sparse.csr_array(price_per_row.T @ by_zone)

    def _steps(self, offer_columns: Ints) -> sparse.csr_array:
        """The step up in each offer's share, times its mean size."""
        samples = self._samples
        offers = np.flatnonzero(samples.is_on_offer.any(axis=0))
        zone = samples.zone_of_offer[offers]
        in_order = self._order[:, zone]
        # An offer keeps its share through the samples in which it has no range.
        has_range = samples.is_on_offer[in_order, offers]
        places = np.where(has_range, np.arange(len(in_order))[:, None], has_range.argmax(axis=0))
        sample = np.take_along_axis(in_order, np.maximum.accumulate(places, axis=0), axis=0)

        pair, offer = np.nonzero(sample[1:] != sample[:-1])
        ends = np.array([sample[pair + 1, offer], sample[pair, offer]]), offers[offer]
        factors = np.array([[1], [-1]]) * samples.size.mean(axis=0)[offers[offer]] / samples.size[ends]
        rows = np.tile(pair * samples.zone_count + zone[offer], 2)
        shape = (self._shares_price.size, self.column_count)
        return sparse.csr_array((factors.ravel(), (rows, offer_columns[ends].ravel())), shape=shape)

    def _picking(self, columns: Ints) -> sparse.csr_array:
        entries = (np.ones(columns.size), (np.arange(columns.size), columns.ravel()))
        return sparse.csr_array(entries, shape=(columns.size, self.column_count))
