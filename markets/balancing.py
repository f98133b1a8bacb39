"""The imbalance price: what the spot market would have cleared at, with bids at cost, had it known the outturn."""

from dataclasses import replace

import numpy as np

from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.spot import SpotMarket
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.late_errors import Deviations, LateErrors


def late_errors(spot: SpotMarket, outturn: MarketInputs) -> LateErrors:
    """`spot` clears on the forecast. `outturn` has the same grid, and the support that its price gives."""
    forecast = spot.inputs
    offers = forecast.offers
    at_cost = spot.clear_at_cost()
    deviations = Deviations.between(
        forecast=(forecast.lower, forecast.upper),
        outturn=(outturn.lower, outturn.upper),
        unmoved=offers.linked | (offers.virtual_mw != 0),
    )
    position = deviations.position(at_cost.schedule)

    is_beyond_range = (position < outturn.lower - SAME_MW) | (position > outturn.upper + SAME_MW)
    needs_balancing = np.any((np.abs(position - at_cost.schedule) > SAME_MW) | is_beyond_range, axis=1)
    if forecast.linked is not None:  # One snapshot's error may be made up for in any other.
        needs_balancing[:] = needs_balancing.any()

    is_held = spot.setup.restrictions.fixed
    movable = replace(
        outturn, lower=np.where(is_held, position, outturn.lower), upper=np.where(is_held, position, outturn.upper)
    )
    cleared = type(spot)(spot.setup, movable).clear_at_cost()
    balanced = np.where(needs_balancing[:, None], cleared.schedule, position)
    link_change = None
    if cleared.links is not None and at_cost.links is not None:
        link_change = needs_balancing[:, None] * (cleared.links - at_cost.links)
    return LateErrors(
        forecast_lower=forecast.lower,
        forecast_upper=forecast.upper,
        deviations=deviations,
        needs_balancing=needs_balancing,
        imbalance_price=cleared.price,
        balanced=balanced,
        balancing=balanced - position,
        link_change=link_change,
        operation=cleared.operation,
    )
