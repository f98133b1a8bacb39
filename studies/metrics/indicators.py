"""Structural signs of market power at each congested branch: who is needed to relieve it, and how few can."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import Outcome
from incdec.markets.system.power_system import PowerSystem


class Concentration(NamedTuple):
    """How concentrated the supply of relief is, on one side of one branch."""

    congested_hours: float
    pivotal_hours: float  # in which the branch cannot be relieved without some one firm
    residual_supply_index: float  # the supply of all firms but the largest, over the demand
    hhi: float  # times the congested hours, so that it can be added up
    largest_supplier: str
    pivotal_suppliers: int

    def joined(self, later: "Concentration") -> "Concentration":
        """Hours add up, and the tightest snapshot gives the rest."""
        tightest = later if later.residual_supply_index < self.residual_supply_index else self
        return tightest._replace(
            congested_hours=self.congested_hours + later.congested_hours,
            pivotal_hours=self.pivotal_hours + later.pivotal_hours,
            hhi=self.hhi + later.hhi,
        )


Rows = dict[tuple[str, str], Concentration]  # by branch and side


class Indicators:
    """Relief has two sides: units behind the branch that produce, and units before it that hold back.

    On each, a unit's supply is its whole range times its effect on the branch, against the mean of the units that
    were moved on the other side. The demand is the overload plus the relief that the schedule already gives.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._system = system
        owners = system.units.owner.iloc[system.offers.unit[system.offers.flexible]]
        self._firm_of_offer, self._firms = pd.factorize(owners, sort=True)
        self.rows: Rows = {}

    def add(self, outcome: Outcome, hours: Floats) -> None:
        overload = outcome.overload
        counts = (overload > SAME_MW) & (hours > 0)[:, None]
        for t, branch in np.argwhere(counts).tolist():
            self._add_branch(outcome, t, branch, overload=overload[t, branch], hours=hours[t])

    def merge(self, rows: Rows) -> None:
        for key, row in rows.items():
            self.rows[key] = self.rows[key].joined(row) if key in self.rows else row

    def table(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(list(self.rows), names=["branch", "side"])
        table = pd.DataFrame(list(self.rows.values()), index, columns=list(Concentration._fields))
        # Without any row, pandas cannot tell the types.
        fractional = ["congested_hours", "pivotal_hours", "residual_supply_index", "hhi"]
        table = table.astype(dict.fromkeys(fractional, float)).astype({"pivotal_suppliers": int})
        table["hhi"] /= table.congested_hours
        return table.sort_values("residual_supply_index", kind="stable")

    def _add_branch(self, outcome: Outcome, t: int, branch: int, overload: float, hours: float) -> None:
        inputs = outcome.inputs
        flexible = inputs.offers.flexible
        sold = outcome.position[t]
        moved = outcome.redispatch.dispatch[t] - sold
        if moved.max() <= 0 or moved.min() >= 0 or np.abs(moved).sum() <= SAME_MW:  # Losses move one side only.
            return
        # By offer: the MW that one more MW of it adds to the overload.
        flow = outcome.redispatch.scheduled_flow[t, branch]
        direction = np.sign((inputs.back_rating[t, branch] + flow) - (inputs.rating[t, branch] - flow))
        effect = inputs.network.ptdf(np.array([branch]))[0, inputs.offers.bus] * direction
        effect_of_raised = np.average(effect, weights=moved.clip(min=0))
        effect_of_lowered = np.average(effect, weights=(-moved).clip(min=0))
        middle = (effect_of_raised + effect_of_lowered) / 2
        relief_by_raising = np.where(effect < middle, effect_of_lowered - effect, 0.0)
        relief_by_lowering = np.where(effect > middle, effect - effect_of_raised, 0.0)

        mw_range = (inputs.upper[t] - inputs.lower[t])[flexible]
        sides = (
            ("up", relief_by_raising, sold - inputs.lower[t]),
            ("down", relief_by_lowering, inputs.upper[t] - sold),
        )
        for side, relief, already_given in sides:
            relief_per_mw = relief[flexible].clip(min=0)
            supply = np.bincount(self._firm_of_offer, weights=relief_per_mw * mw_range).astype(float)
            if supply.sum() > SAME_MW:
                demand = overload + relief_per_mw @ already_given[flexible].clip(min=0)
                key = (self._system.branches.index[branch], side)
                self.merge({key: self._concentration(supply, demand, hours)})

    def _concentration(self, supply: Floats, demand: float, hours: float) -> Concentration:
        """`supply` is by firm."""
        total = supply.sum()
        is_pivotal = (supply > SAME_MW) & (total - supply < demand - SAME_MW)
        percent = 100 * supply / total
        return Concentration(
            congested_hours=hours,
            pivotal_hours=hours if is_pivotal.any() else 0.0,
            residual_supply_index=(total - supply.max()) / demand,
            hhi=hours * (percent**2).sum(),
            largest_supplier=self._firms[int(supply.round(6).argmax())],
            pivotal_suppliers=int(np.count_nonzero(is_pivotal)),
        )
