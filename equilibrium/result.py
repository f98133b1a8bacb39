"""What a search for an equilibrium hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.states import Odds


@dataclass(frozen=True)
class Equilibrium:
    """The outcome at which a search ended. Arrays have a value per snapshot, and in `history` a row per round."""

    settlements: list[Settlement]  # by state
    odds: Odds
    redispatch_bids: Floats
    regret: Floats  # €/h
    fixed_point: Flags
    averaged: Flags  # The schedule is a mean of several clearings.
    history: dict[str, Floats]
    bids: Floats  # by round and flexible offer, as a weighted sum over the snapshots
    # For price-making firms: in how many snapshots they cycle, and the least and most of some figures.
    cycled: int = 0
    outcome_range: dict[str, Floats] | None = None

    def head(self, count: int) -> "Equilibrium":
        """The first snapshots."""
        return replace(
            self,
            settlements=[settlement.head(count) for settlement in self.settlements],
            redispatch_bids=self.redispatch_bids[:count],
            regret=self.regret[:count],
            fixed_point=self.fixed_point[:count],
            averaged=self.averaged[:count],
            history={name: values[:, :count] for name, values in self.history.items()},
        )


def expected_figures(settlements: Sequence[Settlement], probability: Floats) -> dict[str, Floats]:
    """What `history` records of each round's outcome, by snapshot."""
    by_state = [
        {
            "spot_price": settlement.outcome.spot.price.mean(axis=1),
            "overload_mwh": settlement.outcome.overload.sum(axis=1),
            "redispatch_mwh": settlement.outcome.moved.clip(min=0).sum(axis=1),
            "congestion_cost": settlement.congestion_cost,
        }
        for settlement in settlements
    ]
    return {name: probability @ np.array([figures[name] for figures in by_state]) for name in by_state[0]}
