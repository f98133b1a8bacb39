"""Tell who games, and what each gains or loses by it."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult


def gamed_mw(inputs: MarketInputs, spot: SpotResult, unanticipated: SpotResult) -> Floats:
    """By snapshot and flexible offer: MW sold by underbidding, or, if negative, held back by overbidding.

    An offer games where its schedule has moved from that of bids at cost, and against its own cost: it sells
    more below its cost, or less above it. One that merely follows a changed price does not.
    Linked units are left out, since their cost says little about any one snapshot.
    """
    own, at_bus = np.s_[:, inputs.offers.flexible], inputs.offers.bus[inputs.offers.flexible]
    change, margin = (spot.schedule - unanticipated.schedule)[own], spot.price[:, at_bus] - inputs.cost[own]
    games = (np.abs(change) > SAME_MW) & (np.sign(change) * margin < -SAME_PRICE)
    return np.where(games & ~inputs.offers.linked[inputs.offers.flexible], change, 0)


def gain_from_gaming(plans: ProfitOptions) -> Floats:
    """€/h earned, less what a bid at cost would have earned at the same prices."""
    return plans.earned - plans.best_profit(np.where(plans.price > plans.cost, plans.upper, plans.lower))
