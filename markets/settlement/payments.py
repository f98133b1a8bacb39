"""What each offer is paid in the redispatch auction, under the pricing rule and any remedy."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.outcome import Outcome


class RedispatchPrices(NamedTuple):
    """By snapshot and offer, net of any expected fine. NaN where no auction is held."""

    up: Floats
    down: Floats


def unit_prices(outcome: Outcome, setup: MarketSetup, foresees: Flags | bool) -> RedispatchPrices:
    """Under pay-as-bid, an offer that `foresees` the price asks for the last tick that still wins."""
    settings, offers, redispatch = setup.system.settings, outcome.inputs.offers, outcome.redispatch
    posted = redispatch.raise_price[:, offers.bus], redispatch.lower_price[:, offers.bus]
    if setup.restrictions.fixed.any():
        posted = (
            np.where(setup.restrictions.fixed, np.nan, posted[0]),
            np.where(setup.restrictions.fixed, np.nan, posted[1]),
        )
    if setup.plain:
        return RedispatchPrices(*posted)
    remedies, paid = settings.remedies, []
    # Turned over, a lower price is a raise price: the higher, the better for the unit.
    for sign, price, limit in ((1, posted[0], remedies.price_cap), (-1, posted[1], remedies.price_floor)):
        price, cost, bid = sign * price, sign * outcome.inputs.cost, sign * redispatch.bids
        cap = np.inf if limit is None else sign * limit
        ask, wins = bid, price >= bid - SAME_PRICE
        if settings.redispatch.pricing == "pay-as-bid":
            highest = np.floor(price / settings.market.tick + SAME_PRICE) * settings.market.tick
            worth_it = highest - cost > setup.monitoring.expected_fine(highest - cost)
            ask = np.where(foresees & worth_it, np.maximum(bid, highest), bid)
        margin = (ask if settings.redispatch.pricing == "pay-as-bid" else price) - cost
        allowed = np.minimum(margin.clip(max=setup.markup_cap), np.maximum(cap - cost, 0))
        margin = np.where(margin > 0, allowed * (1 - remedies.availability_share), margin * (setup.markup_cap > 0))
        margin -= setup.monitoring.expected_fine(ask - cost) * (offers.kind == FLEXIBLE)
        own = np.where(wins, cost + margin, np.minimum(price, cost))
        if offers.linked.any():
            # Storage and shifting have no hourly cost for a margin to be measured from.
            own = np.where(
                offers.linked & (setup.markup_cap == 0),
                cost + 0 * price,
                np.where(offers.stores, price, own),
            )
        paid.append(sign * np.where(offers.virtual_mw != 0, np.minimum(price, cap), own))
    return RedispatchPrices(*paid)


def prospects(outcome: Outcome, setup: MarketSetup, foresees: bool = True) -> RedispatchPrices:
    """What a move is worth on average to a bidder that foresees the auction, and whose bid may be rejected."""
    prices, cost = unit_prices(outcome, setup, foresees), outcome.inputs.cost
    if (ordered := outcome.inputs.offers.linked & (setup.markup_cap == 0)).any():
        # A move leaves such a unit no better off.
        prices = RedispatchPrices(*(np.where(ordered, np.nan, price) for price in prices))
    if not setup.rejected_share.any():
        return prices
    return RedispatchPrices(*(price + setup.rejected_share * (cost - price) for price in prices))


def availability_payment(outcome: Outcome, setup: MarketSetup) -> Floats:
    """For each offer's whole range, so that its spot bid cannot change it."""
    inputs, remedies = outcome.inputs, setup.system.settings.remedies
    price = remedies.availability_share * remedies.availability_price * (inputs.offers.kind == FLEXIBLE)
    price = price * ~inputs.offers.stores
    return price * (inputs.upper - inputs.lower)


def spot_fines(outcome: Outcome, setup: MarketSetup) -> Floats:
    """Traders have no cost to be measured against, and linked units none for a single snapshot."""
    inputs, offers = outcome.inputs, outcome.inputs.offers
    price, watched = outcome.clearing_price, offers.simple
    ends = inputs.lower, inputs.upper
    return (
        setup.monitoring.on_schedule(price, inputs.cost, outcome.spot.schedule, ends, outcome.spot.bids) * watched
    )
