"""Add tallies up, over blocks and states, into one design's tables."""

from collections import defaultdict

import numpy as np
import pandas as pd

from incdec.studies.game import Study
from incdec.studies.tally import MEANS, Figures, Tally


class Accounts:
    def __init__(self, study: Study) -> None:
        self._study, self._system, self._hours = study, study.system, study.weights.sum()
        self._sums: dict[str, Figures] = defaultdict(dict)
        self._hourly: Figures = defaultdict(lambda: np.zeros(len(study.snapshots)))

    def add(self, block: range, probability: float, tally: Tally) -> None:
        for level in ("units", "buses", "branches"):
            for name, values in getattr(tally, level).items():
                self._sums[level][name] = self._sums[level].get(name, 0) + probability * values
        first = block.start - self._study.snapshots.start
        for name, values in tally.hourly.items():
            self._hourly[name][first : first + len(block)] += probability * values

    def totals(self) -> "pd.Series[float]":
        sums = {name: self._study.weights @ values for name, values in self._hourly.items()}
        return pd.Series(sums | {name: sums[name] / self._hours for name in MEANS})

    def snapshot_table(self) -> pd.DataFrame:
        snapshots, weights = self._study.snapshots, self._study.weights
        names = self._system.case.snapshots.index[snapshots.start : snapshots.stop]
        totals = {name: v if name in MEANS else v * weights for name, v in self._hourly.items()}
        return pd.DataFrame({"weight": weights} | totals, names)

    def unit_table(self) -> pd.DataFrame:
        units = self._system.units
        table = units[["kind", "bus", "carrier", "owner"]].rename_axis("unit").assign(**self._sums["units"])
        table[["marginal_cost", "bid", "min_mw", "max_mw"]] /= self._hours
        has_one_bid = (units.kind == "generator") | units.willingness_to_pay.notna()
        table.loc[~has_one_bid, ["marginal_cost", "bid"]] = np.nan
        return table

    def bus_table(self) -> pd.DataFrame:
        sums, zones, buses = self._sums["buses"], self._study.rules.zones, self._system.buses
        traded = np.where(sums["traded_hours"] > 0, sums["traded_hours"], np.nan)
        table = pd.DataFrame(
            {
                "zone": np.array(zones.names)[zones.of_bus],
                "spot_price": sums["spot_price"] / self._hours,
                "redispatch_price": sums["redispatch_price"] / traded,
                "hours_at_floor": sums["hours_at_floor"],
            },
            buses.index.rename("bus"),
        )
        for name in ("raised_mwh", "lowered_mwh", "unserved_mwh", "windfall"):
            table[name] = np.bincount(self._system.unit_bus, self._sums["units"][name], len(table))
        return table.assign(x=buses.x, y=buses.y)

    def branch_table(self) -> pd.DataFrame:
        branches = self._system.branches[["kind", "bus0", "bus1"]].rename_axis("branch")
        table = branches.assign(rating_mw=self._study.mean_rating, **self._sums["branches"])
        table[["scheduled_flow_mw", "final_flow_mw"]] /= self._hours
        return table
