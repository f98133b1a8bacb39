"""One snapshot of a reported equilibrium, as the point from which a firm deviates.

Clearing the reported bids of one snapshot need not give the reported outcome. An equilibrium may split a tie in its
own way, and linked units may have set the prices. A gain must come from the firm's bids, and not from that gap.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import settle_at_auction_prices
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult


class ReportedEnding:
    """One way in which a state ends under the standing bids, and what becomes of it under others.

    A stage that the ordinary rules would clear differently keeps its reported result as long as every changed bid
    agrees with the reported prices and quantities. In all other cases the ordinary rules clear it.
    """

    def __init__(
        self, markets: StateMarkets, reported: Outcome, standing: BidProfile, asks_price: Flags, stays_open: bool
    ) -> None:
        """Redispatch `stays_open` whatever the bids where it has opened for a whole window."""
        self.markets = markets
        self._spot = reported.spot
        self._auction = reported.redispatch
        self._standing = standing
        self._asks_price = asks_price
        self._stays_open = stays_open

        spot = markets.spot.clear(standing.spot[None])
        has_same_prices = _are_equal(spot.price, self._spot.price)
        self._spot_is_ordinary = has_same_prices and _are_equal(spot.schedule, self._spot.schedule)
        as_reported = self._settle_reported_auction(self._spot, standing.grid)
        ordinary = self._hold_auction(self._spot, standing.grid, as_if_open=stays_open)
        has_same_dispatch = _are_equal(ordinary.outcome.redispatch.dispatch, self._auction.dispatch)
        self._auction_is_ordinary = has_same_dispatch and _are_equal(ordinary.margin, as_reported.margin)

    def clear(self, spot_bids: Floats, grid_bids: Floats) -> Settlement:
        """`spot_bids` have one row."""
        if not self._spot_is_ordinary and self._agree_with_spot(spot_bids[0]):
            spot = replace(self._spot, bids=spot_bids)
        else:
            spot = self.markets.spot.clear(spot_bids)
        if self._auction_is_ordinary or not _are_equal(spot.schedule, self._spot.schedule):
            return self._hold_auction(spot, grid_bids, as_if_open=self._stays_open)
        opens = bool(self._auction.opens[0])
        if not opens or self._agree_with_auction(grid_bids):
            return self._settle_reported_auction(spot, grid_bids)
        return self._hold_auction(spot, grid_bids, as_if_open=True)

    def _hold_auction(self, spot: SpotResult, bids: Floats, as_if_open: bool) -> Settlement:
        known = self.markets.after(spot)
        # A bid keeps its distance from the private cost, which support may move with the spot price.
        as_known = bids + (known.inputs.cost - self.markets.inputs.cost)
        return self._settle(spot, known.redispatch.hold_auction(spot, as_known, as_if_open), foresees=False)

    def _settle_reported_auction(self, spot: SpotResult, bids: Floats) -> Settlement:
        is_standing = bids == self._standing.grid
        auction = replace(self._auction, bids=np.where(is_standing, self._auction.bids, bids))
        return self._settle(spot, auction, foresees=self._asks_price & is_standing)

    def _settle(self, spot: SpotResult, auction: RedispatchResult, foresees: Flags | bool) -> Settlement:
        outcome = Outcome(self.markets.after(spot).inputs, spot, auction)
        return settle_at_auction_prices(outcome, self.markets.setup, foresees)

    def _agree_with_spot(self, bids: Floats) -> bool:
        inputs = self.markets.spot.inputs
        lower, upper = inputs.spot_range
        schedule = self._spot.schedule
        price = self._spot.clearing_price(inputs.offers)
        sells_more = (bids < price - SAME_PRICE) & (schedule < upper - SAME_MW)
        sells_less = (bids > price + SAME_PRICE) & (schedule > lower + SAME_MW)
        return not np.any((sells_more | sells_less) & (bids != self._standing.spot))

    def _agree_with_auction(self, bids: Floats) -> bool:
        """A MWh above the schedule is worth the price for raising, and one below it the price for lowering."""
        inputs = self.markets.inputs
        awarded = self._auction.awarded
        position = inputs.position(self._spot.schedule) + awarded
        raise_price = self._auction.raise_price[:, inputs.offers.bus]
        lower_price = self._auction.lower_price[:, inputs.offers.bus]
        for_one_more = np.where(awarded < -SAME_MW, lower_price, raise_price)
        for_one_less = np.where(awarded > SAME_MW, raise_price, lower_price)
        rises = (bids < for_one_more - SAME_PRICE) & (position < inputs.upper - SAME_MW)
        falls = (bids > for_one_less + SAME_PRICE) & (position > inputs.lower + SAME_MW)
        return not np.any((rises | falls) & (bids != self._standing.grid))


class ReportedMarkets(DeviationMarkets):
    """Markets in which the standing bids give exactly the reported outcome. Each ending counts as a state."""

    def __init__(self, endings: Sequence[ReportedEnding], probability: Floats) -> None:
        super().__init__([ending.markets for ending in endings], probability)
        self._endings = endings

    def clear(self, profile: BidProfile) -> list[Settlement]:
        if not np.array_equal(self._spot_bids[0], profile.spot):
            self._spot_bids = profile.spot[None].copy()  # The spot market reuses its result for the same array.
        return [ending.clear(self._spot_bids, profile.grid) for ending in self._endings]


def _are_equal(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=SAME_MW))
