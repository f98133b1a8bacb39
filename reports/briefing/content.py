"""A briefing that is ready to be laid out, on the web, on paper or in Word."""

import re
from typing import NamedTuple

from incdec.reports.briefing.rendering import Rendered
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section

ANNEX = "Annex"
FINDINGS_TINT = "#fbf1e9"
NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """A name may hold control characters, which no font draws and XML forbids. Each becomes a space."""
    return NOT_TEXT.sub(" ", text)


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
    """All that the web page, the PDF and the Word file show, in their order."""

    title: str
    subtitle: str
    author: str  # may be empty
    alerts: list[str]
    findings: list[str]
    first_page: Illustrated  # It follows the findings, with one table and one figure.
    body: list[Illustrated]
    annex: list[Illustrated]
