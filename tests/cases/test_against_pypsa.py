"""Networks built and exported by PyPSA must give PyPSA's own optimum."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from islands import optima

import incdec
from incdec.cases import unmodelled
from incdec.cases.schema import COMPONENTS
from incdec.cases.standard_types import STANDARD_TYPES

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def network_with_every_convention(seed):
    return built_network(seed).copy()


@cache
def solved_network(seed):
    n = network_with_every_convention(seed)
    n.optimize(solver_name="highs", io_api="direct", output_flag=False)
    return n


@cache
def built_network(seed):
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2025-01-01", periods=3, freq="h"))
    n.snapshot_weightings = n.snapshot_weightings.mul([1, 0.5, 3], axis=0)

    def series(low, high):
        return pd.Series(rng.uniform(low, high, 3), n.snapshots)

    n.add("Bus", ["h0", "h1", "h2"], v_nom=380)
    n.add("Bus", ["m0", "m1", "m2"], v_nom=110)
    n.add("Bus", ["d0", "d1", "d2"], v_nom=320, carrier="DC")
    n.add("LineType", "own", x_per_length=0.4, r_per_length=0.1)
    n.add(
        "Line", "0", bus0="h0", bus1="h1", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2, s_nom=90
    )
    n.add("Line", "1", bus0="h1", bus1="h2", x=rng.uniform(5, 30), s_nom=100, s_max_pu=series(0.3, 1))
    n.add("Line", "2", bus0="h2", bus1="h0", x=rng.uniform(5, 30), num_parallel=3, s_nom=100, s_max_pu=0.7)
    n.add("Line", "3", bus0="m0", bus1="m1", type="own", length=12, s_nom=60)
    n.add("Line", "4", bus0="m1", bus1="m2", x=rng.uniform(1, 5), s_nom=50)
    n.add("Line", "off", bus0="m0", bus1="m2", x=1, s_nom=500, active=False)
    for a, b in ("01", "12", "20"):
        n.add("Line", f"dc{a}", bus0=f"d{a}", bus1=f"d{b}", r=rng.uniform(1, 9), x=1, s_nom=25)
    n.add("Transformer", "0", bus0="h0", bus1="m0", type="160 MVA 380/110 kV", tap_position=3, num_parallel=2)
    n.add("Transformer", "1", bus0="h2", bus1="m2", x=0.1, s_nom=80, tap_ratio=1.05, phase_shift=rng.uniform(-3, 3))
    n.add("Link", "0", bus0="h1", bus1="d0", p_nom=40, p_min_pu=-1)
    n.add("Link", "1", bus0="d2", bus1="m1", p_nom=30, p_max_pu=series(0.2, 1))
    buses = n.buses.index
    draws = [(rng.uniform(0, 200), series(0, 1), series(20, 90), series(20, 140)) for _ in buses]
    wind_mw, *by_bus = zip(*draws, strict=True)
    wind, gas_cost, demand = (pd.concat(each, axis=1, keys=buses) for each in by_bus)
    n.add("Generator", buses, " wind", bus=buses, p_nom=list(wind_mw), p_max_pu=wind, marginal_cost=-3)
    n.add("Generator", buses, " gas", bus=buses, p_nom=200, p_min_pu=0.02, marginal_cost=gas_cost)
    n.add("Load", buses, bus=buses, p_set=demand)
    n.add("Generator", "pump", bus="h0", p_nom=30, sign=-1, marginal_cost=-45)
    n.add("Generator", "retired", bus="m1", p_nom=500, active=False)
    n.add("Load", "rooftops", bus="h1", p_set=5, sign=1)
    return n


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """By seed: PyPSA's export, its optimum, and its optimum of the case as incdec writes it out again."""
    networks = [built_network(seed) for seed in range(4)]
    folders = [tmp_path_factory.mktemp("export") for _ in networks]
    again = []
    for n, folder in zip(networks, folders, strict=True):
        n.export_to_csv_folder(folder)
        incdec.write_case(incdec.load_case(folder), written := tmp_path_factory.mktemp("again"))
        again.append(pypsa.Network(written))
    found = optima([*networks, *again])
    return list(zip(folders, found[: len(networks)], found[len(networks) :], strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_nodal_cost_and_prices(exports, seed):
    n, (folder, optimum, again) = built_network(seed), exports[seed]
    result = incdec.run(folder)
    weights = n.snapshot_weightings.objective / n.snapshot_weightings.objective.sum()
    assert result.summary.generation_cost[["nodal", "cost-based"]].tolist() == pytest.approx(
        [optimum.objective] * 2
    )
    assert result.buses.spot_price["nodal"].to_dict() == pytest.approx(dict(weights @ optimum.marginal_price))
    assert result.summary.redispatch_mwh["cost-based"] > 0
    assert result.warnings == []
    assert again.objective == pytest.approx(optimum.objective)


def test_pypsa_opens_a_written_case(tmp_path):
    incdec.write_case(incdec.load_case("two-node"), tmp_path)
    n = pypsa.Network(tmp_path)
    n.optimize(solver_name="highs", io_api="direct", output_flag=False)
    assert n.objective == pytest.approx(1_285_000)


@pytest.mark.parametrize("name", STANDARD_TYPES)
def test_standard_types(name):
    ours, theirs = STANDARD_TYPES[name], getattr(pypsa.Network(), name)
    assert ours.to_numpy() == pytest.approx(theirs.loc[ours.index, ours.columns].to_numpy(dtype=float))


@pytest.mark.parametrize("seed", [4, 5])
@pytest.mark.parametrize("form", ["xlsx", "nc", "object"])
def test_other_exports(tmp_path, seed, form):
    n, path = solved_network(seed), tmp_path / f"grid.{form}"
    if form != "object":
        (n.export_to_excel if form == "xlsx" else n.export_to_netcdf)(path)
    result = incdec.run(n if form == "object" else path, designs="nodal")
    assert (result.summary.generation_cost.item(), result.warnings) == (pytest.approx(n.objective), [])


def test_two_node_through_pypsa(tmp_path):
    incdec.write_case("two-node", tmp_path / "case")
    n = pypsa.Network(tmp_path / "case")
    n.export_to_netcdf(tmp_path / "case.nc")
    n.export_to_excel(tmp_path / "case.xlsx")
    n.export_to_csv_folder(tmp_path / "again")
    for source in (n, tmp_path / "case.nc", tmp_path / "case.xlsx", tmp_path / "again"):
        assert incdec.run(source).summary.windfall["gaming"] == 750_000


def test_a_damaged_netcdf_file(tmp_path):
    (tmp_path / "grid.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(incdec.InputError, match="PyPSA cannot read this"):
        incdec.load_case(tmp_path / "grid.nc")


def test_every_table_and_attribute_of_pypsa_has_been_decided_on():
    undecided = []
    for component in pypsa.Network().components.values():
        name = component.list_name
        if name in unmodelled.UNMODELLED_COLUMNS:
            decided = {*COMPONENTS[name], *unmodelled.UNMODELLED_COLUMNS[name], *unmodelled.HARMLESS}
            inputs = component.defaults.query("status.str.startswith('Input')").index
            undecided += [(name, title) for title in inputs if title not in decided]
        elif name not in (*unmodelled.UNMODELLED_TABLES, *unmodelled.HARMLESS_FILES, *STANDARD_TYPES):
            undecided.append(name)
    assert undecided == []


def test_several_investment_periods_and_scenarios_are_refused():
    periods, scenarios = network_with_every_convention(0), network_with_every_convention(0)
    periods.set_investment_periods([2030, 2040])
    scenarios.set_scenarios({"low": 0.5, "high": 0.5})
    for n, message in ((periods, "investment periods"), (scenarios, "scenarios are not modelled")):
        with pytest.raises(incdec.InputError, match=message):
            incdec.load_case(n)


def with_linked_hours(seed, commitment):
    """Storage, ramps and a phase shifter on top, and perhaps plants that must be started."""
    n, rng = network_with_every_convention(seed), np.random.default_rng([seed, 1])
    n.snapshot_weightings["stores"] = [1, 2, 0.5]

    def series(low, high):
        return pd.Series(rng.uniform(low, high, 3), n.snapshots)

    for bus, cyclic in (("h0", True), ("m1", False), ("d1", False)):
        n.add(
            "StorageUnit",
            bus,
            bus=bus,
            p_nom=rng.uniform(20, 60),
            max_hours=rng.uniform(1, 3),
            p_min_pu=series(-1, -0.5),
            efficiency_store=series(0.8, 1),
            efficiency_dispatch=0.9,
            standing_loss=0.03,
            inflow=series(0, 70 if bus == "m1" else 5),
            spill_cost=2,
            marginal_cost=series(0, 4),
            marginal_cost_storage=0.2,
            state_of_charge_initial=0 if cyclic else 15,
            cyclic_state_of_charge=cyclic,
            state_of_charge_set=pd.Series([np.nan, 12 if bus == "d1" else np.nan, np.nan], n.snapshots),
        )
    n.add(
        "Generator",
        "slow",
        bus="h2",
        p_nom=300,
        p_min_pu=series(0, 0.1),
        marginal_cost=series(5, 60),
        ramp_limit_up=series(0.1, 0.2),
        ramp_limit_down=0.1,
        p_init=50,
    )
    n.add("Transformer", "turns", bus0="h1", bus1="m1", x=0.1, s_nom=60, phase_shift_min=-4, phase_shift_max=2)
    for bus in ("h1", "m0", "m2", "d2")[: 4 * commitment]:
        n.add(
            "Generator",
            f"{bus} coal",
            bus=bus,
            p_nom=100,
            marginal_cost=series(10, 70),
            committable=True,
            p_min_pu=0.3,
            start_up_cost=rng.uniform(0, 900),
            shut_down_cost=rng.uniform(0, 200),
            stand_by_cost=series(0, 500),
            min_up_time=rng.integers(4),
            min_down_time=rng.integers(4),
            up_time_before=rng.integers(3),
            down_time_before=rng.choice([0, 0, 1]),
            **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), 0.2),
            **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), 0.5),
        )
    return n


@pytest.fixture(scope="module")
def linked_networks():
    """By seed, each with PyPSA's least cost. The last is solved alone, so that incdec also meets its results."""
    networks = [with_linked_hours(seed, commitment=seed % 2) for seed in range(6)]
    *others, last = networks
    assert last.optimize(solver_name="highs", io_api="direct", output_flag=False, mip_rel_gap=0)[0] == "ok"
    solved = [*optima(others, mip_rel_gap=0), last]
    return [(n, optimum.objective) for n, optimum in zip(networks, solved, strict=True)]


@pytest.mark.parametrize("seed", range(6))
def test_storage_ramps_phase_shifters_and_commitment(linked_networks, tmp_path, seed):
    n, objective = linked_networks[seed]
    incdec.write_case(incdec.load_case(n), tmp_path / "case")
    settings = {"commitment.gap": 0} if seed % 2 else {}
    result = incdec.run(tmp_path / "case", designs="nodal,cost-based", settings=settings)
    assert (result.summary.generation_cost.tolist(), result.warnings) == (pytest.approx([objective] * 2), [])
