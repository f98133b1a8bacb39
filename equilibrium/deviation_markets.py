"""One snapshot's markets, cleared again for any bids, so that a firm's effect on prices counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats, Ints
from incdec.markets import designs
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.settlement import Settlement, spot_revenue


class BidProfile(NamedTuple):
    """A bid per offer in each stage. In the nodal design, `grid` is the only stage."""

    spot: Floats
    grid: Floats


class DeviationMarkets:
    """`markets_by_state` has one for each state that the firms believe possible, each with a single snapshot."""

    def __init__(self, markets_by_state: Sequence[StateMarkets], probability: Floats, nodal: bool = False) -> None:
        self.markets_by_state, self.probability, self.nodal = markets_by_state, probability, nodal
        self.setup, self.cost = markets_by_state[0].setup, markets_by_state[0].inputs.cost[0]
        settings = self.setup.system.settings
        self.tick, self._risk = (
            settings.market.tick,
            Risk(settings.agents.risk_aversion, settings.agents.cvar_level),
        )
        self.grid_terms = self.setup.spot if nodal else self.setup.auction
        self._spot_bids = np.empty((1, 0))

    def clear(self, profile: BidProfile) -> list[Settlement]:
        if self.nodal:
            return [designs.nodal(markets, profile.grid[None]) for markets in self.markets_by_state]
        if not np.array_equal(self._spot_bids[0], profile.spot):
            self._spot_bids = profile.spot[None].copy()  # The spot market reuses its result for the same array.
        return [
            designs.redispatch_auction(markets, markets.spot.clear(self._spot_bids), profile.grid[None])
            for markets in self.markets_by_state
        ]

    def profit(self, settlements: Sequence[Settlement], offers: Ints) -> float:
        """€ per hour for the owner of `offers`, under its beliefs and attitude to risk."""
        by_state = [
            (
                settlement.spot_revenue[0]
                + settlement.redispatch_revenue[0]
                - self.cost * settlement.outcome.redispatch.dispatch[0]
            )[offers].sum()
            for settlement in settlements
        ]
        return float(self._risk.worth(self.probability, np.array(by_state)))

    def spot_outcomes(self, bids: Floats, offers: Ints) -> tuple[list[bytes], Floats]:
        """For many rows of spot bids at once: a key to the schedule, and the owner's spot revenue."""
        keys, revenue = [], np.zeros(len(bids))
        spot_markets = dict.fromkeys((markets.spot for markets in self.markets_by_state), 0.0)
        for markets, probability in zip(self.markets_by_state, self.probability, strict=True):
            spot_markets[markets.spot] += probability
        for market, probability in spot_markets.items():
            spot = market.clear_each(bids)
            keys.append(spot.schedule.round(6) + 0.0)
            revenue += probability * spot_revenue(spot, market.inputs.offers)[:, offers].sum(axis=1)
        return [row.tobytes() for row in np.hstack(keys)], revenue
