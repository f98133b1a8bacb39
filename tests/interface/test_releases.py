"""Programs written against a release keep working, and its files open whole. Fixtures are never written again."""

import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pandas as pd
import pytest
import surface
from compatibility import breaks
from grids import CHECKOUT
from release import solve_studies

import incdec

RELEASE = CHECKOUT / "tests" / "fixtures" / "release-2"
RECORDED = json.loads((RELEASE / "surface.json").read_text("utf-8"))
FURTHER_STUDIES = ["sweep", "uncertainty", "remedies", "zones", "rights"]
STUDIES = ["run", "learn", *FURTHER_STUDIES]
# The release's search stopped short of an equilibrium under this remedy, so its saved figures are off.
CORRECTED_REMEDY = "mark-up cap"
# In the release these spared the battery and the plants with ramps or commitment.
WIDENED_REMEDIES = ["availability payment", "monitoring", "random rejection"]


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """The release's studies, solved by today's code."""
    return solve_studies(RELEASE / "case", checkpoints=tmp_path_factory.mktemp("blocks"))


def test_todays_surface_contains_the_recorded_one(studies):
    today = surface.describe(incdec.load_case(RELEASE / "case"), studies)
    assert breaks(RECORDED, today) == []


def test_every_recorded_choice_of_a_setting_is_accepted():
    """A validator can refuse what the schema allows."""
    case = incdec.load_case("triangle")
    choices = [
        (key, choice)
        for key, setting in RECORDED["settings"].items()
        for form in setting["allowed"]
        for choice in form.get("enum", [])
    ]
    assert ("spot.coupling", "flow-based") in choices
    for key, choice in choices:
        assert reduce(getattr, key.split("."), case.with_settings({key: choice}).settings) == choice


def changed(path, value):
    """The recorded surface with another value at `path`, or with none there if `value` is None."""
    *parents, last = path.split(" > ")
    copy = deepcopy(RECORDED)
    parent = reduce(getitem, parents, copy)
    if value is None:
        del parent[last]
    else:
        parent[last] = value
    return copy


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("names", ["run"], "sweep is gone"),
        ("figures > waterfall", None, "waterfall is gone"),
        ("functions > run > arguments > designs", None, "designs is gone"),
        ("functions > run > arguments > workers > default", "2", "1 became 2"),
        ("functions > run > arguments > workers > default", None, "default is gone"),
        ("functions > run > arguments > case > kind", "keyword-only", "became keyword-only"),
        ("functions > sweep > arguments > vary > position", 2, "1 became 2"),
        ("functions > run > arguments > rules", {"kind": "keyword-only"}, "rules is new and has no default"),
        ("classes > Belief > attributes", ["spot_price"], "raise_price is gone"),
        ("classes > Result > methods > save > arguments > force", None, "force is gone"),
        ("commands > incdec learn", None, "incdec learn is gone"),
        ("commands > incdec run > arguments > --no-detail", None, "--no-detail is gone"),
        ("commands > incdec run > arguments > --year", {"switch": False}, "--year is new and has no default"),
        ("settings > market.tick > default", "0.1", "0.01 became 0.1"),
        ("settings > spot.ties > allowed", [{"type": "string", "enum": ["cost"]}], "no longer allowed"),
        ("settings > seed > allowed", [{"type": "integer", "minimum": 1}], "no longer allowed"),
        ("settings > seed > allowed", [{"type": "integer", "maximum": 9}], "no longer allowed"),
        ("case columns > loads > arguments > p_set", None, "p_set is gone"),
        ("case columns > loads > series", [], "p_set is gone"),
        ("results > run > tables > summary > columns", ["spot_price"], "windfall is gone"),
        ("results > rights > json > $", ["payout"], "feasible is gone"),
    ],
)
def test_a_break_is_found(path, value, message):
    assert message in "\n".join(breaks(RECORDED, changed(path, value)))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("names", [*RECORDED["names"], "Forecast"]),
        ("functions > run > arguments > rules", {"kind": "keyword-only", "default": "None"}),
        ("commands > incdec serve", {"arguments": {"argument 1": {}}}),
        ("settings > spot.ties > allowed", [{"type": "string", "enum": ["cost", "pro-rata", "random", "age"]}]),
        ("settings > seed > allowed", [{"type": "integer"}, {"type": "null"}]),
    ],
)
def test_an_addition_is_no_break(path, value):
    assert breaks(RECORDED, changed(path, value)) == []


def tables_of(result, study):
    return {name: getattr(result, name) for name in RECORDED["results"][study]["tables"]}


def assert_contains(table, part):
    pd.testing.assert_frame_equal(
        table[part.columns], part, check_dtype=False, check_index_type=False, rtol=1e-9, atol=2e-6
    )


def test_its_workbook_holds_the_same_case_as_its_folder(studies):
    folder, workbook = (incdec.load_case(RELEASE / name) for name in ("case", "case.xlsx"))
    for name in RECORDED["case tables"]:
        assert len(getattr(folder, name)) > 0
        pd.testing.assert_frame_equal(getattr(workbook, name), getattr(folder, name))
    assert workbook.settings == folder.settings
    assert folder.settings.commitment.mode == "linear"
    # The series have no attribute, so they are compared by their effect.
    assert_contains(incdec.learn(workbook).days, studies["learn"].days)


@pytest.mark.parametrize("study", STUDIES)
def test_its_results_open_whole_and_its_case_still_gives_them(studies, study):
    folder = RELEASE / "results" / study
    saved = incdec.load_results(folder)
    assert type(saved) is type(studies[study])
    assert saved.to_dict() == json.loads((folder / "summary.json").read_text("utf-8"))
    assert saved.converged == studies[study].converged
    fresh = tables_of(studies[study], study)
    for name, table in tables_of(saved, study).items():
        if (study, name) == ("remedies", "table"):
            # Further remedies have joined the ranking.
            same = table.drop([CORRECTED_REMEDY, *WIDENED_REMEDIES]).drop(columns=table.filter(like="_rank"))
            assert_contains(fresh[name].loc[same.index], same)
        else:
            assert_contains(fresh[name], table)


def test_its_inexact_remedy_is_solved_exactly(studies):
    saved = incdec.load_results(RELEASE / "results" / "remedies").table.loc[CORRECTED_REMEDY]
    fresh = studies["remedies"].table.loc[CORRECTED_REMEDY]
    # Wind sets the price by night. By day a gas plant does, with its cost of 50 and the whole mark-up of 5.
    assert fresh.spot_price == (0 + 55) / 2
    # What the saved price lacked by day goes to the sellers of the 190 MWh that loads then buy.
    lacking = 2 * (fresh.spot_price - saved.spot_price)
    assert fresh.windfall == pytest.approx(saved.windfall + 190 * lacking, abs=2e-6)
    assert fresh.congestion_cost == pytest.approx(saved.congestion_cost, abs=2e-6)


@pytest.mark.parametrize("table", ["units", "buses", "branches"])
def test_its_detail_opens(studies, table):
    assert_contains(studies["run"].detail(table), incdec.load_results(RELEASE / "results/run").detail(table))


@pytest.mark.parametrize("study", STUDIES)
def test_its_results_are_saved_again_without_loss(tmp_path, study):
    folder = RELEASE / "results" / study
    incdec.load_results(folder).save(tmp_path)
    before, after = (json.loads((path / "manifest.json").read_text())["files"] for path in (folder, tmp_path))
    assert after == before


@pytest.mark.parametrize("study", STUDIES)
def test_its_results_print_as_fresh_ones_do(command, monkeypatch, studies, study):
    saved = incdec.load_results(RELEASE / "results" / study)
    flags = ["--vary", "scale.load=1"] if study == "sweep" else []

    def printed(result):
        # No command prints saved results, so the study's own command is handed them in place of solving.
        monkeypatch.setattr(incdec, study, lambda *_, **__: result)
        return command(study, "triangle", *flags).out

    assert saved.headline in repr(saved)
    assert " ".join(saved.headline.split()) in " ".join(printed(saved).split())

    if study == "remedies":
        assert all(name in printed(saved) for name in saved.table.index)
    else:
        assert printed(saved) == printed(studies[study])


def test_its_run_makes_a_briefing(studies):
    briefing = incdec.brief(RELEASE / "results/run")
    assert briefing.findings == incdec.brief(studies["run"]).findings
    assert "battery" in " ".join(
        ax.get_title("left") + ax.get_title() for ax in incdec.figures.schedules(briefing).axes
    )


def test_its_briefing_opens_with_every_study(studies):
    briefing = incdec.brief(RELEASE / "briefing")
    for study in FURTHER_STUDIES:
        assert getattr(briefing, study).to_dict() == incdec.load_results(RELEASE / "results" / study).to_dict()
    further = {study: studies[study] for study in FURTHER_STUDIES}
    assert briefing.findings == incdec.Briefing(studies["run"], **further).findings
