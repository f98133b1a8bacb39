"""The agents whose snapshots depend on each other. Each plans a whole window, and its bidders bid from the plan."""

from typing import TYPE_CHECKING

import mesa
import numpy as np

from incdec.agents.bidders import Bidder
from incdec.agents.strategies import BestResponse
from incdec.cases.arrays import Floats, Ints
from incdec.markets.horizon.planning import OwnProblem, own_problems

if TYPE_CHECKING:
    from incdec.agents.model import BiddingModel

CONTENT = 1e-6  # €/h. A gain below this is no reason to bid anew.


class Planner(mesa.Agent):
    """Finds its best schedule for the paths of prices that it expects, and so what each MWh is worth to it."""

    model: "BiddingModel"

    def __init__(
        self, model: "BiddingModel", unit: int, bidders: list[Bidder], columns: Ints, cost: Floats
    ) -> None:
        """`columns` are its operating variables in a plan, and `cost` is theirs."""
        super().__init__(model)
        self.unit, self.bidders, self.columns = unit, bidders, columns
        self.operating_bids = cost

    def plan_window(self) -> None:
        if not any(isinstance(bidder.strategy, BestResponse) for bidder in self.bidders):
            return
        record, offers, weights = (
            self.model.record,
            [bidder.offer for bidder in self.bidders],
            self.bidders[0].weights,
        )
        prices = (
            record.spot_price[..., record.bus_of_offer[offers]],
            record.raise_price[..., offers],
            record.lower_price[..., offers],
        )
        problems = own_problems(record.own_limits, self.unit, weights / weights.sum(), *prices)
        if all(self._is_content(problem, record.sold[state][:, offers]) for _, state, problem in problems):
            values = np.column_stack([*(bidder.spot_bid for bidder in self.bidders), self.operating_bids])
        else:
            values = np.sum([probability * problem.values() for probability, _, problem in problems], axis=0)
        for bidder, value in zip(self.bidders, values.T, strict=False):
            bidder.planned_value = value
        self.operating_bids = values[:, len(offers) :]

    @staticmethod
    def _is_content(problem: OwnProblem, sold: Floats) -> bool:
        """Where many bids would support its best schedule, it keeps those that already won it that schedule."""
        return not problem.is_linear and problem.best_profit(sold) >= problem.best_profit() - CONTENT


class Storage(Planner):
    """Charges and discharges within its level."""


class ShiftingLoad(Planner):
    """Puts demand off or meets it early, and makes up for it within its window."""


class Plant(Planner):
    """A generator with ramp limits, or one that must be started."""
