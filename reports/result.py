"""The result of a study, as pandas tables and as JSON."""

from typing import Any

import pandas as pd

from incdec.cases.case import Case
from incdec.reports.base import Report, by_name, rounded, verdict_as_dict
from incdec.reports.wording import convergence_warning, headline
from incdec.studies.comparison import Comparison
from incdec.studies.tally import CAUSES


class Result(Report):
    """What `incdec.run` returns. docs/results.md defines every column.

    >>> import incdec
    >>> result = incdec.run("two-node")
    >>> result.summary.windfall.to_dict()
    {'nodal': -600000.0, 'cost-based': 0.0, 'market': 100000.0, 'gaming': 750000.0}
    >>> float(result.units.loc["gaming"].bid["diesel-70"])
    30.0
    """

    def __init__(self, case: Case, snapshots: range, comparison: Comparison) -> None:
        super().__init__(case, snapshots, comparison.tables)
        self._comparison = comparison

    @property
    def summary(self) -> pd.DataFrame:
        """The totals, with a row per design."""
        return rounded(self._comparison.summary)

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
    def confidence(self) -> pd.DataFrame:
        """The 95 % interval of each total, by design and figure. Empty where nothing was sampled."""
        return self._table("confidence")

    @property
    def converged(self) -> bool:
        return self._comparison.verdict is None or self._comparison.verdict.converged

    @property
    def warnings(self) -> list[str]:
        return [*self._comparison.warnings, *convergence_warning(self._comparison.verdict)]

    @property
    def headline(self) -> str:
        return headline(self.summary, self._comparison.verdict)

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.summary.T.to_string(float_format='{:,.2f}'.format)}"

    def _findings(self) -> dict[str, Any]:
        return {"designs": {str(name): self._design(str(name), totals) for name, totals in self.summary.iterrows()}}

    def _design(self, design: str, totals: "pd.Series[float]") -> dict[str, Any]:
        units, buses = (self._comparison.tables[name].loc[[design]].droplevel(0) for name in ("units", "buses"))
        figures: dict[str, Any] = {str(name): value for name, value in totals.drop("spot_price").items()}
        if design == "nodal":
            figures["nodal_price"] = by_name(buses.spot_price)
        else:
            figures["spot_price"] = by_name(buses.groupby("zone").spot_price.first())
        figures["redispatch_price"] = by_name(buses.redispatch_price.dropna())
        figures["windfall_by_cause"] = by_name({c: units[f"windfall_{c}"].sum() for c in CAUSES})
        figures["windfall_by_carrier"] = by_name(windfall_by_carrier(units))
        figures["windfall_by_bus"] = by_name(buses.windfall)
        if "confidence" in self._tables:
            bounds = self.confidence.loc[[design]].droplevel(0)[["low", "high"]]
            figures["confidence_interval"] = {figure: list(row) for figure, row in bounds.iterrows()}
        if design == "gaming" and self._comparison.verdict:
            figures["equilibrium"] = verdict_as_dict(self._comparison.verdict)
        return figures


def windfall_by_carrier(units: pd.DataFrame) -> "pd.Series[float]":
    """For one design. Units without a carrier count under their kind, and fixed loads not at all."""
    bidders = bidders_of(units)
    return bidders.windfall.groupby(bidders.carrier.where(bidders.carrier != "", bidders.kind)).sum()


def bidders_of(units: pd.DataFrame) -> pd.DataFrame:
    return units[units.bid.notna() | (units.kind == "trader")]
