import json
import re
import shlex
from html import unescape
from pathlib import Path

import docx
import pandas as pd
import pytest
from grids import load, real_grid, solved, tables_of
from pypdf import PdfReader

import incdec
from incdec.reports.briefing import colophon
from incdec.reports.briefing.sections import outline
from incdec.studies import briefing_plan as further


def text_of(folder):
    page = Path(folder, "briefing.html").read_text(encoding="utf-8")
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", page.partition("<body>")[2])).split())


def findings(settings=None, case="two-node"):
    return " ".join(incdec.brief(solved(case, settings)).findings)


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({}, "Gaming aggravates congestion"),
        ({}, "The overload, summed over lines, rises from 10 GWh to 15 GWh"),
        ({}, "The spot price that loads pay rises from €50 to €60 per MWh"),
        ({}, "a windfall of €750,000"),
        ({}, "consumers pay €1.35 million less than in the gamed market"),
        ({"scale.load": 0.8}, "Gaming does not change congestion"),
        ({"scale.load": 0.8}, "falls from €40 to €30 per MWh. Bidders who expect to be turned down"),
        ({"scale.load": 0.8}, "In all, they pay €300,000 less. Bidders as a group earn €300,000 less."),
        ({"scale.lines": 1.5}, "There is nothing to game"),
        ({"scale.load": 1.2}, "cannot serve 5 GWh of load"),
        ({"report.currency": "CHF"}, "a windfall of CHF\xa0750,000"),
        ({"uncertainty": {"line_scale_sd": 0.03, "samples": 5}}, "95% confidence interval"),
    ],
)
def test_the_findings_follow_the_result(settings, phrase):
    assert phrase in findings(settings)


@pytest.mark.usefixtures("short_sweep")
def test_a_whole_briefing_and_drawing_it_again(command, monkeypatch):
    assert command("brief", "country-town", "--set", "scale.load=1.05", "--out", "first").code == 0
    text, summary = text_of("first"), json.loads(Path("first/summary.json").read_text())
    assert f"€{summary['designs']['gaming']['windfall']:,.0f}" in text
    names = {path.stem for path in Path("first/figures").iterdir()}
    assert len(names) == 12
    assert {path.name for path in Path("first/figures").iterdir()} == {
        f"{name}.{kind}" for name in names for kind in ("svg", "png", "pdf", "csv")
    }
    links = re.findall(r'(?:src|srcset|href)="([^"]{5})', Path("first/briefing.html").read_text("utf-8"))
    assert links == ["data:"] * 24

    pages = PdfReader("first/briefing.pdf").pages
    assert 4 <= len(pages) <= 8
    assert [round(side) for side in pages[0].mediabox.upper_right] == [595, 842]
    printed = " ".join(page.extract_text() for page in pages)
    assert re.findall(r"Figure (\d+)\.", printed) == [str(number) for number in range(1, 13)]
    assert "Supply in order of bids" in printed  # Figures are vectors, whose words can be searched.
    assert sum(len(page.images) for page in pages) == 1  # the cells of the heat map
    first_page = " ".join(pages[0].extract_text().split())
    assert all(" ".join(finding.split()) in first_page for finding in incdec.brief("first").findings)
    assert re.findall(r"Figure (\d+)\.", first_page) == ["1"]
    assert "What inc-dec gaming is" in pages[1].extract_text()
    assert len(docx.Document("first/briefing.docx").inline_shapes) == len(names)

    assert shlex.split(text.rpartition("To reproduce it:")[2]) == shlex.split(
        "incdec brief country-town --set scale.load=1.05 --set equilibrium.check_deviations=true --out briefing"
    )
    monkeypatch.setattr(
        "incdec.studies.blocks.game.PreparedCase.__init__", None
    )  # Nothing may be solved from here on.
    before = {path: path.read_bytes() for path in Path("first").glob("briefing.*")}
    assert len(before) == 3
    assert command("brief", "first", "--out", "first").code == 0
    assert {path: path.read_bytes() for path in before} == before
    assert not Path("first/superseded").exists()
    code, _, err = command("run", "country-town", "--out", "first")
    assert (code, "'briefing.docx', 'briefing.html', 'briefing.pdf'" in err) == (2, True)


def test_from_a_plain_run_that_did_not_converge(command):
    command("run", "triangle", "--set", "equilibrium.max_rounds=1", "--out", "results")
    code, out, _ = command("brief", "results", "--out", "b", "--set", "report.currency=£")
    text = text_of("b")
    assert code == 3
    assert out.startswith("This run did not converge")
    assert text.index("did not converge") < text.index("What inc-dec gaming is")
    assert "This section is left out" in text
    assert "€" not in text
    assert all("NOT CONVERGED" in path.read_text("utf-8") for path in Path("b/figures").glob("*.svg"))
    assert pd.read_csv("b/figures/who-pays.csv").consumers_bill.tolist() == [195_000, 172_500, 172_500, 172_500]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("run two-node --designs gaming", "", "lack nodal, cost-based, market"),
        ("learn two-node --set learning.days=2", "", "needs those of `run` or `brief`"),
        ("run two-node", "--set scale.load=2", "drawn as they were solved"),
    ],
)
def test_results_that_cannot_be_briefed(command, first, second, message):
    command(*first.split(), "--out", "results")
    code, _, err = command("brief", "results", "--out", "b", *second.split())
    assert (code, message in err, Path("b").exists()) == (2, True, False)


def test_further_studies_of_a_long_run_cover_a_window_and_say_so(monkeypatch):
    monkeypatch.setattr(further, "LARGEST", 20)
    monkeypatch.setattr(further, "FINE", {"load": (1,), "lines": (1, 5)})
    series = ",town-demand / 0,300 / 1,300 / 2,300 / 3,650 / 4,300"
    briefing = incdec.brief(load(**tables_of("country-town"), loads__p_set=series))
    assert briefing.sweep.to_dict()["snapshots"] == {"start": 2, "stop": 4, "of": 5}
    assert "covers only snapshots 2:4" in briefing.window(briefing.uncertainty)


def test_the_workbook_with_a_negative_windfall_does_not_read_as_good_news():
    text = " ".join(incdec.brief(incdec.run(real_grid("../inputs/spreadsheets/clean.xlsx"))).findings)
    assert "grid fees, rises from €254,007 to €595,306" in text
    assert "that loads pay falls from €54.06" in text
    assert "Südwerke gains most, €162,420, and Nordstrom AG loses most, €230,480" in text


def test_a_pivotal_firm_is_named_beside_the_assumption_of_no_market_power():
    case = real_grid("../inputs/spreadsheets/pivotal-firm.xlsx")
    text = " ".join(incdec.brief(incdec.run(case, settings={"market.indicators": True})).findings)
    assert "lets nobody use market power. But the supplier Südwerke is needed" in text


def test_what_loads_earn_in_redispatch_is_no_fall_in_grid_fees():
    briefing = incdec.brief(solved("chao-peck"))
    totals = briefing.result.summary
    steps = outline(briefing).first_page.charts[0].data.amount
    assert steps["Gamed redispatch"] == pytest.approx(
        totals.congestion_cost["gaming"] - totals.congestion_cost["market"]
    )
    assert steps.iloc[:-1].sum() == pytest.approx(steps.iloc[-1])
    assert "below its cost" not in " ".join(briefing.findings)  # Loads buy more in the cheap zone.


def test_each_zone_has_its_price_named():
    assert "In zone A it stays at €30 and in zone B it stays at €60." in findings(case="six-node")


def test_a_choice_of_sections_keeps_the_first_page_and_what_it_rests_on():
    parts = outline(incdec.brief(solved("two-node"), settings={"report.sections": ["money"]}))
    headings = [section.heading for section in (*parts.body, *parts.annex)]
    assert headings == ["Who pays and who earns", "Assumptions and limits", "Settings and version"]
    assert [chart.name for chart in parts.charts] == ["waterfall", "who-pays", "windfall"]
    with pytest.raises(incdec.InputError, match=r"no section 'mony'\. Did you mean 'money'"):
        incdec.brief("two-node", settings={"report.sections": ["mony"]})


def test_the_command_reproduces_any_settings(command):
    states = [{"probability": 0.5, "line_scale": {"North-South": 1.1}}, {"probability": 0.5, "outages": []}]
    settings = {"uncertainty.states": states, "uncertainty.relaxed_line_scale": float("inf"), "spot.ties": "random"}
    settings |= {"uncertainty.forecast_error.load": 0.01, "uncertainty.samples": 2, "traders.allowed": False}
    result = incdec.run("two-node", settings=settings | {"equilibrium.max_rounds": 2})
    arguments = shlex.split(colophon.command(incdec.brief(result)))[2:-2]
    assert json.loads(command("run", *arguments, "--json").out)["settings"] == result.to_dict()["settings"]
