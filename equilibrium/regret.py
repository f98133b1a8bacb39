"""Regret: what price-takers could still gain at the prices of an outcome.

It is worked out from the settlements alone. It tries the plans that a unit has and never uses the bidding
rule, so that a fault in that rule or in the search shows here.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from incdec.agents.best_plan import honest_profit, net_spot_price, unit_problems
from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions, distinct_prices
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE


def regret(settlements: Sequence[Settlement], believed: Floats, risk: Risk, setup: MarketSetup) -> Floats:
    """€ per hour, by snapshot and flexible offer, under the bidders' own odds and attitude to risk."""
    states = [ProfitOptions(settlements[state], setup) for state in np.flatnonzero(believed).tolist()]
    probability = believed[believed > 0]
    earned = risk.worth(probability, np.stack([state.earned for state in states]))
    lost = np.maximum(_best_profit(states, probability, risk) - earned, 0)

    offers = setup.system.offers
    for unit in np.flatnonzero(setup.system.linked).tolist():
        its_offers = np.flatnonzero(offers.linked & (offers.unit == unit))
        lost[:, its_offers] = max(gain_from_best_plan(states, probability, unit), 0) / len(its_offers)
    return lost


def rounding_allowance(settlement: Settlement) -> Floats:
    """€/h by snapshot. Bids that differ by less than `SAME_PRICE` are equal, so this much regret is none."""
    lower, upper = settlement.outcome.inputs.spot_range
    return SAME_PRICE * (upper - lower).sum(axis=1)


def _best_profit(states: Sequence[ProfitOptions], probability: Floats, risk: Risk) -> Floats:
    """A bid sells wherever the price reaches it, so the bids worth trying are the prices, and one above all."""
    price = np.stack([state.price for state in states])
    if_not = np.stack([state.best_profit(state.least_sale) for state in states])
    if_sold = np.stack([state.best_profit(state.most_sale) for state in states])
    best = risk.worth(probability, if_not)
    for bid in distinct_prices(states):
        profit = np.where(price >= bid - SAME_PRICE, if_sold, if_not)
        best = np.maximum(best, risk.worth(probability, profit))
    return best


def gain_from_best_plan(
    states: Sequence[ProfitOptions], probability: Floats, unit: int, keeps_schedule: bool = False
) -> float:
    """What a linked unit could gain, in € per hour of the window. For a plant that is an integer programme."""
    all_offers = states[0].outcome.inputs.offers
    offers = np.flatnonzero(all_offers.linked & (all_offers.unit == unit))
    inputs = [state.as_bid for state in states]
    spot_price = np.stack([state.price[:, offers] for state in states])
    net_price, flat = net_spot_price(spot_price, inputs, offers, states[0].charges[offers])
    with_share = partial(
        unit_problems,
        inputs,
        unit,
        probability,
        price=net_price,
        up=np.stack([state.up[:, offers] for state in states]),
        down=np.stack([state.down[:, offers] for state in states]),
    )
    share = np.array([state.linked_share[offers[0]] for state in states])
    honest_share = np.array([state.honest_share[offers[0]] for state in states])
    sold = np.stack([state.sold[:, offers] for state in states])
    best = 0.0
    for each in with_share(share=share):
        best += each.probability * each.problem.best_profit(sold[each.state] if keeps_schedule else None)
    if np.any(honest_share > share) and not keeps_schedule:
        best = max(best, honest_profit(with_share(share=honest_share), sold))
    by_state = []
    for state in states:
        beyond_bids = (state.outcome.inputs.cost - state.as_bid.cost) * state.outcome.redispatch.dispatch
        on_offers = state.earned[:, offers] + beyond_bids[:, offers]
        by_state.append(on_offers.sum(axis=1) - state.outcome.operating_cost[:, unit])
    earned = np.average(probability @ (by_state - flat.sum(axis=2)), weights=inputs[0].unit_limits.weights)
    return best - float(earned)
