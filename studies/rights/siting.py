"""The siting signal: what one more MW of a given cost would earn at each bus, as a price-taker."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions, distinct_prices
from incdec.equilibrium.result import Equilibrium
from incdec.markets.remedies.bidders import OfferTraits
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.offers import FLEXIBLE, Offers
from incdec.markets.system.outcome import Outcome, SpotResult
from incdec.markets.system.states import Odds


class Entrants(NamedTuple):
    """A new unit of 1 MW at each bus, under the market's own rules."""

    options: ProfitOptions
    lump_sums: Floats  # what each is paid whatever it does


def at_spot_price(settlement: Settlement, cost: float) -> Floats:
    """€/h by snapshot and bus, where redispatch changes no profit: under nodal pricing, or at cost."""
    incentives = settlement.outcome.inputs.incentives
    fee = 0 if incentives is None else incentives.fee_at_bus
    return (settlement.outcome.spot.price - cost - fee).clip(min=0)


def unsuspecting(settlement: Settlement, setup: MarketSetup, cost: float) -> Floats:
    """It bids its cost, and then takes part in the auction."""
    options, lump_sums = _entrants(settlement, setup, cost, foresees=False)
    return options.best_profit(np.where(options.price > options.cost, 1.0, 0.0)) + lump_sums


def gaming(found: Equilibrium, setup: MarketSetup, cost: float) -> Floats:
    """It picks the bid that it believes best, and earns what that brings at the true odds."""
    outcomes = found.outcomes
    if not outcomes.if_shut:
        return _at_best_bid(outcomes.settlements, found.odds, setup, cost)
    # A state that opens by chance counts as two, and each snapshot has odds of its own.
    branches = [(state, each) for state in range(len(found.settlements)) for each in outcomes.branches(state)]
    states = [state for state, _ in branches]
    settlements = [branch.settlement for _, branch in branches]
    chances = np.array([branch.chance for _, branch in branches]).T
    earned = np.zeros((len(chances), len(setup.system.buses)))
    for chance in np.unique(chances, axis=0):
        odds = Odds(true=chance * found.odds.true[states], believed=chance * found.odds.believed[states])
        rows = (chances == chance).all(axis=1)
        earned[rows] = _at_best_bid(settlements, odds, setup, cost)[rows]
    return earned


def _at_best_bid(settlements: Sequence[Settlement], odds: Odds, setup: MarketSetup, cost: float) -> Floats:
    risk = Risk.from_settings(setup.system.settings)
    believed = odds.believed > 0
    entrants = [_entrants(settlement, setup, cost, foresees=True) for settlement in settlements]
    states = [each.options for each in entrants]
    price = np.stack([state.price for state in states])
    if_not = np.stack([state.best_profit(state.lower) for state in states])
    if_sold = np.stack([state.best_profit(state.upper) for state in states])

    best_worth = np.full(price.shape[1:], -np.inf)
    earned = np.zeros(price.shape[1:])
    # Of bids that it believes equally good, it keeps the first, and its cost comes first.
    bids: list[Floats | float] = [states[0].cost + 2 * SAME_PRICE, np.inf, *distinct_prices(states)]
    for bid in bids:
        profit = np.where(price >= bid - SAME_PRICE, if_sold, if_not)
        worth = risk.worth(odds.believed[believed], profit[believed])
        is_better = worth > best_worth + SAME_PRICE
        best_worth = np.where(is_better, worth, best_worth)
        earned = np.where(is_better, np.tensordot(odds.true, profit, 1), earned)
    return earned + entrants[0].lump_sums


def _entrants(settlement: Settlement, setup: MarketSetup, cost: float, foresees: bool) -> Entrants:
    outcome = settlement.outcome
    snapshot_count, bus_count = outcome.spot.price.shape
    idle = np.zeros((snapshot_count, bus_count))
    one_mw = np.ones_like(idle)
    costs = np.full_like(idle, cost)
    offers = Offers(
        unit=np.arange(bus_count),
        kind=np.full(bus_count, FLEXIBLE),
        bus=np.arange(bus_count),
        virtual_mw=np.zeros(bus_count),
        side=np.zeros(bus_count, dtype=int),
        linked=np.zeros(bus_count, dtype=bool),
        unit_count=bus_count,
        bus_count=bus_count,
    )
    inputs = replace(
        outcome.inputs, offers=offers, lower=idle, upper=one_mw, cost=costs, sunk_cost=idle, linked=None, late=None
    )
    if inputs.incentives is not None:
        inputs = inputs.with_incentives(inputs.incentives.for_entrants(costs))
    spot = SpotResult(bids=inputs.cost, schedule=idle, price=outcome.spot.price)
    redispatch_bids = inputs.cost.clip(setup.auction_terms.floor, setup.auction_terms.cap)
    redispatch = replace(outcome.redispatch, bids=redispatch_bids, awarded=idle, dispatch=idle)
    unpaid = Settlement(Outcome(inputs, spot, redispatch), payments={}, congestion_cost=np.zeros(snapshot_count))

    remedies = setup.remedies.for_offers(OfferTraits.of_entrants(setup.system.buses.index.to_numpy(dtype=object)))
    return Entrants(ProfitOptions(unpaid, setup, foresees, remedies), remedies.lump_sums(one_mw))
