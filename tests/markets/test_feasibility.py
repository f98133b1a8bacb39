"""Rights on random grids, against flows that are worked out from angles."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, seeds
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from linked import linked_tables, named
from scipy.optimize import linprog

import incdec

QUICK = {"rights.upgrades": {}, "rights.siting_costs": [0], "equilibrium.max_rounds": 2}
fewer = settings(max_examples=settings().max_examples // 3)


def random_bids(tables, seed, flowgates=True):
    """Between buses that something joins."""
    rng, rows = np.random.default_rng([seed, 2]), []
    branches = pd.concat([tables.get(name) for name in ("lines", "transformers", "links")])
    assume(len(branches))
    for kind in rng.choice(["obligation", "obligation", "option", "flowgate"][: 3 + flowgates], 6):
        first = branches.iloc[rng.integers(len(branches))]
        source, sink = rng.permutation([first.bus0, first.bus1])
        if kind != "flowgate" and (onward := [*branches.bus1[(branches.bus0 == sink) & (branches.bus1 != source)]]):
            sink = onward[0]
        rows.append(
            (source, sink, kind, first.name * (kind == "flowgate"), rng.choice([20, 60, 300]), rng.integers(-3, 30))
        )
    columns = ("source", "sink", "kind", "branch", "mw", "price")
    return named("r", **dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True)))


def loadings(tables, rights, secure):
    """Rows on the rights' MW and their limits: for each line, direction, outage, and set of exercised options."""
    lines, buses, rows, limits = tables["lines"], tables["buses"].index, [], []
    incidence = np.array([(lines.bus0 == bus) * 1.0 - (lines.bus1 == bus) for bus in buses]).T
    injection = np.array([(rights.source == bus) * 1.0 - (rights.sink == bus) for bus in buses])
    for lost in [None, *lines.index[: secure * len(lines)]]:
        per_angle = incidence * ((lines.index != lost) / lines.x).to_numpy()[:, None]
        if np.linalg.matrix_rank(per_angle) == len(buses) - 1:
            flow = per_angle @ np.linalg.pinv(incidence.T @ per_angle, 1e-10) @ injection
            for used, way in product(product(*([0, 1] if k == "option" else [1] for k in rights.kind)), (1, -1)):
                rows.append(way * flow * used)
                limits.append(lines.s_nom)
    return np.vstack(rows), np.concatenate(limits)


@fewer
@given(seeds, st.booleans())
def test_the_test_and_the_auction_agree_with_brute_force(seed, secure):
    tables = random_tables(seed, plain=True, hours=1)
    bids, chosen = (
        random_bids(tables, seed, flowgates=False),
        QUICK | {"grid.contingencies": "all" if secure else "none"},
    )
    rows, limits = loadings(tables, bids, secure)
    small = bids.drop(columns="price").assign(mw=bids.mw / 8)
    held = incdec.rights(load(chosen, **tables, rights=small))
    assert np.append(held.overloads.overload_mw, 0).max() == pytest.approx(
        max(0, (rows @ small.mw - limits).max()), abs=2e-3
    )
    auction = incdec.rights(load(chosen, **tables, rights_bids=bids)).auction
    best = linprog(-bids.price, rows, limits, bounds=[(0, mw) for mw in bids.mw])
    assert auction.awarded_mw @ auction.price == pytest.approx(-best.fun, abs=1e-3)
    # At the clearing prices, nobody wants more or less than they got.
    margin = auction.price - auction.clearing_price
    assert (margin * auction.awarded_mw).tolist() == pytest.approx(
        (margin.clip(lower=0) * auction.mw).tolist(), abs=1e-2
    )


@fewer
@given(seeds, st.sampled_from(["none", "all"]), st.booleans())
def test_a_feasible_set_is_revenue_adequate(seed, contingencies, linked):
    tables = linked_tables(seed, hours=2) if linked else random_tables(seed)
    chosen, bids = QUICK | {"grid.contingencies": contingencies}, random_bids(tables, seed)
    try:
        auction = incdec.rights(load(chosen, **tables, rights_bids=bids)).auction
    except incdec.InputError as error:
        assume("forces an overload" not in str(error))
        raise
    # An auction's awards fill the grid, so they are the hardest set to fund.
    result = incdec.rights(load(chosen, **tables, rights=bids.drop(columns="price").assign(mw=auction.awarded_mw)))
    found = result.to_dict()
    assert found["feasible"]
    assert found["payout"] <= found["congestion_rent"] + 0.05
    assert found["rent_from_shadow_prices"] == pytest.approx(found["congestion_rent"], abs=0.01)
    losers = result.units.query("change < 0")
    assert (losers.compensation <= 0.01 - losers.change).all()
    assert (result.transition.compensation <= max(found["congestion_rent"], 0) + 0.01).all()


@fewer
@given(seeds)
def test_a_flowgate_price_lies_between_what_a_mw_more_saves_and_a_mw_less_costs(seed):
    tables = random_tables(seed, plain=True, hours=1)
    gates = incdec.rights(load(QUICK, **tables)).flowgates
    name, hours = gates.flowgate_price.idxmax(), tables["snapshots"].objective.sum()

    def cost(change):
        lines = tables["lines"].assign(s_nom=tables["lines"].s_nom + change * (gates.index == name))
        return incdec.run(load(**tables | {"lines": lines}), designs="nodal").units.true_cost.sum() / hours

    less, same, more = map(cost, (-1, 0, 1))
    assert same - more - 1e-3 <= gates.flowgate_price[name] <= less - same + 1e-3
