"""The briefing as users hold it. Matplotlib is imported only once something is to be drawn."""

import re
from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from incdec.cases.errors import InputError
from incdec.cases.settings.layering import Settings
from incdec.reports.briefing_data import BriefingData
from incdec.reports.files import SavedFolder, publishing
from incdec.reports.results.base import SUMMARY, Report
from incdec.reports.results.remedies import RemediesResult
from incdec.reports.results.rights import RightsResult
from incdec.reports.results.run import Result
from incdec.reports.results.sweep import SweepResult
from incdec.reports.results.uncertainty import UncertaintyResult
from incdec.reports.results.zones import ZonesResult

FURTHER_STUDIES: dict[str, type[Report]] = {
    "uncertainty": UncertaintyResult,
    "sweep": SweepResult,
    "remedies": RemediesResult,
    "zones": ZonesResult,
    "rights": RightsResult,
}


class Briefing(BriefingData):
    """What `incdec.brief` returns: the `result` of the comparison, and each further study by its name."""

    @property
    def findings(self) -> list[str]:
        """The opening sentences, after any alert."""
        from incdec.reports.briefing.findings import alerts, findings

        return [*alerts(self), *findings(self)]

    @property
    def converged(self) -> bool:
        """Whether the comparison converged. Further studies mark their own gaps in their figures."""
        return self.result.converged

    @property
    def warnings(self) -> list[str]:
        from incdec.reports.briefing.document import glyph_warnings

        return [*self.result.warnings, *glyph_warnings(self)]

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict()

    def save(self, folder: str | Path, force: bool = False) -> None:
        """Write briefing.html, briefing.pdf, the figures, and all results that they were drawn from."""
        from incdec.reports.briefing.document import write_document

        with publishing(folder, force) as draft:
            self.result._write(draft)
            for name in FURTHER_STUDIES:
                if study := getattr(self, name):
                    study._write(draft / name)
            write_document(self, draft)

    def __repr__(self) -> str:
        return "\n\n".join(self.findings)

    @classmethod
    def _read(cls, folder: str | Path) -> "Briefing":
        saved = SavedFolder(folder)
        result = Result._read(saved)
        if result._summary["study"] != Result.study:
            raise InputError(
                f"{folder} holds the results of `incdec {result._summary['study']}`. "
                "A briefing needs those of `run` or `brief`."
            )
        further: dict[str, Any] = {
            name: kind._read(saved, f"{name}/")
            for name, kind in FURTHER_STUDIES.items()
            if f"{name}/{SUMMARY}" in saved
        }
        return cls(result, **further)

    @classmethod
    def _redrawn(cls, source: "Report | Briefing", settings: Mapping[str, Any]) -> "Briefing":
        briefing = source if isinstance(source, Briefing) else cls(source)  # type: ignore[arg-type]
        chosen = Settings().updated(settings).chosen()
        if others := [name for name in chosen if name != "report"]:
            raise InputError(
                f"Results are drawn as they were solved. To change '{others[0]}' settings, give the case."
            )
        summary = deepcopy(briefing.about)
        for key, value in chosen.get("report", {}).items():
            summary["settings"]["report"][key] = summary["changed_settings"][f"report.{key}"] = value
        old = briefing.money.currency
        new = summary["settings"]["report"]["currency"]
        amount = re.compile(re.escape(old) + r"(?=\d)")
        summary["warnings"] = [amount.sub(lambda _: new, text) for text in summary["warnings"]]
        result = copy(briefing.result)
        result._summary = summary
        return replace(briefing, result=result)
