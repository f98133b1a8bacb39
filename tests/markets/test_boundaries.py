"""Limits on weighted sums of flows."""

import pytest
from grids import load, solved

import incdec
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.congestion import scheduled_flow
from incdec.reports.charts.grid_map import grid_map

# No line is ever full. The boundary is all that leaves N, by two lines and a link.
CUT = {
    "buses": "name,zone / N,north / M,south / S,south",
    "lines": "name,bus0,bus1,x,s_nom / a,N,M,1,500 / b,S,N,1,500 / c,M,S,1,500",
    "links": "name,bus0,bus1,p_nom / a,N,S,30",
    "generators": "name,bus,p_nom,marginal_cost / wind,N,150,0 / coal,N,100,30 / gas,S,300,60",
    "loads": "name,bus,p_set / town,S,200",
    "boundaries": "name,p_max / B6,120",
    "boundary_branches": "boundary,branch,weight / B6,line:a,1 / B6,b,-1 / B6,link:a,1",
}
ONE_ZONE = {"spot.coupling": "single"}


def nodal_flow(tables, settings=None):
    return solved(CUT | tables, settings, designs=("nodal",)).branches.final_flow_mw["nodal", "B6"]


def test_a_boundary_opens_redispatch_and_is_gamed():
    result = solved(CUT, ONE_ZONE)
    boundary = result.branches.xs("B6", level="branch")
    assert set(boundary.kind) == {"boundary"}
    assert boundary.rating_mw.tolist() == [120] * 4
    assert boundary.final_flow_mw.tolist() == [120] * 4
    assert boundary.scheduled_flow_mw.tolist() == [120, 200, 200, 200]
    assert result.summary.overload_mwh.tolist() == [0, 80, 80, 80]
    assert result.summary.generation_cost.tolist() == [80 * 60] * 4
    assert result.summary.spot_price["gaming"] == 0
    assert "The overload, summed over branches, stays at 80 MWh" in result.headline


@pytest.mark.parametrize(
    ("tables", "settings", "flow"),
    [
        ({}, {"scale.lines": 1.25}, 150),
        ({}, {"grid.upgrades": {"B6": 10}}, 130),
        ({}, {"uncertainty.congestion_probability": 0.5}, (120 + 200) / 2),
        ({}, {"uncertainty.states": [{"probability": 1, "line_scale": {"B6": 0.5}}]}, 60),
        ({}, {"uncertainty.states": [{"probability": 1, "outages": ["b"]}]}, 120),
        ({}, {"zones.clusters": 2}, 120),
        ({"boundaries__p_max": ",B6 / 0,100 / 1,inf"}, {}, (100 + 200) / 2),
        # After the loss of b, line a alone would carry more. A boundary holds for the intact grid only.
        ({"boundary_branches": "boundary,branch,weight / B6,line:a,3"}, {"grid.contingencies": ["b"]}, 120),
        ({"boundaries": "name,p_min / B6,-90", "boundary_branches": "boundary,branch / B6,b"}, {}, -90),
        ({"boundaries": "name,p_min / B6,20", "boundary_branches": "boundary,branch / B6,link:a"}, {}, 20),
    ],
)
def test_the_limit(tables, settings, flow):
    assert nodal_flow(tables, settings) == pytest.approx(flow)


@pytest.mark.parametrize("critical", ["sensitive", "ties"])
def test_flow_based_coupling_sees_it(critical):
    settings = {"spot.critical_branches": critical, "spot.reliability_margin": 0}
    totals = solved(CUT, settings, designs=("cost-based",)).summary.loc["cost-based"]
    assert (totals.cross_border_mwh, totals.redispatch_mwh) == pytest.approx((120, 0))


def test_storage_works_around_it():
    tables = {"boundaries__p_max": ",B6 / 0,300 / 1,120", "storage_units": "name,bus,p_nom / battery,S,20"}
    result = solved(CUT | tables, ONE_ZONE)
    assert result.summary.generation_cost.tolist() == pytest.approx([70 * 30 + 60 * 60] * 4)
    assert result.converged


def test_rights_are_limited_by_it_and_it_earns_the_rent():
    study = incdec.rights(load(ONE_ZONE, **CUT, rights="source,sink,mw / N,S,125"))
    assert study.overloads.overload_mw.to_dict() == pytest.approx({"B6": 5})
    assert study.flowgates.congestion_rent["B6"] == pytest.approx(120 * 60)
    upgrade = study.upgrades.loc["B6"]
    assert (upgrade.source, upgrade.rights_mw) == ("N", pytest.approx(upgrade.added_mw))


def test_figures_name_it():
    result = solved(CUT, ONE_ZONE)
    briefing = BriefingData(result)
    assert "exceeds the limit of the boundary B6 by 80 MW" in scheduled_flow(briefing).title
    assert "the schedule overloads 'B6'" in grid_map(briefing).caption


def test_a_branch_that_is_out_of_service_carries_nothing(tmp_path):
    lines = "name,bus0,bus1,x,s_nom,active / a,N,M,1,500,True / b,S,N,1,500,False / c,M,S,1,500,True"
    incdec.write_case(load(**CUT | {"lines": lines}), tmp_path / "case")
    assert incdec.run(tmp_path / "case", designs=["nodal"]).branches.final_flow_mw["nodal", "B6"] == 120


def test_faults_are_named():
    tables = {
        "boundaries": "name,p_max / B6,120 / B7,50",
        "boundaries__p_min": ",B6 / x,0 / y,130",
        "boundary_branches": "boundary,branch,weight / B6,a,1 / B6,cc,1 / B6,b,0 / B6,line:b,1 / B9,c,1",
    }
    with pytest.raises(incdec.InputError) as refusal:
        load(**CUT | tables)
    for fault in (
        "row 2, column 'branch': 'a' could be 'line:a' or 'link:a'",
        "row 3, column 'branch': 'cc' is no line, transformer or link. Did you mean 'c'?",
        "row 4, column 'weight': it is 0",
        "row 5, column 'branch': it is already part of the boundary 'B6'",
        "row 6, column 'boundary': unknown boundary 'B9'",
        "row 2, column 'p_min': p_min (130.0) is above p_max (120.0) in snapshot 'y'",
        "row 3, column 'name': it has no row in boundary_branches",
    ):
        assert fault in str(refusal.value)


@pytest.mark.parametrize(
    "settings", [{"grid.contingencies": ["B6"]}, {"uncertainty.states": [{"probability": 1, "outages": ["B6"]}]}]
)
def test_a_boundary_cannot_fail(settings):
    with pytest.raises(incdec.InputError, match="boundar"):
        incdec.run(load(settings, **CUT))
