"""Who pays whom. Amounts are in € per hour, with a row per snapshot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.settlement.payments import availability_payment, spot_fines, unit_prices
from incdec.markets.setup import MarketSetup
from incdec.markets.system.offers import Offers
from incdec.markets.system.outcome import Outcome, SpotResult


@dataclass(frozen=True)
class Settlement:
    """The operator's side is worked out from the grid and not from the units, so that the two check each other."""

    outcome: Outcome
    spot_revenue: Floats  # by offer
    redispatch_revenue: Floats  # by offer
    congestion_cost: Floats  # the operator's net payment
    auction_price: Floats | None = None  # €/MWh by offer, for what the auction awarded it
    redispatch_make_whole: Floats | None = None  # by unit; part of the redispatch revenue
    redispatch_unpaid: Floats | None = None  # a plant's loss in the auction beyond that

    @cached_property
    def surplus(self) -> Floats:
        """Receipts less true cost, by unit."""
        inputs = self.outcome.inputs
        cost = inputs.cost * self.outcome.redispatch.dispatch
        return inputs.offers.by_unit(self.spot_revenue + self.redispatch_revenue - cost) - self.other_cost

    @cached_property
    def other_cost(self) -> Floats:
        """By unit, beyond what its offers' dispatch costs."""
        sunk = self.outcome.inputs.sunk_cost
        return sunk if self.outcome.redispatch.operation is None else sunk + self.outcome.operating_cost


def settle_nodal(outcome: Outcome) -> Settlement:
    rent = _congestion_rent(outcome, outcome.spot.price)
    return Settlement(
        outcome, spot_revenue(outcome.spot, outcome.inputs.offers), np.zeros_like(outcome.moved), -rent
    )


def settle_at_cost(outcome: Outcome) -> Settlement:
    """A raised unit is paid its cost, and a lowered unit pays back the cost that it saves."""
    cost = outcome.inputs.cost
    added_cost = (cost * outcome.redispatch.dispatch).sum(axis=1) - (cost * outcome.spot.schedule).sum(axis=1)
    return Settlement(
        outcome,
        spot_revenue(outcome.spot, outcome.inputs.offers),
        cost * outcome.moved,
        added_cost + integrated_cost(outcome) - zonal_rent(outcome),
    )


def settle_at_auction_prices(outcome: Outcome, setup: MarketSetup, foresees: Flags | bool) -> Settlement:
    """What the auction awards is paid at its prices, and any other move at cost.

    Where no auction is held, a trader's deal is undone at the spot price and it pays the penalty.
    """
    offers, redispatch, moved = outcome.inputs.offers, outcome.redispatch, outcome.moved
    up, down = np.nan_to_num(redispatch.raise_price), np.nan_to_num(redispatch.lower_price)
    at_posted_prices = moved * np.where(moved > 0, up[:, offers.bus], down[:, offers.bus])
    # The operator in effect buys the final dispatch and sells back the schedule, both at the dual prices.
    dual, penalty = (up + down) / 2, (down - up) / 2
    sold_back = (dual * offers.by_bus(outcome.spot.schedule)).sum(axis=1)
    unpaid_penalty = (penalty * offers.by_bus(np.abs(moved))).sum(axis=1)
    auction_cost = (
        -_congestion_rent(outcome, dual)
        - sold_back
        - unpaid_penalty
        + integrated_cost(outcome)
        - zonal_rent(outcome)
    )

    prices, won = unit_prices(outcome, setup, foresees), redispatch.awarded * (1 - setup.rejected_share)
    price, ordered = np.where(won > 0, *prices), moved - won
    price[np.isnan(price)] = 0
    revenue, virtual = outcome.inputs.cost * ordered, np.flatnonzero(offers.virtual_mw)
    undone, fee = ordered[:, virtual], setup.system.settings.traders.penalty
    revenue[:, virtual] = outcome.spot.price[:, offers.bus[virtual]] * undone - fee * np.abs(undone)
    revenue += price * won
    if not setup.plain:
        revenue += availability_payment(outcome, setup) - spot_fines(outcome, setup)
    return Settlement(
        outcome,
        spot_revenue(outcome.spot, outcome.inputs.offers),
        revenue,
        auction_cost + (revenue - at_posted_prices).sum(axis=1),
        price,
    )


def spot_revenue(spot: SpotResult, offers: Offers) -> Floats:
    """An integrated unit is paid its bid for being moved from its place in the merit order."""
    price = spot.price[:, offers.bus]
    if spot.in_merit is None:
        return spot.schedule * price
    return spot.in_merit * price + (spot.schedule - spot.in_merit) * spot.bids


def zonal_rent(outcome: Outcome) -> Floats:
    """What the operator earns by buying in cheap zones and selling in dear ones. Within one zone it is nothing."""
    spot = outcome.spot
    cheapest = spot.price.min(axis=1, keepdims=True)
    return -((spot.price - cheapest) * outcome.inputs.offers.by_bus(spot.schedule)).sum(axis=1)


def integrated_cost(outcome: Outcome) -> Floats:
    """What the operator pays integrated units beyond the zonal price."""
    spot = outcome.spot
    if spot.in_merit is None:
        return np.zeros(len(spot.bids))
    return ((spot.schedule - spot.in_merit) * (spot.bids - spot.price[:, outcome.inputs.offers.bus])).sum(axis=1)


def _congestion_rent(outcome: Outcome, price: Floats) -> Floats:
    price_drop = (outcome.inputs.network.incidence @ price.T).T
    return -(outcome.redispatch.flow * price_drop).sum(axis=1)
