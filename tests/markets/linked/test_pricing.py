"""Commitment and its pricing rules, against a published table and against enumeration."""

from functools import cache

import numpy as np
import pytest
from grids import load, seeds
from hypothesis import given, settings
from linked import Enumeration, committed_tables, least_loss, loss_at

import incdec
from incdec.reports.briefing.comparison import the_plants
from incdec.reports.results.run_terminal import print_result

ONE_BUS = {
    "buses": "name / b",
    "loads": "name,bus,p_set / d,b,140",
    "generators": "name,bus,p_nom,marginal_cost,committable,stand_by_cost / "
    "cheap,b,100,20,False,0 / fixed,b,100,30,True,1000 / dear,b,200,60,False,0",
}
fewer = settings(max_examples=settings().max_examples // 2)


@pytest.mark.parametrize(
    ("rule", "cost", "price", "make_whole", "lost", "local"),
    [
        ("ip", 4200, 30, 1000, 1000, 0),
        ("convex-hull", 4200, 40, 600, 600, 600),
        ("join", 4200, 40, 600, 600, 600),
        ("euphemia", 4400, 60, 0, 2000, 0),
    ],
)
def test_one_bus(rule, cost, price, make_whole, lost, local):
    result = incdec.run(load({"spot.pricing": rule}, **ONE_BUS))
    for design, totals in result.summary.iterrows():
        figures = ["generation_cost", "spot_price", "make_whole_payments", "lost_opportunity_cost"]
        assert totals[figures].tolist() == [cost, price, make_whole, lost]
        assert (totals.local_lost_opportunity_cost, totals.welfare_loss) == (local, cost - 4200)
        assert totals.consumer_cost == totals.generator_revenue == 140 * price + make_whole
        assert result.units.make_whole_payments[design, "fixed"] == make_whole


def test_the_terminal_and_the_briefing_show_the_payments(capsys):
    result = incdec.run(load({"spot.pricing": "join"}, **ONE_BUS))
    print_result(result)
    assert "gap of 0% at worst, with join pricing" in capsys.readouterr().out
    assert the_plants(incdec.brief(result)).table[1] == ["Make-whole payments, spot, €", *["600"] * 4]


@pytest.mark.parametrize(("mode", "cost", "price"), [("linear", 3600, 40), ("off", 3200, 30)])
def test_relaxed_modes(mode, cost, price):
    totals = incdec.run(load({"commitment.mode": mode}, **ONE_BUS)).summary.loc["nodal"]
    assert (totals.generation_cost, totals.spot_price, totals.make_whole_payments) == (cost, price, 0)


@cache
def least_cost(seed):
    return Enumeration(committed_tables(seed)).least_cost()


def nodal(tables, rule, folder):
    case = load({"spot.pricing": rule, "commitment.gap": 0}, **tables)
    result, names = incdec.run(case, designs="nodal", checkpoints=folder), tables["generators"].index
    output = result.detail("units").final_mw["nodal"].unstack()[names].to_numpy()
    status = result.schedules.final_status["nodal"].unstack().reindex(columns=names, fill_value=1).to_numpy()
    price = result.detail("buses").spot_price["nodal"].to_numpy()
    return result, Enumeration(tables).losses(output, status), price


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("blocks")


@fewer
@given(seeds)
def test_the_allocation_has_the_least_cost_of_all_commitments(seed):
    tables = committed_tables(seed)
    costs = [
        incdec.run(
            load({"commitment.mode": mode, "commitment.gap": 0}, **tables), designs="nodal,cost-based"
        ).summary.generation_cost
        for mode in ("integer", "linear", "off")
    ]
    assert costs[0].tolist() == pytest.approx([least_cost(seed)] * 2)
    assert costs[0]["nodal"] + 1e-4 >= costs[1]["nodal"] >= costs[2]["nodal"] - 1e-4


@fewer
@pytest.mark.parametrize("rule", ["ip", "convex-hull", "join", "euphemia"])
@given(seed=seeds)
def test_each_rule_has_its_property_and_reports_its_losses(folder, rule, seed):
    tables = committed_tables(seed)
    result, parties, price = nodal(tables, rule, folder)
    totals, units = result.summary.loc["nodal"], result.units.loc["nodal"].loc[tables["generators"].index]
    kinds = {
        "make_whole_payments": "out",
        "lost_opportunity_cost": "global",
        "local_lost_opportunity_cost": "local",
    }
    for figure, kind in kinds.items():
        losses = loss_at(parties, [kind], price)
        assert units[figure].tolist() == pytest.approx(losses[: len(units)], abs=0.01)
        assert totals[figure] == pytest.approx(sum(losses), abs=0.01)
    if rule == "ip":
        assert totals.local_lost_opportunity_cost == 0
    elif rule == "convex-hull":
        assert totals.lost_opportunity_cost == pytest.approx(least_loss(parties, ["global"]), abs=0.01)
    elif rule == "join":
        larger = np.maximum(units.local_lost_opportunity_cost, units.make_whole_payments).sum()
        assert larger + totals.lost_congestion_rent == pytest.approx(
            least_loss(parties, ["local", "out"]), abs=0.01
        )
    else:
        assert totals.make_whole_payments == 0
        assert totals.welfare_loss == pytest.approx(totals.generation_cost - least_cost(seed), abs=0.01)


@pytest.mark.parametrize("window", [1, 2, 4])
@pytest.mark.parametrize(
    ("rule", "demand", "cost", "make_whole"), [("ip", 120, 11_800, 1400), ("euphemia", 250, 22_600, 0)]
)
def test_a_start_is_netted_over_the_windows_in_which_the_plant_must_stay_on(window, rule, demand, cost, make_whole):
    generators = (
        "name,bus,p_nom,marginal_cost,committable,start_up_cost,stand_by_cost,min_up_time,up_time_before / "
        "cheap,b,100,20,,,,, / slow,b,100,30,True,1000,100,4,0 / dear,b,200,60,,,,,"
    )
    hours = f"snapshot,d / 0,{demand} / 1,{demand} / 2,120 / 3,120"
    case = load(
        {"spot.pricing": rule, "horizon.window": window}, **ONE_BUS | {"generators": generators}, loads__p_set=hours
    )
    totals = incdec.run(case, designs="nodal").summary.loc["nodal"]
    assert [totals.generation_cost, totals.make_whole_payments] == pytest.approx([cost, make_whole])
    assert totals.lost_opportunity_cost >= totals.make_whole_payments


def test_a_plant_that_is_off_loses_nothing_by_a_price_below_the_floor():
    case = load(
        buses="name / A / B / C",
        lines="name,bus0,bus1,x,s_nom / AB,A,B,1,999 / BC,B,C,1,10 / AC,A,C,1,999",
        generators="name,bus,p_nom,marginal_cost,committable / a,A,99,20,False / b,B,100,30,True",
        loads="name,bus,p_set / d,C,40",
    )
    result = incdec.run(case, designs="nodal")
    assert result.buses.spot_price["nodal", "B"] < -9000
    assert result.summary.lost_opportunity_cost.item() == 0


def test_the_inexact_hull_is_named():
    warnings = [
        incdec.check(load({"spot.pricing": "convex-hull"}, **committed_tables(1, ramps)))["warnings"]
        for ramps in (False, True)
    ]
    assert warnings[0] == []
    assert "not their exact convex hull" in warnings[1][0]


def test_a_time_limit_without_a_commitment_names_the_setting():
    with pytest.raises(incdec.InputError, match=r"no feasible commitment was found within commitment\.time_limit"):
        incdec.run(load({"commitment.time_limit": 1e-9}, **committed_tables(3)))
