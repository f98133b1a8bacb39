"""The siting signal: what one more MW of a given cost would earn at each bus, as a price-taker."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats
from incdec.equilibrium.regret import ProfitOptions
from incdec.markets.settlement.payments import availability_payment
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.offers import FLEXIBLE, Offers
from incdec.markets.system.outcome import Outcome, SpotResult
from incdec.markets.system.states import Odds


def at_spot_price(settlement: Settlement, cost: float) -> Floats:
    """€/h by snapshot and bus, where redispatch changes no profit: under nodal pricing, or at cost."""
    return (settlement.outcome.spot.price - cost).clip(min=0)


def unsuspecting(settlement: Settlement, setup: MarketSetup, cost: float) -> Floats:
    """It bids its cost, and then takes part in the auction."""
    plans, fixed = _entrants(settlement, setup, cost, foresees=False)
    return plans.best_profit(np.where(plans.price > cost, 1.0, 0.0)) + fixed


def gaming(settlements: Sequence[Settlement], odds: Odds, setup: MarketSetup, cost: float) -> Floats:
    """It picks the bid that it believes best, and earns what that brings at the true odds."""
    settings, believed = setup.system.settings.agents, odds.believed > 0
    risk = Risk(settings.risk_aversion, settings.cvar_level)
    plans, fixed = zip(
        *(_entrants(settlement, setup, cost, foresees=True) for settlement in settlements), strict=True
    )
    price = np.stack([plan.price for plan in plans])
    if_not, if_sold = (np.stack([plan.best_profit(plan.range[end]) for plan in plans]) for end in (0, 1))
    best, earned = np.full(price.shape[1:], -np.inf), np.zeros(price.shape[1:])
    # Of bids that it believes equally good, it keeps the first, and its cost comes first.
    for bid in (
        cost + 2 * SAME_PRICE,
        np.inf,
        *{id(plan.outcome.spot.price): plan.price for plan in plans}.values(),
    ):
        profit = np.where(price >= bid - SAME_PRICE, if_sold, if_not)
        worth = risk.worth(odds.believed[believed], profit[believed])
        better = worth > best + SAME_PRICE
        best, earned = np.where(better, worth, best), np.where(better, np.tensordot(odds.true, profit, 1), earned)
    return earned + fixed[0]


def _entrants(
    settlement: Settlement, setup: MarketSetup, cost: float, foresees: bool
) -> tuple[ProfitOptions, Floats]:
    """A unit of 1 MW at each bus under the market's own rules, and what it is paid whatever it does."""
    outcome, remedies = settlement.outcome, setup.system.settings.remedies
    none, buses = np.zeros(outcome.spot.price.shape), np.arange(outcome.spot.price.shape[1])
    offers = Offers(buses, 0 * buses + FLEXIBLE, buses, none[0], 0 * buses, buses < 0, len(buses), len(buses))
    inputs = replace(outcome.inputs, offers=offers, lower=none, upper=none + 1, cost=none + cost, sunk_cost=none)
    redispatch = replace(
        outcome.redispatch,
        bids=inputs.cost.clip(setup.auction.floor, setup.auction.cap),
        awarded=none,
        dispatch=none,
    )
    theirs = Outcome(inputs, SpotResult(inputs.cost, none, outcome.spot.price), redispatch)
    own = copy(setup)
    own.restrictions = copy(setup.restrictions)
    own.restrictions.fixed, own.rejected_share = buses < 0, none[0] + remedies.rejected_share
    own.markup_cap = none[0] + setup.markup_cap_of(np.ones(1))
    return ProfitOptions(Settlement(theirs, none, none, none[:, 0]), own, foresees), availability_payment(
        theirs, own
    )
