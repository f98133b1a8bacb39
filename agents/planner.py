"""The base of the agents whose snapshots depend on each other. Each plans a window, and bids from the plan."""

from collections.abc import Sequence

import mesa
import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.best_plan import UnitProblem, unit_problems
from incdec.agents.bidder import Bidder, Order
from incdec.agents.observed_prices import ObservedPrices
from incdec.agents.risk import Risk
from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.unit_limits import UnitLimits

LEAST_GAIN = 1e-6  # €/h. A gain below this is no reason to bid anew.
NUDGE = 1e-4  # €/MWh by which it leans towards its best schedule, so that ties fall that way


class Planner(Bidder):
    """Finds its best schedule for the paths of prices that it expects, and so what each MWh is worth to it."""

    def __init__(
        self, model: mesa.Model, orders: Sequence[Order], risk: Risk, unit: int, limits: UnitLimits, plans: bool
    ) -> None:
        """`unit` is its position in the power system. It `plans` only if its strategy has a use for that."""
        super().__init__(model, orders, risk)
        self._unit = unit
        self._plans = plans
        self._offers = [order.offer for order in orders]
        # The columns of a plan that hold its levels or statuses, and what it asks for each.
        self.operating_columns = limits.columns_of(unit)[len(orders) :]
        self.operating_bids = limits.cost[:, self.operating_columns]

    @staticmethod
    def best_bid(unit: Unit, belief: Belief) -> Floats:
        """What a MWh is worth in its best plan."""
        return Bidder.best_bid(unit, belief) if belief.planned_value is None else belief.planned_value

    def respond(self, observed: ObservedPrices) -> None:
        if self._plans:
            self.plan_window(observed)
        super().respond(observed)

    def plan_window(self, observed: ObservedPrices) -> None:
        offers = self._offers
        problems = unit_problems(
            observed.inputs,
            self._unit,
            observed.probability,
            price=observed.spot_price[..., observed.bus_of_offer[offers]],
            up=observed.raise_price[..., offers],
            down=observed.lower_price[..., offers],
        )
        last_bids = np.column_stack([*(order.spot_bid for order in self.orders), self.operating_bids])
        bids = np.zeros_like(last_bids)
        for probability, state, problem in problems:
            if observed.is_announced:
                bids += probability * problem.values()
            else:
                bids += probability * _bids_for(problem, observed.sold[state][:, offers], last_bids)
        planned_values, self.operating_bids = np.hsplit(bids, [len(offers)])
        for order, value in zip(self.orders, planned_values.T, strict=True):
            order.planned_value = value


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
