"""Each instrument on `two-node`, against figures from its merit order."""

import pytest
from grids import load, solved, tables_of

import incdec

CURTAILED = {"scale.load": 0.7, "scale.lines": 0.5}
PREMIUM = CURTAILED | {"support.premium.wind": 60}
CONTRACT = CURTAILED | {"support.strike_price.wind": 40}
ROOM = {"remedies.availability_basis": "room"}


def figures(result, design, *names):
    totals = dict(result.summary.loc[design], flow=result.branches.scheduled_flow_mw[design].iloc[0])
    return pytest.approx([totals[name] for name in names], abs=0.01)


def is_exact(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]["exact"]


def with_column(table, column, values):
    tables = tables_of("two-node")
    tables[table] = tables[table].assign(**{column: values})
    return solved(tables, {"redispatch.volume_penalty": 1000})


@pytest.mark.parametrize(
    ("settings", "design", "expected"),
    [
        (PREMIUM, "cost-based", [35, 885_000, 900_000]),
        (PREMIUM, "gaming", [-59, 2_380_000, 900_000]),
        (CONTRACT, "cost-based", [35, 610_000, 75_000]),
        (CURTAILED | {"support.strike_price.wind": 20}, "cost-based", [35, 510_000, -225_000]),
        # 20 GW are bought back at 39 below the floor and 20 GW raised at 60, and 15 GW of wind get 40 + 500.
        (CONTRACT, "gaming", [-500, 20_000 * 599, 15_000 * 540]),
        # All 20 GW of wind are paid, and curtailment is bought at its true cost of 1.
        (CONTRACT | {"support.basis": "available"}, "gaming", [1, 20_000 * 59, 20_000 * 39]),
        (PREMIUM | {"support.compensate_curtailment": False}, "cost-based", [35, 585_000, 900_000]),
        (PREMIUM | {"support.compensate_curtailment": False}, "gaming", [-59, 2_380_000, 900_000]),
        # The price stops at 0, where undercutting leaves wind just its cost.
        (PREMIUM | {"support.at_negative_prices": False}, "gaming", [0, 20_000 * 60, 15_000]),
    ],
)
def test_support_is_a_transfer_and_no_saving(settings, design, expected):
    result = solved("two-node", settings)
    assert expected == figures(result, design, "spot_price", "redispatch_cost", "support_cost")
    assert result.summary.generation_cost.tolist() == pytest.approx([1_025_000] * 4)
    assert is_exact(result)


def test_a_contract_draws_the_price_to_the_floor_however_small_its_margin_and_the_headline_says_why():
    for settings in (CONTRACT, CURTAILED | {"support.strike_price.wind": 1.1}):
        result = solved("two-node", settings)
        assert result.summary.spot_price["gaming"] == -500
        assert result.summary.support_spiral_hours.tolist() == [0, 0, 0, 1]
        assert "contracts for difference drive the spot price down" in result.headline
    assert "contracts" not in solved("two-node", {"support.strike_price.wind": 40}).headline


def test_no_floor_that_the_user_left_alone_decides_the_windfall_under_a_contract():
    for floor in ({}, {"spot.price_floor": -100}, {"redispatch.price_floor": -1000}):
        assert solved("two-node", CONTRACT | floor).summary.windfall["gaming"] == pytest.approx(670_000)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"support.strike_price.gas": 55}, "The strike price of 'gas-56'"),
        ({"fees.bus.North": 1e6}, "lies outside a market's price floor and cap"),
    ],
)
def test_a_unit_that_is_made_to_run_at_a_loss_is_named(settings, warning):
    assert any(warning in text for text in solved("two-node", settings, designs="cost-based").warnings)


def test_a_contract_is_refused_for_a_unit_under_a_cap():
    tables = tables_of("two-node") | {
        "carriers": "name,co2_emissions / gas,0.5 / wind,0 / coal,0 / diesel,0",
        "global_constraints": "name,sense,constant / cap,<=,11000",
    }
    with pytest.raises(incdec.InputError, match="counts in the limit 'cap'"):
        solved(tables, {"support.strike_price.gas": 70})
    assert solved(tables, {"support.strike_price.wind": 70}).summary.support_cost["cost-based"] == 20 * 20_000


def test_a_fee_of_the_whole_gap_leaves_a_curtailed_contract_in_the_market():
    result = solved("two-node", CONTRACT | {"fees.share": 1}, designs="cost-based")
    # The forecast prices are 35 in the zone, 1 − 40 + 35 in the North and 60 in the South.
    north_fee, south_fee = 35 - (1 - 40 + 35), 35 - 60
    spot_price = 55 + south_fee
    gas_raised = sum(1000 * (cost + south_fee) for cost in range(56, 61))
    wind_lowered = 5000 * (1 + north_fee - (40 - spot_price))
    totals = figures(result, "cost-based", "spot_price", "redispatch_cost", "generation_cost")
    assert totals == [spot_price, gas_raised - wind_lowered, 1_025_000]


def test_without_congestion_nobody_gains_from_support_that_ends_at_negative_prices():
    settings = {"scale.load": 0.3, "support.premium.wind": 60}
    assert solved("two-node", settings).summary.spot_price.tolist() == [-59] * 4
    summary = solved("two-node", settings | {"support.at_negative_prices": False}).summary
    assert summary.spot_price.tolist() == [0] * 4
    assert summary.windfall.tolist() == pytest.approx([0] * 4, abs=0.01)


def test_a_northern_fee():
    result = solved("two-node", {"fees.bus.North": 14})
    assert figures(result, "cost-based", "spot_price", "flow", "fee_revenue") == [52, 38_000, 420_000]
    assert figures(result, "gaming", "spot_price", "flow", "redispatch_cost") == [60, 45_000, 240_000]
    assert result.to_dict()["designs"]["gaming"]["redispatch_price"] == {"North": 44, "South": 60}
    assert result.summary.equals(with_column("buses", "injection_fee", [14, 0]).summary)

    high = solved("two-node", {"fees.bus.North": 30})
    for design in ("cost-based", "market", "gaming"):
        assert figures(high, design, "spot_price", "flow", "redispatch_mwh") == [60, 30_000, 0]


def test_a_fee_may_vary_by_snapshot():
    tables = tables_of("two-node") | {"buses__injection_fee": "snapshot,North / a,14 / b,30"}
    by_snapshot = solved(tables, designs="cost-based").snapshots
    assert by_snapshot.spot_price.tolist() == [52, 60]
    assert by_snapshot.fee_revenue.tolist() == [420_000, 900_000]


def test_a_fee_follows_the_expected_gap_at_each_probability():
    # With congestion the gaps are 50 − 30 and 50 − 60, and without it there are none.
    settings = {"fees.share": 1, "uncertainty.congestion_probability": 0.5}
    units = solved("two-node", settings).units.loc["cost-based"]
    assert (units.fees / units.final_mwh)[["wind-1", "demand"]].tolist() == pytest.approx([10, -5])

    settings = {"fees.share": 1, "uncertainty.break_even_solves": 0}
    study = incdec.uncertainty("two-node", probabilities=[0.5, 1], settings=settings)
    assert study.curve.fee_revenue[1] == pytest.approx(900_000)
    assert study.curve.fee_revenue[0.5] == pytest.approx(units_in_gaming(0.5))


def units_in_gaming(probability):
    settings = {"fees.share": 1, "uncertainty.congestion_probability": probability}
    return solved("two-node", settings).summary.fee_revenue["gaming"]


@pytest.mark.parametrize(
    ("price", "expected"),
    [
        (5, [55, 40_000, 275_000]),
        (8, [58, 40_000, 440_000]),
        (8.5, [57.5, 41_000, 484_500]),
        (10, [58, 42_000, 590_000]),
    ],
)
def test_room_at_a_fixed_price(price, expected):
    result = solved("two-node", ROOM | {"remedies.availability_price": price})
    assert expected == figures(result, "gaming", "spot_price", "flow", "capacity_cost")
    assert result.summary.capacity_cost[["nodal", "cost-based"]].tolist() == [0, 0]
    assert is_exact(result)


@pytest.mark.parametrize(
    ("volume", "expected"),
    [
        (15_000, [50, 40_000, 0]),  # Bids at cost leave that much idle in the South.
        (17_000, [67, 42_000, 19 * 17_000]),  # The plant at 49 must bid more than the diesel at 67.
        (99_000, [70, 45_000, 25 * 20_000]),  # There is no more than this.
    ],
)
def test_room_from_an_auction(volume, expected):
    result = solved("two-node", ROOM | {"remedies.availability_volume": volume})
    assert expected == figures(result, "gaming", "spot_price", "flow", "capacity_cost")


def test_non_firm_diesels_cannot_game():
    result = with_column("generators", "firm", tables_of("two-node")["generators"].carrier != "diesel")
    assert figures(result, "gaming", "spot_price", "flow", "redispatch_cost") == [60, 40_000, 300_000]
    assert result.summary.equals(solved("two-node", {"remedies.non_firm": ["diesel"]}).summary)


def test_non_firm_wind_gives_way_first_and_only_as_far_as_needed():
    result = solved("two-node", {"remedies.non_firm": ["wind"]})
    wind = result.units.query("carrier == 'wind'").groupby("design", sort=False).final_mwh.sum()
    assert wind.tolist() == pytest.approx([20_000, 10_000, 10_000, 10_000])
    assert not result.summary.redispatch_mwh.any()


def test_non_firm_wind_gives_way_before_the_plant_that_sets_the_price():
    units = solved("two-node", {"remedies.non_firm": ["wind"], "scale.load": 0.79}, designs="cost-based").units
    assert units.query("carrier == 'wind'").final_mwh.sum() == pytest.approx(20_000 - 9_500)


def test_a_non_firm_load_is_limited_behind_the_bottleneck():
    tables = tables_of("two-node") | {
        "loads": "name,bus,p_set,willingness_to_pay,firm / town,South,35000,, / mill,South,15000,500,False"
    }
    result = solved(tables, designs="cost-based")
    assert result.units.final_mwh["cost-based", "mill"] == pytest.approx(-5_000)


def test_a_new_plant_counts_the_fee_at_its_bus():
    siting = incdec.rights("two-node", settings={"fees.bus.North": 14, "rights.siting_costs": [0.0]}).siting
    assert siting["cost-based"].tolist() == pytest.approx([52 - 14, 52])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"support.premium.wind": 5, "support.strike_price.wind": 40},
            "'wind-1'.* both a premium and a strike_price",
        ),
        ({"support.premium.wnd": 5}, "support.premium: no generator has the carrier 'wnd'. Did you mean 'wind'"),
        ({"fees.bus.Nort": 5}, "fees.bus: 'Nort' is no bus.* Did you mean 'North'"),
        ({"remedies.non_firm": ["demand"]}, "'demand' is neither the name nor the carrier of a unit that bids"),
    ],
)
def test_a_wrong_setting_is_refused_by_run_and_by_check(settings, message):
    for study in (incdec.run, incdec.check):
        with pytest.raises(incdec.InputError, match=message):
            study("two-node", settings=settings)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"generators": "name,bus,p_nom,marginal_cost,premium,strike_price / a,North,9,1,5, / b,North,9,1,5,40"},
            "generators.csv.*row 3.*either a premium or a strike_price",
        ),
        ({"loads": "name,bus,p_set,firm / town,South,5,False"}, "loads.csv.*row 2.*a fixed load cannot be limited"),
        ({"buses__injection_fee": "snapshot,Nort / a,5"}, "buses-injection_fee.csv.*'Nort'"),
    ],
)
def test_a_wrong_table_is_refused(tables, message):
    with pytest.raises(incdec.InputError, match=message):
        load(**(tables_of("two-node") | tables))


def test_support_for_storage_is_not_dropped_in_silence():
    case = load(**tables_of("two-node"), storage_units="name,bus,p_nom,premium / battery,North,5,20")
    assert any("only plants get support" in text for text in case.left_out)


def test_a_link_that_is_a_plant_gets_its_premium():
    tables = tables_of("two-node") | {
        "buses": "name,carrier / North,AC / South,AC / fuel,gas",
        "generators": "name,bus,p_nom,marginal_cost / supply,fuel,1000,10",
        "links": "name,bus0,bus1,p_nom,efficiency,premium / turbine,fuel,South,400,0.5,7",
        "loads": "name,bus,p_set / town,South,100",
    }
    assert solved(tables, designs="cost-based").summary.support_cost.tolist() == [700]


@pytest.mark.parametrize(("demand", "support"), [(60, 0), (100, 0), (110, 4_000), (130, 4_000)])
def test_without_congestion_every_design_pays_the_same_support_at_a_price_of_zero(demand, support):
    """Up to 100 MW the wind farms undercut each other to nothing. Beyond that, the hydro plant is needed."""
    tables = {
        "buses": "name / here",
        "generators": "name,bus,p_nom,marginal_cost,premium / wind,here,100,0,40"
        " / hydro,here,30,0,0 / gas,here,50,60,0",
        "loads": f"name,bus,p_set / town,here,{demand}",
    }
    totals = solved(tables, {"support.at_negative_prices": False}).summary
    assert totals.support_cost.tolist() == pytest.approx([support] * 4, abs=0.01)
    assert totals.windfall.tolist() == pytest.approx([0] * 4, abs=0.01)
