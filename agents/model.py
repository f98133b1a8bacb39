"""The Mesa model: agents, the markets that they bid into, and one round as a step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import mesa
import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.bidders import Bidder, Generator, Load
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.designs import redispatch_auction
from incdec.markets.exchange import Exchange
from incdec.markets.settlement import Ledger

Array = TypeVar("Array", bound=np.ndarray)


class MarketModel(mesa.Model):
    """`strategies` has one entry for each flexible offer."""

    def __init__(self, exchange: Exchange, strategies: Sequence[Strategy]) -> None:
        system, conditions = exchange.rules.system, exchange.conditions
        super().__init__(rng=system.settings.seed)
        self.exchange = exchange
        self.ledger: Ledger | None = None
        # The share of each snapshot's schedule that a round may revise. Below 1, schedules are averaged.
        self.step_size: Floats = np.ones(len(conditions.snapshots))
        self._prices: dict[str, Belief] = {}

        units = system.units.iloc[conditions.offers.unit[conditions.offers.flexible]]
        labels = zip(units.index, units.kind, units.bus, units.carrier, units.owner, strict=True)
        cost, lower, upper = (_read_only(a.T.copy()) for a in (conditions.cost, conditions.lower, conditions.upper))
        self.bidders: list[Bidder] = []
        for i, (label, strategy) in enumerate(zip(labels, strategies, strict=True)):
            unit = Unit(*label, cost[i], lower[i], upper[i])
            self.bidders.append((Load if unit.kind == "load" else Generator)(self, unit, strategy))
        self.spot_bids, self.redispatch_bids = self._collect_bids()

    def step(self) -> None:
        """Both markets clear on the standing bids. Then every agent sees its prices and bids anew."""
        self.ledger = self._clear_markets()
        self._publish_prices(self.ledger)
        self.agents.do("observe_prices")
        self.agents.do("revise_bids")
        self.spot_bids, self.redispatch_bids = self._collect_bids()

    def prices_at(self, bus: str) -> Belief:
        return self._prices[bus]

    def close(self) -> None:
        """Mesa 3.3 keeps every model that ever had an agent alive, in a table of counters."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _clear_markets(self) -> Ledger:
        spot = self.exchange.clear_zonal(self.spot_bids)
        if self.ledger is not None:
            last, size = self.ledger.outcome.spot.schedule, self.step_size[:, None]
            spot = replace(spot, schedule=np.where(size < 1, last + size * (spot.schedule - last), spot.schedule))
        return redispatch_auction(self.exchange, spot, self.redispatch_bids)

    def _publish_prices(self, ledger: Ledger) -> None:
        spot, redispatch = ledger.outcome.spot, ledger.outcome.redispatch
        certain, opens = _read_only(np.ones(1)), _read_only(redispatch.opens[None])
        price, up, down = (
            _read_only(by_bus.T[:, None]) for by_bus in (spot.price, redispatch.raise_price, redispatch.lower_price)
        )
        buses = enumerate(self.exchange.rules.system.buses.index)
        self._prices = {bus: Belief(certain, price[b], opens, up[b], down[b]) for b, bus in buses}

    def _collect_bids(self) -> tuple[Floats, Floats]:
        bids = np.stack([self.exchange.conditions.cost] * 2)
        for i, bidder in enumerate(self.bidders):
            bids[0, :, i], bids[1, :, i] = bidder.spot_bid, bidder.redispatch_bid
        if np.isnan(bids).any():
            _, t, i = np.argwhere(np.isnan(bids))[0]
            bidder, snapshot = self.bidders[i], self.exchange.conditions.names[t]
            raise InputError(
                f"{type(bidder.strategy).__name__} gave '{bidder.unit.name}' no number as its bid in snapshot "
                f"'{snapshot}'. Redispatch prices are NaN wherever belief.opens is false."
            )
        return bids[0], bids[1]


def _read_only(array: Array) -> Array:
    """Agents share these arrays, so a strategy must not be able to change them."""
    array.flags.writeable = False
    return array
