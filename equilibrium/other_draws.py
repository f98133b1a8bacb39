"""What each unit would have met in one state with another draw of its cost, if prices stayed as they were."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome, SpotResult


def with_other_draws(
    markets: StateMarkets, outcome: Outcome, added: Floats, bids: Floats, keeps_ties: bool
) -> Settlement:
    """A row for each draw and snapshot, in that order. Nothing is paid yet, and nobody has been moved.

    `added` is by draw and offer how much more it costs than in the `outcome`, and `bids` are by draw, snapshot
    and offer. With `keeps_ties`, a bid that meets the price sells what the unit sold in the outcome.
    """
    inputs = outcome.inputs
    redispatch = outcome.redispatch
    terms = markets.setup.auction_terms
    rows = np.tile(np.arange(len(inputs.snapshots)), len(added))
    added_by_row = np.repeat(added, len(inputs.snapshots), axis=0)

    incentives = inputs.incentives and inputs.incentives.part(rows)
    other_inputs = replace(
        inputs,
        lower=inputs.lower[rows],
        upper=inputs.upper[rows],
        cost=inputs.cost[rows] + added_by_row,
        incentives=incentives and replace(incentives, true_cost=incentives.true_cost + added_by_row),
    )
    sold = _sold(markets, outcome, added, bids, keeps_ties).reshape(len(rows), -1)
    spot = SpotResult(bids.reshape(len(rows), -1), sold, outcome.spot.price[rows])

    # Only at the auction's floor or cap is a unit moved against its will, and then whatever its cost.
    redispatch_bids = inputs.offers.bounded(other_inputs.cost, terms.floor, terms.cap)
    has_same_bid = np.abs(redispatch_bids - redispatch.bids[rows]) <= SAME_PRICE
    other_redispatch = replace(
        redispatch,
        opens=redispatch.opens[rows],
        bids=redispatch_bids,
        awarded=np.where(has_same_bid, redispatch.awarded[rows], 0.0),
        dispatch=sold,
        raise_price=redispatch.raise_price[rows],
        lower_price=redispatch.lower_price[rows],
    )
    other_outcome = Outcome(other_inputs, spot, other_redispatch)
    return Settlement(other_outcome, payments={}, congestion_cost=np.zeros(len(rows)))


def _sold(markets: StateMarkets, outcome: Outcome, added: Floats, bids: Floats, keeps_ties: bool) -> Floats:
    """MW by draw, snapshot and offer."""
    lower, upper = outcome.inputs.spot_range
    price = outcome.clearing_price
    meets_price = np.abs(bids - price) <= SAME_PRICE
    sold = np.select([meets_price, bids < price], [outcome.spot.schedule, upper], default=lower)
    if keeps_ties:
        return sold

    by_cost = markets.setup.system.settings.spot.ties == "cost"
    queues = meets_price & (added != 0)[:, None] & (upper > lower)
    for t in np.flatnonzero(queues.any(axis=(0, 2))).tolist():
        for level in np.unique(price[t, queues[:, t].any(axis=0)]).tolist():
            draw, offer = np.nonzero(queues[:, t] & (price[t] == level))
            rank = markets.spot.tie_order.rank[t]
            own_rank = rank[offer] + (added[draw, offer] if by_cost else 0.0)
            sold[draw, t, offer] = lower[t, offer] + _won_in_tie(outcome, t, level, rank, offer, own_rank)
    return sold


def _won_in_tie(outcome: Outcome, t: int, level: float, rank: Floats, offer: Ints, own_rank: Floats) -> Floats:
    """MW that each `offer` would win at its `own_rank`, of what it and the others at this price have sold."""
    inputs = outcome.inputs
    size = inputs.upper[t] - inputs.lower[t]
    won = outcome.spot.schedule[t] - inputs.lower[t]
    is_tied = inputs.offers.simple & (np.abs(outcome.spot.bids[t] - level) <= SAME_PRICE)
    is_tied &= np.abs(outcome.clearing_price[t] - level) <= SAME_PRICE
    queue = np.flatnonzero(is_tied)[rank[is_tied].argsort()]
    reached = np.append(0, size[queue].cumsum())

    def others_below(limit: Floats) -> Floats:
        itself = is_tied[offer] & (rank[offer] < limit)
        return reached[np.searchsorted(rank[queue], limit)] - itself * size[offer]

    ahead = others_below(own_rank - SAME_PRICE)
    sharing = others_below(own_rank + SAME_PRICE) - ahead + size[offer]
    volume = won[queue].sum() + ~is_tied[offer] * won[offer]
    return size[offer] * ((volume - ahead) / sharing).clip(0, 1)
