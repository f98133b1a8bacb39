"""The agents that follow the plain bidding rule, answering all at once.

The rule works snapshot by snapshot. So their offers can be laid side by side as if they were one unit's snapshots.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from incdec.agents import bidding_rule
from incdec.agents.beliefs import Belief, Outturn
from incdec.agents.bidder import Bidder
from incdec.agents.generator import Generator
from incdec.agents.load import Load
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.strategies import BestResponse
from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.inputs import MarketInputs

MOST_NUMBERS = 100_000  # in one array, so that it stays in the processor's cache


class Crowd:
    """Each member gets the bid that it would have made alone."""

    def __init__(self, members: Iterable[Bidder], forecast: MarketInputs, spot_orders: Floats) -> None:
        """Bids are entered in `spot_orders`, by offer and snapshot."""
        self._members = list(members)
        self._offers = np.array([order.offer for member in self._members for order in member.orders], dtype=int)
        self._forecast = forecast
        self._spot_orders = spot_orders

    @staticmethod
    def can_join(agent: Bidder) -> bool:
        """A charge on the schedule may differ from unit to unit, so each must answer that by itself."""
        best_responds = all(type(order.strategy) is BestResponse and not order.charges for order in agent.orders)
        return type(agent) in (Generator, Load) and best_responds

    def can_respond(self, observed: ObservedPrices) -> bool:
        """Elsewhere, which rule applies differs from unit to unit."""
        by_state = (observed.spot_price, observed.lower, observed.upper)
        knows_spot_market = all(np.all(values[1:] == values[0]) for values in by_state)
        return bool(self._members) and observed.local_price is None and knows_spot_market

    def respond(self, observed: ObservedPrices) -> None:
        at_once = max(1, MOST_NUMBERS // observed.opens.size)
        for first in range(0, len(self._offers), at_once):
            self._respond(observed, self._offers[first : first + at_once])

    def _respond(self, observed: ObservedPrices, offers: Ints) -> None:
        def side_by_side(by_offer: Floats, columns: Ints = offers) -> Floats:
            return by_offer.take(columns, axis=-1).reshape(*by_offer.shape[:-2], -1)

        forecast = self._forecast
        order = self._members[0].orders[0]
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
            last_bid=side_by_side(self._spot_orders.T),
            risk=self._members[0].risk,
            redispatch_range=order.redispatch_range,
            cost=None if observed.cost is None else side_by_side(observed.cost),
            room_price=0.0 if forecast.room_price is None else side_by_side(forecast.room_price),
            outturn=observed.outturn and Outturn(*map(side_by_side, observed.outturn)),
        )
        lower, upper = map(side_by_side, forecast.spot_range)
        as_one = replace(order.unit, cost=side_by_side(forecast.cost), lower=lower, upper=upper)
        self._spot_orders[offers] = bidding_rule.spot_bid(as_one, belief).reshape(-1, len(offers)).T
