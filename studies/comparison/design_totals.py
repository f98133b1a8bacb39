"""Add one design's tallies up over the blocks, into the columns of its tables."""

from collections import defaultdict

import numpy as np

from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.metrics.figures import MEANS, BlockFigures, Figures


class DesignTotals:
    def __init__(self, prepared: PreparedCase) -> None:
        self._prepared, self._system, self._hours = prepared, prepared.system, prepared.weights.sum()
        self._sums: dict[str, Figures] = defaultdict(dict)
        self._paths: dict[str, list[Figures]] = defaultdict(list)
        self._hourly: Figures = defaultdict(lambda: np.zeros(len(prepared.snapshots)))

    def add(self, block: range, tally: BlockFigures) -> None:
        for level in ("units", "buses", "branches"):
            for name, values in getattr(tally, level).items():
                self._sums[level][name] = self._sums[level].get(name, 0) + values
        for level in ("schedules", "phase_shifts"):
            if figures := getattr(tally, level):
                self._paths[level].append(figures)
        first = block.start - self._prepared.snapshots.start
        for name, values in tally.hourly.items():
            self._hourly[name][first : first + len(block)] = values

    def totals(self) -> dict[str, float]:
        sums = {name: float((self._prepared.weights * values).sum()) for name, values in self._hourly.items()}
        worst = {"commitment_gap": float(self._hourly["commitment_gap"].max())}
        return sums | {name: sums[name] / self._hours for name in MEANS} | worst

    def by_snapshot(self) -> Figures:
        weights = self._prepared.weights
        return {"weight": weights} | {name: v if name in MEANS else v * weights for name, v in self._hourly.items()}

    def by_unit(self) -> Figures:
        figures = self._means("units", "marginal_cost", "bid", "min_mw", "max_mw")
        return figures | {
            name: np.where(self._system.has_one_bid, figures[name], np.nan) for name in ("marginal_cost", "bid")
        }

    def by_bus(self) -> Figures:
        sums, buses = self._sums["buses"], self._system.buses
        figures = {
            "spot_price": sums["spot_price"] / self._hours,
            "redispatch_price": sums["redispatch_price"]
            / np.where(sums["traded_hours"] > 0, sums["traded_hours"], np.nan),
            "hours_at_floor": sums["hours_at_floor"],
        }
        for name in ("raised_mwh", "lowered_mwh", "unserved_mwh", "windfall"):
            figures[name] = np.bincount(self._system.unit_bus, self._sums["units"][name], len(buses)).astype(float)
        return figures | {"x": buses.x.to_numpy(), "y": buses.y.to_numpy()}

    def by_branch(self) -> Figures:
        return {"rating_mw": self._prepared.mean_rating} | self._means(
            "branches", "scheduled_flow_mw", "final_flow_mw"
        )

    def paths(self, level: str) -> Figures:
        """By snapshot and then by subject, flattened."""
        blocks = self._paths[level]
        return {name: np.vstack([block[name] for block in blocks]).ravel() for name in blocks[0]}

    def _means(self, level: str, *names: str) -> Figures:
        """The level's sums, with those in `names` as means over time."""
        return self._sums[level] | {name: self._sums[level][name] / self._hours for name in names}
