"""The agents whose snapshots depend on each other. Each plans a whole window, and its bidders bid from the plan."""

from typing import TYPE_CHECKING

import mesa
import numpy as np

from incdec.agents.best_plan import UnitProblem, unit_problems
from incdec.agents.bidders import Bidder
from incdec.agents.strategies import BestResponse
from incdec.cases.arrays import Floats, Ints
from incdec.markets.solvers.tolerances import SAME_MW

if TYPE_CHECKING:
    from incdec.agents.model import BiddingModel

CONTENT = 1e-6  # €/h. A gain below this is no reason to bid anew.
NUDGE = 1e-4  # €/MWh by which it leans towards its best schedule, so that ties fall that way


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
        record = self.model.record
        offers = [bidder.offer for bidder in self.bidders]
        weights = self.bidders[0].weights
        prices = (
            record.spot_price[..., record.bus_of_offer[offers]],
            record.raise_price[..., offers],
            record.lower_price[..., offers],
        )
        problems = unit_problems(record.inputs, self.unit, weights / weights.sum(), *prices)
        last = np.column_stack([*(bidder.spot_bid for bidder in self.bidders), self.operating_bids])
        bids = sum(
            chance * _bids(problem, record.sold[state][:, offers], last) for chance, state, problem in problems
        )
        planned, self.operating_bids = np.hsplit(np.asarray(bids), [len(offers)])
        for bidder, value in zip(self.bidders, planned.T, strict=True):
            bidder.planned_value = value


def _bids(problem: UnitProblem, sold: Floats, last: Floats) -> Floats:
    """What each MWh is worth. Where that depends on how much it sells, it leans towards its best schedule."""
    if problem.is_linear:
        return problem.values()
    if problem.best_profit(sold) >= problem.best_profit() - CONTENT:
        return last
    bids, way = problem.values(), problem.way_to_best(sold)
    bids[:, : way.shape[1]] -= NUDGE * way / max(np.abs(way).max(), SAME_MW)
    return bids


class Storage(Planner):
    """Charges and discharges within its level."""


class ShiftingLoad(Planner):
    """Puts demand off or meets it early, and makes up for it within its window."""


class Plant(Planner):
    """A generator with ramp limits, or one that must be started."""
