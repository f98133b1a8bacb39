"""A briefing that is ready to be laid out, on the web or on paper."""

from typing import NamedTuple

from incdec.reports.briefing.rendering import Rendered
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section


class Drawn(NamedTuple):
    """A chart that has been rendered, with its number in the briefing."""

    number: int
    chart: Chart
    rendered: Rendered


class Illustrated(NamedTuple):
    """A section, with its charts as they have been rendered."""

    section: Section
    figures: list[Drawn]


class Content(NamedTuple):
    """All that the web page and the PDF show, in their order."""

    title: str
    subtitle: str
    author: str  # may be empty
    alerts: list[str]
    findings: list[str]
    first_page: Illustrated  # It follows the findings, with one table and one figure.
    body: list[Illustrated]
    annex: list[Illustrated]
