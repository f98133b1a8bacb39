"""A section of the briefing: a heading, with the words and charts under it."""

from collections.abc import Sequence
from dataclasses import dataclass

from incdec.reports.charts.chart import Chart

Table = Sequence[Sequence[str]]  # with its header as the first row


@dataclass(frozen=True)
class Section:
    """Its parts appear in this order. A chart that is None or has no panels has nothing to show."""

    heading: str
    paragraphs: Sequence[str] = ()
    bullets: Sequence[str] = ()
    table: Table = ()
    charts: Sequence[Chart | None] = ()
    command: str = ""
