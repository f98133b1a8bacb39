"""Join the searches of a run's blocks into one verdict and one history."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.equilibrium.result import Equilibrium
from incdec.markets.system.power_system import PowerSystem

ROUNDING_PER_MWH = 1e-6  # Bids this close tie, so a regret this small is no regret, even at a price of 0.


@dataclass(frozen=True)
class Verdict:
    converged: bool
    rounds: int
    regret: float  # €
    tolerance: float  # €
    fixed_point: bool  # in every snapshot
    averaged_snapshots: int
    # Where price-making firms did not settle.
    cycling_snapshots: int | None = None
    outcome_range: dict[str, list[float]] | None = None
    # From the check that clears the markets again.
    max_deviation_gain: float | None = None
    deviation: dict[str, Any] | None = None


class Search(NamedTuple):
    """The search in some snapshots. Figures are weighted sums over them, with a value or row per round."""

    regret: float
    tolerance: float
    hours: float
    unsettled: int
    averaged: int
    cycled: int
    outcome_range: dict[str, Floats]
    history: dict[str, Floats]
    bids: Floats


def summarise(found: Equilibrium, weights: Floats, share_of_turnover: float) -> Search:
    tolerance = 0.0
    for settlement, probability in zip(found.settlements, found.odds.true, strict=True):
        spot, offers = settlement.outcome.spot, settlement.outcome.inputs.offers
        allowed_per_mwh = share_of_turnover * np.abs(spot.price[:, offers.bus]) + ROUNDING_PER_MWH
        tolerance += float(probability * weights @ (allowed_per_mwh * spot.schedule.clip(min=0)).sum(axis=1))
    history = {name: values @ weights for name, values in found.history.items()}
    history |= {
        "bid_change": found.history["bid_change"].max(axis=1),
        "unsettled": found.history["unsettled"].sum(axis=1),
    }
    return Search(
        float(weights @ found.regret),
        tolerance,
        float(weights.sum()),
        int((~found.fixed_point).sum()),
        int(found.averaged.sum()),
        found.cycled,
        {name: ends @ weights for name, ends in (found.outcome_range or {}).items()},
        history,
        found.bids,
    )


class Convergence:
    def __init__(self) -> None:
        self._all = Search(0, 0, 0, 0, 0, 0, {}, {}, np.zeros((1, 1)))

    def add(self, search: Search) -> None:
        so_far = self._all
        history = {
            name: (np.maximum if name == "bid_change" else np.add)(
                *_equally_long(so_far.history.get(name, np.zeros(1)), values)
            )
            for name, values in search.history.items()
        }
        self._all = Search(
            so_far.regret + search.regret,
            so_far.tolerance + search.tolerance,
            so_far.hours + search.hours,
            so_far.unsettled + search.unsettled,
            so_far.averaged + search.averaged,
            so_far.cycled + search.cycled,
            {name: so_far.outcome_range.get(name, 0) + ends for name, ends in search.outcome_range.items()},
            history,
            np.add(*_equally_long(so_far.bids, search.bids)),
        )

    def verdict(self) -> Verdict:
        regret, tolerance, hours, unsettled, averaged, cycled, spans, history, _ = self._all
        verdict = Verdict(regret <= tolerance, len(history["regret"]), regret, tolerance, not unsettled, averaged)
        if not unsettled or not spans:
            return verdict
        spans = spans | {"spot_price": spans["spot_price"] / hours}
        listed = {name: ends.round(6).tolist() for name, ends in spans.items()}
        return replace(verdict, cycling_snapshots=cycled, outcome_range=listed)

    def history(self) -> pd.DataFrame:
        history = self._all.history | {"spot_price": self._all.history["spot_price"] / self._all.hours}
        history["unsettled_snapshots"] = history.pop("unsettled").astype(int)
        return pd.DataFrame(history, pd.RangeIndex(1, len(history["regret"]) + 1, name="round"))

    def bids(self, system: PowerSystem) -> pd.DataFrame:
        """Each generator's and flexible load's mean spot bid, by round."""
        offers = system.offers
        names = system.units.index[offers.unit[offers.flexible]]
        bids = pd.DataFrame(
            self._all.bids / self._all.hours, pd.RangeIndex(1, len(self._all.bids) + 1, name="round"), names
        )
        return bids.loc[:, offers.side[offers.flexible] == 0]


def _equally_long(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """A block that settled early counts with its last round in all later ones."""
    rounds = np.arange(max(len(one), len(other)))
    return one.take(rounds, axis=0, mode="clip"), other.take(rounds, axis=0, mode="clip")
