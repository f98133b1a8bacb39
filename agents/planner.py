"""The base of the agents whose snapshots depend on each other. Each plans a window, and bids from the plan."""

from collections.abc import Sequence
from functools import partial

import mesa
import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.best_plan import UnitProblem, honest_profit, net_spot_price, unit_problems
from incdec.agents.bidder import Bidder
from incdec.agents.bidding_rule import after_charges, with_room_payment
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.order_book import OrderBook
from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.unit_limits import UnitLimits

LEAST_GAIN = 1e-6  # €/h. A gain below this is no reason to bid anew.
NUDGE = 1e-4  # €/MWh by which it leans towards its best schedule, so that ties fall that way


class Planner(Bidder):
    """Finds its best schedule for the paths of prices that it expects, and so what each MWh is worth to it."""

    def __init__(
        self,
        model: mesa.Model,
        book: OrderBook,
        offers: Sequence[int],
        risk: Risk,
        unit: int,
        limits: UnitLimits,
        plans: bool,
    ) -> None:
        """`unit` is its position in the power system. It `plans` only if its strategy has a use for that."""
        super().__init__(model, book, offers, risk)
        self._unit = unit
        self._plans = plans
        self._offers = np.array(offers)
        self._charges = model.setup.remedies.spot_charges[self._offers]
        # The columns of a plan that hold its levels or statuses, and what it asks for each.
        self.operating_columns = limits.columns_of(unit)[len(offers) :]
        self._operating_cost = limits.cost[:, self.operating_columns]
        self.operating_bids = self._operating_cost
        self._planned: Floats | None = None  # the last worth of each column of its plan

    @staticmethod
    def best_bid(unit: Unit, belief: Belief) -> Floats:
        """What a MWh is worth in its best plan."""
        if belief.planned_value is None:
            return Bidder.best_bid(unit, belief)
        return after_charges(with_room_payment(belief.planned_value, belief), unit, belief)

    def respond(self, observed: ObservedPrices) -> None:
        if self._plans:
            self.plan_window(observed)
        super().respond(observed)
        if self._charges and all(np.array_equal(order.spot_bid, order.unit.cost) for order in self.orders):
            self.operating_bids = self._operating_cost  # A plant that a fine deters asks for all its costs.

    def plan_window(self, observed: ObservedPrices) -> None:
        offers = self._offers
        spot_price = observed.spot_price[..., observed.bus_of_offer[offers]]
        net_price, _ = net_spot_price(spot_price, observed.inputs, offers, self._charges)
        with_share = partial(
            unit_problems,
            observed.inputs,
            self._unit,
            observed.probability,
            price=net_price,
            up=observed.raise_price[..., offers],
            down=observed.lower_price[..., offers],
        )
        share = observed.linked_share[:, offers[0]]
        honest_share = observed.honest_share[:, offers[0]]
        problems = with_share(share=share)
        if np.any(honest_share > share):
            sold = observed.sold[..., offers]
            if_honest = honest_profit(with_share(share=honest_share), sold)
            if if_honest >= sum(each.probability * each.problem.best_profit() for each in problems) - LEAST_GAIN:
                self._bid_cost()
                return

        last_bids = np.column_stack([*(order.spot_bid for order in self.orders), self.operating_bids])
        if self._planned is not None and (self._charges or observed.inputs[0].room_price is not None):
            last_bids = self._planned  # Its standing bids have the payment or the charge in them.
        bids = np.zeros_like(last_bids)
        for probability, state, problem in problems:
            if observed.is_announced:
                bids += probability * problem.values()
            else:
                bids += probability * _bids_for(problem, observed.sold[state][:, offers], last_bids)
        self._planned = bids
        planned_values, self.operating_bids = np.hsplit(bids, [len(offers)])
        for order, value in zip(self.orders, planned_values.T, strict=True):
            order.planned_value = value

    def _bid_cost(self) -> None:
        self._planned = None
        self.operating_bids = self._operating_cost
        for order in self.orders:
            order.planned_value = order.unit.cost


def _bids_for(problem: UnitProblem, sold: Floats, last_bids: Floats) -> Floats:
    """What each MWh is worth. Where that depends on how much it sells, it leans towards its best schedule."""
    if problem.is_linear:
        return problem.values()
    if problem.best_profit(sold) >= problem.best_profit() - LEAST_GAIN:
        return last_bids
    bids = problem.values()
    wanted_change = problem.way_to_best(sold)
    bids[:, : sold.shape[1]] -= NUDGE * wanted_change / max(np.abs(wanted_change).max(), SAME_MW)
    return bids
