"""The price that each offer gets for a move in the redispatch auction, after any remedy."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.remedies.active import ActiveRemedies
from incdec.markets.remedies.base import Move
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.outcome import Outcome

RAISED = 1
LOWERED = -1


class RedispatchPrices(NamedTuple):
    """€/MWh by snapshot and offer, net of any expected fine. NaN where the offer has no auction to trade in."""

    up: Floats  # that it receives if it is raised
    down: Floats  # that it pays if it is lowered


def redispatch_prices(outcome: Outcome, remedies: ActiveRemedies, foresees: Flags | bool) -> RedispatchPrices:
    """Under pay-as-bid, an offer that `foresees` the price asks for it."""
    bus = outcome.inputs.offers.bus
    up = outcome.redispatch.raise_price[:, bus]
    down = outcome.redispatch.lower_price[:, bus]
    left_out = ~remedies.traits.redispatchable
    up[:, left_out] = np.nan
    down[:, left_out] = np.nan
    if not remedies:
        return RedispatchPrices(up, down)
    return RedispatchPrices(
        up=_after_remedies(outcome, remedies, foresees, RAISED, up),
        down=_after_remedies(outcome, remedies, foresees, LOWERED, down),
    )


def prospects(
    outcome: Outcome, remedies: ActiveRemedies, terms: AuctionTerms, foresees: bool = True
) -> RedispatchPrices:
    """What a move is worth on average to a bidder that foresees the auction, and whose bid may be rejected."""
    prices = _within_reach(outcome, terms, redispatch_prices(outcome, remedies, foresees))
    if not remedies:
        return prices
    # Such a unit is paid the change in all its costs, so a move leaves it no better off.
    made_even = outcome.inputs.offers.linked & remedies.at_cost

    def expected(price: Floats) -> Floats:
        after_rejection = price + remedies.rejected_share * (outcome.inputs.cost - price)
        return np.where(made_even, np.nan, after_rejection)

    return RedispatchPrices(expected(prices.up), expected(prices.down))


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


def _after_remedies(
    outcome: Outcome, remedies: ActiveRemedies, foresees: Flags | bool, direction: int, posted: Floats
) -> Floats:
    offers = outcome.inputs.offers
    bid = outcome.redispatch.bids
    is_trader = offers.virtual_mw != 0
    cost = np.where(is_trader, 0, outcome.inputs.cost)
    posted_margin = direction * (posted - cost)
    margin = remedies.margin(Move(direction, posted, cost, bid, posted_margin), foresees)

    # A bid that loses earns no margin. Traders and storage are moved whatever they bid, to close or to refill.
    wins = (direction * (posted - bid) >= -SAME_PRICE) | is_trader | offers.stores
    margin = np.where(wins, margin, np.minimum(posted_margin, 0))
    margin = np.where(offers.linked & remedies.at_cost, 0, margin)
    return np.where(np.isnan(posted), np.nan, cost + direction * margin)
