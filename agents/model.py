"""The Mesa model: agents, the markets that they bid into, and one round as a step."""

from collections.abc import Sequence

import mesa
import numpy as np

from incdec.agents.beliefs import Unit
from incdec.agents.bidders import Bidder, Generator, Load, Trader
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.planners import Planner, Plant, ShiftingLoad, Storage
from incdec.agents.risk import Risk
from incdec.agents.strategies import BestResponse, Strategy, foresight
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.designs import redispatch_auction
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.payments import prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.states import Odds

AGENTS: dict[str, type[Bidder]] = {"generator": Generator, "load": Load, "trader": Trader}
PLANNERS: dict[str, type[Planner]] = {"generator": Plant, "storage": Storage, "shifting": ShiftingLoad}


class BiddingModel(mesa.Model):
    """The agents of a block of snapshots, with an exchange per state and a strategy per flexible offer."""

    record: ObservedPrices

    def __init__(self, markets_by_state: Sequence[StateMarkets], strategies: Sequence[Strategy]) -> None:
        self.markets_by_state, self.setup = markets_by_state, markets_by_state[0].setup
        system, settings = self.setup.system, self.setup.system.settings
        super().__init__(rng=settings.seed)
        self.risk = Risk(settings.agents.risk_aversion, settings.agents.cvar_level)
        self.forecast = system.inputs(markets_by_state[0].inputs.snapshots)

        units = system.units.iloc[system.offers.unit[system.offers.flexible]]
        labels = zip(
            units.index.tolist(),
            units.kind.tolist(),
            units.bus.tolist(),
            units.carrier.tolist(),
            units.owner.tolist(),
            strict=True,
        )
        figures = np.stack([self.forecast.cost.T, *(end.T for end in self.forecast.spot_range)], axis=1)
        figures.flags.writeable = False
        self.foresees = foresight(strategies, len(system.offers))
        self.bidders: list[Bidder] = []
        for i, (label, strategy) in enumerate(zip(labels, strategies, strict=True)):
            cost, lower, upper = figures[i]
            unit = Unit(*label, cost, lower, upper, settings.traders.penalty if label[1] == "trader" else 0)
            self.bidders.append(AGENTS.get(unit.kind, Bidder)(self, i, unit, strategy, self.risk))
        self.all_bidders = self.agents.select()
        self.planners: list[Planner] = []
        if (own := markets_by_state[0].inputs.own) is not None:
            for owner in np.flatnonzero(system.linked).tolist():
                columns = own.columns_of(owner)
                offers, columns = columns[columns < len(system.offers)], columns[columns >= len(system.offers)]
                bidders = [self.bidders[offer] for offer in offers]
                kind = PLANNERS[bidders[0].unit.kind]
                self.planners.append(kind(self, owner, bidders, columns, own.cost[:, columns]))
        self.spot_bids, self.redispatch_bids = self._collect_bids()

    def publish(self, record: ObservedPrices) -> None:
        """Every agent sees its prices and bids anew."""
        self.record = record
        for planner in self.planners:
            planner.plan_window()
        self.all_bidders.do("observe_prices")
        self.all_bidders.do("revise_bids")
        self.spot_bids, self.redispatch_bids = self._collect_bids()

    def close(self) -> None:
        """Free the block's arrays now. Model and agents refer to each other, and Mesa 3.3 keeps every model."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__ = {}

    def _collect_bids(self) -> tuple[Floats, Floats]:
        bids = np.stack([self.forecast.cost] * 2)
        for i, bidder in enumerate(self.bidders):
            bids[0, :, i], bids[1, :, i] = bidder.spot_bid, bidder.redispatch_bid
        if np.isnan(bids).any():
            _, t, i = np.argwhere(np.isnan(bids))[0]
            bidder, snapshot = self.bidders[i], self.forecast.names[t]
            raise InputError(
                f"{type(bidder.strategy).__name__} gave '{bidder.unit.name}' no number as its bid in snapshot "
                f"'{snapshot}'. Does it return one? Redispatch prices are NaN wherever belief.opens is false."
            )
        spot, auction = self.setup.spot, self.setup.auction
        spot_bids = bids[0].clip(spot.floor, spot.cap)
        if (own := self.markets_by_state[0].inputs.own) is not None:
            spot_bids = own.completed(spot_bids)
            for planner in self.planners:
                spot_bids[:, planner.columns] = planner.operating_bids
        return spot_bids, bids[1].clip(auction.floor, auction.cap)


class MarketModel(BiddingModel):
    """Agents know every state and its odds, and expect each state's prices to be those of the last round."""

    def __init__(
        self, markets_by_state: Sequence[StateMarkets], odds: Odds, strategies: Sequence[Strategy]
    ) -> None:
        super().__init__(markets_by_state, strategies)
        self.odds = odds
        self.best_responds = all(type(strategy) in (BestResponse, Strategy) for strategy in strategies)
        self.settlements: list[Settlement] = []
        self.cleared: dict[int, SpotResult] = {}  # by state, before any averaging
        # The share of each snapshot's schedule that a round may revise. Below 1, schedules are averaged.
        self.step_size: Floats = np.ones(len(self.forecast.snapshots))
        self.all_bidders.set("weights", odds.believed[odds.believed > 0])

    def step(self) -> None:
        """Both markets clear in every state on the standing bids. Then the agents respond."""
        self.settlements = [self._clear_markets(state) for state in range(len(self.markets_by_state))]
        seen = [self.settlements[state].outcome for state in np.flatnonzero(self.odds.believed)]
        self.publish(ObservedPrices.of(seen, [prospects(outcome, self.setup) for outcome in seen]))

    def _clear_markets(self, state: int) -> Settlement:
        spot = self.markets_by_state[state].spot.clear(self.spot_bids)
        self.cleared[state] = spot
        if self.settlements and (self.step_size < 1).any():
            spot = spot.blended(self.settlements[state].outcome.spot, self.step_size)
        return redispatch_auction(self.markets_by_state[state], spot, self.redispatch_bids, self.foresees)
