"""Join the searches of a run's blocks into one verdict and one history."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.regret import rounding_allowance
from incdec.equilibrium.result import Equilibrium
from incdec.markets.system.offers import Offers
from incdec.markets.system.stacked import StackedTable
from incdec.studies.metrics.sums import Figures, add_figures


@dataclass(frozen=True)
class Verdict:
    """Whether a run found an equilibrium. Each game, which is a snapshot or a window, is judged by itself.

    A game has converged if `regret − commitment regret ≤ tolerance`. It is exact if its bids are a fixed point and
    that difference is no more than rounding. Fields with a default are missing from some results.
    """

    converged: bool
    rounds: int
    regret: float  # €
    tolerance: float  # €
    fixed_point: bool  # in every snapshot
    averaged_snapshots: int
    exact: bool | None = None
    snapshots: int | None = None  # that have any weight
    unconverged_snapshots: int | None = None
    inexact_snapshots: int | None = None
    windfall_spread: list[float] | None = None  # € at the least and the most over the last rounds, unless exact
    commitment_regret: float | None = None  # €, under integer commitment
    snapshots_opened_by_chance: int | None = None
    snapshots_with_split_bids: int | None = None  # under forecast errors, where there are any
    # From several starts.
    distinct_equilibria: int | None = None  # the most in any one game
    snapshots_with_several: int | None = None
    failed_starts: int | None = None  # summed over the games
    range_of_totals: dict[str, list[float]] | None = None
    # Where price-making firms did not settle.
    cycling_snapshots: int | None = None
    outcome_range: dict[str, list[float]] | None = None
    # From the check that clears the markets again.
    max_deviation_gain: float | None = None
    deviation: dict[str, Any] | None = None


class Search(NamedTuple):
    """The search for an equilibrium in some snapshots. Its figures are weighted sums over them."""

    regret: float  # €
    commitment_regret: float | None
    tolerance: float  # €
    hours: float
    snapshots: dict[str, int]  # in all, and those that are unconverged, inexact and so on
    windfall_spread: Floats  # € below and above the windfall that is reported
    outcome_range: Figures  # the least and the most of each figure, where firms did not settle
    history: Figures  # by round
    bids: Floats  # by round and flexible offer


def summarise(found: Equilibrium, weights: Floats, share_of_turnover: float) -> Search:
    history = {name: values @ weights for name, values in found.history.items()}
    history["bid_change"] = found.history["bid_change"].max(axis=1)
    history["unsettled"] = found.history["unsettled"].sum(axis=1)
    outcome_range = found.outcome_range or {}
    tolerance = found.outcomes.tolerance(found.odds.true, share_of_turnover)
    return Search(
        regret=float(weights @ found.regret),
        commitment_regret=None if found.commitment_regret is None else float(weights @ found.commitment_regret),
        tolerance=float(weights @ tolerance),
        hours=float(weights.sum()),
        snapshots=_judge_games(found, weights, tolerance),
        windfall_spread=found.windfall_spread @ weights,
        outcome_range={name: ends @ weights for name, ends in outcome_range.items()},
        history=history,
        bids=found.bids,
    )


def _judge_games(found: Equilibrium, weights: Floats, tolerance: Floats) -> dict[str, int]:
    """No game borrows tolerance from another, since one scarce hour would excuse any regret in the rest."""
    judged = found.regret if found.commitment_regret is None else found.regret - found.commitment_regret
    rounding = rounding_allowance(found.settlements[0])
    by_chance = np.zeros(len(weights), dtype=bool)
    for shut in found.outcomes.if_shut.values():
        by_chance |= shut.chance > 0

    game = np.zeros(len(weights), dtype=int) if found.is_one_game else np.arange(len(weights))

    def over_game(per_hour: Floats) -> Floats:
        return np.bincount(game, weights=weights * per_hour).astype(float)[game]

    def anywhere_in_game(holds: Flags) -> Flags:
        return np.bincount(game, weights=holds)[game] > 0

    regret = over_game(judged)
    unsettled = anywhere_in_game(~found.fixed_point)
    inexact = unsettled | (regret > over_game(rounding))
    findings: dict[str, Flags | bool] = {
        "all": True,
        "unsettled": unsettled,
        "inexact": inexact,
        "unconverged": inexact & (regret > over_game(tolerance)),
        "averaged": anywhere_in_game(found.averaged),
        "opened by chance": anywhere_in_game(by_chance),
        "split bids": found.splits_bids is not None and anywhere_in_game(found.splits_bids),
    }
    has_weight = anywhere_in_game(weights > 0)
    return {"cycled": found.cycled} | {name: int(np.sum(has_weight & holds)) for name, holds in findings.items()}


class Convergence:
    """Adds up the searches of all blocks."""

    def __init__(self) -> None:
        self._total = Search(
            regret=0,
            commitment_regret=None,
            tolerance=0,
            hours=0,
            snapshots={},
            windfall_spread=np.zeros(2),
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
        commitment_regret = so_far.commitment_regret
        if search.commitment_regret is not None:
            commitment_regret = (commitment_regret or 0.0) + search.commitment_regret
        self._total = Search(
            regret=so_far.regret + search.regret,
            commitment_regret=commitment_regret,
            tolerance=so_far.tolerance + search.tolerance,
            hours=so_far.hours + search.hours,
            snapshots=dict(Counter(so_far.snapshots) + Counter(search.snapshots)),
            windfall_spread=so_far.windfall_spread + search.windfall_spread,
            outcome_range=add_figures(so_far.outcome_range, search.outcome_range),
            history=history,
            bids=earlier_bids + later_bids,
        )

    def verdict(self, windfall: float | None = None) -> Verdict:
        """With the `windfall` that is reported, it also gives the spread around that."""
        total = self._total
        snapshots = Counter(total.snapshots)
        verdict = Verdict(
            converged=snapshots["unconverged"] == 0,
            rounds=len(total.history["regret"]),
            regret=total.regret,
            tolerance=total.tolerance,
            fixed_point=snapshots["unsettled"] == 0,
            averaged_snapshots=snapshots["averaged"],
            exact=snapshots["inexact"] == 0,
            snapshots=snapshots["all"],
            unconverged_snapshots=snapshots["unconverged"],
            inexact_snapshots=snapshots["inexact"],
            commitment_regret=None if total.commitment_regret is None else round(total.commitment_regret, 6),
            snapshots_opened_by_chance=snapshots["opened by chance"],
            snapshots_with_split_bids=snapshots["split bids"] or None,
        )
        if verdict.fixed_point:
            return verdict
        if total.outcome_range:
            ranges = self._with_mean_price(total.outcome_range)
            outcome_range = {name: ends.round(6).tolist() for name, ends in ranges.items()}
            return replace(verdict, cycling_snapshots=snapshots["cycled"], outcome_range=outcome_range)
        if windfall is None:
            return verdict
        return replace(verdict, windfall_spread=(windfall + total.windfall_spread).round(6).tolist())

    def history(self) -> pd.DataFrame:
        history = self._with_mean_price(self._total.history)
        history["unsettled_snapshots"] = history.pop("unsettled").astype(int)
        return pd.DataFrame(history, _rounds(len(history["regret"])))

    def bids(self, units: StackedTable, offers: Offers) -> pd.DataFrame:
        """Each generator's and flexible load's mean spot bid, by round."""
        shown = ((offers.side == 0) & ~offers.later_steps)[offers.flexible]
        names = pd.Index(units.labels[offers.unit[offers.flexible][shown]], dtype=str)
        mean_bids = self._total.bids[:, shown] / self._total.hours
        return pd.DataFrame(mean_bids, index=_rounds(len(mean_bids)), columns=names)

    def _with_mean_price(self, sums: Figures) -> Figures:
        return sums | {"spot_price": sums["spot_price"] / self._total.hours}


def _rounds(count: int) -> pd.RangeIndex:
    return pd.RangeIndex(1, count + 1, name="round")


def _equally_long(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """A block that settled early counts with its last round in all later ones."""
    rounds = np.arange(max(len(one), len(other)))
    return one.take(rounds, axis=0, mode="clip"), other.take(rounds, axis=0, mode="clip")
