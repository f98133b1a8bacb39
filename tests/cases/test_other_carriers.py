"""Stores, fuel buses and limits over the horizon: by hand on two buses, and against PyPSA on a mesh."""

import numpy as np
import pytest
from sectors import HOURS, coupled_sectors, two_buses
from sharing import shared

import incdec

SEED = 15  # It has heat and demand for hydrogen, and both limits bind.


def run(tables, **arguments):
    return incdec.run(tables.frames(), **arguments)


def solved_mesh():
    return shared("sectors", lambda: run(coupled_sectors(SEED)))


def with_gas_plant(supply_mw):
    """The gas plant as a link: 30 for its fuel at an efficiency of a half makes 60."""
    tables = two_buses()
    del tables.rows["generators"]["gas"]
    tables.add("buses", "fuel", carrier="gas").add("buses", "air", carrier="co2")
    tables.add("generators", "supply", bus="fuel", p_nom=supply_mw, marginal_cost=30)
    tables.add("stores", "air", bus="air", e_nom=1e6).add("carriers", "co2", co2_emissions=-1)
    tables.add("links", "ccgt", bus0="fuel", bus1="S", bus2="air", p_nom=600, efficiency=0.5, efficiency2=0.2)
    return tables.add("links", "ccgt", owner="city")


def with_battery(discharges_at):
    tables = two_buses(hours=(1, 1), load=[20, 180])
    tables.add("buses", "cell", carrier="battery").add("stores", "battery", bus="cell", e_nom=80, e_cyclic=True)
    tables.add("links", "in", bus0="S", bus1="cell", p_nom=80)
    return tables.add("links", "out", bus0="cell", bus1=discharges_at, p_nom=80)


def with_cap(tonnes, **arguments):
    tables = two_buses(**arguments).add("carriers", "coal", co2_emissions=0.4)
    tables.add("generators", "coal", efficiency=0.4)
    return tables.add("global_constraints", "cap", sense="<=", constant=tonnes)


def test_cost_prices_and_shadow_prices_are_those_of_pypsa():
    network = coupled_sectors(SEED).network()
    assert network.optimize(solver_name="highs", io_api="direct", output_flag=False)[0] == "ok"
    result = solved_mesh()
    mean_price = np.average(network.buses_t.marginal_price[list("abcd")], axis=0, weights=HOURS)
    assert result.summary.generation_cost["nodal"] == pytest.approx(network.objective)
    assert result.buses.spot_price["nodal"].tolist() == pytest.approx(mean_price)
    assert (network.global_constraints.mu != 0).all()
    assert result.limits.shadow_price["nodal"].tolist() == pytest.approx(-network.global_constraints.mu)


def test_every_design_ends_at_the_same_cost_with_permits_and_money_is_conserved():
    summary = solved_mesh().summary
    with_permits = summary.generation_cost + summary.permit_cost
    assert with_permits.tolist() == pytest.approx([with_permits["nodal"]] * 4)
    assert summary.consumer_cost.tolist() == pytest.approx(with_permits + summary.generator_margin)


def test_hubs_reach_an_exact_equilibrium_with_a_penalty_whatever_the_order_of_rows():
    settings = {"redispatch.volume_penalty": 20, "spot.coupling": "single"}
    frames = coupled_sectors(5).frames()
    backwards = {
        name: table if "-" in name or name == "snapshots" else table[::-1] for name, table in frames.items()
    }
    first, second = (incdec.run(each, designs="gaming", settings=settings) for each in (frames, backwards))
    assert first.to_dict()["designs"]["gaming"]["equilibrium"]["exact"]
    assert first.summary.windfall.tolist() == pytest.approx(second.summary.windfall)


def test_a_written_case_keeps_its_other_carriers(tmp_path):
    incdec.write_case(coupled_sectors(SEED).frames(), tmp_path / "case")
    again = incdec.run(tmp_path / "case", designs="nodal")
    assert again.summary.generation_cost["nodal"] == pytest.approx(solved_mesh().summary.generation_cost["nodal"])


def test_a_link_from_an_ample_fuel_is_a_plant():
    result = run(with_gas_plant(1000))
    plant = result.units.loc["cost-based", "ccgt"]
    assert (plant.kind, plant.owner, plant.marginal_cost, plant.max_mw) == ("generator", "city", 60, 300)
    assert result.summary.redispatch_mwh["cost-based"] == 100
    assert result.summary.emissions_t.tolist() == pytest.approx([40] * 4)
    assert result.buses.loc["nodal"].spot_price.to_dict() == {"N": 20, "S": 60}


def test_a_scarce_fuel_limits_its_plant_in_every_design():
    summary = run(with_gas_plant(160)).summary
    assert summary.unserved_mwh.tolist() == pytest.approx([20] * 4)
    assert summary.generation_cost.tolist() == pytest.approx([100 * 20 + 160 * 30] * 4)


def test_a_plant_on_a_fuel_bus_keeps_its_commitment():
    tables = with_gas_plant(1000).add("links", "ccgt", committable=True, p_min_pu=0.5, stand_by_cost=700)
    result = run(tables, designs="nodal")
    assert result.units.final_mwh["nodal", "ccgt"] == pytest.approx(150)
    assert result.summary.generation_cost["nodal"] == pytest.approx(150 * 60 + 50 * 20 + 700)


@pytest.mark.parametrize(("discharges_at", "cost"), [("S", 200 * 20), ("N", 120 * 20 + 80 * 60)])
def test_a_store_with_two_links_is_one_storage_bidder(discharges_at, cost):
    result = run(with_battery(discharges_at))
    assert result.summary.generation_cost.tolist() == pytest.approx([cost] * 4)
    if discharges_at == "N":  # The battery's sale in the North cannot be delivered.
        moved = result.buses.loc["cost-based"]
        assert moved.lowered_mwh["N"] - moved.raised_mwh["N"] == pytest.approx(80)
    assert result.units.kind["gaming"].to_dict() == {
        "coal": "generator",
        "gas": "generator",
        "town": "load",
        "battery": "storage",
    }


def test_a_store_games_like_the_storage_unit_that_it_stands_for():
    def battery_at(tables):
        tables.add("generators", "oil", bus="N", p_nom=100, marginal_cost=45)
        return run(tables.add("generators", "coal", p_nom=150, p_max_pu=[1, 0.6]))

    as_store = with_battery("S").add("links", "in", efficiency=0.9).add("stores", "battery", e_nom=40)
    as_unit = two_buses(hours=(1, 1), load=[20, 180])
    as_unit.add("storage_units", "battery", bus="S", p_nom=80, max_hours=0.5, efficiency_store=0.9)
    as_unit.add("storage_units", "battery", cyclic_state_of_charge=True)
    store, unit = battery_at(as_store), battery_at(as_unit)
    figures = ["generation_cost", "windfall", "storage_profit", "congestion_cost"]
    assert unit.units.windfall["gaming", "battery"] > 0
    assert store.summary[figures].to_numpy() == pytest.approx(unit.summary[figures].to_numpy())


def test_an_unused_bus_of_another_carrier_is_in_no_zone_and_no_price():
    tables = two_buses().add("buses", "H2", carrier="H2").add("links", "electrolysis", bus0="S", bus1="H2", p_nom=0)
    result = run(tables, settings={"zones.clusters": 2})
    assert result.summary.price_spread["nodal"] == 20
    assert result.buses.spot_price["cost-based"].to_dict() == {"N": 20, "S": 60}


def test_demand_for_another_carrier_that_cannot_be_met_is_reported():
    tables = two_buses().add("buses", "H2", carrier="H2").add("loads", "steel", bus="H2", p_set=30)
    result = run(
        tables.add("links", "electrolysis", bus0="S", bus1="H2", p_nom=40, efficiency=0.5), designs="nodal"
    )
    assert result.summary.loc["nodal", ["generation_cost", "other_unserved_mwh"]].tolist() == [2000 + 140 * 60, 10]
    assert "10 MWh of demand for other carriers is not served." in result.warnings


def test_a_cap_holds_in_the_nodal_market_and_its_price_is_in_the_zonal_bids():
    result = run(with_cap(50))
    assert result.summary.loc["nodal", ["generation_cost", "emissions_t", "permit_cost"]].tolist() == [
        10_000,
        50,
        2000,
    ]
    assert result.units.bid["cost-based", "coal"] == 60
    # Coal and gas are tied, and share the load.
    assert result.limits.loc["cost-based", "cap"].to_dict() == {
        "used": 100,
        "least": -np.inf,
        "most": 50,
        "shadow_price": 40,
    }
    assert any("uses 100 of 'cap', whose limit is 50" in warning for warning in result.warnings)


def test_a_cap_is_over_the_horizon_and_a_part_of_it_gets_its_share():
    tables = with_cap(120, hours=(1, 3), load=[200, 200]).add("generators", "gas", marginal_cost=[90, 60])
    whole = run(tables, designs="nodal", settings={"horizon.window": 1})
    assert whole.snapshots.emissions_t["nodal"].tolist() == pytest.approx([100, 20])
    part = run(tables, designs="nodal", snapshots="0:1")
    assert part.summary.emissions_t["nodal"] == pytest.approx(30)
    assert any("25.00% of the hours" in warning for warning in part.warnings)


def test_a_cap_holds_in_each_state():
    result = run(with_cap(150), designs="nodal", settings={"uncertainty.congestion_probability": 0.5})
    assert result.summary.emissions_t["nodal"] == pytest.approx((100 + 150) / 2)


def test_a_cap_that_cannot_be_met_is_named():
    with pytest.raises(incdec.InputError, match="The limit 'cap' is out of reach"):
        run(with_cap(10).add("generators", "coal", p_min_pu=0.1))


def test_a_limit_on_a_column_that_the_carriers_lack_is_refused():
    tables = with_cap(10).add("global_constraints", "cap", carrier_attribute="so2")
    with pytest.raises(incdec.InputError, match="column 'carrier_attribute': 'so2' is no column"):
        run(tables)
    tables.add("carriers", "coal", so2=0.1)
    assert run(tables, designs="nodal").units.final_mwh["nodal", "coal"] == pytest.approx(40)


@pytest.mark.parametrize("settings", [{}, {"horizon.window": 1, "horizon.look_ahead": 0}])
def test_an_energy_limit_holds_in_every_design(settings):
    tables = two_buses(hours=(1, 2), load=[200, 200]).add("generators", "coal", e_sum_max=150, p_min_pu=0.1)
    result = run(tables, settings=settings)
    assert result.units.final_mwh.xs("coal", level="unit").tolist() == pytest.approx([150] * 4)
    assert result.units.spot_mwh["gaming", "coal"] <= 150 + 1e-6


def test_a_set_point_holds_where_it_is_given():
    tables = two_buses(hours=(1, 1), load=[200, 200]).add("generators", "gas", p_set=[170, np.nan])
    assert run(tables, designs="cost-based").units.final_mwh["cost-based", "gas"] == 270
    with pytest.raises(incdec.InputError, match="p_set of 'gas' is 400 MW"):
        run(two_buses().add("generators", "gas", p_set=400))


def test_a_cap_and_an_energy_limit_on_sloped_plants():
    """Coal's marginal cost is 20 + 0.2 q. At 50 MW it is 30, and gas at 60 makes the shadow price 30."""
    tables = with_cap(50).add("generators", "coal", marginal_cost_quadratic=0.1)
    result = run(tables)
    assert result.limits.shadow_price["nodal", "cap"] == pytest.approx(30, abs=0.01)
    assert result.summary.emissions_t.tolist() == pytest.approx([50] * 4, abs=0.05)
    assert result.summary.generation_cost["nodal"] == pytest.approx(20 * 50 + 0.1 * 50**2 + 150 * 60)
    assert result.summary.loc["nodal", ["rescheduled_mwh", "wasted_generation_cost"]].abs().max() < 0.05

    limited = two_buses().add("generators", "coal", marginal_cost_quadratic=0.1, e_sum_max=50)
    assert run(limited, designs="market").units.final_mwh["market", "coal"] == pytest.approx(50)


def test_the_nodal_market_of_a_state_has_its_own_shadow_price():
    """On the case's weak line, permits are so dear that coal's cost with them is beyond the price cap."""
    tables = (
        with_cap(65).add("lines", "NS", s_nom=10).add("generators", "gas", p_nom=130, carrier="coal", efficiency=1)
    )
    tables.add("generators", "oil", bus="S", p_nom=300, marginal_cost=6000)
    tables.add("generators", "wind", bus="N", p_nom=120, marginal_cost=1)
    in_state = run(
        tables, designs="nodal", settings={"uncertainty.states": [{"probability": 1.0, "line_scale": 30.0}]}
    )
    as_case = run(tables, designs="nodal", settings={"scale.lines": 30})
    figures = ["generation_cost", "spot_price", "generator_margin", "permit_cost"]
    assert in_state.summary.loc["nodal", figures].tolist() == pytest.approx(as_case.summary.loc["nodal", figures])
    assert in_state.limits.shadow_price.tolist() == pytest.approx(as_case.limits.shadow_price.tolist())


def test_a_cap_that_keeps_a_plant_off_has_a_price_for_the_zonal_designs():
    tables = with_cap(50).add("generators", "coal", committable=True, p_min_pu=0.3)
    result = run(tables, designs="nodal,cost-based")
    assert result.summary.emissions_t["nodal"] == 0
    assert result.limits.shadow_price.tolist() == [0, 40]


def test_a_fault_of_the_grid_is_not_blamed_on_a_cap():
    tables = with_cap(500).add("links", "forced", bus0="N", bus1="S", p_nom=900, p_min_pu=1)
    with pytest.raises(incdec.InputError, match="the minimum flow of a link"):
        run(tables)


def test_a_cyclic_store_keeps_its_limits_in_rolling_windows():
    tables = two_buses([1] * 4, [50, 200, 50, 200])
    tables.add("stores", "s", bus="S", e_nom=100, e_cyclic=True, e_min_pu=[0, 0, 0, 0.5], marginal_cost_storage=1)
    result = run(tables, designs="nodal", settings={"horizon.window": 2, "horizon.look_ahead": 0})
    assert result.schedules.final_level_mwh["nodal", "t3", "s"] == pytest.approx(50)
    assert any("may not end where it began" in warning for warning in result.warnings)


def test_a_plant_that_can_stop_does_not_lift_a_minimum_take_of_its_fuel():
    tables = with_gas_plant(1000).add("generators", "supply", p_min_pu=0.3)
    tables.add("links", "ccgt", committable=True, p_min_pu=0.5)
    result = run(tables, designs="nodal")
    assert result.units.final_mwh["nodal", "ccgt"] == pytest.approx(150)
    assert "'committable' is set for 'ccgt'" in result.left_out[0]


def test_a_bus_of_another_carrier_needs_no_zone_and_hubs_may_share_a_name():
    tables = with_battery("S").add("buses", "N", zone="north").add("buses", "S", zone="south")
    tables.add("buses", "H2", carrier="H2").add("loads", "steel", bus="H2", p_set=1)
    tables.add("links", "battery", bus0="N", bus1="H2", p_nom=5)
    assert {"battery storage", "battery converter"} < set(run(tables, designs="nodal").units.loc["nodal"].index)


@pytest.mark.parametrize(
    ("table", "name", "columns", "key", "message"),
    [
        ("generators", "gas", {"carrier": "Coal"}, "left_out", "'Coal' is not in carriers, so it emits nothing"),
        ("generators", "coal", {"efficiency": 0}, "left_out", "has an efficiency of 0"),
        ("generators", "coal", {"efficiency": 40}, "warnings", "so 70% is 0.7"),
        ("generators", "coal", {"committable": True, "p_set": 5}, "left_out", "The p_set of 'coal' is left out"),
        ("generators", "coal", {"carrier": "load"}, "left_out", "though it costs less than some plants"),
        ("carriers", "coal", {"co2_emissions": 0}, "left_out", "gives no carrier any co2_emissions"),
        ("links", "ccgt", {"bus0": "N", "bus1": "S", "p_nom": 5, "efficiency": 0.5}, "warnings", "that of a plant"),
        ("stores", "s", {"bus": "S", "e_nom": 5, "state_of_charge_initial": 5}, "left_out", "'e_initial'"),
        ("shunt_impedances", "s", {"bus": "S", "g": 1}, "left_out", "leaves out 1 of its rows"),
    ],
)
def test_what_looks_like_a_slip_is_named(table, name, columns, key, message):
    frames = with_cap(50).add(table, name, **columns).frames()
    assert any(message in text for text in incdec.check(frames)[key])


def test_a_shunt_without_conductance_changes_nothing():
    assert incdec.check(two_buses().add("shunt_impedances", "s", bus="S", b=1).frames())["left_out"] == []


def test_storage_that_outlasts_the_default_windows_is_left_out():
    tables = two_buses([1] * 169).add("storage_units", "lake", bus="S", p_nom=10, max_hours=49)
    tables.add("storage_units", "battery", bus="S", p_nom=10, max_hours=48)
    tables.add("buses", "H2", carrier="H2").add("stores", "cavern", bus="H2", e_nom=5000)
    case = incdec.load_case(tables.add("links", "turbine", bus0="H2", bus1="S", p_nom=10).frames())
    (left_out,) = incdec.check(case)["left_out"]
    assert "more than 48 hours is left out" in left_out
    assert "That limits 'lake', 'cavern'." in left_out
    with pytest.raises(incdec.InputError, match="more than 48 hours"):
        incdec.run(case, strict=True)
    assert incdec.check(case, snapshots="0:168")["left_out"] == []
    assert incdec.check(case, settings={"horizon.window": 24})["left_out"] == []
