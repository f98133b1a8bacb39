"""The Mesa model: agents, the markets that they bid into, and one round as a step."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import mesa
import numpy as np

from incdec.agents.beliefs import Unit
from incdec.agents.bidder import Order
from incdec.agents.crowd import Crowd
from incdec.agents.kinds import BIDDERS, PLANNERS, agent_class
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.planner import Planner
from incdec.agents.risk import Risk
from incdec.agents.strategies import NOT_STRATEGIC, BestResponse, Strategy
from incdec.cases.arrays import Floats, read_only
from incdec.cases.errors import InputError
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.prospects import prospects
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.states import Odds

# Mesa logs every step at INFO, and making a pypsa.Network sets the root logger to show that level.
if logging.getLogger("MESA").level == logging.NOTSET:
    logging.getLogger("MESA").setLevel(logging.WARNING)


class BiddingModel(mesa.Model):
    """The agents of a block of snapshots, with the markets of each state and a strategy per flexible offer."""

    def __init__(self, markets_by_state: Sequence[StateMarkets], strategies: Sequence[Strategy]) -> None:
        self.markets_by_state = markets_by_state
        self.setup = markets_by_state[0].setup
        system = self.setup.system
        super().__init__(rng=system.settings.seed)
        self.risk = Risk.from_settings(system.settings)
        self.strategies = strategies
        self.anticipates = np.zeros(len(system.offers), dtype=bool)  # by offer
        self.anticipates[: len(strategies)] = [type(strategy) is BestResponse for strategy in strategies]
        self.forecast = _forecast(markets_by_state[0])

        # By offer and snapshot, so that each agent writes into rows of its own.
        self._spot_orders = self.forecast.cost.T.copy()
        self._redispatch_orders = self.forecast.cost.T.copy()
        self._asks_price = np.repeat(self.anticipates[:, None], len(self.forecast.snapshots), axis=1)
        self._orders = self._make_orders(strategies)
        self._planners: list[Planner] = []
        self._make_agents()
        self._crowd = Crowd(self.agents.select(Crowd.can_join), self.forecast, self._spot_orders)
        self._individuals = self.agents.select(lambda agent: not Crowd.can_join(agent))
        self.spot_bids, self.redispatch_bids = self._collect_bids()
        self.asks_price = self._asks_price.T.copy()

    def publish(self, observed: ObservedPrices) -> None:
        """Every agent sees its prices and bids anew."""
        if self._crowd.can_respond(observed):
            self._crowd.respond(observed)
            self._individuals.do("respond", observed)
        else:
            self.agents.do("respond", observed)
        self.spot_bids, self.redispatch_bids = self._collect_bids()
        self.asks_price = self._asks_price.T.copy()

    def in_state(self, redispatch_bids: Floats, markets: StateMarkets) -> Floats:
        """Support can give each state its own private costs. A bid keeps its distance from them."""
        if not self.forecast.cost_depends_on_price:
            return redispatch_bids
        return redispatch_bids + (markets.inputs.cost - self.forecast.cost)

    def close(self) -> None:
        """Free the block's arrays now. Model and agents refer to each other, and Mesa 3.3 keeps every model."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__ = {}

    def _make_orders(self, strategies: Sequence[Strategy]) -> list[Order]:
        system = self.setup.system
        units = self.setup.remedies.traits.bidders
        charges = self.setup.remedies.spot_charges
        cost = read_only(self.forecast.cost.T.copy())
        lower, upper = (read_only(end.T.copy()) for end in self.forecast.spot_range)
        redispatch_range = (self.setup.auction_terms.floor, self.setup.auction_terms.cap)
        room_price = self.forecast.room_price
        pays_as_bid = self.setup.remedies.tick > 0
        orders = []
        for offer, strategy in enumerate(strategies):
            unit = Unit(
                name=units.name[offer],
                kind=units.kind[offer],
                bus=units.bus[offer],
                carrier=units.carrier[offer],
                owner=units.owner[offer],
                cost=cost[offer],
                lower=lower[offer],
                upper=upper[offer],
                penalty=agent_class(units.kind[offer], linked=False).penalty(system.settings),
            )
            order = Order(
                offer=offer,
                unit=unit,
                strategy=strategy,
                redispatch_range=redispatch_range,
                charges=charges[offer : offer + 1] if charges else charges,
                spot_bid=self._spot_orders[offer],
                redispatch_bid=self._redispatch_orders[offer],
                asks_price=self._asks_price[offer],
                compared=pays_as_bid and strategy is not NOT_STRATEGIC and not self.anticipates[offer],
                room_price=0.0 if room_price is None else room_price[:, offer],
            )
            orders.append(order)
        return orders

    def _make_agents(self) -> None:
        system = self.setup.system
        by_unit: dict[int, list[Order]] = {}
        for order, unit in zip(self._orders, system.offers.unit.tolist(), strict=False):
            by_unit.setdefault(unit, []).append(order)
        for unit, orders in by_unit.items():
            kind = orders[0].unit.kind
            if system.linked[unit]:
                limits = self.markets_by_state[0].inputs.unit_limits
                plans = any(order.compared or isinstance(order.strategy, BestResponse) for order in orders)
                self._planners.append(
                    PLANNERS[kind](self, orders, self.risk, unit=unit, limits=limits, plans=plans)
                )
            else:
                BIDDERS[kind](self, orders, self.risk)

    def _collect_bids(self) -> tuple[Floats, Floats]:
        """For the spot market and for redispatch, by snapshot and offer, and within each stage's range."""
        self._require_numbers(self._spot_orders)
        self._require_numbers(self._redispatch_orders)
        spot_terms = self.setup.spot_terms
        auction_terms = self.setup.auction_terms
        spot_bids = np.ascontiguousarray(self._spot_orders.T.clip(spot_terms.floor, spot_terms.cap))
        redispatch_bids = self._redispatch_orders.T.copy()
        if not self.forecast.cost_depends_on_price:  # Those bids are not final yet, and the auction bounds them.
            redispatch_bids = redispatch_bids.clip(auction_terms.floor, auction_terms.cap)
        if self._planners:
            spot_bids = self.markets_by_state[0].inputs.unit_limits.completed(spot_bids)
            for planner in self._planners:
                spot_bids[:, planner.operating_columns] = planner.operating_bids
        return spot_bids, np.ascontiguousarray(redispatch_bids)

    def _require_numbers(self, bids: Floats) -> None:
        if not np.isnan(bids).any():
            return
        t, offer = np.argwhere(np.isnan(bids.T))[0]
        order = self._orders[offer]
        raise InputError(
            f"{type(order.strategy).__name__} gave '{order.unit.name}' no number as its bid in snapshot "
            f"'{self.forecast.names[t]}'. Does it return one? "
            "Redispatch prices are NaN wherever belief.opens is false."
        )


def _forecast(markets: StateMarkets) -> MarketInputs:
    """What agents know of themselves before any state comes true."""
    system = markets.setup.system
    in_state = markets.spot.inputs
    if markets.inputs.late is not None or not any(system.settings.uncertainty.forecast_error.values()):
        return in_state
    return replace(system.inputs(in_state.snapshots), cost=in_state.cost, incentives=in_state.incentives)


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

    def step(self) -> None:
        """Both markets clear in every state on the standing bids. Then the agents respond."""
        self.settlements = [self._clear_markets(state) for state in range(len(self.markets_by_state))]
        self.publish(self._observed(self.settlements))

    def announce(self, settlements: Sequence[Settlement]) -> None:
        """The agents respond to an outcome by state that their standing bids did not bring about."""
        self.publish(replace(self._observed(settlements), is_announced=True))

    def _observed(self, settlements: Sequence[Settlement]) -> ObservedPrices:
        believed = np.flatnonzero(self.odds.believed).tolist()
        outcomes = [settlements[state].outcome for state in believed]
        prices = [prospects(outcome, self.setup.remedies, self.setup.auction_terms) for outcome in outcomes]
        return ObservedPrices.of(outcomes, prices, self.odds.believed[believed])

    def _clear_markets(self, state: int) -> Settlement:
        markets = self.markets_by_state[state]
        spot = markets.spot.clear(self.spot_bids)
        self.cleared[state] = spot
        if self.settlements and (self.step_size < 1).any():
            spot = spot.blended(self.settlements[state].outcome.spot, self.step_size)
            spot = replace(spot, schedule=markets.inputs.in_order(spot.schedule))
        return redispatch_auction(markets, spot, self.in_state(self.redispatch_bids, markets), self.asks_price)
