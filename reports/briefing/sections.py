"""The parts of a briefing: its first page, the sections of each study in the catalogue, and the annex."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from incdec.cases.errors import InputError, suggestion
from incdec.reports.briefing import colophon
from incdec.reports.briefing.comparison import at_a_glance
from incdec.reports.briefing.market_power import the_power
from incdec.reports.briefing_data import BriefingData
from incdec.reports.catalogue import STUDIES, resolve
from incdec.reports.charts import search
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section

Build = Callable[[BriefingData], Section]


class Outline(NamedTuple):
    """The sections that have something to show. None of their charts is missing, or is there twice."""

    first_page: Section
    body: list[Section]
    annex: list[Section]

    @property
    def charts(self) -> list[Chart]:
        return [
            chart for section in (self.first_page, *self.body, *self.annex) for chart in section.charts if chart
        ]


def the_search(briefing: BriefingData) -> Section:
    return Section("How the equilibrium was found", charts=[search.rounds(briefing)])


def assumptions(briefing: BriefingData) -> Section:
    return Section("Assumptions and limits", bullets=colophon.assumptions(briefing))


def reproduction(briefing: BriefingData) -> Section:
    return Section("Settings and version", colophon.provenance(briefing), command=colophon.command(briefing))


def _by_name(*builds: Build) -> dict[str, Build]:
    """The function `the_grid` builds the section that `report.sections` calls `grid`."""
    return {build.__name__.removeprefix("the_"): build for build in builds}


BODY = _by_name(*(resolve(section) for study in STUDIES for section in study.sections))
METHODS = _by_name(the_power, the_search)


def require_known_sections(chosen: str | Collection[str]) -> None:
    known = [*BODY, *METHODS]
    for name in () if chosen == "all" else chosen:
        if name not in known:
            hint = suggestion(name, known) or f" The sections are {', '.join(known)}."
            raise InputError(f"report.sections: there is no section '{name}'.{hint}")


def outline(briefing: BriefingData) -> Outline:
    """The first page, the assumptions and the settings are always there, since the findings rest on them."""
    chosen = briefing.about["settings"]["report"].get("sections", "all")
    require_known_sections(chosen)
    shown: set[str] = set()

    def built(build: Build) -> Section:
        section = build(briefing)
        charts = [chart for chart in section.charts if chart and chart.name not in shown]
        shown.update(chart.name for chart in charts)
        return replace(section, charts=[chart.marked(briefing.result.converged) for chart in charts])

    def with_content(builds: dict[str, Build]) -> list[Section]:
        sections = (built(build) for name, build in builds.items() if chosen == "all" or name in chosen)
        return [each for each in sections if each.charts or each.paragraphs or each.bullets or each.table]

    return Outline(
        first_page=built(at_a_glance),
        body=with_content(BODY),
        annex=[built(assumptions), *with_content(METHODS), built(reproduction)],
    )
