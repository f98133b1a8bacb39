"""The result of a study, as pandas tables and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from incdec.cases.case import Case
from incdec.reports.files import SCHEMA_VERSION, save_results
from incdec.reports.wording import convergence_warning, headline
from incdec.studies.accounts import CAUSES
from incdec.studies.comparison import Comparison

DECIMALS = 6  # Beyond these is only the solvers' rounding.


class Result:
    """What `incdec.run` returns. docs/results.md defines every column.

    >>> import incdec
    >>> result = incdec.run("two-node")
    >>> result.summary.windfall.to_dict()
    {'nodal': -600000.0, 'cost-based': 0.0, 'market': 100000.0, 'gaming': 750000.0}
    >>> float(result.units.loc["gaming"].bid["diesel-70"])
    30.0
    """

    def __init__(self, case: Case, snapshots: range, comparison: Comparison) -> None:
        self._case, self._range, self._comparison = case, snapshots, comparison

    @property
    def summary(self) -> pd.DataFrame:
        """The totals, with a row per design."""
        snapshots = self._comparison.tables["snapshots"]
        totals = snapshots.assign(spot_price=snapshots.spot_price * snapshots.weight)
        totals = totals.groupby("design", sort=False).sum()
        return rounded(totals.assign(spot_price=totals.spot_price / totals.weight).drop(columns="weight"))

    @property
    def units(self) -> pd.DataFrame:
        """The settlement of each generator and load, by design."""
        return self._table("units")

    @property
    def buses(self) -> pd.DataFrame:
        """Prices, redispatch and windfall, by design and bus."""
        return self._table("buses")

    @property
    def branches(self) -> pd.DataFrame:
        """Flows and overloads, by design and branch."""
        return self._table("branches")

    @property
    def snapshots(self) -> pd.DataFrame:
        """The totals, by design and snapshot."""
        return self._table("snapshots")

    @property
    def history(self) -> pd.DataFrame:
        """The search for the equilibrium, with a row per round. Empty without the `gaming` design."""
        return self._table("history")

    @property
    def converged(self) -> bool:
        """False if the `gaming` design was run and its regret is above the tolerance."""
        return self._comparison.verdict is None or self._comparison.verdict.converged

    @property
    def warnings(self) -> list[str]:
        return [*self._comparison.warnings, *convergence_warning(self._comparison.verdict)]

    @property
    def headline(self) -> str:
        """The main finding in plain sentences."""
        return headline(self.summary, self._comparison.verdict)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "schema_version": SCHEMA_VERSION,
            "case": self._case.name,
            "snapshots": {"start": self._range.start, "stop": self._range.stop},
            "settings": self._case.settings.in_force(),
            "warnings": self.warnings,
            "tables": list(self._comparison.tables),
            "designs": {str(name): self._design(str(name), totals) for name, totals in self.summary.iterrows()},
        }

    def save(self, folder: str | Path) -> None:
        """Write summary.json and the tables. The folder must be new, empty, or hold earlier results."""
        save_results(folder, self.to_dict(), {name: self._table(name) for name in self._comparison.tables})

    def __repr__(self) -> str:
        table = self.summary.T.to_string(float_format="{:,.2f}".format)
        return "\n\n".join([self.headline, table, *(f"Warning: {text}" for text in self.warnings)])

    def _table(self, name: str) -> pd.DataFrame:
        return rounded(self._comparison.tables.get(name, pd.DataFrame()))

    def _design(self, design: str, totals: "pd.Series[float]") -> dict[str, Any]:
        units, buses = (self._comparison.tables[name].loc[[design]].droplevel(0) for name in ("units", "buses"))
        figures: dict[str, Any] = {str(name): value for name, value in totals.drop("spot_price").items()}
        if design == "nodal":
            figures["nodal_price"] = _by_name(buses.spot_price)
        else:
            figures["spot_price"] = _by_name(buses.groupby("zone").spot_price.first())
        figures["redispatch_price"] = _by_name(buses.redispatch_price.dropna())
        figures["windfall_by_cause"] = _by_name({c: units[f"windfall_{c}"].sum() for c in CAUSES})
        figures["windfall_by_carrier"] = _by_name(windfall_by_carrier(units))
        figures["windfall_by_bus"] = _by_name(buses.windfall)
        if design == "gaming" and self._comparison.verdict:
            verdict = asdict(self._comparison.verdict)
            figures["equilibrium"] = verdict | _by_name({name: verdict[name] for name in ("regret", "tolerance")})
        return figures


def windfall_by_carrier(units: pd.DataFrame) -> "pd.Series[float]":
    """For one design. Units without a carrier count under their kind, and fixed loads not at all."""
    bidders = units[units.bid.notna()]
    return bidders.windfall.groupby(bidders.carrier.where(bidders.carrier != "", bidders.kind)).sum()


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.select_dtypes(float).columns
    return table.assign(**{name: table[name].round(DECIMALS) + 0.0 for name in numbers})


def _by_name(values: "pd.Series[float] | Mapping[str, float]") -> dict[str, float]:
    return {str(name): round(float(value), DECIMALS) + 0.0 for name, value in values.items()}
