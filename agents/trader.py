"""The agent without an asset, which trades on the gap between the spot and the redispatch price."""

import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.bidder import Bidder
from incdec.agents.uncertain_price import best_threshold, knows_spot_market
from incdec.cases.arrays import Floats
from incdec.cases.settings.layering import Settings

NO_CHANCE = 1e-12


class Trader(Bidder):
    """Sells or buys on the spot market, with an offer for each, and closes the position in redispatch.

    A MWh that it sells earns `p − (μ + λ)` where redispatch opens, and costs it the penalty where that stays shut.
    """

    @staticmethod
    def penalty(settings: Settings) -> float:
        return settings.traders.penalty

    @staticmethod
    def best_bid(unit: Unit, belief: Belief) -> Floats:
        """The spot price at which a position breaks even."""
        bid = _break_even_price(unit, belief)
        if knows_spot_market(belief):
            return bid
        gain = _gain(unit, belief, belief.spot_price)
        return best_threshold(
            belief,
            if_sold=gain * np.abs(belief.upper),
            if_not=gain * np.abs(belief.lower),
            value=belief.spot_price - _side(unit) * gain,
            usual=bid,
        )


def _side(unit: Unit) -> int:
    """1 for the offer to sell, and -1 for that to buy."""
    return 1 if unit.upper.any() else -1


def _gain(unit: Unit, belief: Belief, spot_price: Floats) -> Floats:
    """€ by state and snapshot, for each MWh of a position that is opened at this price."""
    side = _side(unit)
    closing_price = np.nan_to_num(belief.lower_price if side > 0 else belief.raise_price)
    return np.where(belief.opens, side * (spot_price - closing_price), -unit.penalty)


def _break_even_price(unit: Unit, belief: Belief) -> Floats:
    """By Newton's method. Worth is concave and piecewise linear in the price, with at most a kink per state."""
    price = np.zeros_like(unit.cost)
    weights = belief.probability[:, None]
    can_close = np.ones(len(price), dtype=bool)
    steps = len(belief.probability) + 1 if belief.risk.aversion else 1
    for _ in range(steps):
        slope = np.where(belief.opens, weights, 0).sum(axis=0)
        can_close &= slope > NO_CHANCE
        worth = (weights * _gain(unit, belief, price)).sum(axis=0)
        price -= _side(unit) * np.divide(worth, slope, out=np.zeros_like(price), where=can_close)
        weights = belief.risk.weights(belief.probability, _gain(unit, belief, price))
    return np.where(can_close, price, unit.cost)
