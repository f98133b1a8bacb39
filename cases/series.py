"""Snapshots, their weights, and the series that give a column by snapshot."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from incdec.cases.columns import checked_numbers, refuse_repeated_titles, tidy_header
from incdec.cases.errors import Findings, InputError, some, suggestion
from incdec.cases.readers.table import Table
from incdec.cases.schema import Column

WEIGHT_TITLES = ("objective", "weightings", "weight")
OTHER_WEIGHT_TITLES = ("generators", "stores")


class Timeline:
    """The case's snapshots: those of snapshots.csv, else of its first series, else a single hour."""

    def __init__(self, table: Table | None, series: list[Table], findings: Findings) -> None:
        self.names, self.keys, weights = ["now"], ["0"], np.ones(1)
        self.source = "snapshots.csv"
        if table is not None:
            tidy_header(table)
            self.names = _snapshot_names(table)
            self.keys = _first_column(table) if table.header[0] == "" else []
            weights = _weights(table, findings)
        elif series:
            table = series[0]
            self.names, self.keys, weights = _first_column(table), [], np.ones(len(table.rows))
        if table is not None:
            self.source = table.source
            _check_names(table, self.names, findings)
        self.weights = pd.Series(weights, index=pd.Index(self.names, name="snapshot"), name="weight")
        self._warn_of_spacing(findings)

    def rows_in_order(self, table: Table, findings: Findings) -> list[int] | None:
        """For each snapshot, its row in a series. Rows are labelled by name, date or position."""
        labels = _first_column(table)
        positions = [str(position) for position in range(len(self.names))]
        if len(labels) != len(self.names):
            findings.errors.append(
                f"{table.source}: {len(labels)} rows for the {len(self.names)} snapshots of {self.source}."
            )
            return None
        row_of = {_moment(label): row for row, label in enumerate(labels)}
        for keys in (self.keys, self.names, positions):
            if keys and all(_moment(key) in row_of for key in keys):
                return [row_of[_moment(key)] for key in keys]
        known = {_moment(key) for key in (*self.keys, *self.names, *positions)}
        stray = next((row for row, label in enumerate(labels) if _moment(label) not in known), None)
        findings.errors.append(
            f"{table.source}: its first column does not name each snapshot of {self.source} once."
            if stray is None
            else f"{table.place(stray)}: '{labels[stray]}' is not a snapshot of {self.source}. "
            "The first column must hold the snapshots' names, or their positions from 0."
        )
        return None

    def _warn_of_spacing(self, findings: Findings) -> None:
        moments = [moment for name in self.names[:2] if isinstance(moment := _moment(name), datetime)]
        if len(moments) < 2 or moments[0].tzinfo != moments[1].tzinfo or (self.weights != 1).any():
            return
        if timedelta(0) < (step := moments[1] - moments[0]) < timedelta(hours=1):
            findings.warnings.append(
                f"{self.source}: snapshots are {step.seconds / 60:g} minutes apart but count as one hour "
                f"each. For true MWh, set the column 'objective' of snapshots.csv to {step.seconds / 3600:g}."
            )


def series_frame(
    table: Table, column: Column, names: "pd.Index[str]", timeline: Timeline, findings: Findings
) -> pd.DataFrame:
    """A snapshot per row and a component per column."""
    refuse_repeated_titles(table, findings)
    if table.header and table.header[0] in names:
        findings.errors.append(
            f"{table.source}: the first column must hold the snapshots, but it is '{table.header[0]}'. "
            "Put a column of snapshot names or positions before it."
        )
    order = timeline.rows_in_order(table, findings)
    values = {}
    for title in table.header[1:]:
        if title not in names:
            findings.errors.append(
                f"{table.source}: the column '{title}' is not a name in its component's table."
                + suggestion(title, names)
            )
        elif order is not None:
            if "" in (cells := table.cells(title)):
                findings.errors.append(f"{table.place(cells.index(''), title)}: the cell is empty.")
            values[title] = checked_numbers(table, title, column, findings)[order]
    return pd.DataFrame(values, index=timeline.weights.index, dtype=float)


def _first_column(table: Table) -> list[str]:
    return [row[0] for row in table.rows if row]


def _moment(label: str) -> datetime | str:
    """So that 2025-01-01 00:00 and 2025-01-01T00:00:00 are the same snapshot."""
    try:
        return datetime.fromisoformat(label) if "-" in label else label
    except ValueError:
        return label


def _snapshot_names(table: Table) -> list[str]:
    if "period" in table.header:
        raise InputError(f"{table.source}: investment periods are not modelled. Export a single period.")
    if not table.header or not table.rows:
        raise InputError(f"{table.source}: there is no snapshot in it.")
    title = next((title for title in ("snapshot", "name") if title in table.header), table.header[0])
    return table.cells(title)


def _check_names(table: Table, names: list[str], findings: Findings) -> None:
    if not names:
        raise InputError(f"{table.source}: there is no snapshot in it.")
    seen = set()
    for row, name in enumerate(names):
        if not name or name in seen:
            findings.errors.append(f"{table.place(row)}: the snapshot '{name}' needs a name of its own.")
        seen.add(name)


def _weights(table: Table, findings: Findings) -> np.ndarray:
    known = ("", "snapshot", "name", *WEIGHT_TITLES, *OTHER_WEIGHT_TITLES)
    titles = table.header if {"snapshot", "name"} & set(table.header) else table.header[1:]
    title = next((title for title in WEIGHT_TITLES if title in table.header), "objective")
    if title not in table.header and (unknown := [t for t in titles if t not in known]):
        findings.errors.append(f"{table.source}: unknown column {some(unknown)}. Weights go in 'objective'.")
    weights = np.nan_to_num(checked_numbers(table, title, Column(1.0, "not negative"), findings), nan=1.0)
    if title in table.header and "" in (cells := table.cells(title)):
        findings.errors.append(f"{table.place(cells.index(''), title)}: the cell is empty.")
    if not weights.any():
        findings.errors.append(f"{table.source}: every weight in the column '{title}' is 0.")
    if "generators" in table.header and (table.numbers("generators", Findings()) != weights).any():
        findings.warnings.append(
            f"{table.source}: the weights in 'generators' differ from those in '{title}', "
            "which incdec uses for both money and energy."
        )
    return weights
