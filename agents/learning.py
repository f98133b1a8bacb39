"""Repeated play: a Mesa model whose step is one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import mesa
import numpy as np

from incdec.agents.model import BiddingModel
from incdec.agents.observed_prices import ObservedPrices, stacked
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Ints
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.prospects import Prospects, prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome


class LearningModel(BiddingModel):
    """Agents know neither the states nor their odds. They see one state a day, and believe what they have seen.

    They start as if they had lived through `learning.naive_days` days without redispatch.
    """

    state: int
    settlement: Settlement

    def __init__(
        self,
        markets_by_state: Sequence[StateMarkets],
        state_by_day: Ints,
        strategies: Sequence[Strategy],
        reporters: Mapping[str, Callable[["LearningModel"], float]],
    ) -> None:
        super().__init__(markets_by_state, strategies)
        self.state_by_day = state_by_day
        self.datacollector = mesa.DataCollector(model_reporters=dict(reporters))
        self._settings = self.setup.system.settings
        self._days: list[Outcome] = []
        self._prices: list[Prospects] = []
        self._weights = np.array([self._settings.learning.naive_days])  # of the naive days, and then of each day

    def step(self) -> None:
        self.state = int(self.state_by_day[len(self._days)])
        markets = self.markets_by_state[self.state]
        spot = markets.spot.clear(self.spot_bids)
        bids = self.in_state(self.redispatch_bids, markets)
        self.settlement = redispatch_auction(markets, spot, bids, self.asks_price)
        self.datacollector.collect(self)
        self._remember(self.settlement.outcome)
        self.publish(self._remembered())

    def _remember(self, today: Outcome) -> None:
        """Earlier days fade, and today counts in full."""
        self._days.append(today)
        self._prices.append(prospects(today, self.setup.remedies, self.setup.auction_terms))
        self._weights = np.append(self._weights * self._settings.learning.memory, 1)

    def _remembered(self) -> ObservedPrices:
        """The naive days as one row, then each day so far."""
        today = self._days[-1]
        never_opens = replace(today.redispatch, opens=np.zeros_like(today.redispatch.opens))
        no_price = np.full_like(today.spot.bids, np.nan)
        observed = ObservedPrices.of(
            outcomes=[replace(today, redispatch=never_opens), *self._days],
            prices=[self._prices[-1]._replace(up=no_price, down=no_price), *self._prices],
            weights=self._weights,
        )
        uncertainty = self._settings.uncertainty
        if any(uncertainty.forecast_error.values()) and not uncertainty.has_late_errors:
            return observed
        # Only the bids have moved the spot price, so the latest is the one to expect.
        return replace(observed, spot_price=stacked([today.spot.price] * len(self._weights)))
