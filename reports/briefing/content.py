"""A briefing that is ready to be laid out, on the web or on paper."""

from pathlib import Path
from typing import NamedTuple

from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section


class Drawn(NamedTuple):
    """A chart whose files have been written, with its number in the briefing."""

    number: int
    chart: Chart
    stem: Path  # of its files
    narrow_svg: bytes  # for phones
    inches: tuple[float, ...]


class Content(NamedTuple):
    """All that the web page and the PDF show, in their order."""

    title: str
    subtitle: str
    alerts: list[str]
    findings: list[str]
    body: list[tuple[Section, list[Drawn]]]
