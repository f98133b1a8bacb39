"""Solve several PyPSA networks as islands of one, since PyPSA takes far longer to set up than to solve."""

from typing import NamedTuple

import pandas as pd
import pytest

KINDS = ("Bus", "Line", "Transformer", "Link", "Generator", "Load", "StorageUnit")


class Optimum(NamedTuple):
    """PyPSA's result for one network."""

    objective: float
    marginal_price: pd.DataFrame


def optima(networks, **options):
    """For networks with the same weights, whose types the first one has. `options` go to HiGHS."""
    whole = as_islands(networks)
    assert whole.optimize(solver_name="highs", io_api="direct", output_flag=False, **options)[0] == "ok"
    costs = cost_by_name(whole.model)
    prices = whole.buses_t.marginal_price
    found = [
        Optimum(
            objective=costs[costs.index.str.startswith(prefix(number))].sum(),
            marginal_price=prices[prefix(number) + n.buses.index].set_axis(n.buses.index, axis=1),
        )
        for number, n in enumerate(networks)
    ]
    assert sum(optimum.objective for optimum in found) == pytest.approx(whole.objective, rel=1e-12)
    return found


def prefix(number):
    return f"island {number}: "


def as_islands(networks):
    first = networks[0]
    for n in networks:
        assert n.snapshot_weightings.to_dict("list") == first.snapshot_weightings.to_dict("list")
        pd.testing.assert_frame_equal(n.line_types, first.line_types.loc[n.line_types.index], check_names=False)
        pd.testing.assert_frame_equal(n.transformer_types, first.transformer_types)
    whole = type(first)()
    whole.set_snapshots(first.snapshots)
    whole.snapshot_weightings = first.snapshot_weightings
    whole.line_types = first.line_types
    whole.transformer_types = first.transformer_types
    for kind in KINDS:
        parts = {prefix(number): n.components[kind] for number, n in enumerate(networks)}
        static = pd.concat([renamed(part.static, start) for start, part in parts.items()])
        if len(static):
            whole.add(kind, static.index, **static)
        for title in first.components[kind].dynamic:
            series = [
                part.dynamic[title].add_prefix(start).set_axis(first.snapshots) for start, part in parts.items()
            ]
            if any(table.size for table in series):
                whole.components[kind].dynamic[title] = pd.concat(series, axis=1)
    return whole


def renamed(table, start):
    buses = {end: start + table[end] for end in ("bus", "bus0", "bus1") if end in table}
    return table.assign(**buses).add_prefix(start, axis=0)


def cost_by_name(model):
    """Each term of the objective at the optimum, under the name of the component that its variable belongs to."""
    coefficient = model.objective.expression.flat.groupby("vars").coeffs.sum()
    terms = []
    for name in model.variables:
        variable = model.variables[name]
        labels = variable.labels.to_series()
        cost = labels.map(coefficient) * variable.solution.to_series()
        if cost.notna().any():
            terms.append(cost.groupby("name").sum())
    return pd.concat(terms)
