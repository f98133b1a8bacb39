"""The best bid when the spot price is uncertain too. A bid then picks the states in which the unit sells."""

from typing import NamedTuple

import numpy as np

from incdec.agents.beliefs import Belief
from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import SAME_PRICE

SAME_PROFIT = 1e-8  # €/MWh


class BidRanges(NamedTuple):
    """The ranges between neighbouring prices, by range and snapshot. Range `k` sells in all but `k` states."""

    below: Floats
    above: Floats
    exists: Flags  # No bid separates equal prices.
    is_best: Flags

    def hold_only_best(self, bid: Floats) -> Flags:
        """A bid that meets a price may or may not sell there, so it must be best either way."""
        touched = self.exists & (self.below - SAME_PRICE <= bid) & (bid <= self.above + SAME_PRICE)
        return np.asarray(np.all(self.is_best | ~touched, axis=0))


def knows_spot_market(belief: Belief) -> bool:
    """Whether the price and the unit's own range are the same in every state."""
    if len(belief.probability) == 1:
        return True
    # An array that all states share has a stride of 0, and needs no comparing.
    own_rows = (by_state for by_state in (belief.spot_price, belief.lower, belief.upper) if by_state.strides[0])
    return all(np.all(by_state == by_state[0]) for by_state in own_rows)


def best_threshold(belief: Belief, if_sold: Floats, if_not: Floats, value: Floats, usual: Floats) -> Floats:
    """`if_sold` and `if_not` are the profits by state, and `value` the price at which they are equal.

    All bids between two neighbouring prices sell in the same states, so a whole range of bids is best. The unit
    keeps its last bid if it can do no better. Otherwise it takes the first of these that is in the range: its
    value where it is marginal, its `usual` bid, its value in the states next to the range, or the range's middle.
    """
    cheapest_first = np.argsort(belief.spot_price, axis=0)
    price = np.take_along_axis(belief.spot_price, cheapest_first, axis=0)
    endless = np.full_like(price[:1], np.inf)
    below = np.vstack([-endless, price])
    above = np.vstack([price, endless])
    exists = above - below > 4 * SAME_PRICE

    worth = _worth_of_ranges(belief, if_sold, if_not, cheapest_first, above)
    size = (belief.upper - belief.lower).max(axis=0)
    good_enough = np.where(exists, worth, -np.inf).max(axis=0) - SAME_PROFIT * size
    ranges = BidRanges(below, above, exists, is_best=exists & (worth >= good_enough))

    share_sold = _share_sold_at_last_bid(belief)
    is_content = belief.worth(if_not + share_sold * (if_sold - if_not)) >= good_enough

    first_best = ranges.is_best.argmax(axis=0)
    neighbours = np.array([first_best - 1, first_best]).clip(0, len(price) - 1)
    sorted_value = np.take_along_axis(value, cheapest_first, axis=0)
    next_to_range = np.take_along_axis(sorted_value, neighbours, axis=0).mean(axis=0)
    middle = np.take_along_axis(price, neighbours, axis=0).mean(axis=0)
    # Where the range is open, a euro beyond all prices stands in for its middle.
    middle += np.select([first_best == len(price), first_best == 0], [1, -1], default=0)

    choices = [_value_where_marginal(belief, value, share_sold), usual, next_to_range]
    conditions = [ranges.hold_only_best(choice) for choice in choices]
    return np.select([is_content, *conditions], [belief.last_bid, *choices], default=middle)


def _worth_of_ranges(
    belief: Belief, if_sold: Floats, if_not: Floats, cheapest_first: Ints, above: Floats
) -> Floats:
    if belief.risk.aversion:
        sells = belief.spot_price[:, None] >= above
        return belief.worth(np.where(sells, if_sold[:, None], if_not[:, None]))
    gain = np.take_along_axis(belief.probability[:, None] * (if_sold - if_not), cheapest_first, axis=0)
    gain_from_here_up = gain[::-1].cumsum(axis=0)[::-1]
    return belief.expected(if_not) + np.vstack([gain_from_here_up, np.zeros_like(gain[:1])])


def _share_sold_at_last_bid(belief: Belief) -> Floats:
    """By state. Where its last bid met the price, the unit has seen how the tie falls."""
    size = belief.upper - belief.lower
    won = np.divide(belief.sold - belief.lower, size, out=np.zeros_like(size), where=size > 0)
    is_tied = np.abs(belief.spot_price - belief.last_bid) <= SAME_PRICE
    return np.where(is_tied, won, belief.spot_price > belief.last_bid)


def _value_where_marginal(belief: Belief, value: Floats, share_sold: Floats) -> Floats:
    """Its mean value over the states in which it sold in part, or else those whose price was nearest to its bid."""
    distance = np.abs(belief.spot_price - belief.last_bid)
    nearest = distance <= distance.min(axis=0) + SAME_PRICE
    in_part = (share_sold > 1e-9) & (share_sold < 1 - 1e-9)
    marginal = np.where(in_part.any(axis=0), in_part, nearest)
    chance = belief.expected(marginal.astype(float)).clip(min=1e-300)
    return belief.expected(np.where(marginal, value, 0)) / chance
