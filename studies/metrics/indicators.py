"""Structural signs of market power at each congested branch: who is needed to relieve it, and how few can."""

from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import Outcome
from incdec.markets.system.power_system import PowerSystem

COLUMNS = [
    "congested_hours",
    "pivotal_hours",
    "residual_supply_index",
    "hhi",
    "largest_supplier",
    "pivotal_suppliers",
]
Rows = dict[tuple[str, str], dict[str, Any]]  # by branch and side


class Indicators:
    """Relief has two sides: units behind the branch that produce, and units before it that hold back.

    On each, a unit's supply is its whole range times its effect on the branch, against the mean of the units that
    were moved on the other side. The demand is the overload plus the relief that the schedule already gives.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._system, self._own = system, system.offers.flexible
        self._owner, self._names = pd.factorize(system.units.owner.iloc[system.offers.unit[self._own]], sort=True)
        self.rows: Rows = {}

    def add(self, outcome: Outcome, hours: Floats) -> None:
        inputs, redispatch = outcome.inputs, outcome.redispatch
        overload = outcome.overload
        for t, branch in np.argwhere((overload > SAME_MW) & (hours > 0)[:, None]).tolist():
            effect = inputs.network.ptdf(np.array([branch]))[0, inputs.offers.bus]
            effect = effect * np.sign(redispatch.scheduled_flow[t, branch])
            moved = redispatch.dispatch[t] - outcome.spot.schedule[t]
            if np.abs(moved).sum() <= SAME_MW:
                continue
            raised, lowered = (np.average(effect, weights=(sign * moved).clip(min=0)) for sign in (1, -1))
            middle, sold = (raised + lowered) / 2, outcome.spot.schedule[t]
            sides = {
                "up": ((lowered - effect) * (effect < middle), sold - inputs.lower[t]),
                "down": ((effect - raised) * (effect > middle), inputs.upper[t] - sold),
            }
            for side, (relief, given) in sides.items():
                relief = relief.clip(min=0)[self._own]
                supply = np.bincount(self._owner, relief * (inputs.upper[t] - inputs.lower[t])[self._own])
                if supply.sum() > SAME_MW:
                    demand = overload[t, branch] + relief @ given[self._own].clip(min=0)
                    self._record((self._system.branches.index[branch], side), supply, demand, hours[t])

    def table(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(list(self.rows), names=["branch", "side"])
        table = pd.DataFrame(list(self.rows.values()), index, COLUMNS).astype(dict.fromkeys(COLUMNS[:4], float))
        table["hhi"] /= table.congested_hours
        return table.astype({"pivotal_suppliers": int}).sort_values("residual_supply_index", kind="stable")

    def merge(self, rows: Rows) -> None:
        """Hours add up, and the tightest snapshot gives the rest."""
        for key, row in rows.items():
            old = self.rows.get(key)
            tightest = min(old, row, key=lambda each: each["residual_supply_index"]) if old else row
            sums = (
                {name: old[name] + row[name] for name in ("congested_hours", "pivotal_hours", "hhi")} if old else {}
            )
            self.rows[key] = tightest | sums

    def _record(self, key: tuple[str, str], supply: "np.ndarray[Any, Any]", demand: float, hours: float) -> None:
        pivotal = int(((supply > SAME_MW) & (supply.sum() - supply < demand - SAME_MW)).sum())
        figures = (
            hours,
            hours * bool(pivotal),
            (supply.sum() - supply.max()) / demand,
            hours * ((100 * supply / supply.sum()) ** 2).sum(),
            self._names[int(supply.round(6).argmax())],
            pivotal,
        )
        self.merge({key: dict(zip(COLUMNS, figures, strict=True))})
