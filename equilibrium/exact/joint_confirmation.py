"""Put an equilibrium that was proposed for all samples to the ordinary markets, and work out its regret.

The schedule must be the clearing of bids that are the same in every sample. A unit may split its range between
several bids, where each of them is a best one. A single bid for each unit often leaves no equilibrium.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.agents.risk import Risk
from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.exact.confirmation import Confirmed, auction_of, endings_of, is_cleared, outcomes_of
from incdec.equilibrium.exact.proposal import Proposal
from incdec.equilibrium.exact.samples import Sample, Samples
from incdec.equilibrium.regret import regret, rounding_allowance
from incdec.equilibrium.result import Outcomes
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import settle_at_auction_prices
from incdec.markets.solvers.programme import Programme, solve_linear
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.outcome import Outcome, SpotResult


class CommonBids(NamedTuple):
    """By flexible offer."""

    mean: Floats  # over the parts of its range
    is_split: Flags


def confirm_jointly(samples: Samples, proposals: Sequence[Proposal], values: Floats) -> Confirmed | None:
    """None if no bids clear as proposed. `values` are by sample and flexible offer, and pick among equal bids."""
    game = samples.game
    prices = np.array([proposal.spot_prices[0][samples.zone_of_offer] for proposal in proposals])
    common = common_bids(samples.shares([proposal.plan for proposal in proposals]), samples.blur, prices, values)
    if common is None:
        return None

    by_state: dict[int, Settlement] = {}
    if_shut = {}
    endings: list[Settlement] = []
    believed = []
    for sample, proposal in zip(samples.each, proposals, strict=True):
        bids = sample.plan_cost.copy()
        bids[:, samples.flexible] = np.where(
            game.anticipates[samples.flexible], common.mean, bids[:, samples.flexible]
        )
        spot = proposal.spot(sample, bids)
        if not (_fixed_bids_fit_prices(sample, spot) and _trade_fits_prices(sample, proposal)):
            return None
        outcomes = _settled(sample, proposal, spot)
        if outcomes is None:
            return None
        for position, state in enumerate(sample.states):
            by_state[state] = outcomes.settlements[position]
            if position in outcomes.if_shut:
                if_shut[state] = outcomes.if_shut[position]
            for settlement, chance in outcomes.branches(position):
                endings.append(settlement)
                believed.append(game.odds.believed[state] * chance[0])

    risk = Risk.from_settings(game.setup.system.settings)
    by_offer = regret(endings, np.array(believed), risk, game.setup)
    lost = by_offer[:, game.anticipates[samples.flexible]].sum(axis=1)
    return Confirmed(
        outcomes=Outcomes([by_state[state] for state in sorted(by_state)], if_shut),
        regret=by_offer[:, game.strategic].sum(axis=1),
        exact=bool(lost[0] <= rounding_allowance(by_state[0])[0]),
        splits_bids=bool(common.is_split.any()),
    )


def common_bids(shares: Floats, blur: Floats, prices: Floats, values: Floats) -> CommonBids | None:
    """Bids that sell these shares at these prices, or None if an offer sells less at a higher price.

    Arrays are by sample and offer. The first offer below needs two bids, and the second can bid its value.

    >>> shares, prices = np.array([[0.5, 0.0], [0.75, 1.0]]), np.array([[20.0, 20.0], [40.0, 40.0]])
    >>> common_bids(shares, np.zeros((2, 2)), prices, values=np.full((2, 2), 25.0))
    CommonBids(mean=array([30., 25.]), is_split=array([ True, False]))
    """
    rising = np.lexsort((shares, prices.round(6)), axis=0)
    shares, blur, prices, values = (
        np.take_along_axis(each, rising, axis=0) for each in (shares, blur, prices, values)
    )
    if np.any(shares + blur < np.fmax.accumulate(shares - blur, axis=0)):
        return None
    sells = shares > blur
    lowest_sale = np.where(sells, prices, np.inf).min(axis=0)
    highest_refusal = np.where(shares < 1 - blur, prices, -np.inf).max(axis=0)
    is_split = highest_refusal > lowest_sale + SAME_PRICE

    # Each part bids the lowest price at which it sells, and what never sells bids the highest of all.
    reached = np.nan_to_num(np.fmax.accumulate(shares, axis=0))
    parts = np.diff(reached, axis=0, prepend=0)
    of_parts = (parts * prices).sum(axis=0) + (1 - reached[-1]) * prices[-1]
    first_sale = np.where(sells.any(axis=0), sells.argmax(axis=0), len(sells) - 1)
    value = np.take_along_axis(values, first_sale[None], axis=0)[0]
    return CommonBids(np.where(is_split, of_parts, value.clip(highest_refusal, lowest_sale)), is_split)


def _settled(sample: Sample, proposal: Proposal, spot: SpotResult) -> Outcomes | None:
    """None if the ordinary auction does not bear out the proposal's prices."""
    endings = endings_of(sample, proposal)
    asks_price = sample.anticipates[None]
    settlements = []
    for ending in endings:
        inputs = sample.markets_by_state[ending.state].inputs
        auction = auction_of(sample, proposal, ending, spot, inputs.cost)
        if not is_cleared(sample, proposal, ending.state, spot, auction):
            return None
        settlements.append(settle_at_auction_prices(Outcome(inputs, spot, auction), sample.setup, asks_price))
    return outcomes_of(sample, proposal, endings, settlements)


def _fixed_bids_fit_prices(sample: Sample, spot: SpotResult) -> bool:
    """Those of the last resorts, and of the units that bid their cost."""
    inputs = sample.spot_market.inputs
    lower, upper = inputs.spot_range
    margin = spot.clearing_price(inputs.offers) - spot.bids
    missed = margin * (np.where(margin > 0, upper, lower) - spot.schedule)
    return bool(missed[:, ~sample.anticipates].sum() <= SAME_PRICE * (upper - lower).sum())


def _trade_fits_prices(sample: Sample, proposal: Proposal) -> bool:
    """No further MW between zones is worth its while. The domain is convex, so no larger change is either."""
    domain, limits, place_of_offer = sample.spot_market.capacities[0]
    if domain.places == 1:
        return True
    positions = np.bincount(place_of_offer, weights=proposal.plan[0], minlength=domain.places)
    nearby = Programme(
        cost=np.append(proposal.spot_prices[0][: domain.places], limits.transfer_cost),
        lower=np.append(positions - 1, limits.transfer_lower),
        upper=np.append(positions + 1, limits.transfer_upper),
        rows=sparse.csr_array(domain.matrix),
        row_lower=limits.lower,
        row_upper=limits.upper,
    )
    best = solve_linear(nearby).value[: len(nearby.cost)]
    return bool(nearby.cost @ (np.append(positions, proposal.transfers[0]) - best) <= SAME_PRICE * domain.places)
