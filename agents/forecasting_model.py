"""One day of a backtest: a Mesa model whose agents bid on a forecast, and are settled on what happens."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.agents.model import BiddingModel
from incdec.agents.observed_prices import ObservedPrices, stacked
from incdec.agents.price_forecast import DayStates
from incdec.agents.strategies import NOT_STRATEGIC, Strategy
from incdec.cases.arrays import Flags, Floats, read_only
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.prospects import Prospects, prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.incentives import Reference
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult


class DayBids(NamedTuple):
    """What the agents submit, by snapshot and offer."""

    spot: Floats
    redispatch: Floats  # Where support moves a cost with the spot price, the bid keeps its distance from it.
    asks_price: Flags


def play_day(markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates | None) -> Settlement:
    """Units that expect nothing bid their cost in both markets."""
    if expected is None:
        return redispatch_auction(markets, markets.spot.clear_at_cost(), markets.inputs.cost)
    if markets.inputs.cost_depends_on_price:
        return settle_bids(markets, _bids_under_contracts(markets, strategies, expected))
    return settle_bids(markets, _bids(markets, strategies, expected))


def settle_bids(markets: StateMarkets, bids: DayBids) -> Settlement:
    """Both markets clear by their ordinary rules."""
    spot = markets.spot.clear(bids.spot)
    if markets.inputs.cost_depends_on_price:
        # Ties go by private cost, which is known only once the price is. They do not move it.
        spot = markets.spot.with_inputs(markets.after(spot).inputs).clear(bids.spot)
    return redispatch_auction(markets, spot, bids.redispatch, bids.asks_price)


def _bids(markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates) -> DayBids:
    with closing(ForecastingModel(markets, strategies, expected)) as model:
        model.step()
        return DayBids(model.spot_bids, model.redispatch_bids, model.asks_price)


def _bids_under_contracts(markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates) -> DayBids:
    """A contract for difference makes a unit's cost move with the spot price.

    So it bids the least price at which it would want to sell, which needs no forecast and is found by bisection.
    """
    incentives = markets.inputs.incentives
    assert incentives is not None and incentives.support is not None
    support = incentives.support
    has_contract = support.tracks_price

    def bids_at(price: Floats, of_offers: Sequence[Strategy]) -> DayBids:
        reference = Reference(price, paid_share=np.ones_like(price))
        inputs = markets.inputs.with_incentives(replace(incentives, reference=reference))
        at_price = StateMarkets(markets.spot.with_inputs(inputs), inputs, support_is_fixed=True)
        bids = _bids(at_price, of_offers, expected)
        return bids._replace(redispatch=markets.inputs.cost + (bids.redispatch - inputs.cost))

    of_contracts = [each if has_contract[offer] else NOT_STRATEGIC for offer, each in enumerate(strategies)]
    too_low, enough = (np.full(markets.inputs.cost.shape, end) for end in support.price_range)
    while (enough - too_low).max() > SAME_PRICE / 100:
        price = (too_low + enough) / 2
        sells = bids_at(price, of_contracts).spot <= price + SAME_PRICE / 1000
        too_low = np.where(sells, too_low, price)
        enough = np.where(sells, price, enough)
    bids = bids_at(enough, strategies)
    return bids._replace(spot=np.where(has_contract, enough.round(7), bids.spot))


class ForecastingModel(BiddingModel):
    """Agents take the forecast's states for those of the world. They bid once, and cannot revise."""

    def __init__(self, markets: StateMarkets, strategies: Sequence[Strategy], expected: DayStates) -> None:
        super().__init__([markets], strategies)
        self._expected = expected

    def step(self) -> None:
        self.publish(self._as_observed())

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
