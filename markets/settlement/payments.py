"""What each offer is paid in the redispatch auction, under the pricing rule and any remedy."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.setup import Rules
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.outcome import Outcome


class UnitPrices(NamedTuple):
    """By snapshot and offer, net of any expected fine. NaN where no auction is held."""

    up: Floats
    down: Floats


def unit_prices(outcome: Outcome, rules: Rules, foresees: Flags | bool) -> UnitPrices:
    """Under pay-as-bid, an offer that `foresees` the price asks for the last tick that still wins."""
    settings, offers, redispatch = rules.system.settings, outcome.conditions.offers, outcome.redispatch
    posted = redispatch.raise_price[:, offers.bus], redispatch.lower_price[:, offers.bus]
    if rules.restrictions.fixed.any():
        posted = (
            np.where(rules.restrictions.fixed, np.nan, posted[0]),
            np.where(rules.restrictions.fixed, np.nan, posted[1]),
        )
    if rules.plain:
        return UnitPrices(*posted)
    remedies, paid = settings.remedies, []
    # Turned over, a lower price is a raise price: the higher, the better for the unit.
    for sign, price, limit in ((1, posted[0], remedies.price_cap), (-1, posted[1], remedies.price_floor)):
        price, cost, bid = sign * price, sign * outcome.conditions.cost, sign * redispatch.bids
        cap = np.inf if limit is None else sign * limit
        ask, wins = bid, price >= bid - SAME_PRICE
        if settings.redispatch.pricing == "pay-as-bid":
            highest = np.floor(price / settings.market.tick + SAME_PRICE) * settings.market.tick
            worth_it = highest - cost > rules.monitoring.expected_fine(highest - cost)
            ask = np.where(foresees & worth_it, np.maximum(bid, highest), bid)
        margin = (ask if settings.redispatch.pricing == "pay-as-bid" else price) - cost
        allowed = np.minimum(margin.clip(max=rules.markup_cap), np.maximum(cap - cost, 0))
        margin = np.where(margin > 0, allowed * (1 - remedies.availability_share), margin * (rules.markup_cap > 0))
        margin -= rules.monitoring.expected_fine(ask - cost) * (offers.kind == FLEXIBLE)
        own = np.where(wins, cost + margin, np.minimum(price, cost))
        if offers.linked.any():
            # Storage and shifting have no hourly cost for a margin to be measured from.
            own = np.where(
                offers.linked & (rules.markup_cap == 0),
                cost + 0 * price,
                np.where(offers.stores, price, own),
            )
        paid.append(sign * np.where(offers.virtual_mw != 0, np.minimum(price, cap), own))
    return UnitPrices(*paid)


def prospects(outcome: Outcome, rules: Rules, foresees: bool = True) -> UnitPrices:
    """What a move is worth on average to a bidder that foresees the auction, and whose bid may be rejected."""
    prices, cost = unit_prices(outcome, rules, foresees), outcome.conditions.cost
    if (ordered := outcome.conditions.offers.linked & (rules.markup_cap == 0)).any():
        # A move leaves such a unit no better off.
        prices = UnitPrices(*(np.where(ordered, np.nan, price) for price in prices))
    if not rules.rejected_share.any():
        return prices
    return UnitPrices(*(price + rules.rejected_share * (cost - price) for price in prices))


def availability_payment(outcome: Outcome, rules: Rules) -> Floats:
    """For each offer's whole range, so that its spot bid cannot change it."""
    conditions, remedies = outcome.conditions, rules.system.settings.remedies
    price = remedies.availability_share * remedies.availability_price * (conditions.offers.kind == FLEXIBLE)
    price = price * ~conditions.offers.stores
    return price * (conditions.upper - conditions.lower)


def spot_fines(outcome: Outcome, rules: Rules) -> Floats:
    """Traders have no cost to be measured against, and linked units none for a single snapshot."""
    conditions, offers = outcome.conditions, outcome.conditions.offers
    price, watched = outcome.clearing_price, offers.simple
    ends = conditions.lower, conditions.upper
    return (
        rules.monitoring.on_schedule(price, conditions.cost, outcome.spot.schedule, ends, outcome.spot.bids)
        * watched
    )
