"""The generators and loads that follow the plain bidding rule, answering all at once.

The rule works snapshot by snapshot. So their offers can be laid side by side as if they were one unit's snapshots.
"""

from dataclasses import replace

import numpy as np

from incdec.agents import bidding_rule
from incdec.agents.beliefs import Belief, Outturn
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.order_book import OrderBook
from incdec.agents.risk import Risk
from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.setup import MarketSetup

MOST_NUMBERS = 100_000  # in one array, so that it stays in the processor's cache


class Crowd:
    """Each member gets the bid that it would have made alone."""

    def __init__(self, setup: MarketSetup, book: OrderBook, anticipates: Flags, risk: Risk) -> None:
        """A charge on the schedule may differ from unit to unit, so then each must answer by itself."""
        self.has_offer = anticipates & setup.system.offers.simple & (not setup.remedies.spot_charges)
        self._offers = np.flatnonzero(self.has_offer)
        self._book = book
        self._risk = risk

    def can_respond(self, observed: ObservedPrices) -> bool:
        """Elsewhere, which rule applies differs from unit to unit."""
        by_state = (observed.spot_price, observed.lower, observed.upper)
        knows_spot_market = all(np.all(values[1:] == values[0]) for values in by_state)
        return bool(self._offers.size) and observed.local_price is None and knows_spot_market

    def respond(self, observed: ObservedPrices) -> None:
        at_once = max(1, MOST_NUMBERS // observed.opens.size)
        for first in range(0, len(self._offers), at_once):
            self._respond(observed, self._offers[first : first + at_once])

    def _respond(self, observed: ObservedPrices, offers: Ints) -> None:
        def side_by_side(by_offer: Floats, columns: Ints = offers) -> Floats:
            return by_offer.take(columns, axis=-1).reshape(*by_offer.shape[:-2], -1)

        forecast = self._book.forecast
        order = self._book.order(offers[0], penalty=0)
        spot_price = side_by_side(observed.spot_price[:1], observed.bus_of_offer[offers])
        shape = (len(observed.probability), spot_price.shape[1])
        spot_price = np.broadcast_to(spot_price, shape)
        belief = Belief(
            probability=observed.probability,
            spot_price=spot_price,
            opens=observed.opens.repeat(len(offers), axis=1),
            raise_price=side_by_side(observed.raise_price),
            lower_price=side_by_side(observed.lower_price),
            lower=np.broadcast_to(side_by_side(observed.lower[:1]), shape),
            upper=np.broadcast_to(side_by_side(observed.upper[:1]), shape),
            sold=side_by_side(observed.sold),
            moved=side_by_side(observed.moved),
            local_price=spot_price,
            last_bid=side_by_side(self._book.spot_bids.T),
            risk=self._risk,
            redispatch_range=order.redispatch_range,
            cost=None if observed.cost is None else side_by_side(observed.cost),
            room_price=0.0 if forecast.room_price is None else side_by_side(forecast.room_price),
            outturn=observed.outturn and Outturn(*map(side_by_side, observed.outturn)),
        )
        lower, upper = map(side_by_side, forecast.spot_range)
        as_one = replace(order.unit, cost=side_by_side(forecast.cost), lower=lower, upper=upper)
        self._book.spot_bids[offers] = bidding_rule.spot_bid(as_one, belief).reshape(-1, len(offers)).T
