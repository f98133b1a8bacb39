"""The result of a sweep."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from incdec.cases.errors import InputError
from incdec.cases.warning_groups import by_cause, merged
from incdec.markets.designs import DESIGNS
from incdec.markets.solvers.tolerances import EngineError
from incdec.reports.power_wording import baseline_note, quoted_windfall, with_same_conduct
from incdec.reports.results.base import Report, assemble, summary_of, table_of, tables_of
from incdec.reports.results.run import Result
from incdec.reports.screen import Screen, aligned
from incdec.reports.verdict_wording import with_marks
from incdec.reports.wording import counted, euros, listing, money_range
from incdec.studies.blocks.request import Request

KEPT_OF_EACH_RUN = ("settings", "left_out", "warnings", "designs")
SHOWN = {
    "spot_price": "Spot price\n€/MWh",
    "redispatch_mwh": "Redispatch\nMWh",
    "congestion_cost": "Congestion\ncost, €",
    "windfall": "Windfall\n€",
}


class SweepResult(Report):
    """What `incdec.sweep` returns."""

    study = "sweep"

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The `varied` settings and the `error` of each point that could not be solved."""
        return self.to_dict()["failures"]

    @property
    def table(self) -> pd.DataFrame:
        """A row per point and design, and a column per varied setting and per total."""
        return table_of(self, "sweep").reset_index()

    @property
    def converged(self) -> bool:
        return bool(self.table.converged.all())

    def _headline(self) -> str:
        runs = summary_of(self)["runs"]
        text = f"{counted(len(runs), 'run')} over {listing(list(runs[0]['varied']))}."
        if failed := len(summary_of(self)["failures"]):
            text += f" {failed:,} more FAILED."
        if "gaming" in runs[0]["designs"]:
            gamed = pd.DataFrame([run["designs"]["gaming"] for run in runs])
            windfall = quoted_windfall(gamed).tolist()
            most = _label(runs[windfall.index(max(windfall))]["varied"])
            where = f", which it reaches at {most}" if euros(min(windfall)) != euros(max(windfall)) else ""
            text += f" The windfall under gaming {money_range(windfall)}{where}.{baseline_note(gamed)}"
        return with_marks(text, self.table, "at some points")


def sweep_result(request: Request, runs: Iterable[tuple[dict[str, Any], Result | Exception]]) -> SweepResult:
    """Each run is reduced as it comes, so that a long sweep does not hold every unit of every point."""
    rows = []
    entries = []
    warnings = {}
    left_out = {}
    failed = []
    for point, run in runs:
        point = {key: _cell(value) for key, value in point.items()}
        if isinstance(run, Exception):
            failed.append((point, run))
            continue
        summary = summary_of(run)
        rows.append(_rows_of(point, run))
        entries.append({"varied": _finite(point)} | {key: summary[key] for key in KEPT_OF_EACH_RUN})
        warnings[_label(point)] = run.warnings
        left_out[_label(point)] = run.left_out
    if not rows:
        raise failed[0][1]
    failures = [{"varied": _finite(point), "error": _cause(error)} for point, error in failed]
    causes = by_cause({_label(point): _cause(error) for point, error in failed})
    told = [f"At {points} the run FAILED, and is left out: {cause}" for cause, points in causes.items()]
    return assemble(
        SweepResult,
        request,
        [*merged(warnings), *told],
        {"sweep": pd.concat(rows)},
        left_out=merged(left_out),
        runs=entries,
        failures=failures,
    )


def _rows_of(point: dict[str, Any], run: Result) -> pd.DataFrame:
    """Its totals and verdicts, by the values of the point and by design."""
    totals = with_intervals(run)
    designs = totals.index.tolist()
    findings = summary_of(run)["designs"]
    verdicts = {
        "converged": [run.converged or not DESIGNS[name].anticipated for name in designs],
        "exact": [findings[name].get("equilibrium", {}).get("exact", True) for name in designs],
    }
    rows = pd.concat([totals, pd.DataFrame(verdicts, totals.index)], axis=1)
    labels = [*([value] * len(designs) for value in point.values()), designs]
    return rows.set_axis(pd.MultiIndex.from_arrays(labels, names=[*point, "design"]))


def with_intervals(run: Result) -> pd.DataFrame:
    """The totals, and where they were sampled, columns such as `windfall_low` and `windfall_high`."""
    if "confidence" not in tables_of(run) or run.confidence.empty:
        return run.summary
    ends = (run.confidence[end].unstack("figure").add_suffix(f"_{end}") for end in ("low", "high"))
    return run.summary.join(list(ends)).rename_axis(index="design")


def shown_column(table: pd.DataFrame, figure: str) -> list[str]:
    """With the margin of its confidence interval, where there is one."""
    if f"{figure}_high" not in table:
        return aligned(table[figure])
    margins = (table[f"{figure}_high"] - table[figure]).fillna(0)
    texts = aligned(pd.concat([table[figure], margins]))
    return [f"{value} ± {margin}" for value, margin in zip(texts, texts[len(table) :], strict=False)]


def print_sweep(result: SweepResult) -> None:
    screen = Screen.headed_by(result)
    table = result.table
    keys = list(table.columns[: list(table.columns).index("design")])
    labels = [[_text(value) for value in table[key]] for key in keys]
    design = table.design.where(table.converged, table.design + " (not converged)")
    shown = with_same_conduct(SHOWN, table)
    columns = [*labels, list(design), *(shown_column(table, figure) for figure in shown)]
    header = [*(key.replace(".", ".\n", 1) for key in keys), "Design", *shown.values()]
    screen.table(header, zip(*columns, strict=True))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | EngineError) else f"{type(error).__name__}: {error}"


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return json.dumps(value) if isinstance(value, dict | list | tuple) else value


def _finite(point: dict[str, Any]) -> dict[str, Any]:
    return {key: None if value == float("inf") else value for key, value in point.items()}


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _label(point: dict[str, Any]) -> str:
    return ", ".join(f"{key}={_text(value)}" for key, value in point.items())
