"""The body of a briefing: the sections of each study in the catalogue, and then those that close it."""

from collections.abc import Callable

from incdec.reports.briefing import colophon
from incdec.reports.briefing_data import BriefingData
from incdec.reports.catalogue import STUDIES, resolve
from incdec.reports.charts import search
from incdec.reports.charts.section import Section


def the_search(briefing: BriefingData) -> Section:
    return Section("How the equilibrium was found", charts=[search.rounds(briefing)])


def assumptions(briefing: BriefingData) -> Section:
    return Section("Assumptions and limits", bullets=colophon.assumptions(briefing))


def reproduction(briefing: BriefingData) -> Section:
    return Section("Settings and version", colophon.provenance(briefing), command=colophon.command(briefing))


SECTIONS: list[Callable[[BriefingData], Section]] = [
    *(resolve(section) for study in STUDIES for section in study.sections),
    the_search,
    assumptions,
    reproduction,
]
