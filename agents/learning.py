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
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.payments import RedispatchPrices, prospects
from incdec.markets.settlement.settlement import Settlement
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
        self._days: list[Outcome] = []
        self._prices: list[RedispatchPrices] = []
        self.all_bidders.set("weights", np.array([self.setup.system.settings.learning.naive_days]))

    def step(self) -> None:
        self.state = int(self.state_by_day[len(self._days)])
        markets = self.markets_by_state[self.state]
        self.settlement = redispatch_auction(
            markets, markets.spot.clear(self.spot_bids), self.redispatch_bids, self.foresees
        )
        self.datacollector.collect(self)
        self._days.append(self.settlement.outcome)
        self._prices.append(prospects(self.settlement.outcome, self.setup))
        self.all_bidders.do("remember_day", self.setup.system.settings.learning.memory)
        self.publish(self._record())

    def _record(self) -> ObservedPrices:
        """The naive days as one row, then each day so far."""
        today = self._days[-1]
        no_price, shut = np.full_like(today.spot.bids, np.nan), np.zeros_like(today.redispatch.opens)
        naive = replace(today, redispatch=replace(today.redispatch, opens=shut))
        record = ObservedPrices.of([naive, *self._days], [RedispatchPrices(no_price, no_price), *self._prices])
        if any(self.setup.system.settings.uncertainty.forecast_error.values()):
            return record
        # Without forecast errors, only the bids moved the spot price, so the latest is the one to expect.
        return replace(record, spot_price=stacked([today.spot.price] * len(record.opens)))
