"""The payments that linked units add to a ledger: for start-ups and the like, and to make up for a loss."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.linked.uplift import made_whole
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.offers import MUST_SERVE, Offers


def with_side_payments(settlement: Settlement, at_cost: Flags | bool = True) -> Settlement:
    """The offers `at_cost` are paid for the change in their operating cost. Other plants are made whole, as bid."""
    outcome, inputs = settlement.outcome, settlement.outcome.inputs
    if inputs.own is None:
        return settlement
    offers, redispatch = inputs.offers, outcome.redispatch
    added = outcome.operating_cost - inputs.operating_cost_of(outcome.spot.operation)
    whole, loss, paid = np.zeros_like(added), np.zeros_like(added), added
    if settlement.auction_price is not None and redispatch.opens.any():
        gain = offers.by_unit((settlement.auction_price - redispatch.bids) * redispatch.awarded * offers.linked)
        ordered = offers.by_unit((offers.linked & at_cost).astype(float)) > 0
        plants = offers.by_unit((offers.linked & ~offers.stores).astype(float)) > 0
        loss = (added - gain) * (plants & ~ordered)
        whole = made_whole(loss, inputs.own)
        paid = np.where(ordered, added, whole)
    settlement = replace(
        settlement,
        redispatch_revenue=settlement.redispatch_revenue + _to_offers(offers, paid),
        congestion_cost=settlement.congestion_cost + paid.sum(axis=1),
        redispatch_make_whole=whole,
        redispatch_unpaid=loss - whole,
    )
    return settlement if outcome.spot.uplift is None else _with_uplift(settlement, outcome.spot.uplift.make_whole)


def _with_uplift(settlement: Settlement, make_whole: Floats) -> Settlement:
    """Fixed loads pay it, by what they buy. In a snapshot without any, the operator does."""
    offers, total = settlement.outcome.inputs.offers, make_whole.sum(axis=1, keepdims=True)
    bought = -settlement.outcome.spot.schedule * (offers.kind == MUST_SERVE)
    volume = bought.sum(axis=1, keepdims=True)
    charged = total * np.divide(bought, volume, out=np.zeros_like(bought), where=volume > SAME_MW)
    return replace(
        settlement,
        spot_revenue=settlement.spot_revenue + _to_offers(offers, make_whole) - charged,
        congestion_cost=settlement.congestion_cost + total[:, 0] - charged.sum(axis=1),
    )


def _to_offers(offers: Offers, by_unit: Floats) -> Floats:
    """Each unit's amount goes to its first offer."""
    units, first = np.unique(offers.unit, return_index=True)
    by_offer = np.zeros((len(by_unit), len(offers)))
    by_offer[:, first] = by_unit[:, units]
    return by_offer
