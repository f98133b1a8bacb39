"""Who pays whom. Amounts are in € per hour, with a row per snapshot."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.outcome import Outcome


@dataclass(frozen=True)
class Ledger:
    """The operator's side is worked out from the grid and not from the units, so that the two check each other."""

    outcome: Outcome
    spot_revenue: Floats  # by offer
    redispatch_revenue: Floats  # by offer
    congestion_cost: Floats  # the operator's net payment


def settle_nodal(outcome: Outcome) -> Ledger:
    rent = _congestion_rent(outcome, outcome.spot.price)
    return Ledger(outcome, _spot_revenue(outcome), np.zeros_like(outcome.moved), -rent)


def settle_at_cost(outcome: Outcome) -> Ledger:
    """A raised unit is paid its cost, and a lowered unit pays back the cost that it saves."""
    cost = outcome.conditions.cost
    added_cost = (cost * outcome.redispatch.dispatch).sum(axis=1) - (cost * outcome.spot.schedule).sum(axis=1)
    return Ledger(outcome, _spot_revenue(outcome), cost * outcome.moved, added_cost)


def settle_at_auction_prices(outcome: Outcome, trader_penalty: float) -> Ledger:
    """Each bus has one price for all that is raised there, and one for all that is lowered.

    Where no auction is held, a trader's deal is undone at the spot price and it pays the penalty. The units
    that cover for it are settled at cost.
    """
    offers, moved = outcome.conditions.offers, outcome.moved
    up, down = np.nan_to_num(outcome.redispatch.raise_price), np.nan_to_num(outcome.redispatch.lower_price)
    revenue = moved * np.where(moved > 0, up[:, offers.bus], down[:, offers.bus])
    # The operator in effect buys the final dispatch and sells back the schedule, both at the dual prices.
    dual, penalty = (up + down) / 2, (down - up) / 2
    sold_back = (dual * offers.by_bus(outcome.spot.schedule)).sum(axis=1)
    unpaid_penalty = (penalty * offers.by_bus(np.abs(moved))).sum(axis=1)
    auction_cost = -_congestion_rent(outcome, dual) - sold_back - unpaid_penalty

    undone = outcome.spot.price[:, offers.bus] * moved - trader_penalty * np.abs(moved)
    cover = np.where(offers.virtual_mw != 0, undone, outcome.conditions.cost * moved)
    cover[outcome.redispatch.opens] = 0
    return Ledger(outcome, _spot_revenue(outcome), revenue + cover, auction_cost + cover.sum(axis=1))


def _spot_revenue(outcome: Outcome) -> Floats:
    return outcome.spot.schedule * outcome.spot.price[:, outcome.conditions.offers.bus]


def _congestion_rent(outcome: Outcome, price: Floats) -> Floats:
    price_drop = (outcome.conditions.network.incidence @ price.T).T
    return -(outcome.redispatch.flow * price_drop).sum(axis=1)
