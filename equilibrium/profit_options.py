"""What each price-taker earned in one state, and what it could have earned with another spot schedule."""

from collections.abc import Sequence

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.remedies.active import ActiveRemedies
from incdec.markets.remedies.base import Sale
from incdec.markets.settlement.payments import prospects
from incdec.markets.settlement.settlement import LUMP_SUMS, Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE


class ProfitOptions:
    """Arrays are by snapshot and flexible offer. Profits are in €/h at the outcome's prices, without lump sums."""

    def __init__(
        self,
        settlement: Settlement,
        setup: MarketSetup,
        foresees: bool = True,
        remedies: ActiveRemedies | None = None,
    ) -> None:
        """`remedies` are given for offers other than the power system's own."""
        remedies = setup.remedies if remedies is None else remedies
        self.outcome = outcome = settlement.outcome
        self._setup = setup
        inputs = outcome.inputs
        self._flexible = flexible = inputs.offers.flexible
        self._charges = remedies.spot_charges[flexible]

        self.price = outcome.clearing_price[:, flexible]
        self.cost = inputs.cost[:, flexible]
        self.sold = outcome.spot.schedule[:, flexible]
        self.earned = (settlement.margin - settlement.payments.get(LUMP_SUMS, 0.0))[:, flexible]
        self.lower, self.upper = (end[:, flexible] for end in inputs.spot_range)
        self.up, self.down = (price[:, flexible] for price in prospects(outcome, remedies, foresees))
        self._spot_bid = outcome.spot.bids[:, flexible]
        self._awarded = outcome.redispatch.awarded[:, flexible]

    @property
    def least_sale(self) -> Floats:
        """No bid can go beyond the cap, so a unit that is tied there cannot escape the share that it got."""
        tied_at_cap = np.minimum(self.price, self._spot_bid) >= self._setup.spot_terms.cap - SAME_PRICE
        return np.where(tied_at_cap, self.sold, self.lower)

    @property
    def most_sale(self) -> Floats:
        tied_at_floor = np.maximum(self.price, self._spot_bid) <= self._setup.spot_terms.floor + SAME_PRICE
        return np.where(tied_at_floor, self.sold, self.upper)

    def best_profit(self, sold: Floats) -> Floats:
        """After selling `sold`. Profit is linear, so the best move in redispatch is none, or to an end."""
        inputs = self.outcome.inputs
        opens = self.outcome.redispatch.opens[:, None]
        staying = (self.price - self.cost) * sold
        moving = np.maximum(
            self._after_move(sold, inputs.lower[:, self._flexible]),
            self._after_move(sold, inputs.upper[:, self._flexible]),
        )
        in_auction = np.fmax(staying, moving)
        is_forced = self._is_forced()
        if is_forced.any():
            in_auction = np.where(is_forced, self._after_move(sold, self._forced_dispatch(sold)), in_auction)
        profit = np.where(opens, in_auction, staying) + self._integrated_bonus() - self._charge(sold)

        # A trader cannot stay: it closes its position, or pays the penalty.
        is_trader = inputs.offers.virtual_mw[self._flexible] != 0
        if is_trader.any():
            penalty = self._setup.system.settings.traders.penalty * np.abs(sold)
            profit = np.where(is_trader, np.where(opens, moving, -penalty), profit)
        return profit

    def _after_move(self, sold: Floats, final: Floats) -> Floats:
        price_of_move = np.where(final > sold, self.up, self.down)
        return self.price * sold + price_of_move * (final - sold) - self.cost * final

    def _is_forced(self) -> Flags:
        """A unit cannot escape a move at a loss if its redispatch bid is already at the cap or the floor."""
        bid = self.outcome.redispatch.bids[:, self._flexible]
        terms = self._setup.auction_terms
        forced_up = (self._awarded > 0) & (bid >= terms.cap) & (self.cost > bid)
        forced_down = (self._awarded < 0) & (bid <= terms.floor) & (self.cost < bid)
        return forced_up | forced_down

    def _forced_dispatch(self, sold: Floats) -> Floats:
        final = self.sold + self._awarded
        return np.where(self.cost > self.up, np.maximum(final, sold), np.minimum(final, sold))

    def _integrated_bonus(self) -> Floats | float:
        """An integrated unit that bids its local price also keeps what the zonal price lies above it."""
        spot = self.outcome.spot
        if spot.local_price is None:
            return 0.0
        gap = spot.price[:, self.outcome.inputs.offers.bus[self._flexible]] - self.price
        return gap * np.where(gap > 0, self.upper, self.lower)

    def _charge(self, sold: Floats) -> Floats | float:
        if not self._charges:
            return 0.0
        bid = np.select([sold > self.sold, sold < self.sold], [-np.inf, np.inf], default=self._spot_bid)
        sale = Sale(price=self.price, cost=self.cost, bid=bid, sold=sold, lower=self.lower, upper=self.upper)
        return self._charges.on(sale)


def distinct_prices(states: Sequence[ProfitOptions]) -> list[Floats]:
    """The clearing prices of each spot market, which several states may share."""
    return list({id(state.outcome.spot.price): state.price for state in states}.values())
