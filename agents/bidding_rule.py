"""The spot bid of a price-taker that anticipates redispatch. docs/model.md states each rule under the same name.

Every rule gives the price at which selling on the spot market and not selling are worth the same.
"""

import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.uncertain_price import best_threshold, knows_spot_market
from incdec.cases.arrays import Floats
from incdec.markets.remedies.base import Sale
from incdec.markets.solvers.tolerances import SAME_PRICE


def opportunity_cost(cost: Floats, raise_price: Floats, lower_price: Floats) -> Floats:
    """The rule of Hirth and Schlecht: what a MWh is worth to a unit that can trade again in redispatch.

        clip(c, μ − λ, μ + λ)    where redispatch opens
        c                        where it stays shut, and its prices are NaN

    A unit that can be raised at a profit will not sell for less. One that can buy its power back below its cost
    will sell for that.

    >>> cost = np.array([20.0, 70.0])
    >>> opportunity_cost(cost, raise_price=np.array([60.0, -20.0]), lower_price=np.array([110.0, 30.0]))
    array([60., 30.])
    """
    return np.fmin(np.fmax(cost, raise_price), lower_price)


def spot_bid(unit: Unit, belief: Belief) -> Floats:
    """The paper's rule, and then each extension of it. With one state and no remedy, none changes the bid."""
    cost = unit.cost if belief.cost is None else belief.cost
    value = opportunity_cost(cost, belief.raise_price, belief.lower_price)
    value = with_forced_moves(value, cost, belief)
    bid = across_states(value, cost, belief)
    bid = with_late_errors(bid, value, cost, belief)
    bid = with_room_payment(bid, belief)
    if is_integrated(belief):
        return after_charges(inside_spot_market(bid, belief), unit, belief)
    bid = after_charges(bid, unit, belief)
    if knows_spot_market(belief):
        return bid
    return with_uncertain_price(bid, value, cost, belief)


def with_forced_moves(value: Floats, cost: Floats, belief: Belief) -> Floats:
    """A cap or floor on redispatch bids can force a move at a loss. The price of that move then sets the value."""
    floor, cap = belief.redispatch_range
    # Beyond the floor or cap no bid escapes the move, even for a unit that has nothing there to move this time.
    is_raised = (belief.moved > 0) | (belief.raise_price > cap + SAME_PRICE)
    is_lowered = (belief.moved < 0) | (belief.lower_price < floor - SAME_PRICE)
    value = np.where(is_raised & (belief.raise_price < cost), belief.raise_price, value)
    return np.where(is_lowered & (belief.lower_price > cost), belief.lower_price, value)


def across_states(value: Floats, cost: Floats, belief: Belief) -> Floats:
    """One bid for all states: the expected value, or with `W` the worth of a risky profit,

    c + W(max(v − c, 0)) − W(max(c − v, 0))
    """
    if not belief.risk.aversion:
        return belief.expected(value)
    # Selling gives up the profit from being raised, and opens up the saving from being lowered.
    profit_if_raised = (value - cost).clip(min=0)
    saving_if_lowered = (cost - value).clip(min=0)
    expected_cost = cost if belief.cost is None else belief.expected(cost)
    return expected_cost + belief.worth(profit_if_raised) - belief.worth(saving_if_lowered)


def with_late_errors(bid: Floats, value: Floats, cost: Floats, belief: Belief) -> Floats:
    """Each MWh sold turns out as `r` MWh, and the rest is settled at the imbalance price `i`. Neutral to risk,

    E[r · v + (1 − r) · i]
    """
    if belief.outturn is None:
        return bid
    lower, upper, imbalance_price = belief.outturn
    redispatch_profit = (value - cost) * np.where(value > cost, upper, lower)

    def worth_after_spot(sold: Floats, position: Floats) -> Floats:
        return belief.worth(imbalance_price * (position - sold) - value * position + redispatch_profit)

    given_up = worth_after_spot(belief.lower, lower) - worth_after_spot(belief.upper, upper)
    size = (belief.upper - belief.lower).max(axis=0)
    deviates = np.any((lower != belief.lower) | (upper != belief.upper), axis=0)
    return np.divide(given_up, size, out=bid.copy(), where=deviates & (size > 0))


def with_room_payment(bid: Floats, belief: Belief) -> Floats:
    """Selling earns the payment for room before a bottleneck, and gives it up behind one."""
    return bid - belief.room_price


def is_integrated(belief: Belief) -> bool:
    return belief.local_price is not belief.spot_price and bool(np.any(belief.local_price != belief.spot_price))


def inside_spot_market(bid: Floats, belief: Belief) -> Floats:
    """An integrated unit is paid its bid for a move, so it bids as far towards its local price as still wins."""
    local_price = belief.local_price
    by_state = np.select(
        [local_price > belief.spot_price, local_price < belief.spot_price],
        [np.maximum(bid, local_price), np.minimum(bid, local_price)],
        default=bid,
    )
    return belief.expected(by_state)


def after_charges(bid: Floats, unit: Unit, belief: Belief) -> Floats:
    """A remedy such as a fine may charge for the schedule, which draws the bid back towards cost."""
    if not belief.charges:
        return bid
    cost = unit.cost if belief.cost is None else belief.expected(belief.cost)
    sale = _sale(cost, price=bid, bid=bid, sold=unit.upper, lower=unit.lower, upper=unit.upper)
    return belief.charges.answer(sale)[..., 0]


def with_uncertain_price(usual_bid: Floats, value: Floats, cost: Floats, belief: Belief) -> Floats:
    """Under forecast errors the spot price differs by state, so a bid picks the states in which the unit sells."""
    least, most = (belief.lower, belief.upper) if belief.outturn is None else belief.outturn[:2]
    redispatch_profit = (value - cost) * np.where(value > cost, most, least)
    per_deviation = 0 if belief.outturn is None else belief.outturn.imbalance_price - value
    value = with_room_payment(value, belief)
    # Room is counted from the end of the range at which there is none.
    without_room = np.where(belief.room_price > 0, belief.lower, belief.upper)

    def profit(sold: Floats, position: Floats, bid: float) -> Floats:
        gross = (belief.spot_price - value) * sold + redispatch_profit - belief.room_price * without_room
        gross = gross + per_deviation * (position - sold)
        if not belief.charges:
            return gross
        bids = np.full_like(sold, bid)
        sale = _sale(cost, price=belief.spot_price, bid=bids, sold=sold, lower=belief.lower, upper=belief.upper)
        return gross - belief.charges.on(sale)[..., 0]

    if_sold = profit(belief.upper, most, bid=-np.inf)
    if_not = profit(belief.lower, least, bid=np.inf)
    return best_threshold(belief, if_sold, if_not, value, usual_bid)


def _sale(cost: Floats, *, price: Floats, bid: Floats, sold: Floats, lower: Floats, upper: Floats) -> Sale:
    """Remedies take a column per offer, and here there is only one."""
    column = np.s_[..., None]
    return Sale(
        price=price[column],
        cost=cost[column],
        bid=bid[column],
        sold=sold[column],
        lower=lower[column],
        upper=upper[column],
    )
