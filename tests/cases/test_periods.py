"""Networks with investment periods, and PyPSA's own files."""

import logging
import re
import sys

import numpy as np
import pandas as pd
import pypsa
import pytest
from grids import write

import incdec
from incdec.cases.case import fingerprint
from incdec.cases.errors import Findings
from incdec.cases.periods import keep_one_period
from incdec.cases.readers.folder import read_folder

pytestmark = pytest.mark.filterwarnings("ignore:::pypsa")

SMALL = {
    "buses": "name / A",
    "generators": "name,bus,p_nom,marginal_cost,build_year,lifetime / old,A,99,10,2000,40 / new,A,99,30,2040,",
    "loads": "name,bus / d,A",
    "snapshots": "period,timestep,objective / 2030,x,1 / 2030,y,2 / 2040,x,3 / 2040,y,4",
    "loads__p_set": ",d / 0,5 / 1,6 / 2,7 / 3,8",
}


def small(folder, period=None, **tables):
    return incdec.load_case(write(folder, **SMALL | tables), settings={"network.period": period})


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2025-01-01", periods=3, freq="h"))
    n.set_investment_periods([2030, 2040])
    n.snapshot_weightings.loc[2040, :] = 2.0
    n.add("Bus", ["A", "B"])
    n.add("Line", ["old", "new"], bus0="A", bus1="B", x=1, s_nom=30, build_year=[0, 2035])
    n.add("Generator", "coal", bus="B", p_nom=40, marginal_cost=20, build_year=2000, lifetime=40)
    n.add("Generator", "gas", bus="B", p_nom=200, marginal_cost=pd.Series(rng.uniform(40, 90, 6), n.snapshots))
    n.add("Generator", "wind", bus="A", p_nom=90, p_max_pu=pd.Series(rng.uniform(size=6), n.snapshots))
    n.add("StorageUnit", "dam", bus="B", p_nom=10, max_hours=4, cyclic_state_of_charge_per_period=True)
    n.add("Load", "town", bus="B", p_set=pd.Series(rng.uniform(80, 120, 6), n.snapshots))
    return n


def test_each_period_costs_what_it_does_in_pypsa(network):
    solved = network.copy()
    solved.optimize(multi_investment_periods=True, include_objective_constant=False, log_to_console=False)
    hourly = (solved.generators_t.p * solved.get_switchable_as_dense("Generator", "marginal_cost")).sum(axis=1)
    for period, cost in (hourly * solved.snapshot_weightings.objective).groupby("period").sum().items():
        result = incdec.run(network, designs="nodal", settings={"network.period": period})
        assert result.summary.generation_cost.item() == pytest.approx(cost)


def test_every_form_gives_the_same_period_quietly_and_offline(network, tmp_path, monkeypatch):
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_hdf5(tmp_path / "grid.h5")
    may_ask = []
    monkeypatch.setattr(
        "pypsa.network.io._check_for_update",
        lambda *_: may_ask.append(pypsa.options.general.allow_network_requests),
    )
    with pypsa.option_context("general.allow_network_requests", True), monkeypatch.context() as unconfigured:
        unconfigured.setattr(logging.getLogger(), "handlers", [])
        sources = (network, tmp_path / "grid", tmp_path / "grid.nc", tmp_path / "grid.h5")
        hashes = {fingerprint(incdec.load_case(source, settings={"network.period": 2040})) for source in sources}
        assert logging.getLogger().handlers == []
    assert len(hashes) == 1
    assert may_ask == [False, False]


def test_mesa_is_silent_where_pypsa_has_set_up_logging(caplog):
    with caplog.at_level(logging.INFO):
        incdec.run("two-node", designs="gaming")
    assert caplog.records == []


def test_hdf5_that_cannot_be_read(tmp_path, monkeypatch):
    (tmp_path / "grid.hdf5").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(incdec.InputError, match="PyPSA cannot read this"):
        incdec.load_case(tmp_path / "grid.hdf5")
    monkeypatch.setitem(sys.modules, "tables", None)
    with pytest.raises(incdec.InputError, match="pip install pypsa tables"):
        incdec.load_case(tmp_path / "grid.hdf5")


@pytest.mark.parametrize(
    "series",
    [
        SMALL["loads__p_set"],
        ",d / 3,8 / 0,5 / 2,7 / 1,6",
        "snapshot,d / x,5 / y,6 / x,7 / y,8",
        "period,timestep,d / 2040,y,8 / 2040,x,7 / 2030,x,5 / 2030,y,6",
    ],
)
def test_a_period_has_its_own_snapshots_and_plants(tmp_path, series):
    for period, plant, cost in ((2030, "old", 10 * (5 + 2 * 6)), (2040, "new", 30 * (3 * 7 + 4 * 8))):
        case = small(tmp_path, period, loads__p_set=series)
        assert (case.generators.index.tolist(), case.snapshots.index.tolist()) == ([plant], ["x", "y"])
        assert incdec.run(case, designs="nodal").summary.generation_cost.item() == cost


def test_a_single_period_needs_no_setting(tmp_path):
    case = small(tmp_path, snapshots="period,timestep / 2040,x", loads__p_set=",d / 0,5")
    assert (case.generators.index.tolist(), case.warnings) == (["new"], ())


@pytest.mark.parametrize(
    ("period", "tables", "message"),
    [
        (None, {}, "the investment periods are 2030, 2040. Choose one with the setting network.period"),
        (2035, {}, "2035 is not one of them"),
        (2030, {"snapshots": "snapshot / a / b / c / d"}, "the case has no investment periods"),
        (2030, {"snapshots": "period,timestep / peak,x"}, "row 2, column 'period': an investment period is a year"),
        (2030, {"loads__p_set": ",d / 0,5 / 1,6"}, "a row for each of the 4 snapshots of all periods"),
        (2030, {"generators": "name,bus,build_year / g,A,soon"}, "row 2, column 'build_year': 'soon' is not"),
    ],
)
def test_bad_input(tmp_path, period, tables, message):
    with pytest.raises(incdec.InputError, match=re.escape(message)):
        small(tmp_path, period, **tables)


def test_a_loaded_case_keeps_its_period(tmp_path):
    case = small(tmp_path / "periods", 2030)
    assert case.with_settings({"network.period": 2030}).settings == case.settings
    with pytest.raises(incdec.InputError, match="takes effect when a case is read"):
        case.with_settings({"network.period": 2040})
    with pytest.raises(incdec.InputError, match="takes effect when a case is read"):
        incdec.run(case, settings={"network.period": 2040})
    incdec.write_case(case, tmp_path / "written")
    assert fingerprint(incdec.load_case(tmp_path / "written")) == fingerprint(case)


def test_limits_of_this_period_hold_and_those_over_all_are_left_out(tmp_path):
    limits = {
        "investment_periods": "period,objective,years / 2030,1,10 / 2040,1,5",
        "global_constraints": "name,constant,investment_period / early,100,2030.0 / late,60,2040.0 / all,9,",
        "generators": "name,bus,e_sum_max / g,A,50",
        "storage_units": "name,bus,cyclic_state_of_charge,state_of_charge_initial_per_period / "
        "carried,A,True,False / fresh,A,True,True",
    }
    findings = Findings()
    tables = read_folder(write(tmp_path, **SMALL | limits), findings)
    keep_one_period(tables, 2040, findings)
    assert tables["global_constraints"].rows == [["late", "12.0"]]
    assert tables["generators"].cells("e_sum_max") == [""]
    assert tables["storage_units"].cells("cyclic_state_of_charge") == ["True", "False"]
    named = [re.findall(r"'(\w+)'", message) for message in findings.left_out]
    assert named == [["e_sum_max", "g"], ["carried"], ["all"]]
