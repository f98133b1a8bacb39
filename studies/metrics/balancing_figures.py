"""What forecast errors after the spot market come to in a settlement."""

import numpy as np

from incdec.cases.arrays import Flags
from incdec.markets.settlement.settlement import IMBALANCES, Settlement
from incdec.markets.setup import MarketSetup
from incdec.studies.metrics.sums import Figures


def by_unit(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By snapshot and unit, in a run with late errors."""
    if not setup.system.settings.uncertainty.has_late_errors:
        return {}
    offers = settlement.outcome.inputs.offers
    return {
        "deviation_mwh": offers.by_unit(settlement.outcome.deviation),
        "imbalance_revenue": offers.by_unit(settlement.paid(IMBALANCES)),
    }


def balancing_totals(settlement: Settlement) -> Figures:
    """By snapshot. Every run has them, so that both timings can be compared."""
    outcome = settlement.outcome
    if outcome.inputs.late is None:
        return {name: np.zeros(len(outcome.spot.schedule)) for name in ("balancing_mwh", "balancing_cost")}
    return {
        "balancing_mwh": np.abs(outcome.deviation.sum(axis=1)),
        "balancing_cost": -settlement.paid(IMBALANCES).sum(axis=1),
    }


def foreseen(setup: MarketSetup, cost_based: Settlement, is_bidder: Flags, is_anticipated: bool) -> Figures:
    """The windfall that needs no congestion: bidders who foresee balancing take the spot price to its mean."""
    if not setup.system.settings.uncertainty.has_late_errors:
        return {}
    outcome = cost_based.outcome
    late = outcome.inputs.late
    offers = outcome.inputs.offers
    if late is None or not is_anticipated:
        return {"windfall_from_balancing": np.zeros(len(outcome.spot.schedule))}
    price_change = late.needs_balancing[:, None] * (late.imbalance_price - outcome.spot.price)
    by_unit = offers.by_unit(price_change[:, offers.bus] * outcome.spot.schedule)
    return {"windfall_from_balancing": by_unit @ is_bidder.astype(float)}
