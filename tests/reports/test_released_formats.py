"""What a release wrote must open whole. The fixtures are never written again."""

from pathlib import Path

import pandas as pd
import pytest

import incdec
from incdec.cases.case import fingerprint
from incdec.reports.results.run_terminal import print_result

RELEASE = Path(__file__).parents[1] / "fixtures" / "release-1"


def test_its_case_gives_its_results():
    saved, fresh = incdec.load_results(RELEASE / "results"), incdec.run(RELEASE / "case")
    for name in ("summary", "units", "buses", "branches", "snapshots", "history"):
        table = getattr(saved, name)
        pd.testing.assert_frame_equal(getattr(fresh, name)[table.columns], table, check_index_type=False)
    now, then = (result.to_dict()["designs"]["gaming"] for result in (fresh, saved))
    assert now.pop("equilibrium").items() >= then.pop("equilibrium").items()
    assert now.items() >= then.items()
    assert len(saved.detail("units")) == len(saved.units)


def test_its_results_print_and_make_a_briefing(tmp_path, capsys):
    print_result(incdec.load_results(RELEASE / "results"))
    assert "Windfall" in capsys.readouterr().out
    incdec.brief(RELEASE / "results").save(tmp_path)
    assert "country-town" in (tmp_path / "briefing.html").read_text("utf-8")


def test_its_results_list_nothing_as_left_out_and_cannot_vouch_for_that():
    saved = incdec.load_results(RELEASE / "results")
    assert (saved.left_out, "LEFT OUT" in saved.headline) == ([], False)
    with pytest.raises(incdec.InputError, match="did not record what it left out"):
        incdec.brief(saved, strict=True)


def test_further_columns_of_the_buses_leave_the_hash_that_a_release_gave():
    release = RELEASE.with_name("release-2")
    tables = {file.stem: pd.read_csv(file) for file in (release / "case").glob("*.csv")}
    tables["buses"]["country"] = ["DE", "DE", "FR"]
    case = incdec.load_case(tables)
    assert "country" in case.buses
    assert fingerprint(case) == incdec.load_results(release / "results" / "run").to_dict()["input_hash"]
