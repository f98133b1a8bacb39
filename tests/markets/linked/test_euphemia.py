"""Euphemia's search never sheds load for the sake of prices, and says when it finds no allocation."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from grids import load, seeds
from hypothesis import given, settings

import incdec
from incdec.markets.clearing.linked import loss_free

G = "name,bus,p_nom,marginal_cost,committable,stand_by_cost"


def clear(generators, demand, hours=1, pricing="euphemia", designs="nodal"):
    case = load(
        {"spot.pricing": pricing, "commitment.gap": 0},
        buses="name / b",
        generators=generators,
        loads="name,bus / d,b",
        loads__p_set=" / ".join(["snapshot,d", *(f"{hour},{demand}" for hour in range(hours))]),
    )
    return incdec.run(case, designs=designs)


@pytest.mark.parametrize("hours", [1, 12])
def test_a_plant_that_is_needed_is_made_whole_and_the_run_says_so(hours):
    generators = f"{G} / cheap,b,100,20,False,0 / needed,b,100,30,True,1000"
    result = clear(generators, 140, hours, designs="nodal,gaming")
    for design, totals in result.summary.iterrows():
        assert (totals.unserved_mwh, totals.welfare_loss, totals.spot_price) == (0, 0, 30)
        assert (totals.generation_cost, totals.make_whole_payments) == (4200 * hours, 1000 * hours)
        assert result.to_dict()["designs"][design]["euphemia_fallback_hours"] == hours
    assert any("Euphemia found no allocation" in warning for warning in result.to_dict()["warnings"])
    assert "euphemia_fallback_hours" not in clear(generators, 140, hours, pricing="ip").summary


@pytest.mark.parametrize("hours", [1, 12])
def test_only_as_many_losers_are_barred_as_can_be_spared(hours):
    # Both plants lose at 31. Without either, load is shed. Without one, the other earns 60 and recovers its costs.
    generators = f"{G} / a,b,100,30,True,500 / c,b,100,31,True,600 / dear,b,80,60,False,0"
    result = clear(generators, 170, hours)
    totals = result.summary.loc["nodal"]
    assert (totals.unserved_mwh, totals.make_whole_payments, totals.euphemia_fallback_hours) == (0, 0, 0)
    assert (totals.generation_cost, totals.spot_price) == (hours * (3000 + 500 + 70 * 60), 60)
    assert result.warnings == []


def test_shedding_that_no_commitment_avoids_is_allowed():
    # The plant earns the cap in the first hour, but that does not pay for the second as well.
    case = load(
        {"spot.pricing": "euphemia", "spot.price_cap": 100},
        buses="name / b",
        generators=f"{G} / fixed,b,100,30,True,4000 / dear,b,100,90,False,0",
        loads="name,bus / d,b",
        loads__p_set="snapshot,d / 0,210 / 1,90",
    )
    totals = incdec.run(case, designs="nodal").summary.loc["nodal"]
    assert (totals.unserved_mwh, totals.make_whole_payments, totals.euphemia_fallback_hours) == (10, 0, 0)
    assert totals.generation_cost == 7000 + 9000 + 8100


def test_the_time_limit_ends_the_search(monkeypatch):
    monkeypatch.setattr(loss_free, "monotonic", lambda: np.inf)
    generators = f"{G} / cheap,b,100,20,False,0 / fixed,b,100,30,True,1000 / dear,b,200,60,False,0"
    totals = clear(generators, 140).summary.loc["nodal"]
    assert (totals.generation_cost, totals.make_whole_payments, totals.euphemia_fallback_hours) == (4200, 1000, 1)


def loss_free_costs(plants, demand):
    """The cost of each set of plants that serves the load by merit order, with none losing at the price."""
    for is_on in product([False, True], repeat=len(plants)):
        running = plants[list(is_on)].sort_values("marginal_cost")
        if running.p_nom.sum() < demand:
            continue
        output = (demand - running.p_nom.cumsum() + running.p_nom).clip(0, running.p_nom)
        price = running.marginal_cost[output > 0].max()
        cost = output * running.marginal_cost + running.stand_by_cost
        if (output * price >= cost).all():
            yield cost.sum()


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_an_allocation_is_found_exactly_where_one_exists(seed):
    rng = np.random.default_rng(seed)
    columns = {
        "bus": "b",
        "p_nom": rng.choice([40, 60, 100], 5),
        "marginal_cost": rng.choice(np.arange(10, 70, 5), 5, replace=False),
        "committable": True,
        "stand_by_cost": rng.choice([0, 300, 900, 1500], 5),
    }
    plants = pd.DataFrame(columns, index=pd.Index(list("vwxyz"), name="name"))
    demand = rng.choice([75, 135, 195])  # It never just fills the plants, so each price is unique.
    costs = list(loss_free_costs(plants, demand))
    # On one bus the spot market is the nodal market, and a run of the nodal design would clear both.
    totals = clear(plants, demand, designs="cost-based").summary.loc["cost-based"]
    assert totals.unserved_mwh == 0
    if costs:
        assert (totals.make_whole_payments, totals.euphemia_fallback_hours) == (0, 0)
        assert totals.generation_cost in costs
    else:
        assert totals.make_whole_payments > 0
        assert totals.euphemia_fallback_hours == 1
