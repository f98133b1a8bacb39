"""Random cases with linked snapshots, and brute force on them that shares no code with the engine."""

from itertools import product

import numpy as np
import pandas as pd
from grids import random_tables
from scipy.optimize import linprog


def named(prefix, **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.Index([f"{prefix}{i}" for i in range(count)], name="name"))


def linked_tables(seed, plain=False, hours=5, shifting=True):
    """A random grid with storage, ramps, a phase shifter and perhaps a shifting load."""
    tables, rng = random_tables(seed, plain, hours), np.random.default_rng([seed, 1])
    buses, n = tables["buses"].index, rng.integers(1, 4)
    tables["storage_units"] = named(
        "s",
        bus=rng.choice(buses, n),
        p_nom=rng.choice([10, 20, 40], n),
        max_hours=rng.choice([1, 2, 4], n),
        p_min_pu=rng.choice([-1, -1, -0.5], n),
        efficiency_store=rng.choice([1, 0.8], n),
        efficiency_dispatch=rng.choice([1, 0.9], n),
        standing_loss=rng.choice([0, 0, 0.05], n),
        inflow=rng.choice([0, 0, 15], n),
        spill_cost=rng.choice([0, 1], n),
        marginal_cost=rng.choice([0, 2], n),
        marginal_cost_storage=rng.choice([0, 0, 0.1], n),
        state_of_charge_initial=rng.choice([0, 10], n),
        cyclic_state_of_charge=rng.random(n) < 0.5,
    )
    generators = tables["generators"]
    for way in ("up", "down"):
        generators[f"ramp_limit_{way}"] = rng.choice([np.nan, np.nan, 0.25, 0.5], len(generators))
    generators.loc[["g0", "g1"], ["ramp_limit_up", "ramp_limit_down"]] = np.nan  # Their availability jumps.
    generators["p_init"] = generators.p_nom * rng.choice([np.nan, 0.5], len(generators))
    if shifting:
        fixed = tables["loads"].willingness_to_pay.isna() & (rng.random(len(tables["loads"])) < 0.5)
        tables["loads"] = tables["loads"].assign(shift_share=0.25 * fixed, shift_window=2 * fixed, shift_cost=1)
    if "transformers" in tables:
        tables["transformers"] = tables["transformers"].assign(phase_shift_min=-2, phase_shift_max=1)
    return tables


def committed_tables(seed, ramps=False):
    """Three committable plants and a dear one at each bus of a triangle, over three hours."""
    rng = np.random.default_rng(seed)
    plants = named(
        "g",
        bus=rng.choice(["b0", "b1", "b2"], 3),
        p_nom=rng.choice([40, 60, 100], 3),
        marginal_cost=rng.choice([10, 20, 30, 40], 3),
        committable=[True] * 3,
        p_min_pu=rng.choice([0, 0.25, 0.5], 3),
        stand_by_cost=rng.choice([0, 200, 600], 3),
        start_up_cost=rng.choice([0, 300, 1000], 3),
        min_up_time=rng.choice([0, 2], 3),
        min_down_time=rng.choice([0, 2], 3),
        up_time_before=rng.choice([0, 5], 3),
    )
    if ramps:
        plants = plants.assign(
            ramp_limit_up=0.25, ramp_limit_down=0.5, ramp_limit_start_up=0.5, p_init=plants.p_nom / 2
        )
    dear = named("peak", bus=["b0", "b1", "b2"], p_nom=[200] * 3, marginal_cost=rng.choice([50, 60, 70], 3))
    return {
        "buses": named("b", v_nom=[1] * 3),
        "lines": named(
            "l", bus0=["b0", "b1", "b2"], bus1=["b1", "b2", "b0"], x=[1] * 3, s_nom=rng.choice([15, 30, 200], 3)
        ),
        "generators": pd.concat([plants, dear]),
        "loads": named("d", bus=["b0", "b1", "b2"]),
        "snapshots": pd.DataFrame({"objective": [1.0] * 3}).rename_axis("snapshot"),
        "loads__p_set": pd.DataFrame(rng.choice([10, 25, 45, 60], (3, 3)), columns=["d0", "d1", "d2"]),
    }


class Enumeration:
    """Every run of every plant of `committed_tables`, and the corners of what each unit and the grid can do."""

    # Flow around the triangle per MW injected at each bus, less the mean.
    PTDF = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]]) / 3

    def __init__(self, tables):
        self.units = list(tables["generators"].itertuples())
        self.demand, self.rating = tables["loads__p_set"].to_numpy(), tables["lines"].s_nom.to_numpy()
        self.at_bus = np.array([[unit.bus == f"b{i}" for unit in self.units] for i in range(3)]) * 1.0
        self.runs = [list(self._runs(unit)) for unit in self.units]

    @staticmethod
    def _runs(unit):
        """Each allowed on-off pattern, with its cost and the least and most output in each hour."""
        if unit.committable is not True:
            yield (1, 1, 1), 0, np.zeros(3), np.full(3, unit.p_nom)
            return
        for run in product((0, 1), repeat=3):
            text = str(int(unit.up_time_before > 0)) + "".join(map(str, run))
            if not (unit.min_up_time == 2 and "010" in text) and not (unit.min_down_time == 2 and "101" in text):
                cost, on = sum(run) * unit.stand_by_cost + text.count("01") * unit.start_up_cost, np.array(run)
                yield run, cost, on * unit.p_min_pu * unit.p_nom, on * unit.p_nom

    def least_cost(self):
        hourly, costs = {}, [unit.marginal_cost for unit in self.units]

        def hour(t, bounds):
            if (t, bounds) not in hourly:
                effect, load = self.PTDF @ self.at_bus, self.PTDF @ self.demand[t]
                limits = np.append(self.rating + load, self.rating - load)
                found = linprog(
                    costs, np.vstack([effect, -effect]), limits, [[1] * len(costs)], [self.demand[t].sum()], bounds
                )
                hourly[t, bounds] = found.fun if found.success else np.inf
            return hourly[t, bounds]

        return min(
            sum(run[1] for run in runs) + sum(hour(t, tuple((r[2][t], r[3][t]) for r in runs)) for t in range(3))
            for runs in product(*self.runs)
        )

    def losses(self, output, status):
        """Each party's gain from each corner, as rows `(slope on the nine prices, constant)`, by kind of corner."""
        parties = []
        for i, (unit, runs) in enumerate(zip(self.units, self.runs, strict=True)):
            own = next(run for run in runs if run[0] == tuple(status[:, i]))

            def gain(mw, fixed, i=i, unit=unit, own=own):
                more = np.array(mw) - output[:, i]
                return np.outer(more, self.at_bus[:, i]).ravel(), own[1] - fixed - unit.marginal_cost * more.sum()

            def corners(run, gain=gain):
                return [gain(mw, run[1]) for mw in product(*zip(run[2], run[3], strict=True))]

            parties.append(
                {
                    "local": corners(own),
                    "global": [c for run in runs for c in corners(run)],
                    "out": [gain(np.zeros(3), 0)],
                }
            )
        for t, injection in enumerate(output @ self.at_bus.T - self.demand):
            corners = [(np.outer(np.eye(3)[t], injection - corner).ravel(), 0) for corner in self._grid_corners()]
            parties.append({"local": corners, "global": corners, "out": []})
        return parties

    def _grid_corners(self):
        for pair, signs in product(([0, 1], [1, 2], [0, 2]), product((-1, 1), repeat=2)):
            corner = np.linalg.solve(np.vstack([self.PTDF[pair], np.ones(3)]), [*(signs * self.rating[pair]), 0])
            if (np.abs(self.PTDF @ corner) <= self.rating + 1e-9).all():
                yield corner


def loss_at(parties, kinds, price):
    return [
        max([0, *(slope @ price + constant for kind in kinds for slope, constant in party[kind])])
        for party in parties
    ]


def least_loss(parties, kinds):
    """Over all prices."""
    each = np.eye(len(parties))
    rows = [
        (*slope, *-each[i], -constant)
        for i, party in enumerate(parties)
        for kind in kinds
        for slope, constant in party[kind]
    ]
    rows, bounds = np.array(rows), [(None, None)] * 9 + [(0, None)] * len(parties)
    return linprog([0] * 9 + [1] * len(parties), rows[:, :-1], rows[:, -1], bounds=bounds).fun
