"""Join the searches of a run's blocks into one verdict and one history."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.equilibrium.search import Equilibrium
from incdec.markets.system import PowerSystem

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


class Convergence:
    def __init__(self, share_of_turnover: float) -> None:
        self._share = share_of_turnover
        self._regret = self._tolerance = self._hours = 0.0
        self._fixed_point, self._averaged = True, 0
        self._histories: list[pd.DataFrame] = []
        self._bids = np.zeros((1, 1))
        self._cycled = 0
        self._range: dict[str, Floats] = {}

    def add(self, found: Equilibrium, weights: Floats) -> None:
        for ledger, probability in zip(found.ledgers, found.odds.true, strict=True):
            spot, offers = ledger.outcome.spot, ledger.outcome.conditions.offers
            allowed_per_mwh = self._share * np.abs(spot.price[:, offers.bus]) + ROUNDING_PER_MWH
            self._tolerance += float(
                probability * weights @ (allowed_per_mwh * spot.schedule.clip(min=0)).sum(axis=1)
            )
        self._regret += float(weights @ found.regret)
        self._hours += float(weights.sum())
        self._fixed_point &= bool(found.fixed_point.all())
        self._cycled += found.cycled
        for name, ends in (found.outcome_range or {}).items():
            self._range[name] = self._range.get(name, 0) + ends @ weights
        self._averaged += int(found.averaged.sum())
        rounds = max(len(self._bids), len(found.bids))
        self._bids = sum(
            np.pad(bids, ((0, rounds - len(bids)), (0, 0)), "edge") for bids in (self._bids, found.bids)
        )  # type: ignore[assignment]
        history = {name: values @ weights for name, values in found.history.items()}
        history |= {"bid_change": found.history["bid_change"].max(axis=1)}
        self._histories.append(pd.DataFrame(history | {"unsettled": found.history["unsettled"].sum(axis=1)}))

    def verdict(self) -> Verdict:
        rounds = max(map(len, self._histories))
        converged = self._regret <= self._tolerance
        verdict = Verdict(converged, rounds, self._regret, self._tolerance, self._fixed_point, self._averaged)
        if self._fixed_point or not self._range:
            return verdict
        spans = self._range | {"spot_price": self._range["spot_price"] / self._hours}
        listed = {name: ends.round(6).tolist() for name, ends in spans.items()}
        return replace(verdict, cycling_snapshots=self._cycled, outcome_range=listed)

    def history(self) -> pd.DataFrame:
        """A block that settled early counts with its last round in all later ones."""
        rounds = range(self.verdict().rounds)
        by_round = pd.concat([block.reindex(rounds).ffill() for block in self._histories]).groupby(level=0)
        history = by_round.sum().assign(bid_change=by_round.bid_change.max())
        history["spot_price"] /= self._hours
        history = history.astype({"unsettled": int}).rename(columns={"unsettled": "unsettled_snapshots"})
        return history.set_axis(pd.RangeIndex(1, len(rounds) + 1, name="round"))

    def bids(self, system: PowerSystem) -> pd.DataFrame:
        """Each generator's and flexible load's mean spot bid, by round."""
        offers = system.offers
        names = system.units.index[offers.unit[offers.flexible]]
        bids = pd.DataFrame(self._bids / self._hours, pd.RangeIndex(1, len(self._bids) + 1, name="round"), names)
        return bids.loc[:, offers.virtual_mw[offers.flexible] == 0]
