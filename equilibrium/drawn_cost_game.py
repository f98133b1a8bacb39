"""The game among price-takers who each know their own cost, and of the others' only the distribution.

A unit with any one draw expects the prices of all states, as if they did not depend on that draw.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.kinds import agent_class
from incdec.agents.risk import Risk
from incdec.agents.strategies import BestResponse, Strategy
from incdec.cases.arrays import Flags, Floats, Ints
from incdec.equilibrium.other_draws import with_other_draws
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.states import Odds

NUMBERS_AT_ONCE = 1_000_000  # in an array by state, draw, snapshot and offer. This bounds the memory.


class Answer(NamedTuple):
    """What units make of one round's prices. Arrays are by draw, snapshot and offer."""

    regret: Floats  # €/h, and 0 for those that do not count
    best_bids: Floats


@dataclass(frozen=True)
class DrawnCostGame:
    """One block of snapshots under one set of odds. Bids are by draw, snapshot and offer."""

    markets: Sequence[StateMarkets]  # by state
    odds: Odds
    sample: Ints  # by state
    draws: Floats  # €/MWh by sample and offer, also for the samples that none of these states has
    strategies: Sequence[Strategy]  # by flexible offer
    strategic: Flags

    @property
    def setup(self) -> MarketSetup:
        return self.markets[0].setup

    @cached_property
    def first_state(self) -> Ints:
        """By draw. The states of a draw share a spot market."""
        return np.unique(self.sample, return_index=True)[1]

    @cached_property
    def draw_of_state(self) -> Ints:
        return np.unique(self.sample, return_inverse=True)[1]

    @cached_property
    def chance_of_draw(self) -> Floats:
        return np.bincount(self.draw_of_state, weights=self.odds.true).astype(float)

    @cached_property
    def anticipates(self) -> Flags:
        """By offer."""
        anticipates = np.zeros(len(self.setup.system.offers), dtype=bool)
        anticipates[: len(self.strategies)] = [type(strategy) is BestResponse for strategy in self.strategies]
        return anticipates

    @cached_property
    def bids_at_cost(self) -> Floats:
        return self.bounded(np.array([self.markets[state].inputs.bids_at_cost for state in self.first_state]))

    def bounded(self, bids: Floats) -> Floats:
        terms = self.setup.spot_terms
        return self.setup.system.offers.bounded(bids, terms.floor, terms.cap)

    def clear(self, bids: Floats) -> list[SpotResult]:
        """By draw."""
        return [self.markets[state].spot.clear_each(row) for state, row in zip(self.first_state, bids, strict=True)]

    def settle(self, spots: Sequence[SpotResult]) -> list[Settlement]:
        """By state. In the last stage, a price-taker can do no better than its cost."""
        return [
            redispatch_auction(markets, spots[draw], markets.inputs.cost, self.anticipates)
            for markets, draw in zip(self.markets, self.draw_of_state, strict=True)
        ]

    def answer(
        self, bids: Floats, settlements: Sequence[Settlement], keeps_ties: bool, keeps_bids: Flags
    ) -> Answer:
        """`keeps_ties` is for a schedule that splits ties as an equilibrium needs, and not by the market's rule.

        Among equally good bids, a unit prefers the one that it would make if the spot price told nothing about
        redispatch. In the snapshots that `keeps_bids` marks, it prefers its last one.
        """
        flexible = self.setup.system.offers.flexible
        believed = np.flatnonzero(self.odds.believed).tolist()
        probability = self.odds.believed[believed]
        risk = Risk.from_settings(self.setup.system.settings)
        regret = np.zeros_like(bids)
        best_bids = self.bids_at_cost.copy()
        # A bidder who minds risk weighs each state under a bid at each state's price.
        _, snapshot_count, offer_count = bids.shape
        width = max(offer_count, len(believed)) if risk.aversion else offer_count
        for chosen in self._groups_of_draws(numbers_each=len(believed) * snapshot_count * width):
            options = [self._options(state, settlements[state], chosen, bids, keeps_ties) for state in believed]
            draw_count = len(bids[chosen])
            by_draw = (draw_count, snapshot_count)
            regret[chosen, :, flexible] = spot_regret(options, probability, risk).reshape(*by_draw, -1)
            for offer, best in self._best_bids(options, probability, risk, np.tile(keeps_bids, draw_count)):
                best_bids[chosen, :, offer] = best.reshape(by_draw)
        regret[..., flexible] += self._redispatch_regret(settlements)
        regret[..., flexible] *= self.strategic
        return Answer(regret.clip(min=0), self.bounded(best_bids))

    def _groups_of_draws(self, numbers_each: int) -> Iterator[slice]:
        size = max(1, NUMBERS_AT_ONCE // numbers_each)
        return (slice(first, first + size) for first in range(0, len(self.first_state), size))

    def _options(
        self, state: int, settlement: Settlement, chosen: slice, bids: Floats, keeps_ties: bool
    ) -> ProfitOptions:
        added = self.draws[self.sample[self.first_state[chosen]]] - self.draws[self.sample[state]]
        unpaid = with_other_draws(self.markets[state], settlement.outcome, added, bids[chosen], keeps_ties)
        return ProfitOptions(unpaid, self.setup)

    def _redispatch_regret(self, settlements: Sequence[Settlement]) -> Floats:
        """By draw: what units were paid less than the best move after their schedule would have brought."""
        lost = np.zeros((*self.bids_at_cost.shape[:2], len(self.strategies)))
        for settlement, draw, chance in zip(settlements, self.draw_of_state, self.odds.believed, strict=True):
            options = ProfitOptions(settlement, self.setup)
            lost[draw] += chance / self.chance_of_draw[draw] * (options.best_profit(options.sold) - options.earned)
        return lost

    def _best_bids(
        self, options: Sequence[ProfitOptions], probability: Floats, risk: Risk, keeps_bids: Flags
    ) -> Iterator[tuple[int, Floats]]:
        """By the agents' own rule, which takes each draw in each snapshot for a snapshot of its own."""
        setup = self.setup
        bidders = setup.remedies.traits.bidders
        charges = setup.remedies.spot_charges
        inputs = options[0].outcome.inputs
        opens = np.stack([each.outcome.redispatch.opens for each in options])
        last_bids = options[0].outcome.spot.bids
        price, up, down, cost, lower, upper, sold = (
            _by_offer([getattr(each, name) for each in options])
            for name in ("price", "up", "down", "cost", "lower", "upper", "sold")
        )
        moved = _by_offer([each.outcome.redispatch.awarded for each in options])
        for offer in np.flatnonzero(self.anticipates).tolist():
            kind = bidders.kind[offer]
            unit = Unit(
                name=bidders.name[offer],
                kind=kind,
                bus=bidders.bus[offer],
                carrier=bidders.carrier[offer],
                owner=bidders.owner[offer],
                cost=cost[offer, 0],
                lower=probability @ lower[offer],
                upper=probability @ upper[offer],
                penalty=agent_class(kind, linked=False).penalty(setup.system.settings),
            )
            belief = Belief(
                probability=probability,
                spot_price=price[offer],
                opens=opens,
                raise_price=up[offer],
                lower_price=down[offer],
                lower=lower[offer],
                upper=upper[offer],
                sold=sold[offer],
                moved=moved[offer],
                local_price=price[offer],
                last_bid=last_bids[:, offer],
                risk=risk,
                charges=charges[offer : offer + 1] if charges else charges,
                redispatch_range=(setup.auction_terms.floor, setup.auction_terms.cap),
                cost=cost[offer] if inputs.cost_depends_on_price else None,
                room_price=0.0 if inputs.room_price is None else inputs.room_price[:, offer],
            )
            best_bid = agent_class(kind, linked=False).best_bid
            usual = best_bid(unit, _with_known_spot_market(belief))
            preferred = np.where(keeps_bids, belief.last_bid, usual)
            yield offer, best_bid(unit, replace(belief, last_bid=preferred))


def _by_offer(by_state: Sequence[Floats]) -> Floats:
    """By offer, state and row, so that each offer's numbers lie together."""
    return np.stack([values.T for values in by_state], axis=1)


def _with_known_spot_market(belief: Belief) -> Belief:
    def mean(by_state: Floats) -> Floats:
        return np.broadcast_to(belief.expected(by_state), by_state.shape)

    price = mean(belief.spot_price)
    return replace(belief, spot_price=price, local_price=price, lower=mean(belief.lower), upper=mean(belief.upper))


def spot_regret(options: Sequence[ProfitOptions], probability: Floats, risk: Risk) -> Floats:
    """€/h that the best bid would add. It tries every bid that sells in other states, and uses no bidding rule."""
    price = np.stack([state.price for state in options])
    if_not = np.stack([state.best_profit(state.least_sale) for state in options])
    if_sold = np.stack([state.best_profit(state.most_sale) for state in options])
    as_bid = risk.worth(probability, np.stack([state.best_profit(state.sold) for state in options]))
    best = risk.worth(probability, if_not)
    if risk.aversion:
        for bid in {each.tobytes(): each for each in price}.values():
            best = np.maximum(best, risk.worth(probability, np.where(price >= bid - SAME_PRICE, if_sold, if_not)))
        return best - as_bid

    dearest_first = np.argsort(-price, axis=0)
    gain = np.take_along_axis(probability[:, None, None] * (if_sold - if_not), dearest_first, axis=0).cumsum(axis=0)
    # No bid separates equal prices.
    is_end = -np.diff(np.take_along_axis(price, dearest_first, axis=0), axis=0, append=-np.inf) > SAME_PRICE
    return best + gain.max(axis=0, where=is_end, initial=0) - as_bid
