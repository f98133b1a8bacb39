"""The published examples, exactly."""

import numpy as np
import pytest
from grids import load, tables_of

import incdec


def exactly(values):
    return pytest.approx(values, abs=1e-6)


@pytest.fixture(scope="module")
def two_node():
    return incdec.run("two-node")


@pytest.mark.parametrize(
    ("figure", "by_design"),
    {
        "overload_mwh": [0, 10_000, 10_000, 15_000],
        "aggravation_mwh": [-10_000, 0, 0, 5_000],
        "redispatch_mwh": [0, 10_000, 10_000, 15_000],
        "congestion_cost": [-900_000, 200_000, 300_000, 450_000],
        "load_payment": [3_000_000, 2_500_000, 2_500_000, 3_000_000],
        "consumer_cost": [2_100_000, 2_700_000, 2_800_000, 3_450_000],
        "generator_revenue": [2_100_000, 2_700_000, 2_800_000, 3_450_000],
        "generation_cost": [1_285_000] * 4,
        "generator_margin": [815_000, 1_415_000, 1_515_000, 2_165_000],
        "windfall": [-600_000, 0, 100_000, 750_000],
        "unserved_mwh": [0] * 4,
    }.items(),
)
def test_two_node_totals(two_node, figure, by_design):
    assert [design[figure] for design in two_node.to_dict()["designs"].values()] == exactly(by_design)


def test_two_node_prices_and_flows(two_node):
    nodal, *zonal = two_node.to_dict()["designs"].values()
    assert nodal["nodal_price"] == {"North": 30, "South": 60}
    assert [design["spot_price"] for design in zonal] == [{"all": 50}, {"all": 50}, {"all": 60}]
    assert [design["redispatch_price"] for design in zonal] == [{}] + [{"North": 30, "South": 60}] * 2
    assert two_node.branches.scheduled_flow_mw.tolist() == exactly([30_000, 40_000, 40_000, 45_000])


def test_two_node_equilibrium_bids(two_node):
    units = two_node.units.loc["gaming"].query("kind == 'generator'")
    cost = units.marginal_cost
    assert units.bid.tolist() == exactly(np.where(units.bus == "North", cost.clip(upper=30), cost.clip(lower=60)))
    assert two_node.history.regret.iloc[-1] == 0
    assert two_node.converged


def test_two_node_windfall_splits(two_node):
    gaming = two_node.to_dict()["designs"]["gaming"]
    # €10 more on 50 GW; the auction's 300,000 less the cost of 200,000; 5 GW more at a spread of €30.
    assert gaming["windfall_by_cause"] == {
        "spot_price": 500_000,
        "redispatch_pricing": 100_000,
        "extra_volume": 150_000,
    }
    # Wind gains €10, coal €10 and its cost above 30, diesel 60 - 30, and gas 60 less its cost or 50.
    assert gaming["windfall_by_carrier"] == {"wind": 200_000, "coal": 255_000, "diesel": 150_000, "gas": 145_000}
    assert gaming["windfall_by_bus"] == {"North": 605_000, "South": 145_000}


def test_less_load_lowers_the_spot_price():
    gaming = incdec.run("two-node", settings={"scale.load": 0.8}).to_dict()["designs"]["gaming"]
    assert gaming["spot_price"] == {"all": 30}
    assert gaming["redispatch_price"] == {"North": 30, "South": 50}
    assert gaming["congestion_cost"] == 200_000


def test_a_stronger_line_leaves_nothing_to_game():
    gaming = incdec.run("two-node", settings={"scale.lines": 1.5}).summary.loc["gaming"]
    assert (gaming.spot_price, gaming.redispatch_mwh, gaming.windfall) == (50, 0, 0)


@pytest.mark.parametrize("settings", [{"spot.ties": "pro-rata"}, {"spot.ties": "random", "seed": 3}])
def test_two_node_does_not_depend_on_who_wins_the_tie(settings):
    result = incdec.run("two-node", settings=settings)
    assert result.summary.loc["gaming", ["spot_price", "windfall"]].tolist() == exactly([60, 750_000])
    assert result.converged


def test_country_town():
    result = incdec.run("country-town", designs=["market", "gaming"])
    assert result.summary.spot_price.tolist() == [50, 60]
    assert result.branches.scheduled_flow_mw.tolist() == [400, 600]
    assert result.summary.redispatch_mwh.tolist() == [300, 500]
    assert result.buses.redispatch_price.tolist() == [25, 60, 25, 60]


@pytest.mark.parametrize(
    ("line", "rating", "prices"),
    [("1-3", 4000, [20, 35, 50]), ("1-2", 1000, [20, 80, 50]), ("2-3", 2000, [20, -10, 50])],
)
def test_triangle(line, rating, prices):
    tables = tables_of("triangle")
    tables["lines"]["s_nom"] = np.where(tables["lines"].index == line, rating, np.inf)
    assert incdec.run(load(**tables), designs="nodal").buses.spot_price.tolist() == exactly(prices)


def test_the_built_in_triangle_limits_line_1_3():
    nodal = incdec.run("triangle").to_dict()["designs"]["nodal"]
    assert (nodal["nodal_price"], nodal["congestion_cost"]) == ({"1": 20, "2": 35, "3": 50}, -180_000)
