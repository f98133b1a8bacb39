"""The agents. Each decides for a whole block of snapshots at once."""

import reprlib
from typing import TYPE_CHECKING

import mesa
import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.risk import Risk
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError

if TYPE_CHECKING:
    from incdec.agents.model import BiddingModel


class Bidder(mesa.Agent):
    """Starts with bids at cost, then bids by its strategy on what it has seen at its bus."""

    model: "BiddingModel"

    def __init__(self, model: "BiddingModel", offer: int, unit: Unit, strategy: Strategy, risk: Risk) -> None:
        super().__init__(model)
        self.offer, self.unit, self.strategy, self.risk = offer, unit, strategy, risk
        self.weights = np.ones(1)  # How much it credits each row of the model's record.
        self.belief: Belief | None = None
        self.planned_value: Floats | None = None  # from its planner, if it has one
        self.spot_bid, self.redispatch_bid = unit.cost.copy(), unit.cost.copy()

    def observe_prices(self) -> None:
        """Expect the prices on record at its bus to come again, each with the weight that it gives them."""
        probability = self.weights / self.weights.sum()
        self.belief = Belief(
            probability,
            *self.model.record.seen_by(self.offer),
            self.spot_bid.copy(),
            self.risk,
            self.model.setup.monitoring,
            self.planned_value,
        )

    def remember_day(self, memory: float) -> None:
        """Earlier days fade, and today counts in full."""
        self.weights = np.append(self.weights * memory, 1)

    def revise_bids(self) -> None:
        assert self.belief is not None
        self._enter(self.spot_bid, self.strategy.spot_bid(self.unit, self.belief))
        self._enter(self.redispatch_bid, self.strategy.redispatch_bid(self.unit, self.belief))

    def _enter(self, order: Floats, bid: Floats | float) -> None:
        try:
            order[:] = bid
        except (TypeError, ValueError):
            raise InputError(
                f"{type(self.strategy).__name__} gave '{self.unit.name}' the bid {reprlib.repr(bid)}. "
                f"A bid is one number, or an array with one for each of the {len(order)} snapshots."
            ) from None


class Generator(Bidder):
    """Sells when the price reaches its bid."""


class Load(Bidder):
    """Buys until the price reaches its bid."""


class Trader(Bidder):
    """One side of a virtual trader. It sells or buys without an asset, to close the position in redispatch."""
