"""Stores that sell the same energy again, and remedies that reach linked units."""

import numpy as np
import pytest
from grids import load, solved, tables_of

import incdec

HOURS = {"snapshots": "snapshot,objective / a,1 / b,1 / c,1 / d,1"}
BATTERY = {"storage_units": "name,bus,p_nom,max_hours,state_of_charge_initial / battery,North,100,1,100"}
RETRADING = {"horizon.retrading": True, "horizon.window": 1}


def with_battery(settings=None, **tables):
    return solved(tables_of("two-node") | HOURS | BATTERY | tables, settings, designs="gaming")


def is_exact(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]["exact"]


@pytest.mark.parametrize(("window", "sales"), [(1, 4), (2, 2)])
def test_a_battery_sells_in_every_window_and_discharges_once(window, sales):
    result = with_battery(RETRADING | {"horizon.window": window})
    totals = result.summary.loc["gaming"]
    # Each sale brings 60 a MWh, and all but the last are bought back at 30.
    assert totals.storage_profit == pytest.approx(100 * (60 * sales - 30 * (sales - 1)))
    assert [totals.retraded_mwh, totals.retrading_cost] == pytest.approx([100 * (sales - 1), 3000 * (sales - 1)])
    assert result.schedules.final_mw.abs().sum() == pytest.approx(100)
    assert is_exact(result)
    assert f"Stores sell {100 * (sales - 1)} MWh more than once" in result.headline


def test_a_ban_leaves_one_sale():
    for settings in (None, RETRADING | {"remedies.retrading_ban": True, "horizon.window": 2}):
        totals = with_battery(settings).summary.loc["gaming"]
        assert [totals.storage_profit, totals.retraded_mwh] == pytest.approx([6000, 0])


def test_a_store_with_links_retrades_like_a_battery():
    tables = {
        "buses": "name,carrier / North,AC / South,AC / cells,battery",
        "stores": "name,bus,e_nom,e_initial / cells,cells,100,100",
        "links": "name,bus0,bus1,p_nom / in,North,cells,100 / out,cells,North,100",
        "storage_units": "name",
    }
    totals = with_battery(RETRADING | {"horizon.window": 2}, **tables).summary.loc["gaming"]
    assert [totals.storage_profit, totals.retraded_mwh] == pytest.approx([9000, 100])


def test_at_cost_a_battery_that_is_held_back_keeps_the_whole_price():
    # Nothing can leave the North in the first hour. The battery is paid 50 there, and sells again in the second.
    case = load(
        RETRADING | {"horizon.look_ahead": 0},
        buses="name / N / S",
        lines="name,bus0,bus1,x,s_nom / NS,N,S,1,100",
        lines__s_max_pu="snapshot,NS / a,0 / b,1",
        generators="name,bus,p_nom,marginal_cost / gas,S,500,50",
        loads="name,bus,p_set / town,S,200",
        storage_units="name,bus,p_nom,state_of_charge_initial,p_min_pu / battery,N,100,100,0",
    )
    totals = incdec.run(case, designs="cost-based").summary.loc["cost-based"]
    assert [totals.storage_profit, totals.retraded_mwh, totals.retrading_cost] == pytest.approx([10_000, 100, 5000])


REMEDIES = [
    {"remedies.fine": 20},
    {"remedies.rejected_share": 0.5, "remedies.replacement_limit": 0},
    {"remedies.availability_basis": "room", "remedies.availability_price": 10},
    {"remedies.non_firm": ["diesel"]},
    {"support.strike_price.coal": 45},
]


@pytest.mark.parametrize("remedy", REMEDIES, ids=lambda remedy: next(iter(remedy)))
def test_a_ramp_that_never_binds_spares_no_plant(remedy):
    tables = tables_of("two-node") | {"snapshots": "snapshot,objective / a,1 / b,1"}
    generators = tables["generators"]
    is_ramped = generators.index.isin(["coal-35", "diesel-66", "gas-45", "gas-55"])
    ramped = tables | {"generators": generators.assign(ramp_limit_up=np.where(is_ramped, 0.9, np.nan))}
    columns = ["spot_price", "redispatch_mwh", "consumer_cost", "windfall"]
    result = solved(ramped, remedy, designs="gaming")
    assert len(result.schedules) == 8
    np.testing.assert_allclose(
        result.summary[columns], solved(tables, remedy, "gaming").summary[columns], atol=0.01
    )
    assert is_exact(result)


@pytest.mark.parametrize(
    ("remedy", "kept"),
    [
        ({"remedies.rejected_share": 0.25}, 0.75),
        ({"remedies.availability_share": 0.5, "remedies.availability_price": 0}, 0.5),
        ({"remedies.markup_cap": 5}, None),
        ({"remedies.price_floor": 45}, None),
    ],
)
def test_a_battery_keeps_the_share_of_its_margin_that_a_remedy_leaves(remedy, kept):
    """It sells 100 MWh in the last hour, when the North is worth least, and really delivers them in the first."""
    tables = {
        "snapshots": "snapshot,objective / a,1 / b,1",
        "lines__s_max_pu": "snapshot,North-South / a,1.1 / b,1",
    }
    result = with_battery(remedy, **tables)
    spot_price = result.snapshots.spot_price.to_numpy()
    gap = spot_price - [33, 30]
    if kept is None:
        left = np.minimum(gap, 5) if "remedies.markup_cap" in remedy else spot_price - 45
        kept = left.sum() / gap.sum()
    assert result.schedules.final_mw.tolist() == pytest.approx([100, 0])
    best = max(spot_price[0], spot_price[1] + kept * (33 - 30))
    assert result.summary.storage_profit["gaming"] == pytest.approx(100 * best)
    assert is_exact(result)


def test_a_fine_that_deters_batteries_leaves_them_their_honest_margin():
    totals = solved("two-node-day", {"remedies.fine": 500}, designs="market,gaming").summary
    columns = ["storage_profit", "redispatch_mwh", "windfall"]
    assert totals.loc["gaming", columns].tolist() == pytest.approx(totals.loc["market", columns].tolist())


def test_a_non_firm_plant_is_limited_no_faster_than_it_can_ramp_down():
    case = load(
        buses="name / N / S",
        snapshots="snapshot,objective / a,1 / b,1 / c,1",
        lines="name,bus0,bus1,x,s_nom / NS,N,S,1,100",
        generators="name,bus,p_nom,marginal_cost,firm,p_init,ramp_limit_down"
        " / wind,N,100,0,True,, / coal,N,100,20,False,100,0.4 / gas,S,300,50,True,,",
        loads="name,bus,p_set / town,S,250",
    )
    assert incdec.run(case, designs="cost-based").schedules.spot_mw.tolist() == pytest.approx([60, 20, 0])
