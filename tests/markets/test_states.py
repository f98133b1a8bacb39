import re

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, seeds, tables_of
from hypothesis import given

import incdec
from incdec.markets.system import sampling
from incdec.markets.system.power_system import PowerSystem

TOTALS = ["redispatch_mwh", "congestion_cost", "generation_cost", "load_payment"]


def states(*listed):
    return {"uncertainty.states": list(listed), "equilibrium.max_rounds": 4}


@given(seeds)
def test_the_baselines_are_the_mean_of_the_cases_that_the_states_describe(seed):
    tables = random_tables(seed, plain=True)
    lines, designs = tables["lines"], "nodal,cost-based,market"
    listed = states(
        {"probability": 0.5, "line_scale": 0.5},
        {"probability": 0.3, "line_scale": {"l0": 0.25}},
        {"probability": 0.2, "outages": ["l0"]},
    )
    edited = [
        lines.assign(s_nom=lines.s_nom * 0.5),
        lines.assign(s_nom=lines.s_nom / (1 + 3 * (lines.index == "l0"))),
    ]
    each = [incdec.run(load(**tables | {"lines": t}), designs=designs).summary for t in [*edited, lines.drop("l0")]]
    expected = 0.5 * each[0] + 0.3 * each[1] + 0.2 * each[2]
    pd.testing.assert_frame_equal(incdec.run(load(listed, **tables), designs=designs).summary, expected, atol=1e-3)


def test_a_link_can_fail_and_names_can_be_qualified():
    tables = tables_of("two-node") | {"links": "name,bus0,bus1,p_nom / North-South,North,South,20000"}
    failing = states({"probability": 0.25, "outages": ["link:North-South"]}, {"probability": 0.75})
    assert incdec.run(load(failing, **tables)).summary.redispatch_mwh["market"] == 2500
    with pytest.raises(incdec.InputError, match="could be 'line:North-South' or 'link:North-South'"):
        incdec.run(load(states({"probability": 1, "outages": ["North-South"]}), **tables))


def test_relaxed_lines_are_unlimited_by_default():
    result = incdec.run("country-town", settings={"uncertainty.congestion_probability": 0.25})
    assert result.summary.redispatch_mwh["market"] == 75
    assert result.branches.rating_mw.tolist() == [100] * 4
    assert result.to_dict()["settings"]["uncertainty"]["relaxed_line_scale"] is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (states({"probability": 0.5}, {"probability": 0.4}), "must sum to 1, but 0.5 + 0.4 = 0.9"),
        (states({"probability": 1.0}, {"probability": -0.2}), "states[2].probability = -0.2: it should be greater"),
        (states({"line_scale": 2}), "uncertainty.states[1].probability is missing"),
        (states({"probability": 1, "outage": []}), "Did you mean 'outages'?"),
        (states({"probability": 1, "line_scale": 0}), "states[1].line_scale = 0: it should be greater than 0."),
        (states({"probability": 1, "line_scale": {"North-South": -1}}), "line_scale.North-South = -1"),
        (states({"probability": 1, "outages": ["North-Sout"]}), "is no branch. Did you mean 'North-South'?"),
        (states({"probability": 0.5, "believed_probability": 1}, {"probability": 0.5}), "for every state"),
        ({"uncertainty.congestion_probability": 20}, "less than or equal to 1"),
        ({"uncertainty.forecast_error.Wind": 0.1}, "no unit has the carrier 'Wind'. Did you mean 'wind'?"),
    ],
)
def test_bad_states_get_one_clear_error(settings, message):
    with pytest.raises(incdec.InputError, match=re.escape(message)) as error:
        incdec.check("two-node", settings=settings)
    assert "\n" not in str(error.value)


def test_samples_of_nothing_are_named():
    assert "nothing is sampled" in incdec.run("two-node", settings={"uncertainty.samples": 9}).warnings[0]


@pytest.mark.parametrize("distribution", ["lognormal", "normal", "uniform"])
def test_line_scales_have_their_mean_spread_and_correlation(distribution):
    settings = {"line_scale_distribution": distribution, "line_scale_mean": 1.2, "line_scale_sd": 0.2}
    system = PowerSystem(
        incdec.load_case("triangle", settings={"uncertainty": settings | {"line_correlation": 0.5}})
    )
    draws = np.array([sampling.line_scale(system, sample) for sample in range(1500)])
    assert (draws.mean(), draws.std()) == pytest.approx((1.2, 0.2), abs=0.015)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.5, abs=0.06)


def test_outages_have_their_probability():
    system = PowerSystem(incdec.load_case("triangle", settings={"uncertainty.outage_probability": 0.2}))
    assert np.mean([sampling.outages(system, sample) for sample in range(1000)]) == pytest.approx(0.2, abs=0.025)


def test_forecast_errors_are_correlated_within_a_carrier_only():
    settings = {"forecast_error": {"wind": 0.2, "load": 0.05}, "forecast_correlation": 0.7}
    system = PowerSystem(incdec.load_case("two-node", settings={"uncertainty": settings}))
    draws = pd.DataFrame([sampling.outturn(system, sample) for sample in range(800)], columns=system.units.index)
    assert draws[["wind-1", "demand", "coal-21"]].std().tolist() == pytest.approx([0.2, 0.05, 0], rel=0.1)
    assert draws["wind-1"].corr(draws["wind-2"]) == pytest.approx(0.7, abs=0.06)
    assert draws["wind-1"].corr(draws["demand"]) == pytest.approx(0, abs=0.1)


def test_both_markets_clear_on_the_true_values():
    case = incdec.load_case("two-node", settings={"uncertainty": {"forecast_error": {"load": 0.03}, "samples": 4}})
    true_loads = [sampling.outturn(PowerSystem(case), sample)[-1] for sample in range(4)]
    each = [
        incdec.run("two-node", settings={"scale.load": scale}, designs="market").summary for scale in true_loads
    ]
    result = incdec.run(case)
    assert result.summary.loc["market", TOTALS].tolist() == pytest.approx(
        (sum(each) / 4).loc["market", TOTALS].tolist()
    )
    assert result.converged


def test_no_plant_exceeds_its_capacity_by_a_forecast_error():
    settings = {"uncertainty": {"forecast_error": {"wind": 0.3}, "samples": 6}}
    assert 500 < incdec.run("two-node", settings=settings, designs="nodal").units.max_mw["nodal", "wind-1"] < 1000


def test_the_seed_decides_the_samples():
    def windfall(seed):
        settings = {"uncertainty": {"line_scale_sd": 0.05, "samples": 6}, "seed": seed}
        return incdec.run("two-node", settings=settings).to_dict()["designs"]

    assert windfall(1) == windfall(1) != windfall(2)


def test_samples_do_not_depend_on_the_order_of_rows():
    tables = random_tables(3, plain=True)
    shuffled = {
        name: table if "__" in name or name == "snapshots" else table[::-1] for name, table in tables.items()
    }
    settings = {"line_scale_sd": 0.3, "line_correlation": 0, "outage_probability": 0.2, "samples": 4}
    settings |= {"forecast_error": {"load": 0.2}, "forecast_correlation": 0}
    first, second = (
        incdec.run(load({"uncertainty": settings, "equilibrium.max_rounds": 3}, **t)) for t in (tables, shuffled)
    )
    pd.testing.assert_frame_equal(first.summary, second.summary, atol=1e-3)
