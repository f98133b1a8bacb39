"""Regret: what price-takers could still gain at the prices of an outcome.

It is worked out from the ledgers alone. It tries the plans that a unit has and never uses the bidding
rule, so that a fault in that rule or in the search shows here.
"""

from collections.abc import Sequence

import numpy as np

from incdec.agents.best_plan import unit_problems
from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats, Ints
from incdec.markets.settlement.payments import availability_payment, prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE


def regret(settlements: Sequence[Settlement], believed: Floats, risk: Risk, setup: MarketSetup) -> Floats:
    """€ per hour, by snapshot and flexible offer, under the bidders' own odds and attitude to risk."""
    plans = [ProfitOptions(settlements[state], setup) for state in np.flatnonzero(believed).tolist()]
    probability = believed[believed > 0]
    price = np.stack([plan.price for plan in plans])
    if_not, if_sold = (np.stack([plan.best_profit(plan.reachable[end]) for plan in plans]) for end in (0, 1))
    # A bid sells wherever the price reaches it, so the bids worth trying are the prices, and one above them all.
    best = risk.worth(probability, if_not)
    for bid in {id(plan.outcome.spot.price): plan.price for plan in plans}.values():
        best = np.maximum(best, risk.worth(probability, np.where(price >= bid - SAME_PRICE, if_sold, if_not)))
    lost = np.maximum(best - risk.worth(probability, np.stack([plan.earned for plan in plans])), 0)
    offers = setup.system.offers
    for unit in np.flatnonzero(setup.system.linked).tolist():
        own = np.flatnonzero(offers.linked & (offers.unit == unit))
        lost[:, own] = _linked_regret(plans, probability, unit, own) / len(own)
    return lost


def _linked_regret(plans: Sequence["ProfitOptions"], probability: Floats, unit: int, offers: Ints) -> float:
    """€ per hour of the window, against the unit's own best schedule. For a plant that is an integer programme."""
    states = [plan.outcome.inputs for plan in plans]
    assert states[0].own is not None
    prices = (np.stack([getattr(plan, name)[:, offers] for plan in plans]) for name in ("price", "up", "down"))
    problems = unit_problems(states, unit, probability, *prices)
    best = sum(chance * problem.best_profit() for chance, _, problem in problems)
    earned = [plan.earned[:, offers].sum(axis=1) - plan.outcome.operating_cost[:, unit] for plan in plans]
    return max(best - float(np.average(probability @ np.array(earned), weights=states[0].own.weights)), 0)


class ProfitOptions:
    """What each flexible offer earned in one state, and what it could have earned at the same prices."""

    def __init__(self, settlement: Settlement, setup: MarketSetup, foresees: bool = True) -> None:
        self.outcome, self._penalty = settlement.outcome, setup.system.settings.traders.penalty
        inputs, spot, redispatch = self.outcome.inputs, self.outcome.spot, self.outcome.redispatch
        flexible = inputs.offers.flexible
        own, at_bus = np.s_[:, flexible], np.s_[:, inputs.offers.bus[flexible]]
        self.price, self.cost, self.sold = (
            self.outcome.clearing_price[own],
            inputs.cost[own],
            spot.schedule[own],
        )
        receipts = (
            settlement.spot_revenue + settlement.redispatch_revenue - availability_payment(self.outcome, setup)
        )
        self.earned = receipts[own] - self.cost * redispatch.dispatch[own]
        self.range = inputs.spot_range[0][own], inputs.spot_range[1][own]
        # An integrated unit that bids its local price also keeps what the zonal price lies above it.
        gap = spot.price[at_bus] - self.price
        self._lump = gap * np.where(gap > 0, self.range[1], self.range[0])
        self._deliverable = inputs.lower[own], inputs.upper[own]
        self.up, self.down = (price[own] for price in prospects(self.outcome, setup, foresees))
        # A unit cannot escape a move at a loss if its redispatch bid is already at the cap or the floor.
        awarded, bid = redispatch.awarded[own], redispatch.bids[own]
        forced_up = (awarded > 0) & (bid >= setup.auction.cap) & (self.cost > bid)
        self._forced = forced_up | ((awarded < 0) & (bid <= setup.auction.floor) & (self.cost < bid))
        self._final, self._spot_bid, self._monitoring = self.sold + awarded, spot.bids[own], setup.monitoring
        self._virtual = inputs.offers.virtual_mw[flexible] != 0
        # No bid can go beyond the cap or the floor, so a unit tied there cannot escape the share that it got.
        self.reachable = (
            np.where(
                np.minimum(self.price, spot.bids[own]) >= setup.spot.cap - SAME_PRICE, self.sold, self.range[0]
            ),
            np.where(
                np.maximum(self.price, spot.bids[own]) <= setup.spot.floor + SAME_PRICE, self.sold, self.range[1]
            ),
        )

    def best_profit(self, sold: Floats) -> Floats:
        """After selling `sold`. Profit is linear, so the best move in redispatch is none, or to an end."""
        opens = self.outcome.redispatch.opens[:, None]
        staying = (self.price - self.cost) * sold

        def moving_to(end: Floats) -> Floats:
            return self.price * sold + np.where(end > sold, self.up, self.down) * (end - sold) - self.cost * end

        moving = np.maximum(*map(moving_to, self._deliverable))
        in_auction = np.fmax(staying, moving)
        if self._forced.any():
            forced_to = np.where(self.cost > self.up, np.maximum(self._final, sold), np.minimum(self._final, sold))
            in_auction = np.where(self._forced, moving_to(forced_to), in_auction)
        profit = np.where(opens, in_auction, staying) + self._lump
        if self._monitoring.fine:
            bid = np.select([sold > self.sold, sold < self.sold], [-np.inf, np.inf], self._spot_bid)
            profit -= self._monitoring.on_schedule(self.price, self.cost, sold, self.range, bid)
        if self._virtual.any():
            profit = np.where(self._virtual, np.where(opens, moving, -self._penalty * np.abs(sold)), profit)
        return profit
