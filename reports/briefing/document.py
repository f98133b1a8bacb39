"""Draw every figure once, and lay the briefing out as files."""

from pathlib import Path

from incdec.cases.errors import some
from incdec.reports.briefing.alerts import alerts
from incdec.reports.briefing.colophon import scope
from incdec.reports.briefing.content import Content, Drawn, Illustrated
from incdec.reports.briefing.findings import findings
from incdec.reports.briefing.page import write_page
from incdec.reports.briefing.pdf import first_page_scale, write_pdf
from incdec.reports.briefing.sections import Outline, outline
from incdec.reports.briefing.side_by_side import finish_rendering, start_rendering
from incdec.reports.briefing.word import write_word
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.fonts import in_no_font
from incdec.reports.charts.section import Section
from incdec.reports.results.base import rounded
from incdec.reports.tables import write_table


def start_document(briefing: BriefingData) -> Outline:
    """Any workers begin to render its charts."""
    parts = outline(briefing)
    start_rendering(parts.charts)
    return parts


def write_document(briefing: BriefingData, parts: Outline, folder: Path) -> None:
    figures = folder / "figures"
    figures.mkdir()
    charts = parts.charts
    for chart in charts:
        write_table(rounded(chart.data), figures / f"{chart.name}.csv")
    drawn = {}
    for number, (chart, rendered) in enumerate(zip(charts, finish_rendering(charts), strict=True), 1):
        (figures / f"{chart.name}.png").write_bytes(rendered.png)
        (figures / f"{chart.name}.svg").write_bytes(rendered.svg)
        (figures / f"{chart.name}.pdf").write_bytes(rendered.pdf)
        drawn[chart.name] = Drawn(number=number, chart=chart, rendered=rendered)

    def illustrated(section: Section) -> Illustrated:
        return Illustrated(section, [drawn[chart.name] for chart in section.charts if chart])

    report = briefing.about["settings"]["report"]  # Results of earlier releases have only the currency.
    content = Content(
        title=report.get("title") or f"Inc-dec gaming in {briefing.about['case']}",
        subtitle=f"A policy briefing on {scope(briefing)}",
        author=report.get("author") or "",
        alerts=alerts(briefing),
        findings=findings(briefing),
        first_page=illustrated(parts.first_page),
        body=[illustrated(section) for section in parts.body],
        annex=[illustrated(section) for section in parts.annex],
    )
    scale = first_page_scale(content)
    write_page(content, folder / "briefing.html", scale)
    write_pdf(content, folder / "briefing.pdf", scale)
    write_word(content, folder / "briefing.docx", scale)


def glyph_warnings(briefing: BriefingData) -> list[str]:
    report = briefing.about["settings"]["report"]
    names = {briefing.about["case"], briefing.money.currency, report.get("title") or "", report.get("author") or ""}
    for table in map(briefing.table, ("buses", "branches", "units")):
        names.update(map(str, table.index))
        for column in table.columns.intersection(["carrier", "owner", "zone"]):
            names.update(map(str, table[column].unique()))
    undrawn = in_no_font("".join(names))
    if lacking := sorted(name for name in names if not undrawn.isdisjoint(name)):
        return [
            f"Every font on this machine lacks letters of {some(lacking)}, so the PDF and PNG files and the "
            "figures in the Word file show boxes. Install a font that has them, and draw the briefing again."
        ]
    return []
