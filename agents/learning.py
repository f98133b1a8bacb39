"""Repeated play: a Mesa model whose step is one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import mesa
import numpy as np

from incdec.agents.model import BiddingModel
from incdec.agents.observed_prices import Record, stacked
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Ints
from incdec.markets.designs import redispatch_auction
from incdec.markets.redispatch import Exchange
from incdec.markets.settlement.payments import UnitPrices, prospects
from incdec.markets.settlement.settlement import Ledger
from incdec.markets.system.outcome import Outcome


class LearningModel(BiddingModel):
    """Agents know neither the states nor their odds. They see one state a day, and believe what they have seen.

    They start as if they had lived through `learning.naive_days` days without redispatch.
    """

    state: int
    ledger: Ledger

    def __init__(
        self,
        exchanges: Sequence[Exchange],
        state_by_day: Ints,
        strategies: Sequence[Strategy],
        reporters: Mapping[str, Callable[["LearningModel"], float]],
    ) -> None:
        super().__init__(exchanges, strategies)
        self.state_by_day = state_by_day
        self.datacollector = mesa.DataCollector(model_reporters=dict(reporters))
        self._days: list[Outcome] = []
        self._prices: list[UnitPrices] = []
        self.all_bidders.set("weights", np.array([self.rules.system.settings.learning.naive_days]))

    def step(self) -> None:
        self.state = int(self.state_by_day[len(self._days)])
        exchange = self.exchanges[self.state]
        self.ledger = redispatch_auction(
            exchange, exchange.spot.clear(self.spot_bids), self.redispatch_bids, self.foresees
        )
        self.datacollector.collect(self)
        self._days.append(self.ledger.outcome)
        self._prices.append(prospects(self.ledger.outcome, self.rules))
        self.all_bidders.do("remember_day", self.rules.system.settings.learning.memory)
        self.publish(self._record())

    def _record(self) -> Record:
        """The naive days as one row, then each day so far."""
        today = self._days[-1]
        no_price, shut = np.full_like(today.spot.bids, np.nan), np.zeros_like(today.redispatch.opens)
        naive = replace(today, redispatch=replace(today.redispatch, opens=shut))
        record = Record.of([naive, *self._days], [UnitPrices(no_price, no_price), *self._prices])
        if any(self.rules.system.settings.uncertainty.forecast_error.values()):
            return record
        # Without forecast errors, only the bids moved the spot price, so the latest is the one to expect.
        return replace(record, spot_price=stacked([today.spot.price] * len(record.opens)))
