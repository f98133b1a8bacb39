"""One day of a backtest: a Mesa model whose agents bid on a forecast, and are settled on what happens."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from incdec.agents.model import BiddingModel
from incdec.agents.observed_prices import ObservedPrices, stacked
from incdec.agents.price_forecast import DayStates
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Floats, read_only
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.prospects import Prospects, prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets, with_references
from incdec.markets.system.incentives import Reference
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult


def play_day(markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates | None) -> Settlement:
    """Units that expect nothing bid their cost in both markets."""
    if expected is None:
        return redispatch_auction(markets, markets.spot.clear_at_cost(), markets.inputs.cost)
    if markets.inputs.cost_depends_on_price:
        markets = _with_expected_support(markets, expected)
    with closing(ForecastingModel(markets, strategies, expected)) as model:
        model.step()
        return model.settlement


def _with_expected_support(markets: StateMarkets, expected: DayStates) -> StateMarkets:
    """Units reckon their support at the spot price that they expect, and are paid it at the one that comes."""
    incentives = markets.inputs.incentives
    assert incentives is not None and incentives.support is not None
    reference = Reference(
        price=np.tensordot(expected.probability, expected.spot_price, axes=1),
        paid_share=np.tensordot(expected.probability, incentives.support.is_paid(expected.spot_price), axes=1),
    )
    return with_references([markets], {markets.spot: reference}, support_is_fixed=False)[0]


class ForecastingModel(BiddingModel):
    """Agents take the forecast's states for those of the world. They bid once, and cannot revise."""

    settlement: Settlement

    def __init__(self, markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates) -> None:
        super().__init__([markets], strategies)
        self._expected = expected

    def step(self) -> None:
        (markets,) = self.markets_by_state
        self.publish(self._as_observed())
        spot = markets.spot.clear(self.spot_bids)
        bids = self.in_state(self.redispatch_bids, markets)
        self.settlement = redispatch_auction(markets, spot, bids, self.asks_price)

    def _as_observed(self) -> ObservedPrices:
        expected = self._expected
        known = self.forecast
        count = len(expected.probability)
        in_auction = self._prospects()
        lower, upper = known.spot_range
        nothing = np.broadcast_to(0.0, (count, *lower.shape))  # A forecast is of prices alone.

        def in_all_states(values: Floats) -> Floats:
            return stacked([values] * count)

        return ObservedPrices(
            probability=read_only(expected.probability),
            bus_of_offer=known.offers.bus,
            spot_price=read_only(expected.spot_price),
            opens=read_only(expected.opens),
            raise_price=read_only(in_auction.up.reshape(count, *lower.shape)),
            lower_price=read_only(in_auction.down.reshape(count, *lower.shape)),
            lower=in_all_states(lower),
            upper=in_all_states(upper),
            sold=nothing,
            moved=nothing,
            local_price=None,
            inputs=[known] * count,
            linked_share=in_all_states(in_auction.linked_share),
            honest_share=in_all_states(in_auction.honest_share),
            cost=None,
        )

    def _prospects(self) -> Prospects:
        """What remedies would leave of the expected prices at today's costs, with the states end to end."""
        expected = self._expected
        count, _, buses = expected.raise_price.shape
        terms = self.setup.auction_terms
        cost = self.forecast.cost
        inputs = replace(self.forecast, cost=np.tile(cost, (count, 1)))
        within_range = cost.clip(terms.floor, terms.cap)
        bids = inputs.cost if np.array_equal(within_range, cost) else np.tile(within_range, (count, 1))
        nothing = np.broadcast_to(0.0, bids.shape)
        spot = SpotResult(bids, schedule=nothing, price=expected.spot_price.reshape(-1, buses))
        auction = RedispatchResult(
            opens=expected.opens.ravel(),
            scheduled_flow=nothing[:, :0],
            bids=bids,
            awarded=nothing,
            dispatch=nothing,
            flow=nothing[:, :0],
            raise_price=expected.raise_price.reshape(-1, buses),
            lower_price=expected.lower_price.reshape(-1, buses),
        )
        return prospects(Outcome(inputs, spot, auction), self.setup.remedies, terms)
