"""The result of the comparison of remedies."""

from typing import Any

import pandas as pd

from incdec.cases.settings.layering import parse_value, written_value
from incdec.cases.warning_groups import merged
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.power_wording import baseline_note, quoted_windfall
from incdec.reports.results.base import Report, assemble, records, table_of
from incdec.reports.results.run import warnings_of
from incdec.reports.screen import Screen, aligned
from incdec.reports.verdict_wording import with_marks
from incdec.reports.wording import euros, listing
from incdec.studies.blocks.request import Request
from incdec.studies.remedies import RemedyFindings, ranking

TITLES = {
    "distortion": "Distor-\ntion, €",
    "windfall": "Windfall\n€",
    "overload_mwh": "Overload,\nsum over\nbranches\nMWh",
    "consumer_cost": "Consumer\ncost, €",
    "generation_cost": "Genera-\ntion, €",
}


class RemediesResult(Report):
    """What `incdec.remedies` returns. docs/market-power.md defines every column."""

    study = "remedies"

    @property
    def table(self) -> pd.DataFrame:
        """The totals of the `gaming` design under each remedy, with its ranks."""
        return table_of(self, "remedies")

    @property
    def thresholds(self) -> dict[str, dict[str, float] | None]:
        """The weakest settings at which gaming stops, by remedy. None where it never does."""
        return self.to_dict()["thresholds"]

    @property
    def converged(self) -> bool:
        return bool(self.table.converged.all())

    def _headline(self) -> str:
        return with_marks(self._finding(), self.table, "under some remedies")

    def _finding(self) -> str:
        table = self.table
        if table.gaming_stops["none"]:
            return "Nobody games even without a remedy."
        text = f"Without a remedy the windfall is {euros(quoted_windfall(table)['none'])}.{baseline_note(table)} "
        text += f"{what_stops_gaming(table)}."
        cost = table.generation_cost + table.get("permit_cost", 0)
        waste = cost - cost["none"]
        if waste.max() >= HALF_CENT:
            text += f" Under {waste.idxmax()}, generation costs {euros(waste.max())} more."
        return text


def remedies_result(request: Request, trials: RemedyFindings) -> RemediesResult:
    table = ranking(trials)
    table.insert(
        0, "settings", [as_flags(trials.runs[name].settings) if name in trials.runs else "" for name in table.index]
    )
    runs = {"no remedy": trials.plain} | {name: trial.comparison for name, trial in trials.runs.items()}
    warnings = merged({name: warnings_of(run) for name, run in runs.items()})
    left_out = merged({name: run.left_out for name, run in runs.items()})
    tables = {"remedies": table, "baselines": trials.plain.tables["totals"]}
    return assemble(
        RemediesResult,
        request,
        warnings,
        tables,
        left_out=left_out,
        remedies=records(table),
        thresholds=trials.thresholds,
    )


def what_stops_gaming(table: pd.DataFrame) -> str:
    stopping = list(table.index[table.gaming_stops])
    return f"Gaming stops under {listing(stopping)}" if stopping else "No remedy stops gaming at these strengths"


def as_flags(settings: dict[str, Any]) -> str:
    unquoted = {key: written_value(value).strip('"') for key, value in settings.items()}
    return " ".join(f"{key}={text}" for key, text in unquoted.items())


def from_flags(flags: str) -> dict[str, Any]:
    """The settings that `as_flags` wrote."""
    pairs = (flag.split("=") for flag in flags.split())
    return {key: parse_value(text) for key, text in pairs}


def print_remedies(result: RemediesResult) -> None:
    screen = Screen.headed_by(result)
    table = result.table
    names = [f"{name}{'' if ok else ' (not converged)'}" for name, ok in table.converged.items()]
    table = table.assign(windfall=quoted_windfall(table))
    figures = [figure for figure in TITLES if figure in table]  # Some saved results lack the distortion.
    columns = [aligned(table[figure]) for figure in figures]
    stops = ["yes" if stopped else "no" for stopped in table.gaming_stops]
    screen.table(
        ["Remedy", *(TITLES[figure] for figure in figures), "Gaming\nstops"],
        zip(names, *columns, stops, strict=True),
    )
    for name, flags in table.settings[table.settings != ""].items():
        screen.say(f"{name}: {flags}")
    if result.thresholds:
        screen.say("\nThe weakest settings at which gaming stops:")
    for name, settings in result.thresholds.items():
        screen.say(f"{name}: {as_flags(settings) if settings else 'there is none'}")
