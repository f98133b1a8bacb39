"""The study of rights, from a case to its tables."""

from dataclasses import dataclass

import pandas as pd

from incdec.markets.clearing.hourly.at_cost import sharing_optima
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, part_of
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner
from incdec.studies.rights.holdings import Holdings
from incdec.studies.rights.tables import (
    auction_table,
    flowgate_table,
    held_table,
    price_table,
    siting_table,
    state_table,
)
from incdec.studies.rights.transition import transition_tables
from incdec.studies.rights.upgrades import try_upgrades
from incdec.studies.rights.valuation import value_rights

NO_SHADOW_PRICES = ("convex-hull", "join")


@dataclass(frozen=True)
class RightsFindings:
    """What rights pay and fetch at auction, who wins and loses by nodal prices, and what upgrades are worth."""

    request: Request
    comparison: Comparison
    tables: dict[str, pd.DataFrame]
    feasible: bool  # The grid can carry all of the case's rights at once.
    explicit: bool  # The auction sells capacity between zones.
    warnings: list[str]


@sharing_optima()
def study_rights(request: Request, runner: Runner, progress: Progress) -> RightsFindings:
    warnings = []
    pricing = request.case.settings.spot.pricing
    if pricing in NO_SHADOW_PRICES:
        request = request._replace(case=request.case.with_settings({"spot.pricing": "ip"}))
        warnings.append(
            f"This study uses IP prices. Under {pricing} pricing, branches that are not full can have a price."
        )
    if request.case.settings.uncertainty.nodal_baseline != "real-time":
        request = request._replace(case=request.case.with_settings({"uncertainty.nodal_baseline": "real-time"}))
        warnings.append("This study values rights at the prices of a nodal market that clears once, in real time.")
    prepared = PreparedCase(request)
    holdings = Holdings(prepared.setup, prepared.snapshots)
    # This refuses an unknown branch before the long work starts.
    prepared.system.named_branches(prepared.case.settings.rights.upgrades or (), "rights.upgrades")
    award = holdings.auction()
    valuation = value_rights(prepared, holdings, runner, part_of(progress, start=0, size=0.6, label="designs"))

    tables = {
        "flowgates": flowgate_table(prepared, valuation),
        "prices": price_table(prepared, valuation),
        "rights": held_table(prepared, holdings, valuation),
        "overloads": holdings.overloads(),
        "states": state_table(prepared, holdings, award, valuation),
        "auction": auction_table(prepared, holdings, award, valuation),
        **transition_tables(prepared, holdings, valuation),
    }
    tables["upgrades"] = try_upgrades(
        prepared,
        holdings,
        before=valuation.comparison,
        flowgates=tables["flowgates"],
        runner=runner,
        progress=part_of(progress, start=0.6, size=0.4, label=""),
    )
    tables["siting"] = siting_table(prepared, valuation)
    return RightsFindings(
        request=request,
        comparison=valuation.comparison,
        tables=tables,
        feasible=holdings.feasible,
        explicit=holdings.explicit,
        warnings=warnings + holdings.warnings,
    )
