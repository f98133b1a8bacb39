"""The result of a sweep."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich.console import Console

from incdec.cases.case import Case
from incdec.reports.base import Report
from incdec.reports.result import Result
from incdec.reports.terminal import aligned, print_heading, print_table
from incdec.reports.wording import euros, listing

SHOWN = {
    "spot_price": "Spot price\n€/MWh",
    "redispatch_mwh": "Redispatch\nMWh",
    "congestion_cost": "Congestion\ncost, €",
    "windfall": "Windfall\n€",
}


class SweepResult(Report):
    """What `incdec.sweep` returns: a tidy `table`, and in `runs` the full `Result` of each point."""

    def __init__(
        self, case: Case, snapshots: range, points: Sequence[dict[str, Any]], runs: Sequence[Result]
    ) -> None:
        self.runs, self._points = tuple(runs), [{key: _cell(v) for key, v in point.items()} for point in points]
        rows = []
        for point, run in zip(self._points, runs, strict=True):
            table = with_intervals(run).reset_index()
            table["converged"] = (table.design != "gaming") | run.converged
            rows.append(pd.DataFrame(point, table.index).join(table))
        super().__init__(case, snapshots, {"sweep": pd.concat(rows).set_index([*points[0], "design"])})

    @property
    def table(self) -> pd.DataFrame:
        """A row per point and design, and a column per varied setting and per total."""
        return self._table("sweep").reset_index()

    @property
    def converged(self) -> bool:
        return all(run.converged for run in self.runs)

    @property
    def warnings(self) -> list[str]:
        return warnings_of({_label(point): run for point, run in zip(self._points, self.runs, strict=True)})

    @property
    def headline(self) -> str:
        text = f"{len(self.runs):,} run{'s' * (len(self.runs) != 1)} over {listing(list(self._points[0]))}."
        if "gaming" in self.runs[0].summary.index:
            windfall = [run.summary.windfall["gaming"] for run in self.runs]
            most = _label(self._points[windfall.index(max(windfall))])
            text += f" The windfall under gaming ranges from {euros(min(windfall))} to {euros(max(windfall))}"
            text += f", which it reaches at {most}."
        return text if self.converged else f"NOT CONVERGED at some points. {text}"

    def _findings(self) -> dict[str, Any]:
        runs = zip(self._points, (run.to_dict() for run in self.runs), strict=True)
        keys = ("settings", "warnings", "designs")
        return {"runs": [{"varied": _finite(point)} | {key: run[key] for key in keys} for point, run in runs]}


def with_intervals(run: Result) -> pd.DataFrame:
    """The totals, and where they were sampled, columns such as `windfall_low` and `windfall_high`."""
    if run.confidence.empty:
        return run.summary
    ends = (run.confidence[end].unstack("figure").add_suffix(f"_{end}") for end in ("low", "high"))
    return run.summary.join(list(ends)).rename_axis(index="design")


def warnings_of(runs: dict[str, Result]) -> list[str]:
    """A warning that all runs share is given once, and any other with the label of its run."""
    first, *others = (run.warnings for run in runs.values())
    shared = [text for text in first if all(text in warnings for warnings in others)]
    return shared + [
        f"At {label}: {text}" for label, run in runs.items() for text in run.warnings if text not in shared
    ]


def shown_column(table: pd.DataFrame, figure: str) -> list[str]:
    """With the margin of its confidence interval, where there is one."""
    if f"{figure}_high" not in table:
        return aligned(table[figure])
    margins = (table[f"{figure}_high"] - table[figure]).fillna(0)
    texts = aligned(pd.concat([table[figure], margins]))
    return [f"{value} ± {margin}" for value, margin in zip(texts, texts[len(table) :], strict=False)]


def print_sweep(console: Console, result: SweepResult) -> None:
    print_heading(console, result)
    table = result.table
    keys = list(table.columns[: list(table.columns).index("design")])
    labels = [[_text(value) for value in table[key]] for key in keys]
    design = table.design.where(table.converged, table.design + " (not converged)")
    columns = [*labels, list(design), *(shown_column(table, figure) for figure in SHOWN)]
    header = [*(key.replace(".", ".\n", 1) for key in keys), "Design", *SHOWN.values()]
    print_table(console, header, zip(*columns, strict=True))


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return json.dumps(value) if isinstance(value, dict | list | tuple) else value


def _finite(point: dict[str, Any]) -> dict[str, Any]:
    return {key: None if value == float("inf") else value for key, value in point.items()}


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _label(point: dict[str, Any]) -> str:
    return ", ".join(f"{key}={_text(value)}" for key, value in point.items())
