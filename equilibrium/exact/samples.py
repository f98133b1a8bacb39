"""A game under forecast errors, taken apart into its samples, and the order of their spot prices.

A bid sells wherever the price reaches it. So the share of an offer that is sold can only rise with the price.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.columns import NO_RANGE
from incdec.equilibrium.exact.complementarity import BOUND_NOISE
from incdec.equilibrium.exact.game import Game
from incdec.markets.spot import SpotMarket
from incdec.markets.system.states import Odds


@dataclass(frozen=True)
class Sample(Game):
    """The states that share one spot market, with their odds once that sample has come."""

    states: list[int]  # in the whole game
    weight: float  # its believed probability, with 1 as the largest

    @cached_property
    def hours(self) -> Floats:
        """Costs count by the sample's probability, as those of a window do by its snapshots' weights."""
        return np.full((1, 1), self.weight)


class Samples:
    """The samples of one snapshot. Arrays are by sample, and then by flexible offer or by zone.

    An `order` has a column for each zone, with the samples from the cheapest to the dearest.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        by_market: dict[SpotMarket, list[int]] = {}
        for state, markets in enumerate(game.markets_by_state):
            by_market.setdefault(markets.spot, []).append(state)
        believed = np.array([game.odds.believed[states].sum() for states in by_market.values()])
        self.weights: Floats = believed / believed.max()
        self.each = [self._sample(*pair) for pair in zip(by_market.values(), self.weights.tolist(), strict=True)]

        offers = game.spot_market.inputs.offers
        self.flexible = offers.flexible
        self.zone_count = len(game.setup.zones)
        self.zone_of_offer: Ints = game.setup.zones.of_bus[offers.bus[self.flexible]]
        ranges = np.array([sample.spot_market.inputs.spot_range for sample in self.each])[:, :, 0, self.flexible]
        self.lower: Floats = ranges[:, 0]
        self.size: Floats = ranges[:, 1] - ranges[:, 0]
        self.is_on_offer = self.size > NO_RANGE
        # The noise that removes ties adds up along the order. Within this much, a share is not known.
        self.blur: Floats = BOUND_NOISE * len(self.each) / self.size.clip(min=NO_RANGE)

    def shares(self, schedules: list[Floats]) -> Floats:
        """How much of each offer's range is sold, and NaN where it has none."""
        sold = np.vstack(schedules)[:, self.flexible] - self.lower
        return np.divide(sold, self.size, out=np.full_like(sold, np.nan), where=self.is_on_offer).clip(0, 1)

    def order_at_cost(self) -> Ints:
        """By the prices of bids at cost, and among equal prices by how far up the merit order the market goes."""
        spots = [sample.spot_at_cost for sample in self.each]
        shares = self.shares([spot.schedule for spot in spots])
        always_there = self.is_on_offer.all(axis=0)
        order = []
        for zone in range(self.zone_count):
            bus = np.argmax(self.game.setup.zones.of_bus == zone)
            price = np.array([spot.price[0, bus] for spot in spots])
            sold = shares[:, always_there & (self.zone_of_offer == zone)].sum(axis=1)
            order.append(np.lexsort((sold.round(9), price.round(6))))
        return np.column_stack(order)

    def reordered(self, order: Ints, shares: Floats, prices: Floats) -> Ints:
        """Neighbours in which a zone sells the same shares can change places, so they are sorted by price."""
        columns = []
        for zone, samples in enumerate(order.T):
            steps_up = (shares - self.blur)[samples[1:]] > (shares + self.blur)[samples[:-1]]
            run = np.append(0, steps_up[:, self.zone_of_offer == zone].any(axis=1).cumsum())
            columns.append(samples[np.lexsort((prices[samples, zone].round(6), run))])
        return np.column_stack(columns)

    def ironed(self, order: Ints, prices: Floats) -> Floats:
        """Where prices fall along the order, those samples share their mean."""
        from scipy.optimize import isotonic_regression  # Few runs need it, and it is slow to import.

        ironed = np.empty_like(prices)
        for zone, samples in enumerate(order.T):
            ironed[samples, zone] = isotonic_regression(prices[samples, zone], weights=self.weights[samples]).x
        return ironed

    def neighbours(self, order: Ints) -> tuple[Ints, Ints, Ints]:
        """Each offer with each two samples that follow each other, among those in which it has a range."""
        samples = order[:, self.zone_of_offer].T
        offer, place = np.nonzero(np.take_along_axis(self.is_on_offer.T, samples, axis=1))
        sample = samples[offer, place]
        has_next = np.flatnonzero(np.diff(offer) == 0)
        return offer[has_next], sample[has_next], sample[has_next + 1]

    def _sample(self, states: list[int], weight: float) -> Sample:
        game = self.game
        true, believed = game.odds.true[states], game.odds.believed[states]
        return Sample(
            markets_by_state=[game.markets_by_state[state] for state in states],
            odds=Odds(true=true / true.sum(), believed=believed / believed.sum()),
            strategies=game.strategies,
            anticipates=game.anticipates,
            strategic=game.strategic,
            states=states,
            weight=weight,
        )
