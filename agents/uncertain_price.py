"""The best bid when the spot price is uncertain too. A bid then picks the states in which the unit sells."""

import numpy as np

from incdec.agents.beliefs import Belief
from incdec.cases.arrays import Flags, Floats
from incdec.markets.solvers.tolerances import SAME_PRICE


def best_threshold(belief: Belief, if_sold: Floats, if_not: Floats, value: Floats, usual: Floats) -> Floats:
    """`if_sold` and `if_not` are the profits by state, and `value` the price at which they are equal.

    All bids between two neighbouring prices sell in the same states, so a whole range of bids is best. The unit
    keeps its last bid if it can do no better. Otherwise it takes the first of these that is in the range: its
    value where it is marginal, its `usual` bid, its value in the states next to the range, or the range's middle.
    """
    order = np.argsort(belief.spot_price, axis=0)
    price, sorted_value = (np.take_along_axis(by_state, order, axis=0) for by_state in (belief.spot_price, value))
    # Range k sells in all but the k cheapest states.
    endless = np.full_like(price[:1], np.inf)
    below, above = np.vstack([-endless, price]), np.vstack([price, endless])
    if belief.risk.aversion:
        worth = belief.worth(np.where(belief.spot_price[:, None] >= above, if_sold[:, None], if_not[:, None]))
    else:
        gain = np.take_along_axis(belief.probability[:, None] * (if_sold - if_not), order, axis=0)
        worth = belief.expected(if_not) + np.vstack([gain[::-1].cumsum(axis=0)[::-1], np.zeros_like(gain[:1])])
    possible = above - below > 4 * SAME_PRICE  # No bid separates equal prices.
    size = belief.upper - belief.lower
    enough = np.where(possible, worth, -np.inf).max(axis=0) - 1e-8 * size.max(axis=0)
    best = possible & (worth >= enough)

    def is_best(bid: Floats) -> Flags:
        """A bid that meets a price may or may not sell there, so it must be best either way."""
        meant = possible & (below - SAME_PRICE <= bid) & (bid <= above + SAME_PRICE)
        return np.asarray((best | ~meant).all(axis=0))

    # Where its last bid met the price, the unit has seen how the tie falls.
    distance = np.abs(belief.spot_price - belief.last_bid)
    won = np.divide(belief.sold - belief.lower, size, out=np.zeros_like(size), where=size > 0)
    share = np.where(distance <= SAME_PRICE, won, belief.spot_price > belief.last_bid)
    content = belief.worth(if_not + share * (if_sold - if_not)) >= enough

    nearest, in_part = distance <= distance.min(axis=0) + SAME_PRICE, (share > 1e-9) & (share < 1 - 1e-9)
    marginal = np.where(in_part.any(axis=0), in_part, nearest)
    at_the_margin = belief.expected(marginal * value) / belief.expected(marginal * 1.0).clip(min=1e-300)
    first, snapshot = best.argmax(axis=0), np.arange(price.shape[1])
    neighbours = np.array([first - 1, first]).clip(0, len(price) - 1)
    next_to_it, middle = (by_state[neighbours, snapshot].mean(axis=0) for by_state in (sorted_value, price))
    middle = middle + (first == len(price)) - (first == 0)  # A euro beyond all prices, where the range is open.
    choices = [at_the_margin, usual, next_to_it]
    return np.select([content, *map(is_best, choices)], [belief.last_bid, *choices], middle)
