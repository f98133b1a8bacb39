"""A second, naive model of one snapshot that shares no code with the engine: angles, dense rows, linprog."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

LOST_LOAD, FLOOR = 10_000, -500


class Reference:
    def __init__(self, tables, t):
        bus = {name: i for i, name in enumerate(tables["buses"].index)}
        self.columns, self.rows, self.rhs = [], [{} for _ in bus], [0.0] * len(bus)
        self.buses, self.units = len(bus), {}
        angle = [self._add(0, -np.inf, np.inf, {}) for _ in bus]
        available = tables["generators__p_max_pu"].iloc[t]
        for g in tables["generators"].itertuples():
            least, most = g.p_min_pu * g.p_nom, available.get(g.Index, 1) * g.p_nom
            self.units[g.Index] = self._add(g.marginal_cost, least, most, {bus[g.bus]: 1})
            self._add(-FLOOR, 0, max(least, 0), {bus[g.bus]: -1})
        for d in tables["loads"].itertuples():
            value = LOST_LOAD if np.isnan(d.willingness_to_pay) else d.willingness_to_pay
            self.units[d.Index] = self._add(value, -tables["loads__p_set"].iloc[t][d.Index], 0, {bus[d.bus]: 1})
        for k in tables.get("links", pd.DataFrame()).itertuples():
            self._add(0, k.p_min_pu * k.p_nom, k.p_nom, {bus[k.bus0]: -1, bus[k.bus1]: 1})
        branches = [(b, b.x, 0) for b in tables["lines"].itertuples()]
        for b in tables.get("transformers", pd.DataFrame()).itertuples():
            branches.append((b, b.x * b.tap_ratio / b.s_nom, np.radians(b.phase_shift)))
        for b, x, shift in branches:
            flow = self._add(0, -b.s_nom, b.s_nom, {bus[b.bus0]: -1, bus[b.bus1]: 1})
            self.rows.append({flow: 1e3 * x, angle[bus[b.bus0]]: -1, angle[bus[b.bus1]]: 1})
            self.rhs.append(-1e3 * shift)
        self.matrix = np.array([[row.get(j, 0) for j in range(len(self.columns))] for row in self.rows], float)
        self.cost, self.lower, self.upper = np.array(self.columns, float).T
        self.optimum = linprog(self.cost, A_eq=self.matrix, b_eq=self.rhs, bounds=np.c_[self.lower, self.upper])

    def _add(self, cost, lower, upper, injections):
        for bus, sign in injections.items():
            self.rows[bus][len(self.columns)] = sign
        self.columns.append((cost, lower, upper))
        return len(self.columns) - 1

    def least_over_prices(self, weights, price=None, total=None):
        """The least `weights @ price` over the supporting prices: None if there is none, -inf if unbounded.

        `price` fixes the prices, and `total` their sum.
        """
        x, others = self.optimum.x, len(self.rows) - self.buses
        rises, falls = x < self.upper - 1e-7, x > self.lower + 1e-7
        bounds = [(None, None)] * self.buses if price is None else [(p - 1e-6, p + 1e-6) for p in price]
        ones = np.pad(np.ones(self.buses), (0, others))
        rows, limits = [self.matrix.T[rises], -self.matrix.T[falls]], [self.cost[rises], -self.cost[falls]]
        if total is not None:
            rows, limits = [*rows, ones[None]], [*limits, [total + 1e-8]]
        found = linprog(
            np.pad(weights, (0, others)),
            np.vstack(rows),
            np.concatenate(limits),
            bounds=bounds + [(None, None)] * others,
            options={"presolve": False},
        )
        return {0: found.fun, 2: None, 3: -np.inf}[found.status]
