"""Put the bids of perfect foresight to the ordinary markets, to tell what bids alone can bring about.

An exact equilibrium may also choose how tied bids are split, which of several prices is posted, and the chance
that redispatch opens. An averaged one is no clearing of its bids at all. No forecast can make up for either.
"""

from typing import NamedTuple

import numpy as np

from incdec.agents.forecasting_model import DayBids, settle_bids
from incdec.cases.arrays import Flags, Floats
from incdec.markets.designs import GAMING
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.studies.blocks.game import BlockGame, Solved


class Replay(NamedTuple):
    """An equilibrium's own bids, as the ordinary markets settle them."""

    settlement: Settlement
    differs: Flags  # by snapshot, from the equilibrium


def replay(game: BlockGame, solved: Solved, state: int) -> Replay:
    markets = game.markets_by_state[state]
    found, chance_of_opening = solved.branches(state)[0]
    wanted = found.outcome
    # Support can move a cost with the spot price, and a bid keeps its distance from the cost.
    redispatch_bids = wanted.redispatch.bids + (markets.inputs.cost - wanted.inputs.cost)
    settlement = settle_bids(markets, DayBids(wanted.spot.bids, redispatch_bids, solved.equilibrium.asks_price))
    cleared = audit(settlement, GAMING.name).outcome
    differs = (
        (chance_of_opening < 1)
        | _differ(cleared.spot.schedule, wanted.spot.schedule, SAME_MW)
        | _differ(cleared.spot.price, wanted.spot.price, SAME_PRICE)
        | _differ(cleared.redispatch.scheduled_flow, wanted.redispatch.scheduled_flow, SAME_MW)
        | _differ(cleared.redispatch.dispatch, wanted.redispatch.dispatch, SAME_MW)
        | _differ(cleared.redispatch.raise_price, wanted.redispatch.raise_price, SAME_PRICE)
        | _differ(cleared.redispatch.lower_price, wanted.redispatch.lower_price, SAME_PRICE)
    )
    return Replay(settlement, differs)


def _differ(one: Floats, other: Floats, allowed: float) -> Flags:
    """By snapshot. Prices are NaN where redispatch stays shut."""
    return np.asarray(np.any((np.abs(one - other) > allowed) | (np.isnan(one) != np.isnan(other)), axis=1))
