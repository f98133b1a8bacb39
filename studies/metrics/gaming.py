"""Tell who games, and what each gains or loses by it."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult


def gamed_mw(inputs: MarketInputs, spot: SpotResult, unanticipated: SpotResult) -> Floats:
    """By snapshot and flexible offer: MW sold by underbidding, or, if negative, held back by overbidding.

    An offer games where its schedule has moved from that of bids at cost, and it loses by that in the spot market:
    it sells more below its cost, or less above it. One that merely follows a changed price does not game.
    Linked units are left out, since their cost says little about any one snapshot.
    """
    offers = inputs.offers
    flexible = offers.flexible
    change = spot.schedule[:, flexible] - unanticipated.schedule[:, flexible]
    margin = spot.price[:, offers.bus[flexible]] - inputs.cost[:, flexible]
    has_moved = np.abs(change) > SAME_MW
    loses_by_it = np.sign(change) * margin < -SAME_PRICE
    return np.where(has_moved & loses_by_it & ~offers.linked[flexible], change, 0)


def gain_from_gaming(options: ProfitOptions) -> Floats:
    """€/h earned, less what a bid at cost would have earned at the same prices."""
    schedule_at_cost = np.where(options.price > options.cost, options.upper, options.lower)
    return options.earned - options.best_profit(schedule_at_cost)
