"""Join the searches of a run's blocks into one verdict and one history."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.equilibrium.result import Equilibrium
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.metrics.sums import Figures, add_figures

ROUNDING_PER_MWH = 1e-6  # Bids this close tie, so a regret this small is no regret, even at a price of 0.


@dataclass(frozen=True)
class Verdict:
    """Whether a run found an equilibrium. It has converged if `regret ≤ tolerance`."""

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
    """The search for an equilibrium in some snapshots. Its figures are weighted sums over them."""

    regret: float  # €
    tolerance: float  # €
    hours: float
    # Numbers of snapshots.
    unsettled: int
    averaged: int
    cycled: int
    outcome_range: Figures  # the least and the most of each figure, where firms did not settle
    history: Figures  # by round
    bids: Floats  # by round and flexible offer


def summarise(found: Equilibrium, weights: Floats, share_of_turnover: float) -> Search:
    history = {name: values @ weights for name, values in found.history.items()}
    history["bid_change"] = found.history["bid_change"].max(axis=1)
    history["unsettled"] = found.history["unsettled"].sum(axis=1)
    outcome_range = found.outcome_range or {}
    return Search(
        regret=float(weights @ found.regret),
        tolerance=_tolerance(found, weights, share_of_turnover),
        hours=float(weights.sum()),
        unsettled=int(np.count_nonzero(~found.fixed_point)),
        averaged=int(np.count_nonzero(found.averaged)),
        cycled=found.cycled,
        outcome_range={name: ends @ weights for name, ends in outcome_range.items()},
        history=history,
        bids=found.bids,
    )


class Convergence:
    """Adds up the searches of all blocks."""

    def __init__(self) -> None:
        self._total = Search(
            regret=0,
            tolerance=0,
            hours=0,
            unsettled=0,
            averaged=0,
            cycled=0,
            outcome_range={},
            history={},
            bids=np.zeros((1, 1)),
        )

    def add(self, search: Search) -> None:
        so_far = self._total
        history = {}
        for name, values in search.history.items():
            earlier, later = _equally_long(so_far.history.get(name, np.zeros(1)), values)
            history[name] = np.maximum(earlier, later) if name == "bid_change" else earlier + later
        earlier_bids, later_bids = _equally_long(so_far.bids, search.bids)
        self._total = Search(
            regret=so_far.regret + search.regret,
            tolerance=so_far.tolerance + search.tolerance,
            hours=so_far.hours + search.hours,
            unsettled=so_far.unsettled + search.unsettled,
            averaged=so_far.averaged + search.averaged,
            cycled=so_far.cycled + search.cycled,
            outcome_range=add_figures(so_far.outcome_range, search.outcome_range),
            history=history,
            bids=earlier_bids + later_bids,
        )

    def verdict(self) -> Verdict:
        total = self._total
        verdict = Verdict(
            converged=total.regret <= total.tolerance,
            rounds=len(total.history["regret"]),
            regret=total.regret,
            tolerance=total.tolerance,
            fixed_point=total.unsettled == 0,
            averaged_snapshots=total.averaged,
        )
        if verdict.fixed_point or not total.outcome_range:
            return verdict
        ranges = self._with_mean_price(total.outcome_range)
        outcome_range = {name: ends.round(6).tolist() for name, ends in ranges.items()}
        return replace(verdict, cycling_snapshots=total.cycled, outcome_range=outcome_range)

    def history(self) -> pd.DataFrame:
        history = self._with_mean_price(self._total.history)
        history["unsettled_snapshots"] = history.pop("unsettled").astype(int)
        return pd.DataFrame(history, _rounds(len(history["regret"])))

    def bids(self, system: PowerSystem) -> pd.DataFrame:
        """Each generator's and flexible load's mean spot bid, by round."""
        offers = system.offers
        names = system.units.index[offers.unit[offers.flexible]]
        mean_bids = self._total.bids / self._total.hours
        table = pd.DataFrame(mean_bids, index=_rounds(len(mean_bids)), columns=names)
        return table.loc[:, offers.side[offers.flexible] == 0]

    def _with_mean_price(self, sums: Figures) -> Figures:
        return sums | {"spot_price": sums["spot_price"] / self._total.hours}


def _tolerance(found: Equilibrium, weights: Floats, share_of_turnover: float) -> float:
    """The regret that is allowed, in €: a share of the spot market's expected turnover."""
    tolerance = 0.0
    for settlement, probability in zip(found.settlements, found.odds.true, strict=True):
        spot = settlement.outcome.spot
        price = spot.price[:, settlement.outcome.inputs.offers.bus]
        allowed_per_mwh = share_of_turnover * np.abs(price) + ROUNDING_PER_MWH
        allowed_per_hour = (allowed_per_mwh * spot.schedule.clip(min=0)).sum(axis=1)
        tolerance += float(probability * weights @ allowed_per_hour)
    return tolerance


def _rounds(count: int) -> pd.RangeIndex:
    return pd.RangeIndex(1, count + 1, name="round")


def _equally_long(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """A block that settled early counts with its last round in all later ones."""
    rounds = np.arange(max(len(one), len(other)))
    return one.take(rounds, axis=0, mode="clip"), other.take(rounds, axis=0, mode="clip")
