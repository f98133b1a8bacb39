"""Draw every figure once, and lay the briefing out as files."""

from pathlib import Path

from matplotlib.font_manager import findfont, get_font

from incdec.cases.errors import some
from incdec.reports.briefing.alerts import alerts
from incdec.reports.briefing.colophon import scope
from incdec.reports.briefing.content import Content, Drawn
from incdec.reports.briefing.findings import findings
from incdec.reports.briefing.page import write_page
from incdec.reports.briefing.pdf import write_pdf
from incdec.reports.briefing.sections import SECTIONS
from incdec.reports.briefing.side_by_side import finish_rendering, start_rendering
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section
from incdec.reports.results.base import rounded
from incdec.reports.tables import write_table

Outline = list[tuple[Section, list[Chart]]]


def start_document(briefing: BriefingData) -> Outline:
    """The sections that have any content, each with its charts. Any workers begin to render those."""
    outline = []
    for section in (build(briefing) for build in SECTIONS):
        charts = [chart.marked(briefing.result.converged) for chart in section.charts if chart is not None]
        start_rendering(charts)
        if charts or section.paragraphs or section.bullets or section.table:
            outline.append((section, charts))
    return outline


def write_document(briefing: BriefingData, outline: Outline, folder: Path) -> None:
    figures = folder / "figures"
    figures.mkdir()
    all_charts = [chart for _, charts in outline for chart in charts]
    for chart in all_charts:
        write_table(rounded(chart.data), figures / f"{chart.name}.csv")
    drawn = {}
    for number, (chart, rendered) in enumerate(zip(all_charts, finish_rendering(all_charts), strict=True), 1):
        (figures / f"{chart.name}.png").write_bytes(rendered.png)
        (figures / f"{chart.name}.svg").write_bytes(rendered.svg)
        (figures / f"{chart.name}.pdf").write_bytes(rendered.pdf)
        drawn[chart.name] = Drawn(number=number, chart=chart, rendered=rendered)
    body = [(section, [drawn[chart.name] for chart in charts]) for section, charts in outline]
    title = f"Inc-dec gaming in {briefing.about['case']}"
    content = Content(
        title=title,
        subtitle=f"A policy briefing on {scope(briefing)}",
        alerts=alerts(briefing),
        findings=findings(briefing),
        body=body,
    )
    write_page(content, folder / "briefing.html")
    write_pdf(content, folder / "briefing.pdf")


def glyph_warnings(briefing: BriefingData) -> list[str]:
    known = get_font(findfont("DejaVu Sans")).get_charmap()
    units = briefing.table("units")
    names = {
        briefing.about["case"],
        briefing.money.currency,
        *briefing.table("buses").index,
        *units.index,
        *units.carrier,
    }
    if lacking := sorted(name for name in names if any(c.isprintable() and ord(c) not in known for c in name)):
        return [
            f"The font of the PDF and PNG files lacks letters of {some(lacking)}. "
            "The web page and SVG files show them."
        ]
    return []
