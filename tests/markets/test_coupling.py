"""Several zones, against the papers' examples and against the nodal market."""

import json

import numpy as np
import pandas as pd
import pytest
from grids import load, original, random_tables, real_grid, seeds, shuffled_and_renamed, tables_of
from hypothesis import given
from hypothesis import strategies as st

import incdec

METHODS = ["ntc", "tie-lines", "coarse-grid", "flow-based", "integrated"]
G, L = "name,bus,p_nom,marginal_cost", "name,bus0,bus1,x,s_nom"


def at_cost(case, **settings):
    return incdec.run(case, settings=settings).to_dict()["designs"]


def test_six_node():
    nodal, flow_based, *_ = at_cost("six-node").values()
    integrated = at_cost("six-node", spot={"coupling": "integrated"})["cost-based"]
    rows = nodal, flow_based, integrated
    assert [row["generation_cost"] for row in rows] == pytest.approx([3757.9, 4609.6, 3757.9], abs=0.05)
    assert [row["cross_border_mwh"] for row in rows] == pytest.approx([100, 67.3, 100], abs=0.05)
    assert [row["congestion_rent"] for row in rows] == pytest.approx([237, 2019, 395], abs=0.5)
    assert (min(nodal["nodal_price"].values()), max(nodal["nodal_price"].values())) == (30, 35)
    assert flow_based["spot_price"] == {"A": 30, "B": 60}
    assert integrated["spot_price"] == pytest.approx({"A": 30, "B": 33.95}, abs=0.005)
    assert (flow_based["redispatch_mwh"], flow_based["redispatch_cost"]) == pytest.approx((5.77, 28.85), abs=0.005)
    assert (integrated["integrated_mwh"], integrated["integrated_cost"]) == pytest.approx(
        (31.58, 157.89), abs=0.005
    )
    assert integrated["redispatch_mwh"] == 0


def test_gaming_moves_into_the_spot_market_once_an_integrated_unit_has_a_margin():
    settings = {"spot.coupling": "integrated"}
    assert incdec.run("six-node", settings=settings).summary.windfall["gaming"] == 0
    # A cheaper 10 MW at bus 0 is moved up at its bid, so it bids the 35 of its neighbour in place of its 32.
    tables = tables_of("six-node") | {"generators": f"{G} / A,1,120,30 / B,0,60,35 / C,0,10,32 / D,4,120,60"}
    result = incdec.run(load(settings | {"spot.integrated_units": ["A", "B", "C"]}, **tables))
    assert (result.units.bid["gaming", "C"], result.summary.windfall["gaming"], result.converged) == (35, 30, True)


def three_zones(settings=None, **tables):
    lines, units = (
        f"{L} / AB,A,B,1,200 / BC,B,C,1,200 / AC,A,C,1,200",
        f"{G} / a,A,999,10 / b,B,999,10 / c,C,999,50",
    )
    case = load(
        settings,
        buses="name,zone / A,A / B,B / C,C",
        lines=lines,
        generators=units,
        loads="name,bus,p_set / d,C,900",
        **tables,
    )
    return incdec.run(case).summary.loc["cost-based"]


@pytest.mark.parametrize(
    ("settings", "imported"),
    [
        ({}, 400),
        ({"spot.reliability_margin": 0.25}, 300),
        ({"spot.reliability_margin": 0.5, "spot.minimum_margin": 0.7}, 280),
        ({"spot.coupling": "ntc"}, 300),  # The largest that are secure together are 150.
        ({"spot.coupling": "ntc", "spot.ntc": 0.5}, 200),
        ({"spot.coupling": "coarse-grid"}, 400),
        ({"spot.coupling": "tie-lines", "spot.reliability_margin": 0.2}, 320),
        ({"grid.contingencies": "lines"}, 200),
    ],
)
def test_what_the_third_zone_can_import(settings, imported):
    totals = three_zones(settings)
    assert (totals.cross_border_mwh, totals.redispatch_mwh) == (imported, 0)


def test_ntcs_from_a_table_are_directional():
    table = "zone0,zone1,mw / A,C,150 / B,C,150 / C,A,999"
    assert three_zones({"spot.coupling": "ntc"}, ntc=table).cross_border_mwh == 300


@pytest.mark.parametrize(
    ("keys", "price", "shadow_price"), [((1, 0), 60, 50), ((0, 1), 140, 150), ((1, 1), 80, 75)]
)
def test_shift_keys_move_the_price_of_a_third_zone(keys, price, shadow_price):
    # On a ring of five equal lines, B, C1 and C2 have PTDFs of -4/5, -3/5 and -1/5 on A-B.
    tables = {
        "buses": f"name,zone,shift_key / A,A,1 / B,B,1 / C1,C,{keys[0]} / C2,C,{keys[1]}",
        "lines": f"{L} / AB,A,B,1,100 / b,B,C1,1,inf / c,C1,C2,2,inf / d,C2,A,1,inf",
        "generators": f"{G} / a,A,9999,20 / c,C1,9999,50",
        "loads": "name,bus,p_set / b,B,50 / c,C1,1000",
    }
    prices = at_cost(load({"spot.shift_keys": "column"}, **tables))["cost-based"]["spot_price"]
    assert prices == {"A": 20, "B": price, "C": 50}
    assert (prices["B"] - prices["A"]) / 0.8 == shadow_price
    ptdf = -(3 * keys[0] + keys[1]) / 5 / sum(keys)
    given_domain = f"name,ram,ptdf_A,ptdf_B,ptdf_C / AB,100,0,-0.8,{ptdf}"
    assert at_cost(load(**tables, flow_based=given_domain))["cost-based"]["spot_price"] == prices


@pytest.mark.parametrize(("zones", "compensation"), [("111122", 2200), ("212113", 2300)])
def test_more_zones_can_need_more_compensation(zones, compensation):
    case = load(
        {"spot.coupling": "tie-lines", "redispatch.objective": "compensation"},
        buses="name,zone" + "".join(f" / v{i},{zone}" for i, zone in enumerate(zones, 1)),
        lines=f"{L} / a,v3,v5,1,50 / b,v4,v5,1,100",
        generators=f"{G} / s1,v1,200,1 / s2,v2,200,3 / s3,v3,200,2 / s4,v4,200,40",
        loads="name,bus,p_set / b1,v5,100",
    )
    assert incdec.run(case, designs="cost-based").summary.absolute_compensation.item() == compensation


def zoned(seed, per_bus=False, plain=False):
    tables = random_tables(seed, plain)
    count = len(tables["buses"])
    tables["buses"]["zone"] = [f"z{i if per_bus else i % 2}" for i in range(count)]
    return tables


@given(seeds)
def test_with_a_zone_per_bus_flow_based_coupling_is_the_nodal_market(seed):
    result = incdec.run(
        load({"spot.critical_branches": "all", "spot.base_case_share": 1}, **zoned(seed, per_bus=True))
    )
    for table, columns in ((result.buses, ["spot_price"]), (result.units, ["final_mwh", "surplus"])):
        pd.testing.assert_frame_equal(table.loc["gaming", columns], table.loc["nodal", columns], atol=1e-3)
    assert result.summary.redispatch_mwh.max() < 1e-4


@given(seeds, st.sampled_from(METHODS))
def test_any_coupling_conserves_money_and_ignores_the_order_of_rows(seed, coupling):
    tables, settings = zoned(seed, plain=True), {"spot.coupling": coupling, "equilibrium.max_rounds": 4}
    first, second = (incdec.run(load(settings, **t)) for t in (tables, shuffled_and_renamed(tables, seed)))
    totals, expected = first.summary, first.units.sort_index().select_dtypes(float)
    assert totals.consumer_cost.to_numpy() == pytest.approx(
        totals.generator_revenue + totals.load_redispatch_revenue, abs=0.01
    )
    pd.testing.assert_frame_equal(original(second.units)[expected.columns], expected, atol=1e-2)
    found = first.to_dict()["designs"]["gaming"]["equilibrium"]
    # A fixed point has no regret, unless units are integrated. Otherwise the best round bounds the regret.
    exact = found["fixed_point"] and coupling != "integrated"
    least_regret = 0 if exact else first.history.regret.min()
    assert found["regret"] < least_regret + 0.01


@pytest.mark.parametrize("coupling", METHODS)
def test_splitting_two_nodes_at_the_line_removes_the_windfall(coupling):
    result = incdec.run("two-node", settings={"zones.clusters": 2, "spot.coupling": coupling})
    assert result.buses.spot_price["gaming"].tolist() == [30, 60]
    assert (result.summary.windfall["gaming"], result.summary.redispatch_mwh["gaming"]) == (0, 0)


def test_an_estimated_margin_takes_up_the_error_of_the_shift_keys():
    totals = incdec.run("six-node", settings={"spot.reliability_margin": "estimated"}).summary.loc["cost-based"]
    assert 50 <= totals.cross_border_mwh < 67.3
    assert totals.overload_mwh < 3.65


def test_a_link_between_zones_is_the_markets_to_set():
    link = {"buses": "name,zone / North,N / South,S", "links": "name,bus0,bus1,p_nom / dc,North,South,5000"}
    result = incdec.run(load(**tables_of("two-node") | link))
    assert result.branches.scheduled_flow_mw["gaming"].tolist() == [30_000, 5000]
    assert result.buses.spot_price["gaming"].tolist() == [35, 55]


SCOPES = {"across-borders": 1000, "within-zones": 1100, "capped-ties": 1100}


@pytest.mark.parametrize("scope", SCOPES)
def test_the_scope_of_redispatch(scope):
    # Zone X needs 10 MW behind its own weak line. Its neighbour has them cheaper than it does.
    case = load(
        {"spot.coupling": "ntc", "spot.ntc": 0.0, "redispatch.scope": scope, "redispatch.volume_penalty": 1000},
        buses="name,zone / a,X / b,X / c,Y",
        lines=f"{L} / ab,a,b,1,80 / bc,b,c,1,50",
        generators=f"{G} / a,a,99,10 / b,b,99,30 / c,c,99,20",
        loads="name,bus,p_set / d,b,90",
    )
    assert incdec.run(case, designs="cost-based").summary.generation_cost.item() == SCOPES[scope]


def test_only_redispatchable_units_move_or_game():
    tables = tables_of("two-node")
    tables["generators"]["redispatchable"] = tables["generators"].carrier != "diesel"
    result = incdec.run(load({"redispatch.volume_penalty": 1000}, **tables))
    assert (result.units.bid["gaming", "diesel-66"], result.summary.redispatch_mwh["gaming"], result.converged) == (
        66,
        10_000,
        True,
    )
    tables["generators"]["redispatchable"] = False
    with pytest.raises(incdec.InputError, match="held back by units that are not redispatchable"):
        incdec.run(load(**tables))


@given(seeds)
def test_a_secure_dispatch_survives_the_loss_of_any_line(seed):
    tables = random_tables(seed, plain=True, hours=1)
    result = incdec.run(load({"grid.contingencies": "lines", "equilibrium.max_rounds": 2}, **tables))
    units, lines = result.units.loc["gaming"], tables["lines"]
    injection = units.final_mwh.groupby(units.bus).sum().reindex(tables["buses"].index, fill_value=0)
    injection = injection.to_numpy() / tables["snapshots"].objective.sum()
    # A loss that splits the grid is no contingency. On a tree, that leaves only the intact grid to check.
    for rest in [lines, *(lines.drop(name) for name in lines.index)]:
        incidence = np.array([(rest.bus0 == b) * 1.0 - (rest.bus1 == b) for b in tables["buses"].index]).T
        laplacian = incidence.T @ (incidence / rest.x.to_numpy()[:, None])
        if np.linalg.matrix_rank(laplacian) == len(injection) - 1:
            flow = incidence @ np.linalg.pinv(laplacian) @ injection / rest.x
            assert (flow.abs() <= rest.s_nom + 1e-4).all()


def test_security_constrained_cost_of_a_real_grid():
    plain, secure = (
        incdec.run(real_grid("rts-gmlc"), settings={"grid.contingencies": c}, snapshots="0:24")
        for c in ("none", "lines")
    )
    assert [r.summary.generation_cost["nodal"] for r in (plain, secure)] == pytest.approx(
        [920_776, 1_041_477], abs=1
    )
    assert "would split the grid" in secure.warnings[0]


def test_zones_from_a_file_areas_and_latitude(tmp_path):
    tables = tables_of("two-node") | {"buses": "name,y,area / North,54,1 / South,48,2"}
    (tmp_path / "map.csv").write_text("Bus;Zone\nSouth;unten\nNorth;oben\n")
    for setting, zones in (
        ({"file": str(tmp_path / "map.csv")}, ["oben", "unten"]),
        ({"areas": True}, ["area1", "area2"]),
        ({"latitude": 51}, ["north", "south"]),
    ):
        assert incdec.run(load({"zones": setting}, **tables)).buses.zone["gaming"].tolist() == zones


def test_clusters_are_connected():
    # The two ends have the same price, but only the dear middle joins them.
    case = load(
        {"zones.clusters": 2},
        buses="name / a / b / c / d",
        lines=f"{L} / ab,a,b,1,10 / bc,b,c,1,inf / cd,c,d,1,10",
        generators=f"{G} / a,a,99,10 / b,b,99,50 / d,d,99,11",
        loads="name,bus,p_set / x,b,50",
    )
    assert incdec.run(case).buses.zone["gaming"].tolist() == ["zone1", "zone2", "zone2", "zone2"]


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ({}, {"flow_based": "ram,ptdf_A,ptdf_B,ptdf_C / -1,1,0,0 / -1,-1,0,0"}, "the flow-based domain is empty"),
        ({}, {"flow_based": "ram,ptdf_A,ptdf_B,ptdf_C,ptdf_D / 1,1,0,0,0"}, "'ptdf_d' is for a zone with no buses"),
        ({"spot.coupling": "ntc"}, {"ntc": "zone0,zone1,mw / A,D,5"}, "'D' is a zone with no buses"),
        ({"zones.clusters": 4}, {}, "leaves a zone with no buses"),
        ({"zones.latitude": 51}, {}, "has no latitude"),
        ({"zones.latitude": 51, "zones.clusters": 2}, {}, "choose one of"),
        ({"spot.critical_branches": ["AD"]}, {}, "'AD' is no branch"),
        ({"spot.ntc": 2}, {}, "spot.ntc = 2"),
    ],
)
def test_clear_errors(settings, tables, message):
    with pytest.raises(incdec.InputError, match=message):
        three_zones(settings, **tables)


def test_the_command(command):
    code, out, _ = command("zones", "six-node", "--json", "--out", "r")
    rows = {(row["coupling"], row["design"]): row for row in json.loads(out)["layouts"]}
    assert (code, len(rows)) == (0, 13)
    assert rows["flow-based", "cost-based"]["price_spread"] == 15
    assert incdec.load_results("r").zones.zone["column"].tolist() == list("AAABBB")
    assert "With one zone" in command("zones", "two-node").out
    assert command("zones", "two-node", "--splits", "column").code == 2


def test_a_zone_that_is_short_only_in_the_spot_market_is_told(command):
    # C has 20 MW of its own for 150 MW of load, and may import only 100 over its line of 200.
    case = load(
        {"spot.ntc": 0.5},
        buses="name,zone / A,n / B,n / C,s",
        lines=f"{L} / AB,A,B,1,50 / BC,B,C,1,200",
        generators=f"{G} / a,A,200,10 / b,B,200,20 / c,C,20,50",
        loads="name,bus,p_set / d,C,150",
    )
    incdec.write_case(case, "case")
    _, out, err = command("zones", "case", "--couplings", "ntc", "--out", "r")
    row = incdec.load_results("r").table.loc["column", "ntc", "cost-based"]
    assert (row.spot_shortage_mwh, row.unserved_mwh) == (30, 0)
    assert "leaves 30 MWh of load unserved that redispatch then serves" in err
    assert f"{row.generation_cost + row.generator_margin:,.0f}" in out  # The bill is what generators receive.


def test_an_ntc_of_nothing_allows_no_trade():
    found = at_cost("six-node", spot={"coupling": "ntc", "ntc": 0})["cost-based"]
    assert (found["cross_border_mwh"], found["generation_cost"]) == (0, 20 * 30 + 100 * 60)


def joined_by_a_link(buses, settings=None, **tables):
    case = load(
        settings,
        buses=f"name,zone / {buses} / b,B",
        lines=f"{L} / inner,a1,a2,1,50",
        links="name,bus0,bus1,p_nom / dc,a2,b,200",
        generators=f"{G} / cheap,a1,200,10 / dear,b,200,100",
        loads="name,bus,p_set / d,b,100",
        **tables,
    )
    return incdec.run(case).summary.loc["cost-based"]


@pytest.mark.parametrize("coupling", ["flow-based", "ntc"])
@pytest.mark.parametrize("buses", ["a1,A / a2,A", "a2,A / a1,A"])
def test_a_branch_that_feeds_a_link_is_critical_whichever_bus_is_first(buses, coupling):
    found = joined_by_a_link(buses, {"spot.coupling": coupling})
    assert (found.cross_border_mwh, found.redispatch_mwh) == (50, 0)


def test_secure_ntcs_from_a_ready_table_include_borders_with_only_a_link():
    found = joined_by_a_link("a1,A / a2,A", {"spot.coupling": "ntc"}, flow_based="ram,ptdf_A,ptdf_B / 40,1,0")
    assert found.cross_border_mwh == 40


def test_capped_ties_may_carry_more_after_an_outage():
    case = load(
        {"spot.coupling": "tie-lines", "redispatch.scope": "capped-ties", "grid.contingencies": ["t1", "t2"]},
        buses="name,zone / a1,A / a2,A / b,B",
        lines=f"{L} / inner,a1,a2,1,80 / t1,a2,b,1,500 / t2,a2,b,1,500",
        generators=f"{G} / x,a1,200,10 / y,a2,200,20 / z,b,200,100",
        loads="name,bus,p_set / d,b,100",
    )
    assert at_cost(case)["cost-based"]["generation_cost"] == 80 * 10 + 20 * 20


def test_a_unit_that_is_not_redispatchable_is_never_integrated():
    units = f"{G},redispatchable / A,1,120,30,true / B,0,60,35,false / D,4,120,60,true"
    case = load({"spot.coupling": "integrated"}, **tables_of("six-node") | {"generators": units})
    assert at_cost(case)["cost-based"]["spot_price"]["A"] == 35  # B sets it, which no integrated unit would.
    with pytest.raises(incdec.InputError, match="'B' is not redispatchable"):
        incdec.run(case, settings={"spot.integrated_units": ["B"]})


def test_traders_are_not_covered_by_a_unit_that_is_not_redispatchable():
    case = load(
        {"uncertainty.congestion_probability": 0.9, "traders.penalty": 1.0},
        buses="name / n / s",
        lines=f"{L} / ns,n,s,1,50",
        generators=f"{G},redispatchable / w,n,70,10,true / f,s,100,40,false / g,s,200,60,true",
        loads="name,bus,p_set / d,s,100",
        traders="name,bus,p_nom / t,n,20",
    )
    units = incdec.run(case, designs="gaming").units.loc["gaming"]
    assert units.spot_mwh["t"] != 0
    assert units.final_mwh["f"] == units.spot_mwh["f"]


def test_an_empty_ntc_is_told_by_its_row():
    case = load(**tables_of("six-node"), ntc="zone0,zone1,mw / A,B,5 / B,A,")
    assert "'mw' is not given for 'row 3'" in case.warnings[0]
