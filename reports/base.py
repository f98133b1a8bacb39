"""What the results of all studies have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from incdec.cases.case import Case
from incdec.reports.files import SCHEMA_VERSION, save_results
from incdec.studies.convergence import Verdict

DECIMALS = 6  # Beyond these is only the solvers' rounding.


class Report(ABC):
    def __init__(self, case: Case, snapshots: range, tables: Mapping[str, pd.DataFrame]) -> None:
        self._case, self._range, self._tables = case, snapshots, tables

    @property
    @abstractmethod
    def converged(self) -> bool:
        """False if the regret of any equilibrium in it is above the tolerance."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the figures."""

    @property
    @abstractmethod
    def headline(self) -> str:
        """The main finding in plain sentences."""

    @abstractmethod
    def _findings(self) -> dict[str, Any]:
        """The study's own keys of the JSON object."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "schema_version": SCHEMA_VERSION,
            "case": self._case.name,
            "snapshots": {"start": self._range.start, "stop": self._range.stop},
            "settings": self._case.settings.in_force(),
            "warnings": self.warnings,
            "tables": list(self._tables),
        } | self._findings()

    def save(self, folder: str | Path) -> None:
        """Write summary.json and the tables. The folder must be new, empty, or hold earlier results."""
        save_results(folder, self.to_dict(), {name: self._table(name) for name in self._tables})

    def __repr__(self) -> str:
        return "\n\n".join([self.headline, *(f"Warning: {text}" for text in self.warnings)])

    def _table(self, name: str) -> pd.DataFrame:
        return rounded(self._tables.get(name, pd.DataFrame()))


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.select_dtypes(float).columns
    return table.assign(**{name: table[name].round(DECIMALS) + 0.0 for name in numbers})


def by_name(values: "pd.Series[float] | Mapping[str, float]") -> dict[str, float]:
    return {str(name): round(float(value), DECIMALS) + 0.0 for name, value in values.items()}


def records(table: pd.DataFrame) -> list[Any]:
    return rounded(table).reset_index().to_dict("records")


def verdict_as_dict(verdict: Verdict) -> dict[str, Any]:
    return asdict(verdict) | by_name({"regret": verdict.regret, "tolerance": verdict.tolerance})
