"""What a bidder can count on from the redispatch auction."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.remedies.active import ActiveRemedies
from incdec.markets.settlement.linked_share import share_at_auction_prices
from incdec.markets.settlement.payments import RedispatchPrices, redispatch_prices
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.outcome import Outcome


class Prospects(NamedTuple):
    """€/MWh by snapshot and offer, and NaN where the offer has no auction to trade in."""

    up: Floats
    down: Floats
    linked_share: Floats  # by offer: of a linked unit's moves that is paid these prices, and not at cost
    honest_share: Floats  # the same if it bids its cost, which spares storage any fine


def prospects(outcome: Outcome, remedies: ActiveRemedies, terms: AuctionTerms, foresees: bool = True) -> Prospects:
    """What a move is worth on average to a bidder that foresees the auction, and whose bid may be rejected."""
    prices = _within_reach(outcome, terms, redispatch_prices(outcome, remedies, foresees))
    linked_share = share_at_auction_prices(outcome, remedies, foresees, is_fined=True)
    honest_share = linked_share
    if remedies.fines_on_storage:
        honest_share = share_at_auction_prices(outcome, remedies, foresees, is_fined=False)
    if not remedies:
        return Prospects(prices.up, prices.down, linked_share, honest_share)
    # Such a unit is paid the change in all its costs, so a move leaves it no better off.
    made_even = outcome.inputs.offers.linked & remedies.at_cost

    def expected(price: Floats) -> Floats:
        after_rejection = price + remedies.rejected_share * (outcome.inputs.cost - price)
        return np.where(made_even, np.nan, after_rejection)

    return Prospects(expected(prices.up), expected(prices.down), linked_share, honest_share)


def _within_reach(outcome: Outcome, terms: AuctionTerms, prices: RedispatchPrices) -> RedispatchPrices:
    """No bid wins a raise below the floor or a cut above the cap, so a margin there is out of a unit's reach."""
    inputs = outcome.inputs
    is_held = inputs.offers.simple & ((inputs.cost < terms.floor) | (inputs.cost > terms.cap))
    if not is_held.any():
        return prices
    bus = inputs.offers.bus
    never_raised = is_held & (outcome.redispatch.raise_price[:, bus] < terms.floor - SAME_PRICE)
    never_lowered = is_held & (outcome.redispatch.lower_price[:, bus] > terms.cap + SAME_PRICE)
    return RedispatchPrices(
        up=np.where(never_raised, np.minimum(prices.up, inputs.cost), prices.up),
        down=np.where(never_lowered, np.maximum(prices.down, inputs.cost), prices.down),
    )
