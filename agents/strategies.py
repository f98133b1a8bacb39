"""How a unit turns its beliefs into bids."""

from collections.abc import Sequence

import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.uncertain_price import best_threshold
from incdec.cases.arrays import Flags, Floats


class Strategy:
    """Bids its cost in both markets. Override either method for a strategy of your own.

    Each returns a bid in €/MWh per snapshot, or one number for all of them.

    >>> import incdec
    >>> class Markup(incdec.Strategy):
    ...     def spot_bid(self, unit, belief):
    ...         return unit.cost + 5
    >>> result = incdec.run("two-node", strategy=Markup())
    >>> result.to_dict()["designs"]["gaming"]["spot_price"]
    {'all': 55.0}
    """

    def spot_bid(self, unit: Unit, belief: Belief) -> Floats | float:
        return unit.cost

    def redispatch_bid(self, unit: Unit, belief: Belief) -> Floats | float:
        return unit.cost


class BestResponse(Strategy):
    """A price-taker that anticipates redispatch. In the last stage it can do no better than its cost."""

    def spot_bid(self, unit: Unit, belief: Belief) -> Floats | float:
        """The price at which selling on the spot market and not selling are worth the same."""
        if unit.kind == "trader":
            return _traders_bid(unit, belief)
        if belief.planned_value is not None:
            return belief.planned_value
        # What a MWh is worth to the unit in each state, once it can trade again in redispatch.
        value = np.fmin(np.fmax(unit.cost, belief.raise_price), belief.lower_price)
        # A cap on redispatch bids can force a move at a loss, which then sets the value.
        forced = np.where(belief.moved > 0, belief.raise_price, belief.lower_price)
        value = np.where((forced - unit.cost) * belief.moved < 0, forced, value)
        if belief.risk.aversion:
            # Selling gives up the profit from being raised, and opens up the saving from being lowered.
            raised, lowered = (value - unit.cost).clip(min=0), (unit.cost - value).clip(min=0)
            bid = unit.cost + belief.worth(raised) - belief.worth(lowered)
        else:
            bid = belief.expected(value)
        if belief.local_price is not belief.spot_price and (belief.local_price != belief.spot_price).any():
            # An integrated unit is paid its bid for a move, so it plays the same game inside the spot market.
            local, above = belief.local_price, belief.local_price > belief.spot_price
            inside = np.where(
                above, np.maximum(bid, local), np.where(local < belief.spot_price, np.minimum(bid, local), bid)
            )
            return unit.cost + belief.monitoring.worthwhile_gap(belief.expected(inside) - unit.cost)
        if belief.monitoring.fine:
            bid = unit.cost + belief.monitoring.worthwhile_gap(bid - unit.cost)
        if _knows_the_spot_market(belief):
            return bid
        in_redispatch = (value - unit.cost) * np.where(value > unit.cost, belief.upper, belief.lower)
        price, ends = belief.spot_price, (belief.lower, belief.upper)
        if_not, if_sold = (
            (price - value) * mw
            + in_redispatch
            - belief.monitoring.on_schedule(price, unit.cost, mw, ends, extreme)
            for mw, extreme in zip(ends, (np.inf, -np.inf), strict=True)
        )
        return best_threshold(belief, if_sold, if_not, value, bid)


def foresight(strategies: Sequence[Strategy], offer_count: int) -> Flags:
    """The offers that, under pay-as-bid, ask for the price that they foresee and not for their bid."""
    foresees = [isinstance(strategy, BestResponse) for strategy in strategies]
    return np.array(foresees + [False] * (offer_count - len(foresees)), dtype=bool)


def _traders_bid(unit: Unit, belief: Belief) -> Floats:
    """The spot price at which a position breaks even. It is closed in redispatch, or else costs the penalty."""
    side = 1 if unit.upper.any() else -1
    closing = np.nan_to_num(belief.lower_price if side > 0 else belief.raise_price)

    def gain(price: Floats) -> Floats:
        return np.where(belief.opens, side * (price - closing), -unit.penalty)

    # Newton's method. Worth is concave and piecewise linear in the price, with a kink for each state at most.
    bid, weights = np.zeros_like(unit.cost), belief.probability[:, None]
    trades = np.ones(len(bid), dtype=bool)
    for _ in range(len(belief.probability) + 1 if belief.risk.aversion else 1):
        slope = (weights * belief.opens).sum(axis=0)
        trades &= slope > 1e-12
        bid -= side * np.divide((weights * gain(bid)).sum(axis=0), slope, out=np.zeros_like(bid), where=trades)
        weights = belief.risk.weights(belief.probability, gain(bid))
    bid = np.where(trades, bid, unit.cost)
    if _knows_the_spot_market(belief):
        return bid
    if_sold, if_not = (gain(belief.spot_price) * np.abs(mw) for mw in (belief.upper, belief.lower))
    value = belief.spot_price - side * gain(belief.spot_price)
    return best_threshold(belief, if_sold, if_not, value, bid)


def _knows_the_spot_market(belief: Belief) -> bool:
    """Whether the price and the unit's own range are the same in every state."""
    arrays = belief.spot_price, belief.lower, belief.upper
    return len(belief.probability) == 1 or all((array == array[0]).all() for array in arrays)
