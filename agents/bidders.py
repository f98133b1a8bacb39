"""The agents. Each decides for a whole block of snapshots at once."""

from typing import TYPE_CHECKING

import mesa
import numpy as np

from incdec.agents.beliefs import Belief, Unit
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError

if TYPE_CHECKING:
    from incdec.agents.model import MarketModel


class Bidder(mesa.Agent):
    """Starts with bids at cost, then bids by its strategy on what it has seen at its bus."""

    model: "MarketModel"

    def __init__(self, model: "MarketModel", unit: Unit, strategy: Strategy) -> None:
        super().__init__(model)
        self.unit, self.strategy = unit, strategy
        self.belief: Belief | None = None
        self.spot_bid, self.redispatch_bid = unit.cost.copy(), unit.cost.copy()

    def observe_prices(self) -> None:
        """Expect the next round's prices to be those of the last."""
        self.belief = self.model.prices_at(self.unit.bus)

    def revise_bids(self) -> None:
        assert self.belief is not None
        self._enter(self.spot_bid, self.strategy.spot_bid(self.unit, self.belief))
        self._enter(self.redispatch_bid, self.strategy.redispatch_bid(self.unit, self.belief))

    def _enter(self, order: Floats, bid: Floats | float) -> None:
        try:
            order[:] = bid
        except (TypeError, ValueError):
            raise InputError(
                f"{type(self.strategy).__name__} gave '{self.unit.name}' a bid of shape {np.shape(bid)}. "
                f"A bid is one number, or an array with one for each of the {len(order)} snapshots."
            ) from None


class Generator(Bidder):
    """Sells when the price reaches its bid."""


class Load(Bidder):
    """Buys until the price reaches its bid."""
