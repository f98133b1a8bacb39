"""One snapshot's markets, cleared again for any bids, so that a firm's effect on prices counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats, Ints
from incdec.markets.designs import nodal_market, redispatch_auction
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import settle_at_cost, spot_sales
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome, RedispatchResult


class BidProfile(NamedTuple):
    """A bid per offer in each stage. In the nodal design, `grid` is the only stage."""

    spot: Floats
    grid: Floats


class SpotOutcomes(NamedTuple):
    """What each of many rows of spot bids brings about."""

    schedules: list[bytes]  # equal where the schedules are
    revenue: Floats  # the firm's


class DeviationMarkets:
    """The markets of each state that the firms believe possible, each with a single snapshot."""

    def __init__(self, markets_by_state: Sequence[StateMarkets], probability: Floats, nodal: bool = False) -> None:
        self.markets_by_state = markets_by_state
        self.probability = probability
        self.nodal = nodal
        self.setup = markets_by_state[0].setup
        self.cost = markets_by_state[0].inputs.bids_at_cost[0]
        self.tick = self.setup.system.settings.market.tick
        self.grid_terms = self.setup.spot_terms if nodal else self.setup.auction_terms
        self._risk = Risk.from_settings(self.setup.system.settings)
        self._spot_bids = np.empty((1, 0))

    def clear(self, profile: BidProfile) -> list[Settlement]:
        if self.nodal:
            return [nodal_market(markets, profile.grid[None]) for markets in self.markets_by_state]
        if not np.array_equal(self._spot_bids[0], profile.spot):
            self._spot_bids = profile.spot[None].copy()  # The spot market reuses its result for the same array.
        return [
            redispatch_auction(markets, markets.spot.clear(self._spot_bids), self._in_state(profile.grid, markets))
            for markets in self.markets_by_state
        ]

    def _in_state(self, grid_bids: Floats, markets: StateMarkets) -> Floats:
        """Support can give each state its own private costs. A bid keeps its distance from them."""
        return grid_bids + (markets.inputs.cost - self.markets_by_state[0].inputs.cost)

    def uses_grid_bids(self, settlement: Settlement) -> bool:
        return self.nodal or bool(settlement.outcome.redispatch.opens[0])

    def profit(self, settlements: Sequence[Settlement], offers: Ints) -> float:
        """€ per hour for the owner of `offers`, under its beliefs and attitude to risk."""
        by_state = np.array([settlement.margin[0, offers].sum() for settlement in settlements])
        return float(self._risk.worth(self.probability, by_state))

    def spot_outcomes(self, bids: Floats, offers: Ints) -> SpotOutcomes:
        """For many rows of spot bids at once, and the owner of `offers`."""
        chance: dict[SpotMarket, float] = {}
        for markets, probability in zip(self.markets_by_state, self.probability, strict=True):
            chance[markets.spot] = chance.get(markets.spot, 0.0) + probability
        schedules = []
        revenue = np.zeros(len(bids))
        for spot_market, probability in chance.items():
            spot = spot_market.clear_each(bids)
            schedules.append(spot.schedule.round(6) + 0.0)
            revenue += probability * spot_sales(spot, spot_market.inputs.offers)[:, offers].sum(axis=1)
        return SpotOutcomes([row.tobytes() for row in np.hstack(schedules)], revenue)


class CostBasedMarkets(DeviationMarkets):
    """What firms face under cost-based redispatch.

    A move at cost changes no margin. So only the spot bids count, and the search need not clear the grid.
    """

    def clear(self, profile: BidProfile) -> list[Settlement]:
        bids = profile.spot[None]
        settlements = []
        for markets in self.markets_by_state:
            spot = markets.spot.clear(bids)
            no_flow = np.zeros((1, markets.inputs.network.incidence.shape[0]))
            unmoved = replace(
                RedispatchResult.shut(spot, bids, no_flow), dispatch=markets.inputs.position(spot.schedule)
            )
            settlements.append(settle_at_cost(Outcome(markets.after(spot).inputs, spot, unmoved)))
        return settlements

    def uses_grid_bids(self, settlement: Settlement) -> bool:
        return False
