"""Branches without reactance, angle limits, and the carriers of a grid."""

import numpy as np
import pytest
from grids import load, solved

import incdec

UNITS = {
    "buses": "name / A / B / C",
    "generators": "name,bus,p_nom,marginal_cost / cheap,A,300,10 / dear,C,300,50",
    "loads": "name,bus,p_set / town,C,150",
}
LINES = "name,bus0,bus1,x,s_nom"
PER_DEGREE = np.radians(1000)  # MW, on a line with an x of 0.001


def nodal_flows(tables, settings=None):
    return solved(UNITS | tables, settings, designs=("nodal",)).branches.final_flow_mw["nodal"].tolist()


@pytest.mark.parametrize(
    ("lines", "settings", "flows"),
    [
        ("c,A,B,0,40 / l,B,C,1,60", {}, [40, 40]),
        ("c,A,C,0,40 / l,A,C,1,60 / m,A,B,1,60", {}, [40, 0, 0]),
        ("c,A,B,0,20 / d,B,A,0,60 / l,B,C,1,500", {}, [20, -60, 80]),
        ("c,A,B,0,30 / d,B,C,0,30 / e,A,C,0,30", {}, [15, 15, 30]),
        ("c,A,B,0,20 / d,A,B,0,inf / l,B,C,1,100", {}, pytest.approx([0, 100, 100], abs=0.01)),
        ("c,A,C,0,100 / l,A,C,1,60 / m,A,B,1,60", {"grid.contingencies": "lines"}, [60, 0, 0]),
        ("c,A,B,0,20 / d,A,B,0,60 / l,B,C,1,500", {"grid.contingencies": ["d"]}, [5, 15, 20]),
        (
            "c,A,C,0,100 / l,A,C,1,60 / m,A,B,1,60",
            {"uncertainty.states": [{"probability": 1, "outages": ["c"]}]},
            [0, 60, 0],
        ),
    ],
    ids=["series", "beside a line", "parallel", "loop", "unlimited", "secured", "secured pair", "out"],
)
def test_couplers(lines, settings, flows):
    assert nodal_flows({"lines": f"{LINES} / {lines}"}, settings) == flows


def test_the_loss_of_a_coupler_can_split_the_grid():
    result = solved(
        UNITS | {"lines": f"{LINES} / c,A,B,0,40 / l,B,C,1,60"}, {"grid.contingencies": ["c"]}, ("nodal",)
    )
    assert any("'c' would split the grid" in warning for warning in result.warnings)
    assert any("'x' is 0 for 'c', which is taken as a coupler" in warning for warning in result.warnings)


@pytest.mark.parametrize("coupling", ["tie-lines", "coarse-grid"])
def test_couplers_between_zones(coupling):
    tables = {"buses": "name,zone / A,a / B,a / C,c", "lines": f"{LINES} / c,A,C,0,20 / d,A,C,0,60 / l,A,B,1,9"}
    result = solved(UNITS | tables, {"spot.coupling": coupling, "spot.reliability_margin": 0}, ("cost-based",))
    assert result.summary.cross_border_mwh["cost-based"] == pytest.approx(80)


# Each line leads from the hub, or to it, to a bus with a load of its own and a dear plant.
STAR = {
    "buses": "name / hub / a / b / c / d / e",
    "generators": "name,bus,p_nom,marginal_cost / cheap,hub,999,10"
    + "".join(f" / {b},{b},999,50" for b in "abcde"),
    "loads": "name,bus,p_set" + "".join(f" / {bus},{bus},150" for bus in "abcde"),
    "lines": f"{LINES},v_ang_min,v_ang_max / forward,hub,a,0.001,100,-1,2 / backward,b,hub,0.001,100,-1,2 / "
    "capacitor,hub,c,-0.001,100,-1,2 / one way,d,hub,0.001,100,-inf,2 / mirrored,e,hub,0.001,100,,2",
}
AT_LIMITS = np.array([2 * PER_DEGREE, -PER_DEGREE, PER_DEGREE, -100, -2 * PER_DEGREE])


@pytest.mark.parametrize(
    ("settings", "flows"),
    [
        ({}, AT_LIMITS),
        ({"scale.lines": 1.2}, 1.2 * AT_LIMITS),
        ({"grid.upgrades": {"backward": 5}}, AT_LIMITS - np.array([0, 5, 0, 0, 0])),
        ({"uncertainty.congestion_probability": 0}, 150 * np.sign(AT_LIMITS)),
    ],
    ids=["as given", "scaled", "upgraded", "relaxed"],
)
def test_angle_limits(settings, flows):
    assert nodal_flows(STAR, settings) == pytest.approx(flows)


def test_in_an_export_of_pypsa_the_upper_angle_limit_holds_both_ways():
    tables = {"lines": f"{LINES},v_ang_min,v_ang_max / l,C,A,0.001,100,-1,2", "network": "name / exported"}
    assert nodal_flows(tables) == pytest.approx([-2 * PER_DEGREE])
    assert "the v_ang_min of 'l' is ignored" in load(**UNITS | tables).warnings[0]


@pytest.mark.parametrize(("least", "most", "degrees"), [(0, 0, 3 - 1), (-1, 1, 3 + 1)])
def test_an_angle_limit_counts_the_phase_shift(least, most, degrees):
    columns = "phase_shift,phase_shift_min,phase_shift_max,v_ang_max"
    flows = nodal_flows({"transformers": f"{LINES},{columns} / t,A,C,0.1,100,1,{least},{most},3"})
    assert flows[0] == pytest.approx(degrees * PER_DEGREE)


def test_an_angle_limit_that_forces_an_overload():
    tables = UNITS | {"transformers": f"{LINES},phase_shift,v_ang_max / t,A,C,0.1,100,30,3"}
    with pytest.raises(incdec.InputError, match="the angle limits of 't' force more flow than its rating"):
        incdec.run(load(**tables))


def test_couplers_and_one_way_limits_are_written_out(tmp_path):
    case = load(**UNITS, lines=f"{LINES},v_ang_min,v_ang_max / c,A,C,0,100,-inf,2")
    incdec.write_case(case, tmp_path / "case.xlsx")
    assert incdec.load_case(tmp_path / "case.xlsx").lines.equals(case.lines)


@pytest.mark.parametrize(("buses", "flows"), [("A,AC / C,DC", [50, 100]), ("C,DC / A,AC", [100, 50])])
def test_a_grid_takes_the_carrier_of_its_first_bus(buses, flows):
    tables = {"buses": f"name,carrier / {buses}", "lines": f"{LINES},r / l,A,C,2,200,1 / m,C,A,1,200,2"}
    assert np.abs(nodal_flows(tables)).tolist() == pytest.approx(flows)
    assert "an AC and a DC bus are joined by 'l', 'm'" in load(**UNITS | tables).warnings[0]


def test_a_type_with_none_in_parallel_is_out_of_service():
    rows = [f"{name},A,C,Al/St 240/40 4-bundle 380.0,9,{count},50" for name, count in (("l", 1), ("m", 0))]
    case = load(**UNITS, lines=" / ".join(["name,bus0,bus1,type,length,num_parallel,s_nom", *rows]))
    assert case.lines.index.tolist() == ["l"]
    assert "num_parallel is 0 for 'm', which is out of service" in case.warnings[0]


def test_faults_are_named():
    with pytest.raises(incdec.InputError) as refusal:
        load(
            **UNITS | {"buses": "name,carrier / A,AC / B,AC / C,AC / D,DC / E,DC"},
            lines=f"{LINES},v_ang_min,v_ang_max / k,A,B,,9,, / l,D,E,1,9,, / m,A,C,1,9,3,2 / n,A,C,0,9,1,2",
            transformers=f"{LINES},phase_shift / t,A,C,0,9,5",
        )
    for fault in (
        "row 2, column 'x': the reactance is missing",
        "row 3, column 'r': flows in a DC grid follow r, but the resistance is missing",
        "row 4, column 'v_ang_max': no angle lies from 3 to 2 degrees",
        "row 5, column 'v_ang_max': the angle across a coupler is 0",
        "row 2, column 'x': a transformer that shifts the phase needs a reactance",
    ):
        assert fault in str(refusal.value)
