"""Random grids with lossy links, couplers, angle limits and boundaries, and a naive model of them.

The model shares no code with the engine: it has an angle for each bus, and a copy of the grid for each contingency.
"""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

LOST_LOAD = 10_000


def named(prefix, count, **columns):
    return pd.DataFrame(columns, pd.Index([f"{prefix}{i}" for i in range(count)], name="name"))


def full_grid(seed, hours=2):
    """A ring with chords and one bus that only links reach, in two zones. Each bus can serve its own load."""
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 7)
    buses = [f"b{i}" for i in range(count + 1)]
    *meshed, island = buses

    def pair():
        return tuple(rng.choice(meshed, 2, replace=False))

    def ends(pairs):
        return {"bus0": [a for a, _ in pairs], "bus1": [b for _, b in pairs]}

    pairs = [*zip(meshed, np.roll(meshed, 1), strict=True), pair(), pair()]
    n = len(pairs)
    x = rng.choice([1, 2, 3], n) / 1e3
    x[rng.choice(count, 2, replace=False)] = 0  # Two couplers of the ring form no loop of their own.
    lines = named(
        "l",
        n,
        **ends(pairs),
        x=x,
        s_nom=rng.choice([40, 60, 200], n),
        v_ang_min=rng.choice([-np.inf, -2, -4], n),
        v_ang_max=rng.choice([np.inf, 3, 5], n),
    )
    turn = rng.choice([0, 2])
    transformers = named(
        "t",
        1,
        **ends([pair()]),
        x=0.1,
        s_nom=50,
        phase_shift=0.5,
        phase_shift_min=-turn,
        phase_shift_max=turn,
        v_ang_min=-1.5,
        v_ang_max=2.5,
    )
    links = named(
        "k",
        3,
        **ends([pair(), (meshed[0], island), (island, meshed[-1])]),
        p_nom=rng.choice([10, 40], 3),
        p_min_pu=rng.choice([-1, 0], 3),
        efficiency=rng.choice([1, 0.9, 0.95], 3),
    )
    members = rng.choice([*lines.index, "t0", "k0", "link:k1"], 3, replace=False)
    n = 2 * len(buses)
    return {
        "buses": named("b", len(buses), v_nom=1, zone=["A", "B", *rng.choice(["A", "B"], count - 1)]),
        "lines": lines,
        "transformers": transformers,
        "links": links,
        "links__marginal_cost": pd.DataFrame(rng.choice([0, 1, 4], (hours, 3)), columns=links.index),
        "boundaries": named("cut", 1, p_min=rng.choice([-np.inf, -25])),
        "boundaries__p_max": pd.DataFrame({"cut0": rng.choice([15, 30], hours)}),
        "boundary_branches": named("m", 3, boundary="cut0", branch=members, weight=rng.choice([1, -1, 0.5], 3)),
        "generators": named(
            "g", n, bus=buses * 2, p_nom=rng.choice([40, 100], n), marginal_cost=rng.choice([0, 10, 20, 50, 80], n)
        ),
        "loads": named("d", len(buses), bus=buses),
        "loads__p_set": pd.DataFrame(rng.choice([0, 30, 60], (hours, len(buses)))).add_prefix("d"),
        "snapshots": pd.DataFrame({"objective": rng.choice([0.5, 1, 3], hours)}).rename_axis("snapshot"),
    }


class NaiveModel:
    """One snapshot's least cost, in the intact grid and without each line in `secured`."""

    def __init__(self, tables, t, secured=(), out=()):
        self._tables = tables
        self._columns = []
        self._rows = []
        injections = {bus: {} for bus in tables["buses"].index}
        for unit in tables["generators"].itertuples():
            injections[unit.bus][self._add(unit.marginal_cost, 0, unit.p_nom)] = 1
        for load in tables["loads"].itertuples():
            demand = tables["loads__p_set"].iloc[t][load.Index]
            injections[load.bus][self._add(0, demand, demand)] = -1
            injections[load.bus][self._add(LOST_LOAD, 0, demand)] = 1
        flows = {}
        for link in tables["links"].itertuples():
            cost = tables["links__marginal_cost"].iloc[t][link.Index]
            flows[link.Index] = self._add(cost, link.p_min_pu * link.p_nom, link.p_nom)
            injections[link.bus0][flows[link.Index]] = -1
            injections[link.bus1][flows[link.Index]] = link.efficiency
        shifts = {}
        for each in tables["transformers"].itertuples():
            turns = each.phase_shift_min < each.phase_shift_max
            degrees = (each.phase_shift_min, each.phase_shift_max) if turns else (each.phase_shift,) * 2
            shifts[each.Index] = self._add(0, *degrees)

        flows |= self._add_grid(injections, shifts, out, is_intact=True)
        for line in secured:
            self._add_grid(injections, shifts, [*out, line], is_intact=False)
        for boundary in tables["boundaries"].itertuples():
            total = self._add(0, boundary.p_min, tables["boundaries__p_max"].iloc[t][boundary.Index])
            members = tables["boundary_branches"].query("boundary == @boundary.Index")
            weights = dict(zip(members.branch.str.removeprefix("link:"), members.weight, strict=True))
            self._rows.append({total: -1} | {flows[name]: w for name, w in weights.items() if name in flows})

    def least_cost(self):
        cost, lower, upper = np.array(self._columns, float).T
        matrix = [[row.get(column, 0) for column in range(len(cost))] for row in self._rows]
        return linprog(cost, A_eq=matrix, b_eq=np.zeros(len(matrix)), bounds=np.c_[lower, upper]).fun

    def _add(self, cost, lower, upper):
        self._columns.append((cost, lower, upper))
        return len(self._columns) - 1

    def _add_grid(self, injections, shifts, out, is_intact):
        balances = {bus: dict(terms) for bus, terms in injections.items()}
        degrees = {bus: self._add(0, -np.inf, np.inf) for bus in balances}
        flows = {}
        for branch in [*self._tables["lines"].itertuples(), *self._tables["transformers"].itertuples()]:
            if branch.Index in out:
                continue
            flow = flows[branch.Index] = self._add(0, -branch.s_nom, branch.s_nom)
            balances[branch.bus0][flow] = -1
            balances[branch.bus1][flow] = 1
            # A phase shifter's angle limit is a boundary, and so holds in the intact grid only.
            is_shifter = branch.Index in shifts and branch.phase_shift_min < branch.phase_shift_max
            is_free = is_shifter and not is_intact
            across = self._add(0, *((-np.inf, np.inf) if is_free else (branch.v_ang_min, branch.v_ang_max)))
            self._rows.append({across: -1, degrees[branch.bus0]: 1, degrees[branch.bus1]: -1})
            if branch.Index in shifts:
                self._rows.append({flow: np.degrees(branch.x / branch.s_nom), across: -1, shifts[branch.Index]: 1})
            else:
                self._rows.append({flow: np.degrees(branch.x), across: -1})
        self._rows += balances.values()
        return flows


def least_cost(tables, **grid):
    """Over all snapshots, with unserved load at its value. None if no dispatch is feasible."""
    weights = tables["snapshots"].objective
    costs = [NaiveModel(tables, t, **grid).least_cost() for t in range(len(weights))]
    return None if None in costs else weights.to_numpy() @ costs
