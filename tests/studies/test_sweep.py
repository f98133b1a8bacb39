import json

import numpy as np
import pandas as pd
import pytest

import incdec


def test_every_combination_is_the_run_of_its_settings():
    result = incdec.sweep("two-node", {"scale.load": np.array([0.8, 1]), "spot.ties": "cost,pro-rata"})
    assert len(result.table) == 16
    for point, rows in result.table.groupby(["scale.load", "spot.ties"]):
        alone = incdec.run("two-node", settings=dict(zip(["scale.load", "spot.ties"], point, strict=True)))
        pd.testing.assert_frame_equal(rows.set_index("design")[alone.summary.columns], alone.summary)


def test_the_command(command):
    vary = "uncertainty.congestion_probability=0.2:0.8:0.3"
    code, out, err = command("sweep", "two-node", "--vary", vary, "--json", "--out", "r")
    runs = json.loads(out)["runs"]
    assert (code, err) == (0, "Saved the results in r.\n")
    assert [run["settings"]["uncertainty"]["congestion_probability"] for run in runs] == [0.2, 0.5, 0.8]
    assert [run["designs"]["gaming"]["windfall"] for run in runs] == [120_000, 200_000, 530_000]
    assert pd.read_csv("r/sweep.csv").query("design == 'gaming'").windfall.tolist() == [120_000, 200_000, 530_000]


def test_a_point_that_did_not_converge_is_marked(command):
    code, out, err = command("sweep", "two-node", "--vary", "equilibrium.max_rounds=1,2")
    assert (code, out.count("gaming (not converged)")) == (3, 1)
    assert "At equilibrium.max_rounds=1: Not converged" in err


def test_sampled_points_have_intervals(command):
    arguments = ("--vary", "uncertainty.line_scale_sd=0,0.05", "--set", "uncertainty.samples=5", "--out", "r")
    assert "±" in command("sweep", "two-node", *arguments).out
    table = pd.read_csv("r/sweep.csv").query("design == 'gaming'")
    assert (table.windfall_low < table.windfall).tolist() == [False, True]


def test_progress_runs_from_start_to_end():
    shares = []
    incdec.sweep("two-node", {"scale.load": "0.8:1.1:0.1"}, progress=lambda share, _: shares.append(share))
    assert sorted(shares) == shares
    assert sorted(set(shares)) == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("scale.lod=1,2", "Did you mean 'scale.load'?"),
        ("scale.load=1,-2", "scale.load = -2"),
        ("scale.load=", "no value"),
        ("scale.load=0:1", "START:STOP:STEP"),
        ("scale.load=0:1:0", "other than 0"),
        ("scale.load=1:0:0.1", "must lead from the start to the stop"),
        ("scale.load=0:1:1e-9", "in under 100,000 steps"),
        ("scale.load=0:nan:1", "START:STOP:STEP"),
        ("scale.load", "KEY=VALUE"),
    ],
)
def test_a_bad_sweep_is_refused_before_solving(command, vary, message):
    code, out, err = command("sweep", "two-node", "--vary", vary)
    assert (code, out) == (2, "")
    assert message in err
