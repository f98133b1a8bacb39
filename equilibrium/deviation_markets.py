"""One snapshot's markets, cleared again for any bids, so that a firm's effect on prices counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats, Ints
from incdec.markets import designs
from incdec.markets.redispatch import Exchange
from incdec.markets.settlement.settlement import Ledger, spot_revenue


class Profile(NamedTuple):
    """A bid per offer in each stage. In the nodal design, `grid` is the only stage."""

    spot: Floats
    grid: Floats


class Arena:
    """`exchanges` has one for each state that the firms believe possible, each with a single snapshot."""

    def __init__(self, exchanges: Sequence[Exchange], probability: Floats, nodal: bool = False) -> None:
        self.exchanges, self.probability, self.nodal = exchanges, probability, nodal
        self.rules, self.cost = exchanges[0].rules, exchanges[0].conditions.cost[0]
        settings = self.rules.system.settings
        self.tick, self._risk = (
            settings.market.tick,
            Risk(settings.agents.risk_aversion, settings.agents.cvar_level),
        )
        self.grid_terms = self.rules.spot if nodal else self.rules.auction
        self._spot_bids = np.empty((1, 0))

    def clear(self, profile: Profile) -> list[Ledger]:
        if self.nodal:
            return [designs.nodal(exchange, profile.grid[None]) for exchange in self.exchanges]
        if not np.array_equal(self._spot_bids[0], profile.spot):
            self._spot_bids = profile.spot[None].copy()  # The spot market reuses its result for the same array.
        return [
            designs.redispatch_auction(exchange, exchange.spot.clear(self._spot_bids), profile.grid[None])
            for exchange in self.exchanges
        ]

    def profit(self, ledgers: Sequence[Ledger], offers: Ints) -> float:
        """€ per hour for the owner of `offers`, under its beliefs and attitude to risk."""
        by_state = [
            (
                ledger.spot_revenue[0]
                + ledger.redispatch_revenue[0]
                - self.cost * ledger.outcome.redispatch.dispatch[0]
            )[offers].sum()
            for ledger in ledgers
        ]
        return float(self._risk.worth(self.probability, np.array(by_state)))

    def spot_outcomes(self, bids: Floats, offers: Ints) -> tuple[list[bytes], Floats]:
        """For many rows of spot bids at once: a key to the schedule, and the owner's spot revenue."""
        keys, revenue = [], np.zeros(len(bids))
        markets = dict.fromkeys((exchange.spot for exchange in self.exchanges), 0.0)
        for exchange, probability in zip(self.exchanges, self.probability, strict=True):
            markets[exchange.spot] += probability
        for market, probability in markets.items():
            spot = market.clear_each(bids)
            keys.append(spot.schedule.round(6) + 0.0)
            revenue += probability * spot_revenue(spot, market.conditions.offers)[:, offers].sum(axis=1)
        return [row.tobytes() for row in np.hstack(keys)], revenue
