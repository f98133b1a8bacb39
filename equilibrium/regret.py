"""Regret: what price-takers could still gain at the prices of an outcome.

It is worked out from the ledger alone. It tries the plans that a unit has and never uses the bidding
rule, so that a fault in that rule or in the search shows here.
"""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.grid_auction import Terms
from incdec.markets.precision import SAME_PRICE
from incdec.markets.settlement import Ledger


def regret(ledger: Ledger, spot_terms: Terms) -> Floats:
    """€ per hour, by snapshot and flexible offer."""
    outcome, conditions = ledger.outcome, ledger.outcome.conditions
    own = np.s_[:, conditions.offers.flexible]
    at_bus = np.s_[:, conditions.offers.bus[conditions.offers.flexible]]
    cost, ends = conditions.cost[own], (conditions.lower[own], conditions.upper[own])
    up, down = outcome.redispatch.raise_price[at_bus], outcome.redispatch.lower_price[at_bus]

    def best_profit_after_selling(sold: Floats) -> Floats:
        spot_revenue = outcome.spot.price[at_bus] * sold
        staying = spot_revenue - cost * sold
        moving = [spot_revenue + np.where(end > sold, up, down) * (end - sold) - cost * end for end in ends]
        return np.where(outcome.redispatch.opens[:, None], np.max([staying, *moving], axis=0), staying)

    # No bid can go beyond the cap or the floor, so a unit tied there cannot escape the share that it got.
    price, bid, got = outcome.spot.price[at_bus], outcome.spot.bids[own], outcome.spot.schedule[own]
    least = np.where(np.minimum(price, bid) >= spot_terms.cap - SAME_PRICE, got, ends[0])
    most = np.where(np.maximum(price, bid) <= spot_terms.floor + SAME_PRICE, got, ends[1])
    # Profit is linear between the ends of the range, so the best plan lies at one of them.
    best = np.max([best_profit_after_selling(sold) for sold in (least, most)], axis=0)
    earned = ledger.spot_revenue[own] + ledger.redispatch_revenue[own] - cost * outcome.redispatch.dispatch[own]
    return np.maximum(best - earned, 0)
