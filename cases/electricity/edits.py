"""A case while the electricity market's view of it is being worked out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import Case, contents
from incdec.cases.electricity.parts import Account, ElectricityCase, Hub
from incdec.cases.errors import Findings
from incdec.cases.schema import COMPONENTS


class CaseEdits:
    """Each edit replaces a table or series, so the case that it started from never changes."""

    def __init__(self, case: Case) -> None:
        given = contents(case)
        self._case = case
        self._snapshots = given.weights.index
        self.settings = case.settings
        self.tables = dict(given.tables)
        self.series = dict(given.series)
        self.weights: Floats = np.asarray(given.weights, dtype=np.float64)
        self.storage_hours = self.weights if given.storage_hours is None else given.storage_hours
        self.ample_mw = case.ample_mw if isinstance(case, ElectricityCase) else np.inf
        self.unlimited = list(case.unlimited) if isinstance(case, ElectricityCase) else []
        self.findings = Findings(warnings=list(case.warnings), left_out=list(case.left_out))

    def by_snapshot(self, table: str, name: str, column: str) -> Floats:
        series = self.series.get((table, column))
        if series is not None and name in series:
            return series[name].to_numpy(dtype=float)
        return self.constant(self.tables[table].loc[name, column])

    def constant(self, value: Any) -> Floats:
        return np.broadcast_to(float(value), len(self.weights))

    def rows_with(self, table: str, column: str) -> list[str]:
        """The names whose value in this column is not its default, in any snapshot."""
        default = COMPONENTS[table][column].default

        def is_set(values: "np.ndarray") -> "np.ndarray":
            return (values != default) & ~np.isnan(values)

        static = self.tables[table][column]
        chosen = is_set(static.to_numpy())
        series = self.series.get((table, column))
        if series is not None:
            chosen[static.index.get_indexer(series.columns)] = is_set(series.to_numpy()).any(axis=0)
        return static.index[chosen].tolist() if chosen.any() else []

    def set_column(self, table: str, column: str, values: Any) -> None:
        self.tables[table] = self.tables[table].assign(**{column: values})

    def set_by_snapshot(self, table: str, column: str, by_name: Mapping[str, Floats]) -> None:
        """Only values that vary need a series."""
        if not by_name:
            return
        static = self.tables[table][column].copy()
        static[list(by_name)] = [values[0] for values in by_name.values()]
        self.set_column(table, column, static)
        varying = {
            name: values
            for name, values in by_name.items()
            if not np.array_equal(values[1:], values[:-1], equal_nan=True)
        }
        series = self.series.pop((table, column), pd.DataFrame(index=self._snapshots))
        others = series.drop(columns=list(by_name), errors="ignore")
        if varying or others.shape[1]:
            self.series[table, column] = pd.concat([others, pd.DataFrame(varying, self._snapshots)], axis=1)

    def add_rows(self, table: str, rows: pd.DataFrame) -> None:
        """Columns that `rows` lacks take their defaults."""
        present = self.tables[table]
        defaults = {title: COMPONENTS[table][title].default for title in present.columns if title not in rows}
        complete = rows.assign(**defaults)[present.columns].astype(present.dtypes)
        self.tables[table] = pd.concat([present, complete]).rename_axis("name")

    def drop(self, table: str, names: Collection[str]) -> None:
        if not len(names):
            return
        self.tables[table] = self.tables[table].drop(index=list(names))
        for key, series in list(self.series.items()):
            if key[0] == table:
                self.series[key] = series.drop(columns=list(names), errors="ignore")

    def finished(self, hubs: Sequence[Hub], accounts: Sequence[Account]) -> ElectricityCase:
        unchanged = {each.name: getattr(self._case, each.name) for each in fields(Case)}
        changed: dict[str, Any] = {
            "_tables": self.tables,
            "_series": {key: series for key, series in self.series.items() if series.shape[1]},
            "_hashes": {},
            "warnings": tuple(self.findings.warnings),
            "left_out": tuple(self.findings.left_out),
        }
        return ElectricityCase(
            **(unchanged | changed),
            hubs=tuple(hubs),
            accounts=tuple(accounts),
            ample_mw=self.ample_mw,
            unlimited=tuple(self.unlimited),
        )
