"""The part of the regret that indivisible plants explain, and that no search could remove.

Where plants are on or off, an auction's prices may leave a unit with a plan that is not its best by its own bids.
That would be so even if every bid were a best response.
"""

from collections.abc import Sequence

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.equilibrium.regret import gain_from_best_plan
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import HALF_CENT


def commitment_regret(
    settlements: Sequence[Settlement], believed: Floats, setup: MarketSetup, regret: Floats
) -> Floats:
    """€/h by flexible offer, as a mean over the window. `regret` is the whole, by snapshot and flexible offer.

    A unit's regret has two parts. What it could gain in redispatch alone comes from indivisibility, since it bids
    its cost there. What it could gain by another spot schedule does so up to its lost opportunity cost as bid.
    """
    states = [ProfitOptions(settlements[state], setup) for state in np.flatnonzero(believed).tolist()]
    probability = believed[believed > 0]
    hours = states[0].outcome.inputs.unit_limits.weights
    offers = setup.system.offers
    unit_of_offer = offers.unit[offers.flexible]

    lost_opportunity = np.zeros(offers.unit_count)
    for state, state_probability in zip(states, probability, strict=True):
        if uplift := state.outcome.spot.uplift:
            lost_opportunity += state_probability * np.average(uplift.lost_opportunity, axis=0, weights=hours)

    by_offer = np.average(regret, axis=0, weights=hours)
    by_unit = np.bincount(unit_of_offer, weights=by_offer, minlength=offers.unit_count)
    explained = np.zeros_like(by_offer)
    for unit in np.flatnonzero(by_unit > 0).tolist():
        its_offers = np.flatnonzero(unit_of_offer == unit)
        in_redispatch = 0.0
        if setup.system.linked[unit] and by_unit[unit] * hours.sum() > HALF_CENT:
            # It is negative where make-whole payments exceed that gain.
            in_redispatch = gain_from_best_plan(states, probability, unit, keeps_schedule=True)
        share = np.clip((in_redispatch + lost_opportunity[unit]) / by_unit[unit], 0, 1)
        explained[its_offers] = share * by_offer[its_offers]
    return explained
