"""Two nodes under uncertainty, against a separate merit-order calculation."""

import json

import numpy as np
import pytest
from grids import load, tables_of
from scipy import stats

import incdec

THRESHOLDS = [16 / 46, 18 / 48, 20 / 50, 22 / 52, 24 / 54]
DIESELS = [f"diesel-{cost}" for cost in range(66, 71)]


@pytest.mark.parametrize(
    ("p", "spot_price", "flow", "congestion_cost", "generation_cost", "windfall"),
    [
        (0, 50, 40_000, 0, 1_085_000, 0),
        (0.2, 52, 40_000, 60_000, 1_125_000, 120_000),
        (0.36, 53.04, 41_000, 118_800, 1_167_240, 188_560),
        (0.5, 52.5, 45_000, 225_000, 1_235_000, 200_000),
        (0.8, 57, 45_000, 360_000, 1_265_000, 530_000),
        (1, 60, 45_000, 450_000, 1_285_000, 750_000),
    ],
)
def test_by_probability_of_congestion(p, spot_price, flow, congestion_cost, generation_cost, windfall):
    result = incdec.run("two-node", settings={"uncertainty.congestion_probability": p})
    found = result.summary.loc["gaming", ["spot_price", "congestion_cost", "generation_cost", "windfall"]]
    assert found.tolist() == pytest.approx([spot_price, congestion_cost, generation_cost, windfall], abs=1e-5)
    assert result.branches.scheduled_flow_mw["gaming"].item() == flow
    assert result.history.regret.iloc[-1] == 0


def test_four_ratings():
    ratings = {30: 0.3, 38: 0.3, 42: 0.2, 50: 0.2}
    states = [{"probability": p, "line_scale": gw / 30} for gw, p in ratings.items()]
    gaming = incdec.run("two-node", settings={"uncertainty.states": states}).summary.loc["gaming"]
    assert [gaming.spot_price, gaming.redispatch_mwh, gaming.congestion_cost] == pytest.approx(
        [52.2, 7200, 153_000]
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"uncertainty.congestion_probability": 0, "agents.believed_congestion_probability": 1},
        {
            "uncertainty.states": [
                {"probability": 0, "believed_probability": 1},
                {"probability": 1, "believed_probability": 0, "line_scale": 1.5},
            ]
        },
    ],
)
def test_a_surprise_makes_the_diesels_run_at_a_loss(settings):
    result = incdec.run("two-node", settings=settings)
    assert result.units.loc["gaming"].surplus[DIESELS].tolist() == [-6000, -7000, -8000, -9000, -10_000]
    assert result.converged  # by their own beliefs


@pytest.fixture(scope="module")
def study():
    return incdec.uncertainty("two-node", probabilities=[0.25, 0.5, 1])


def test_the_diesels_entry_thresholds(study):
    found = study.break_even.loc[DIESELS]
    assert found.break_even_probability.tolist() == pytest.approx(THRESHOLDS, abs=0.001)
    assert (found.solved_above - found.solved_below).max() <= 0.001
    assert set(study.break_even.query("action == 'sells less'").index) == {f"gas-{c}" for c in range(46, 51)}


def test_interpolated_thresholds_state_what_was_solved():
    found = incdec.uncertainty("two-node", probabilities=[0.5], settings={"uncertainty.break_even_solves": 0})
    found = found.break_even.loc[DIESELS]
    assert found.break_even_probability.tolist() == pytest.approx(THRESHOLDS, abs=0.001)
    assert found[["solved_below", "solved_above"]].to_numpy().tolist() == [[0, 0.5]] * 5


def test_the_earliest_snapshot_gives_the_threshold(monkeypatch):
    # With less load the price is lower, and the diesels enter later or never.
    monkeypatch.setattr("incdec.markets.system.power_system.NUMBERS_PER_BLOCK", 1)
    settings = {"redispatch.volume_penalty": 1000, "uncertainty.relaxed_line_scale": 1.5}
    case = load(settings, **tables_of("two-node"), loads__p_set=",demand / 0,41000 / 1,50000 / 2,40000")
    found = incdec.uncertainty(case, probabilities=[1]).break_even.break_even_probability
    assert found[DIESELS].tolist() == pytest.approx(THRESHOLDS, abs=0.001)


def test_gaming_wastes_fuel_only_under_uncertainty(study):
    assert study.curve.wasted_generation_cost.to_dict() == {0.25: 0, 0.5: 50_000, 1: 0}
    assert "wastes up to €50,000 of generation cost, at 50%" in study.headline


def test_chance_and_size_of_loss(study):
    # At a price of 52.5, diesel-70 gains 22.5 if it is lowered and loses 17.5 if it must run.
    assert study.risk.loc[0.5, "diesel-70"].tolist() == [1, 2500, 0.5, 17_500, -17_500, 22_500]
    # gas-50 gains 60 - 52.5 if it is raised, and otherwise forgoes 2.5.
    assert study.risk.loc[0.5, "gas-50"].tolist() == [1, 2500, 0.5, 2500, -2500, 7500]
    assert not study.risk.loc[1].chance_of_loss.any()


def test_an_uncongested_case_has_no_gaming_units(command):
    code, out, _ = command("uncertainty", "two-node", "--set", "scale.lines=2")
    assert (code, "No unit changes its schedule" in out) == (0, True)


def test_the_command(command, tmp_path):
    code, out, _ = command("uncertainty", "two-node", "--probabilities", "0:1:0.5", "--json", "--out", "r")
    assert (code, [row["windfall"] for row in json.loads(out)["curve"]]) == (0, [0, 200_000, 750_000])
    assert {path.name for path in (tmp_path / "r").iterdir()} >= {
        "summary.json",
        "curve.csv",
        "break_even.csv",
        "risk.csv",
    }
    assert "0.348" in command("uncertainty", "two-node", "--probabilities", "0.5").out
    assert command("uncertainty", "two-node", "--probabilities", "0.5,2").code == 2


def test_confidence_intervals_cover_the_true_windfall():
    """The truth comes from forty quantiles of the distribution, as listed states."""
    ratings = stats.uniform(1.0 - 0.1 * 3**0.5, 0.2 * 3**0.5).ppf([(i + 0.5) / 40 for i in range(40)])
    case = incdec.load_case("two-node", settings={"scale.lines": 1.3})
    listed = [{"probability": 1 / 40, "line_scale": scale} for scale in ratings]
    truth = incdec.run(case, settings={"uncertainty.states": listed}, designs="gaming").summary.windfall.item()
    sampled = {"line_scale_distribution": "uniform", "line_scale_sd": 0.1, "samples": 20}
    runs = [
        incdec.run(case, settings={"uncertainty": sampled, "seed": seed}, designs="gaming") for seed in range(20)
    ]
    bounds = [run.confidence.loc["gaming", "windfall"] for run in runs]
    assert sum(row.low <= truth <= row.high for row in bounds) >= 17
    # With five sections, a margin should be near 2.8 standard errors.
    margins, estimates = [row.high - row.estimate for row in bounds], [row.estimate for row in bounds]
    assert np.median(margins) / np.std(estimates) == pytest.approx(2.8, abs=1)


@pytest.mark.parametrize("relaxed", [1.5, float("inf")])
def test_a_link_is_relaxed_like_a_line(relaxed):
    link = {"lines": "name", "links": "name,bus0,bus1,p_nom / dc,North,South,30000"}
    case = load({"uncertainty.relaxed_line_scale": relaxed}, **tables_of("two-node") | link)
    assert incdec.uncertainty(case, probabilities=[0, 0.5]).curve.windfall.tolist() == [0, 200_000]


def test_congestion_that_the_relaxed_ratings_leave_is_named():
    result = incdec.uncertainty("two-node", probabilities=[0], settings={"scale.lines": 0.85})
    assert result.headline.startswith("The grid is congested even with the relaxed ratings.")


def test_fixed_beliefs_do_not_hide_the_thresholds():
    result = incdec.uncertainty(
        "two-node", probabilities=[1], settings={"agents.believed_congestion_probability": 1}
    )
    assert result.break_even.break_even_probability["diesel-66"] == pytest.approx(THRESHOLDS[0], abs=0.001)
    assert "bidders know each probability" in result.warnings[0]
