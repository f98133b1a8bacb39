"""Lossy links, couplers, angle limits and boundaries together, against independent models."""

import numpy as np
import pytest
from full_grid import LOST_LOAD, full_grid, least_cost
from grids import load, seeds
from hypothesis import given, settings

import incdec


def total_cost(result, design):
    return result.summary.generation_cost[design] + LOST_LOAD * result.summary.unserved_mwh[design]


@settings(max_examples=2)
@given(seeds)
def test_the_nodal_cost_is_the_least_in_every_contingency(seed):
    tables = full_grid(seed, hours=1)
    secured = list(tables["lines"].index)
    result = incdec.run(load({"grid.contingencies": secured}, **tables), designs=["nodal"])
    assert total_cost(result, "nodal") == pytest.approx(least_cost(tables, secured=secured))


def test_every_design_accounts_for_all_money_and_ends_in_an_equilibrium():
    tables = full_grid(1, hours=1)
    result = incdec.run(load({"redispatch.volume_penalty": 15}, **tables))
    totals = result.summary
    paid = totals.consumer_cost - totals.load_redispatch_revenue
    assert np.allclose(paid, totals.generator_margin + totals.generation_cost)
    assert totals.link_cost.all() and totals.link_losses_mwh.all()
    assert total_cost(result, "nodal") == pytest.approx(least_cost(tables))
    assert total_cost(result, "gaming") >= least_cost(tables) - 1e-4
    assert result.converged


def test_angle_limits_agree_with_pypower():
    from pypower.api import ppoption, rundcopf

    rng = np.random.default_rng(0)
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)]
    x = rng.uniform(0.05, 0.2, 5)
    least, most = -rng.uniform(1, 4, 5), rng.uniform(1, 4, 5)
    shift = [0, 0, 0, 0, rng.uniform(-2, 2)]
    cost = rng.permutation([10, 30, 50, 70])
    matpower = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array([[b, 3 if b == 1 else 1, 100, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9] for b in range(1, 5)]),
        "gen": np.array([[b, 0, 0, 0, 0, 1, 100, 1, 400, *[0] * 12] for b in range(1, 5)], float),
        "gencost": np.array([[2, 0, 0, 3, 0, each, 0] for each in cost], float),
        "branch": np.array(
            [[*ends[i], 0, x[i], 0, 100, 0, 0, 1, shift[i], 1, least[i], most[i]] for i in range(5)]
        ),
    }
    rows = [f"t{i},{ends[i][0]},{ends[i][1]},{x[i]},100,{shift[i]},{least[i]},{most[i]}" for i in range(5)]
    case = load(
        buses="name / 1 / 2 / 3 / 4",
        transformers=" / ".join(["name,bus0,bus1,x,s_nom,phase_shift,v_ang_min,v_ang_max", *rows]),
        generators="name,bus,p_nom,marginal_cost" + "".join(f" / g{b},{b},400,{cost[b - 1]}" for b in range(1, 5)),
        loads="name,bus,p_set" + "".join(f" / d{b},{b},100" for b in range(1, 5)),
    )
    theirs = rundcopf(matpower, ppoption(VERBOSE=0, OUT_ALL=0))
    assert incdec.run(case, designs=["nodal"]).summary.generation_cost["nodal"] == pytest.approx(
        theirs["f"], rel=1e-5
    )
