"""Forecast errors after the spot market, and the nodal market with two settlements."""

import numpy as np
import pytest
from grids import load, seeds, solved, tables_of
from hypothesis import given, settings
from linked import linked_tables
from meshes import mesh, some_features
from pytest import approx
from scipy.optimize import linprog

import incdec
from incdec.markets.system import sampling
from incdec.markets.system.power_system import PowerSystem

LATE = {"uncertainty.forecast_timing": "after-spot", "uncertainty.samples": 4}
DAY_AHEAD = {"uncertainty.nodal_baseline": "day-ahead"}
ERRORS = LATE | {"uncertainty.forecast_error": {"wind": 0.3, "load": 0.1}}
SMALL = {
    "buses": "name,v_nom / north,1 / south,1",
    "lines": "name,bus0,bus1,x,s_nom / line,north,south,1,70",
    "generators": "name,bus,carrier,p_nom,p_max_pu,marginal_cost / wind,north,wind,120,0.5,1"
    " / coal,north,coal,25,1,20 / lignite,north,coal,30,1,33 / gas,south,gas,22,1,41 / oil,south,gas,90,1,77",
    "loads": "name,bus,p_set / town,south,100",
}
COST = np.array([1.0, 20, 33, 41, 77])
FORECAST = np.array([60.0, 25, 30, 22, 90])
IS_NORTH = np.array([1.0, 1, 1, 0, 0])


def outturns():
    """By sample: what each generator of `SMALL` can give, and the load."""
    system = PowerSystem(load(ERRORS, **SMALL))
    shares = [sampling.outturn(system, sample) for sample in range(4)]
    return [(np.minimum(FORECAST * share[:5], [120, 25, 30, 22, 90]), 100 * share[5]) for share in shares]


def dispatch_and_prices(available, demand, rating):
    """The price is by generator."""
    bounds = [(0, mw) for mw in available]
    best = linprog(COST, A_ub=[IS_NORTH], b_ub=[rating], A_eq=[np.ones(5)], b_eq=[demand], bounds=bounds)
    return best.x, best.eqlin.marginals[0] + IS_NORTH * best.ineqlin.marginals[0]


def worth(profits, aversion):
    """At a level of 0.75, the CVaR of four samples is the worst of them."""
    return (1 - aversion) * np.mean(profits) + aversion * min(profits)


def brute_force_bid(unit, aversion):
    """The spot price at which selling all and selling nothing are worth the same, trying every final output."""
    by_share_sold = {0: [], 1: []}
    for available, demand in outturns():
        nodal_price = dispatch_and_prices(available, demand, 70)[1][unit]
        imbalance_price = dispatch_and_prices(available, demand, 1e6)[1][unit]
        for share, profits in by_share_sold.items():
            position = share * available[unit]
            final = np.linspace(0, available[unit], 11)
            in_auction = max(nodal_price * (final - position) - COST[unit] * final)
            profits.append(in_auction + imbalance_price * (position - share * FORECAST[unit]))
    return (worth(by_share_sold[0], aversion) - worth(by_share_sold[1], aversion)) / FORECAST[unit]


def with_wind(tables):
    generators = tables["generators"].copy()
    generators["carrier"] = ["wind", "wind", *["gas"] * (len(generators) - 2)]
    return tables | {"generators": generators}


def test_the_small_game_is_congested_in_some_samples_only():
    prices = [dispatch_and_prices(*outturn, 70)[1] for outturn in outturns()]
    assert len({price[0] for price in prices}) > 1
    assert any(price[0] < price[-1] for price in prices)


@pytest.mark.parametrize("aversion", [0, 0.6])
def test_bids_are_those_of_brute_force(aversion):
    risk = {"agents.risk_aversion": aversion, "agents.cvar_level": 0.75} if aversion else {}
    result = solved(SMALL, ERRORS | risk)
    bids = result.units.loc["gaming"].bid.dropna()
    assert bids.tolist() == approx([brute_force_bid(unit, aversion) for unit in range(5)])
    assert result.converged


def test_balancing_and_congestion_are_costed_apart():
    balancing = []
    at_cost = []
    in_auction = []
    schedule, _ = dispatch_and_prices(FORECAST, 100, 1e6)
    for available, demand in outturns():
        position = schedule * available / FORECAST
        balanced, imbalance_price = dispatch_and_prices(available, demand, 1e6)
        final, nodal_price = dispatch_and_prices(available, demand, 70)
        balancing.append(imbalance_price[0] * (demand - position.sum()))
        at_cost.append(COST @ (final - balanced))
        in_auction.append(nodal_price @ (final - position) - balancing[-1])
    totals = solved(SMALL, ERRORS).summary
    assert totals.balancing_cost.tolist() == approx([0, *[np.mean(balancing)] * 3])
    assert totals.congestion_cost["cost-based"] == approx(np.mean(at_cost))
    assert totals.congestion_cost["market"] == approx(np.mean(in_auction))


def test_the_spot_market_clears_on_the_forecast_and_deviations_are_no_redispatch():
    units = solved(SMALL, ERRORS).units.loc["market"]
    assert units.spot_mwh.tolist() == approx([60, 25, 15, 0, 0, -100])
    assert units.deviation_mwh["town"] == approx(100 - np.mean([demand for _, demand in outturns()]))
    assert units.raised_mwh["town"] == units.lowered_mwh["town"] == 0
    after_moves = units.spot_mwh + units.deviation_mwh + units.raised_mwh - units.lowered_mwh
    assert after_moves.tolist() == approx(units.final_mwh.tolist())


def test_the_headline_sets_balancing_apart():
    headline = solved(SMALL, ERRORS).headline
    assert "It is no congestion cost." in headline
    assert "Even without congestion" in headline


@pytest.mark.parametrize("blunted", [{"agents.anticipating_share": 0}, {"remedies.markup_cap": 0}])
def test_the_windfall_from_balancing_is_given_only_where_all_of_it_is_foreseen(blunted):
    result = solved(SMALL, ERRORS | blunted)
    assert "windfall_from_balancing" not in result.summary
    assert "margins on balancing" in result.headline


def test_without_errors_both_timings_agree():
    late = solved("two-node", {"uncertainty.forecast_timing": "after-spot"})
    assert late.summary.equals(solved("two-node").summary)


def test_errors_of_a_plant_that_is_not_there_change_nothing():
    tables = SMALL | {"generators": SMALL["generators"] + " / panel,south,solar,10,0,0"}
    at_night = solved(tables, LATE | {"uncertainty.forecast_error.solar": 0.5}).summary
    without = solved(tables).summary
    assert at_night[without.columns].to_numpy() == approx(without.to_numpy())


@pytest.mark.parametrize("tables", [with_wind(mesh(0)), with_wind(linked_tables(3, True, 3, shifting=False))])
def test_without_congestion_only_balancing_is_left(tables):
    totals = solved(tables, ERRORS | DAY_AHEAD | {"scale.lines": 1e4, "uncertainty.samples": 3}).summary
    assert totals.balancing_mwh.min() > 1
    assert totals.congestion_cost.tolist() == approx([0] * 4, abs=1e-4)
    assert totals.windfall_from_balancing["gaming"] > 1
    assert totals.windfall.tolist() == approx(totals.windfall_from_balancing.tolist(), abs=1e-4)


@settings(max_examples=4)
@given(seeds)
def test_games_on_meshes_are_exact_and_end_at_the_least_cost(seed):
    tables = with_wind(mesh(seed, *(set(some_features(seed)) - {"ntc", "flow-based"})))
    chosen = ERRORS | {"uncertainty.samples": 2}
    result = incdec.run(load(chosen | DAY_AHEAD | {"redispatch.volume_penalty": 20}, **tables))
    assert result.to_dict()["designs"]["gaming"]["equilibrium"]["exact"]
    knowing = incdec.run(load(chosen, **tables), designs="nodal")
    assert result.units.true_cost["nodal"].sum() == approx(knowing.units.true_cost.sum())


def test_rolling_windows_hand_each_path_on():
    windows = {"horizon.window": 2, "horizon.look_ahead": 1, "uncertainty.samples": 2, "scale.lines": 1e4}
    tables = with_wind(linked_tables(3, True, 4, shifting=False))
    totals = solved(tables, ERRORS | DAY_AHEAD | windows, designs="nodal,cost-based,market").summary
    assert totals.congestion_cost.tolist() == approx([0] * 3, abs=1e-4)
    assert totals.windfall.tolist() == approx([0] * 3, abs=1e-4)


def test_day_ahead_nodal_sells_on_the_case_ratings_and_buys_back_in_real_time():
    """The line is 30 GW day-ahead, at prices of 30 and 60. Half of the time it turns out to be 25 GW."""
    states = [{"probability": 0.5}, {"probability": 0.5, "line_scale": 25 / 30}]
    result = solved("two-node", DAY_AHEAD | {"uncertainty.states": states}, designs="nodal")
    assert "clears day-ahead" in result.headline
    nodal = result.summary.loc["nodal"]
    assert nodal.congestion_rent == approx(30_000 * (60 - 30))
    assert nodal.redispatch_mwh == approx(5_000 / 2)
    assert nodal.redispatch_cost == approx(5_000 * (65 - 25) / 2)


def test_day_ahead_nodal_is_the_usual_one_where_all_is_known():
    twice = solved("two-node", DAY_AHEAD, designs="nodal").summary.loc["nodal"]
    assert twice.tolist() == approx(solved("two-node").summary.loc["nodal"].tolist())


def test_day_ahead_nodal_cannot_move_a_slow_plant_in_real_time():
    tables = tables_of("two-node")
    generators = tables["generators"]
    tables["generators"] = generators.assign(redispatchable=generators.carrier != "coal")
    chosen = {"uncertainty.states": [{"probability": 1, "line_scale": 25 / 30}]}
    units = solved(tables, chosen | DAY_AHEAD, designs="nodal").units.loc["nodal"]
    assert units.groupby("carrier").lowered_mwh.sum()[["coal", "wind"]].tolist() == approx([0, 5_000])


def test_day_ahead_nodal_refuses_price_makers():
    with pytest.raises(incdec.InputError, match="bids at cost in both of its stages"):
        incdec.run("two-node", settings=DAY_AHEAD | {"agents.conduct": "price-maker"})
