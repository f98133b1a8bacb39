"""The payments that linked units add to a settlement: for start-ups and the like, and to make up for a loss."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.linked.uplift import make_whole_payments
from incdec.markets.settlement.settlement import OPERATING_COSTS, SPOT_MAKE_WHOLE, Settlement
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.offers import MUST_SERVE, Offers


def with_side_payments(settlement: Settlement, share_at_auction_prices: Floats | float = 0.0) -> Settlement:
    """A move at cost pays the change in operating cost. For one at auction prices, a plant is made whole."""
    if settlement.outcome.inputs.linked is None:
        return settlement
    return _with_spot_make_whole(_with_operating_costs(settlement, share_at_auction_prices))


def _with_operating_costs(settlement: Settlement, share_at_auction_prices: Floats | float) -> Settlement:
    outcome = settlement.outcome
    offers = outcome.inputs.offers
    redispatch = outcome.redispatch
    added_cost = outcome.operating_cost - outcome.inputs.operating_cost_of(outcome.spot.operation)

    paid = added_cost
    loss = np.zeros_like(added_cost)
    make_whole = np.zeros_like(added_cost)
    if settlement.auction_price is not None and redispatch.opens.any():
        gain_by_offer = (settlement.auction_price - redispatch.bids) * redispatch.awarded
        gain = offers.by_unit(np.where(offers.linked, gain_by_offer, 0))
        share = np.ones(offers.unit_count)
        share[offers.unit[offers.linked]] = np.broadcast_to(share_at_auction_prices, len(offers))[offers.linked]
        is_plant = _units_with(offers, offers.linked & ~offers.stores)
        loss = np.where(is_plant, share * (added_cost - gain), 0)
        make_whole = make_whole_payments(loss, outcome.inputs.unit_limits)
        paid = (1 - share) * added_cost + make_whole
    settlement = replace(settlement, redispatch_make_whole=make_whole, redispatch_unpaid=loss - make_whole)
    return settlement.with_payment(OPERATING_COSTS, offers.to_first_offers(paid))


def _with_spot_make_whole(settlement: Settlement) -> Settlement:
    """Fixed loads pay it, by what they buy. In a snapshot without any, the operator does."""
    spot = settlement.outcome.spot
    if spot.uplift is None:
        return settlement
    offers = settlement.outcome.inputs.offers
    bought = np.where(offers.kind == MUST_SERVE, -spot.schedule, 0)
    volume = bought.sum(axis=1, keepdims=True)
    share = np.divide(bought, volume, out=np.zeros_like(bought), where=volume > SAME_MW)
    charged = share * spot.uplift.make_whole.sum(axis=1, keepdims=True)
    return settlement.with_payment(SPOT_MAKE_WHOLE, offers.to_first_offers(spot.uplift.make_whole) - charged)


def _units_with(offers: Offers, chosen: Flags) -> Flags:
    return np.isin(np.arange(offers.unit_count), offers.unit[chosen])
