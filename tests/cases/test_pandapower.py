"""pandapower networks, against what pandapower computed for them. fixtures/pandapower/write.py has the networks."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from grids import CHECKOUT
from hypothesis import given, settings
from hypothesis import strategies as st

import incdec
from incdec.cases.readers.pandapower_parts.carriers import ASSUMED_COSTS
from incdec.cases.readers.pandapower_parts.json_file import read_net

FIXTURES = CHECKOUT / "tests" / "fixtures" / "pandapower"
COMPUTED = json.loads((FIXTURES / "computed.json").read_text(encoding="utf-8"))
# Stands in for pandapower's class, which is a dictionary of tables.
Network = type("pandapowerNet", (dict,), {"__module__": "pandapower.auxiliary"})


def saved(name):
    return Network(read_net(FIXTURES / f"{name}.json"))


def feeder(**tables):
    """A network without costs: 30 MW of wind behind a line of 20 MW, and 5 MW of load beside it."""
    line = {"from_bus": 0, "to_bus": 1, "length_km": 2, "x_ohm_per_km": 0.1, "max_loading_percent": 100}
    rows = {
        "bus": [{"vn_kv": 20}, {"vn_kv": 20}],
        "line": [line | {"max_i_ka": 1 / 3**0.5}],
        "ext_grid": [{"bus": 0, "min_p_mw": -100, "max_p_mw": 100}],
        "sgen": [{"bus": 1, "p_mw": 30, "type": "Wind_MV", "profile": "breeze"}],
        "load": [{"bus": 1, "p_mw": 5, "profile": "home"}],
    }
    return Network({name: pd.DataFrame(table) for name, table in (rows | tables).items()})


def with_profiles(net):
    """Four quarter-hours, across the change from summer time."""
    time = ["30.10.2016 02:30", "30.10.2016 02:45", "30.10.2016 02:00", "30.10.2016 02:15"]
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "home_pload": [1, 0.4, 1, 0.2], "home_qload": 9}),
        "renewables": pd.DataFrame({"time": time, "breeze": [1, 0.9, 0.5, -1e-5]}),
        "powerplants": pd.DataFrame({"time": time, "dispatch": 0.1}),
        "storage": pd.DataFrame({"time": []}),
    }
    return net


def nodal(source):
    return incdec.run(source, designs=["nodal"])


def refusal(source):
    with pytest.raises(incdec.InputError) as error:
        incdec.load_case(source)
    return str(error.value)


@pytest.mark.parametrize(
    ("name", "mw"),
    [
        ("every_element", 1e-5),
        ("dc_lines", 1e-5),
        # pandapower's interior-point method stops short of the corner.
        ("piecewise_costs", 1e-3),
        ("unlimited_grid", 1e-3),
    ],
)
def test_flows_are_pandapowers(name, mw):
    result = nodal(FIXTURES / f"{name}.json")
    flows = result.branches.loc["nodal"].final_flow_mw.rename({"double": "line0"})
    expected = pd.Series(COMPUTED[name]["flows"])
    assert flows.reindex(expected.index, fill_value=0).to_dict() == pytest.approx(expected.to_dict(), abs=mw)
    units = result.units.loc["nodal"]
    assert units.final_mwh[units.owner == "ext_grid0"].sum() == pytest.approx(COMPUTED[name]["slack"], abs=mw)


@pytest.mark.parametrize("name", ["piecewise_costs", "unlimited_grid", "quadratic_costs"])
def test_costs_and_prices_are_pandapowers(name):
    result = nodal(FIXTURES / f"{name}.json")
    assert result.summary.generation_cost["nodal"] == pytest.approx(COMPUTED[name]["cost"], rel=1e-4)
    assert result.buses.spot_price["nodal"].tolist() == pytest.approx(COMPUTED[name]["prices"], abs=0.05)


def test_names_zones_and_coordinates():
    case = incdec.load_case(saved("every_element"))
    assert case.left_out == ()
    assert list(case.lines.index[:3]) == ["double", "line1", "line2"]  # The last two share a name.
    assert case.lines.bus1["line1"] == "east"  # which is fused with 'busbar'
    assert case.buses.loc["west", ["x", "y", "area"]].tolist() == [4, 54, "coast"]
    assert len(case.buses) == 11  # Of 11, one is fused, one is out of service and one is cut off. 3 are stars.
    split = incdec.run(case, settings={"zones.column": "area"})
    assert set(split.buses.zone["gaming"]) == {"coast", "inland"}
    assert any("zones.column=area" in warning for warning in case.warnings)


def test_the_tables_of_pandapower_2_give_the_same_case():
    net = saved("every_element")
    net["trafo"]["tap_phase_shifter"] = net["trafo"].pop("tap_changer_type") == "Ideal"
    del net["trafo"]["tap2_changer_type"], net["trafo3w"]["tap_changer_type"], net["bus"]["geo"]
    net["bus_geodata"] = pd.DataFrame({"x": [4], "y": [54]}, index=[4])
    case = incdec.load_case(net)
    pd.testing.assert_frame_equal(case.transformers, incdec.load_case(saved("every_element")).transformers)
    assert case.buses.loc["west", ["x", "y"]].tolist() == [4, 54]


def test_a_network_without_costs_gets_assumed_ones_and_says_so():
    result = incdec.run(feeder())
    assert result.summary.generation_cost["nodal"] == pytest.approx(-20 * ASSUMED_COSTS["import"])
    assert result.units.lowered_mwh["cost-based", "sgen0"] == pytest.approx(5)
    (warning,) = incdec.load_case(feeder()).left_out
    assert "assumed ones, in €/MWh: wind 0, import 60. Supply your own" in warning


def test_the_assumed_costs_are_documented():
    page = (CHECKOUT / "docs" / "pandapower.md").read_text(encoding="utf-8")
    assert [name for name, cost in ASSUMED_COSTS.items() if f"| `{name}` | {cost:g} |" not in page] == []


def test_profiles_scale_loads_and_cap_renewables_but_not_power_plants():
    plant = {"bus": 0, "p_mw": 7, "min_p_mw": 2, "max_p_mw": 8, "type": "hard coal"}
    net = with_profiles(feeder(gen=[plant | {"phys_type": "PowerPlant", "profile": "dispatch"}]))
    result = incdec.run(net)
    energy = result.units.final_mwh["gaming"]
    assert energy["load0"] == pytest.approx(-(5 + 2 + 5 + 1) / 4)
    assert energy["sgen0"] == pytest.approx((25 + 22 + 15 + 0) / 4)
    assert energy["gen0"] == pytest.approx(8)
    assert any("min_p_mw of 'gen0' is left out" in warning for warning in incdec.load_case(net).left_out)


def test_own_costs_replace_the_assumed_ones_beside_profiles():
    costs = [
        {"et": "ext_grid", "element": 0, "cp1_eur_per_mw": 40},
        {"et": "sgen", "element": 0, "cp1_eur_per_mw": 3},
    ]
    case = incdec.load_case(with_profiles(feeder(poly_cost=costs)))
    assert case.left_out == ()
    assert nodal(case).summary.generation_cost["nodal"] == pytest.approx((62 * 3 - 49 * 40) / 4)


@settings(max_examples=15)
@given(
    least=st.sampled_from([None, -30, 0, 10]),
    most=st.sampled_from([None, 10, 70]),
    start=st.integers(-40, 40),
    is_quadratic=st.booleans(),
)
def test_blocks_add_up_to_the_cost_curve_whatever_the_limits(least, most, start, is_quadratic):
    unit = {"et": "ext_grid", "element": 0}
    costs = {"pwl_cost": [unit | {"points": [[start, start + 9, 10], [start + 9, start + 20, 25]]}]}
    if is_quadratic:
        costs = {"poly_cost": [unit | {"cp0_eur": 7, "cp1_eur_per_mw": start, "cp2_eur_per_mw2": 0.5}]}
    net = feeder(ext_grid=[{"bus": 0, "min_p_mw": least, "max_p_mw": most}], sgen=[], **costs)
    blocks = incdec.load_case(net).generators
    size = blocks.p_nom.clip(upper=1e4)
    # Each block produces where its marginal cost meets the price.
    for price in (-90.5, 12.5, 90.5):
        wanted = (price - blocks.marginal_cost) / (2 * blocks.marginal_cost_quadratic)
        output = wanted.clip(size * blocks.p_min_pu, size * blocks.p_max_pu)
        cost = (
            blocks.fixed_cost + blocks.marginal_cost * output + blocks.marginal_cost_quadratic * output**2
        ).sum()
        mw = output.sum()
        best = (
            price - start if is_quadratic else np.interp(price, [9, 10, 25, 26], [-1e4, start + 9, start + 9, 1e4])
        )
        best = np.clip(best, -np.inf if least is None else least, np.inf if most is None else most)
        assert np.clip(mw, -500, 500) == pytest.approx(np.clip(best, -500, 500))
        curve = 7 + start * mw + 0.5 * mw**2 if is_quadratic else 10 * mw + 15 * max(mw - start - 9, 0)
        assert cost == pytest.approx(curve)


def test_unlimited_grids_at_different_prices_are_refused():
    grids = [{"bus": 0}, {"bus": 1}]
    costs = [{"et": "ext_grid", "element": index, "cp1_eur_per_mw": cost} for index, cost in enumerate((50, 20))]
    told = "table 'ext_grid', index 1, column 'max_p_mw': it sells without limit at 20 €/MWh, and 'ext_grid0' buys"
    assert told in refusal(feeder(ext_grid=grids, poly_cost=costs))
    at_one_price = incdec.run(feeder(ext_grid=grids))
    assert at_one_price.summary.generation_cost["gaming"] == pytest.approx(-25 * ASSUMED_COSTS["import"])


def test_what_is_left_out_is_named():
    net = saved("piecewise_costs")
    net["tcsc"] = pd.DataFrame({"in_service": [False, True]})
    net["svc"] = pd.DataFrame({"in_service": [False]})
    net["trafo"]["in_service"] = False
    net["line"].loc[1, "max_loading_percent"] = None
    case = incdec.load_case(net)
    parts = (
        "table 'line': the rating of 'line1' is left out",
        "table 'sgen': 'sgen0' is left out, as in pandapower, because no ext_grid",
        "table 'load': 'load1' is left out",
        "table 'tcsc': this kind of element is not modelled, so 'tcsc1' is left out",
    )
    assert [part in warning for part, warning in zip(parts, case.left_out, strict=True)] == [True] * 4
    assert case.lines.s_nom["line1"] == np.inf


@pytest.mark.parametrize(
    ("table", "index", "column", "value", "told"),
    [
        ("load", 1, "bus", 9, "column 'bus': the table 'bus' has no index 9"),
        ("load", 1, "p_mw", None, "column 'p_mw': it needs a number"),
        ("load", 1, "p_mw", "9 MW", "column 'p_mw': '9 MW' is not a finite number"),
        ("load", 1, "p_mw", 1e12, "read as 'p_set': '1000000000000' is beyond"),
        ("line", 2, "in_service", "maybe", "column 'in_service': 'maybe' is neither"),
        ("bus", 3, "vn_kv", 0, "column 'vn_kv': '0' must be above 0"),
        ("trafo", 0, "vkr_percent", 20, "column 'vk_percent': it must be above vkr_percent"),
        ("gen", 0, "min_p_mw", 200, "column 'max_p_mw': the most output, 150 MW, is below the least"),
        ("pwl_cost", 1, "points", [[10, 40, 33], [40, 150, 20]], "column 'points': the marginal cost falls"),
        ("pwl_cost", 1, "points", [[10, 40, 20], [50, 150, 33]], "column 'points': each segment must start"),
        ("poly_cost", 2, "cp2_eur_per_mw2", 1, "column 'cp2_eur_per_mw2': the marginal cost falls"),
        ("poly_cost", 2, "et", "Load", "column 'et': 'Load' is none of"),
    ],
)
def test_an_error_names_the_table_and_the_row(table, index, column, value, told):
    net = saved("piecewise_costs")
    net[table].at[index, column] = value
    assert refusal(net).startswith(f"The network, table '{table}', index {index}, {told}")


def test_a_profile_that_is_missing_or_damaged_is_refused():
    net = with_profiles(feeder())
    net["load"]["profile"] = "shop"
    assert "table 'load', index 0, column 'profile': there is no column 'shop_pload'" in refusal(net)
    net["profiles"]["renewables"].loc[2, "breeze"] = np.nan
    assert "profiles 'renewables', position 2, column 'breeze'" in refusal(net)


@pytest.mark.parametrize(
    ("damage", "told"),
    [
        (lambda text: text[:900], "this is not valid JSON at line"),
        (lambda _: '{"designs": {}}', "this JSON is not a pandapower network"),
        (lambda text: text.replace('\\"data\\":[[', '\\"data\\":[[1,', 1), "table 'bus', index 0: 7 values for 6"),
        (lambda text: text.replace('\\"index\\"', '\\"rows\\"', 1), "table 'bus': its columns, index and data"),
    ],
)
def test_a_damaged_file_is_refused(command, tmp_path, damage, told):
    text = (FIXTURES / "dc_lines.json").read_text(encoding="utf-8")
    (tmp_path / "grid.json").write_text(damage(text), encoding="utf-8")
    finished = command("check", "grid.json")
    assert finished.code == 2
    assert told in " ".join(finished.err.split())


def test_no_module_that_a_file_names_is_imported(tmp_path, monkeypatch):
    (tmp_path / "own_controller.py").write_text("class Controller: ...\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads((FIXTURES / "piecewise_costs.json").read_text(encoding="utf-8"))
    controller = {"_module": "own_controller", "_class": "Controller", "_object": "{}"}
    rows = {"columns": ["object", "in_service"], "index": [0], "data": [[controller, True]]}
    content["_object"]["controller"] = content["_object"]["bus"] | {"_object": json.dumps(rows)}
    (tmp_path / "grid.json").write_text(json.dumps(content), encoding="utf-8")
    (warning,) = incdec.load_case(tmp_path / "grid.json").left_out
    assert "'controller0' is left out" in warning
    assert "own_controller" not in sys.modules


def test_simbench_needs_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    assert 'pip install ".[pandapower]"' in refusal("simbench:1-MV-rural--0-sw")


def test_a_simbench_code_may_end_in_a_range_of_steps(monkeypatch):
    package = SimpleNamespace(
        collect_all_simbench_codes=lambda: ["1-MV-rural--0-sw"],
        get_simbench_net=lambda _: with_profiles(feeder()),
    )
    monkeypatch.setitem(sys.modules, "simbench", package)
    assert len(incdec.load_case("simbench:1-MV-rural--0-sw").snapshots) == 4
    assert nodal("simbench:1-MV-rural--0-sw:2:4").units.final_mwh["nodal", "load0"] == pytest.approx(-6 / 4)
    assert "only 4 quarter-hours" in refusal("simbench:1-MV-rural--0-sw:0:5")
    assert "no range of two or more" in refusal("simbench:1-MV-rural--0-sw:3")
    assert "Did you mean '1-MV-rural--0-sw'?" in refusal("simbench:1-MV-rural-0-sw")
