"""The standing bids of a block. Each agent writes into rows of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.cases.arrays import Flags, Floats, read_only
from incdec.markets.remedies.active import SpotCharges
from incdec.markets.setup import MarketSetup
from incdec.markets.system.inputs import MarketInputs


class MakesBids(Protocol):
    """What an agent needs of its `Strategy`."""

    def spot_bid(self, unit: Unit, belief: Belief) -> Floats | float: ...

    def redispatch_bid(self, unit: Unit, belief: Belief) -> Floats | float: ...


@dataclass(slots=True)
class Order:
    """An agent's standing bids for one of its offers, by snapshot. They are rows of the book."""

    offer: int
    unit: Unit
    strategy: MakesBids
    redispatch_range: tuple[float, float]
    charges: SpotCharges
    spot_bid: Floats
    redispatch_bid: Floats
    # Under pay-as-bid, a best response asks for the last tick that still wins. Other bids are paid as they
    # stand. So where a strategy is not known to best-respond, its bids are `compared` with those that would.
    asks_price: Flags
    compared: bool
    room_price: Floats | float
    planned_value: Floats | None = None


class OrderBook:
    """Arrays are by offer and snapshot. All bids start at cost."""

    def __init__(
        self,
        setup: MarketSetup,
        forecast: MarketInputs,
        strategies: Sequence[MakesBids],
        anticipates: Flags,
        is_compared: Flags,
    ) -> None:
        """`anticipates` is by offer, and the other two by flexible offer."""
        self._setup = setup
        self._strategies = strategies
        self._is_compared = is_compared
        self.settings = setup.system.settings
        self.forecast = forecast
        self.spot_bids = forecast.cost.T.copy()
        self.redispatch_bids = forecast.cost.T.copy()
        self.asks_price = np.repeat(anticipates[:, None], len(forecast.snapshots), axis=1)

    def order(self, offer: int, penalty: float) -> Order:
        """`penalty` is as in `Unit`."""
        units = self._setup.remedies.traits.bidders
        charges = self._setup.remedies.spot_charges
        terms = self._setup.auction_terms
        room_price = self.forecast.room_price
        cost, lower, upper = self._known
        unit = Unit(
            name=units.name[offer],
            kind=units.kind[offer],
            bus=units.bus[offer],
            carrier=units.carrier[offer],
            owner=units.owner[offer],
            cost=cost[offer],
            lower=lower[offer],
            upper=upper[offer],
            penalty=penalty,
        )
        return Order(
            offer=offer,
            unit=unit,
            strategy=self._strategies[offer],
            redispatch_range=(terms.floor, terms.cap),
            charges=charges[offer : offer + 1] if charges else charges,
            spot_bid=self.spot_bids[offer],
            redispatch_bid=self.redispatch_bids[offer],
            asks_price=self.asks_price[offer],
            compared=bool(self._is_compared[offer]),
            room_price=0.0 if room_price is None else room_price[:, offer],
        )

    @cached_property
    def _known(self) -> list[Floats]:
        """Each offer's cost and range."""
        return [read_only(values.T.copy()) for values in (self.forecast.cost, *self.forecast.spot_range)]
