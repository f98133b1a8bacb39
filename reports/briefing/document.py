"""Draw every figure once, and lay the briefing out as files."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from incdec.cases.errors import some
from incdec.reports.briefing.alerts import alerts
from incdec.reports.briefing.colophon import scope
from incdec.reports.briefing.content import Content, Drawn
from incdec.reports.briefing.findings import findings
from incdec.reports.briefing.page import write_page
from incdec.reports.briefing.pdf import write_pdf
from incdec.reports.briefing.sections import SECTIONS
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.chart import PHONE_WIDTH, Chart, house_style
from incdec.reports.results.base import rounded
from incdec.reports.tables import write_table

PRINT_DPI = 250


def write_document(briefing: BriefingData, folder: Path) -> None:
    (folder / "figures").mkdir()
    body = []
    count = 0
    for section in (build(briefing) for build in SECTIONS):
        charts = [chart for chart in section.charts if chart is not None]
        if not briefing.result.converged:  # A figure is often passed on alone.
            charts = [replace(chart, title=f"NOT CONVERGED. {chart.title}") for chart in charts]
        if charts or section.paragraphs or section.bullets or section.table:
            drawn = [_draw(chart, count + i, folder / "figures") for i, chart in enumerate(charts, 1)]
            body.append((section, drawn))
            count += len(charts)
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


def _draw(chart: Chart, number: int, folder: Path) -> Drawn:
    write_table(rounded(chart.data), folder / f"{chart.name}.csv")
    with house_style():
        figure = _laid_out(chart.figure())
        figure.savefig(folder / f"{chart.name}.png", dpi=PRINT_DPI)
        figure.savefig(folder / f"{chart.name}.svg", metadata={"Date": None})
        figure.savefig(folder / f"{chart.name}.pdf", metadata={"CreationDate": None})
        narrow = BytesIO()
        _laid_out(chart.figure(PHONE_WIDTH)).savefig(narrow, format="svg", metadata={"Date": None})
    return Drawn(
        number=number,
        chart=chart,
        stem=folder / chart.name,
        narrow_svg=narrow.getvalue(),
        inches=tuple(figure.get_size_inches()),
    )


def _laid_out(figure: Figure) -> Figure:
    """Once, for all its files. As long as a figure has a layout engine, matplotlib draws it twice for each."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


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
