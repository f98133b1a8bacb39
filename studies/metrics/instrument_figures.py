"""What support, fees, payments for room and re-trading come to in a settlement."""

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.instruments.retrading import HeldBack
from incdec.markets.settlement.settlement import AVAILABILITY_SUPPORT, FEES, METERED_SUPPORT, ROOM, Settlement
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.studies.metrics.sums import Figures

TOTAL_OF = {"support": "support_cost", "fees": "fee_revenue", "capacity_revenue": "capacity_cost"}


def by_unit(settlement: Settlement) -> Figures:
    """By snapshot and unit, in a run that has any of them."""
    inputs = settlement.outcome.inputs
    if inputs.incentives is None:
        return {}
    return {
        "support": inputs.offers.by_unit(settlement.paid(METERED_SUPPORT, AVAILABILITY_SUPPORT)),
        "fees": -inputs.offers.by_unit(settlement.paid(FEES)),
        "capacity_revenue": inputs.offers.by_unit(settlement.paid(ROOM)),
    }


def instrument_totals(units: Figures) -> Figures:
    """By snapshot. Every run has them, so that runs with and without an instrument can be compared."""
    zeros = np.zeros(len(units["surplus"]))
    return {total: units[name].sum(axis=1) if name in units else zeros for name, total in TOTAL_OF.items()}


def spiral_hours(settlement: Settlement, cost_based: Settlement) -> Figures:
    """Where redispatch has drawn the spot price of metered contracts down to the least at which they are paid."""
    inputs = settlement.outcome.inputs
    support = None if inputs.incentives is None else inputs.incentives.support
    if support is None or not (support.is_metered and support.tracks_price.any()):
        return {}
    buses = inputs.offers.bus[support.tracks_price]

    def is_at_bottom(each: Settlement) -> Flags:
        return each.outcome.spot.price[:, buses] <= support.least_price + SAME_PRICE

    has_fallen = np.any(is_at_bottom(settlement) & ~is_at_bottom(cost_based), axis=1)
    return {"support_spiral_hours": (has_fallen & settlement.outcome.redispatch.opens).astype(float)}


def retrading_figures(
    held_back: HeldBack | None, settlement: Settlement, hours: Floats, chance: Floats | None
) -> Figures:
    """By snapshot, and times the `chance` of this ending where it has one."""
    if held_back is None:
        return {"retraded_mwh": np.zeros_like(hours), "retrading_cost": np.zeros_like(hours)}
    sold_again = held_back.sold_again(settlement, hours) * (1 if chance is None else chance[:, None])
    return {"retraded_mwh": sold_again.sum(axis=1), "retrading_cost": sold_again @ held_back.margin}
