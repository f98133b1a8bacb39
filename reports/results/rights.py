"""The result of the study of transmission rights."""

from typing import Any

import numpy as np
import pandas as pd

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.results.base import Report, assemble, by_name, records, summary_of, table_of, verdict_as_dict
from incdec.reports.results.run import warnings_of
from incdec.reports.verdict_wording import caveats
from incdec.reports.wording import euros
from incdec.studies.metrics.convergence import Verdict
from incdec.studies.rights.study import RightsFindings

LISTED = ("rights", "overloads", "states", "upgrades", "regions", "siting")


class RightsResult(Report):
    """What `incdec.rights` returns. docs/rights.md defines every column."""

    study = "rights"

    @property
    def feasible(self) -> bool:
        """Whether the case's rights pass the simultaneous feasibility test."""
        return bool(summary_of(self)["feasible"])

    @property
    def flowgates(self) -> pd.DataFrame:
        """The shadow price and the congestion rent, by branch."""
        return table_of(self, "flowgates")

    @property
    def prices(self) -> pd.DataFrame:
        """The nodal price with its energy and congestion parts, by bus."""
        return table_of(self, "prices")

    @property
    def rights(self) -> pd.DataFrame:
        """The case's rights, each with its payout and the largest size that would be feasible."""
        return table_of(self, "rights")

    @property
    def overloads(self) -> pd.DataFrame:
        """The branches that those rights overload. Empty if they are feasible."""
        return table_of(self, "overloads")

    @property
    def states(self) -> pd.DataFrame:
        """Revenue adequacy: the rent, payout and shortfall in each state."""
        return table_of(self, "states")

    @property
    def auction(self) -> pd.DataFrame:
        """The case's bids for rights, each with its award and clearing price."""
        return table_of(self, "auction")

    @property
    def upgrades(self) -> pd.DataFrame:
        """What each upgrade creates, earns and removes."""
        return table_of(self, "upgrades")

    @property
    def transition(self) -> pd.DataFrame:
        """Gains, losses and compensation in moving to nodal prices, by the design that is left."""
        return table_of(self, "transition")

    @property
    def units(self) -> pd.DataFrame:
        """The same by design and unit."""
        return table_of(self, "units")

    @property
    def regions(self) -> pd.DataFrame:
        """The same by design, region and side of the market."""
        return table_of(self, "regions")

    @property
    def grant(self) -> pd.DataFrame:
        """The rights that compensate the losers, by design, in the columns of rights.csv."""
        return table_of(self, "grant")

    @property
    def siting(self) -> pd.DataFrame:
        """What one more MW earns per hour, by its cost and bus, with a column per design."""
        return table_of(self, "siting")

    @property
    def converged(self) -> bool:
        return bool(summary_of(self)["equilibrium"]["converged"] and self.upgrades.converged.all())

    def _headline(self) -> str:
        found = summary_of(self)
        move = summary_of(self)["transition"]["cost-based"]
        sentences = [] if self.converged else ["NOT CONVERGED: the gaming figures are not an equilibrium."]
        sentences += caveats(Verdict(**found["equilibrium"]))
        sentences.append(f"Nodal prices collect a congestion rent of {euros(found['congestion_rent'])}.")
        if found["rights"]:
            verdict = (
                "feasible" if self.feasible else f"NOT FEASIBLE, since they overload '{self.overloads.index[0]}',"
            )
            short = f", with a shortfall of {euros(found['shortfall'])}" if found["shortfall"] >= HALF_CENT else ""
            sentences.append(f"The rights are {verdict} and pay {euros(found['payout'])}{short}.")
        if move["losses"] >= HALF_CENT:
            sentences.append(
                f"In moving there from cost-based redispatch, the losers lose {euros(move['losses'])}, "
                f"and a grant of rights makes up {share(move['compensated_share'])} of that."
            )
        return " ".join(sentences)


def rights_result(found: RightsFindings) -> RightsResult:
    tables = found.tables
    verdict = found.comparison.verdict
    assert verdict is not None
    states = tables["states"]
    gates = tables["flowgates"]
    prices = tables["prices"]
    warnings = [*warnings_of(found.comparison), *found.warnings]
    if not tables["upgrades"].converged.all():
        warnings.append("After an upgrade no equilibrium was found, so the windfall that it removes is uncertain.")
    totals = {name: states.probability @ states[name] for name in ("payout", "congestion_rent", "shortfall")}
    totals |= {"rent_from_shadow_prices": gates.congestion_rent.sum(), "energy_price": prices.energy.iloc[0]}
    auction = {"kind": "explicit" if found.explicit else "grid", "bids": _records(tables["auction"])}
    findings: dict[str, Any] = {
        "feasible": found.feasible,
        **by_name(totals),
        "flowgate_price": by_name(gates.flowgate_price),
        "congestion_rent_by_branch": by_name(gates.congestion_rent),
        "nodal_price": by_name(prices.nodal_price),
        "congestion_price": by_name(prices.congestion),
        "auction": auction | by_name({"revenue": tables["auction"].payment.sum()}),
        "transition": {design: by_name(row) for design, row in tables["transition"].iterrows()},
        **{name: _records(tables[name]) for name in LISTED},
        "equilibrium": verdict_as_dict(verdict),
    }
    return assemble(RightsResult, found.request, warnings, tables, left_out=found.comparison.left_out, **findings)


def share(value: float) -> str:
    """Never rounded up to the whole.

    >>> share(0.9991), share(1.0), share(0.756)
    ('99%', '100%', '76%')
    """
    return f"{value if value > 1 - 1e-6 else min(value, 0.99):.0%}"


def _records(table: pd.DataFrame) -> list[Any]:
    """JSON has no NaN and no infinity."""
    rows = records(table)
    return [{k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()} for row in rows]
