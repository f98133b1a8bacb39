"""The main study: the four designs on one case."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from incdec.agents.model import MarketModel
from incdec.cases.case import Case
from incdec.cases.errors import some
from incdec.equilibrium.search import find_equilibrium
from incdec.markets import designs
from incdec.markets.audit import audit
from incdec.markets.conditions import Conditions
from incdec.markets.exchange import Exchange, Rules
from incdec.markets.system import PowerSystem
from incdec.studies.accounts import Accounts
from incdec.studies.convergence import Convergence, Verdict
from incdec.studies.selection import Strategies, select_strategies

Progress = Callable[[str], None]
WITH_AUCTION = ("market", "gaming")


@dataclass(frozen=True)
class Comparison:
    """The tables are indexed by design and then by their own subject, except `history`."""

    tables: Mapping[str, pd.DataFrame]
    verdict: Verdict | None
    warnings: tuple[str, ...]


def compare(
    case: Case, wanted: tuple[str, ...], snapshots: range, strategy: Strategies, progress: Progress
) -> Comparison:
    system = PowerSystem(case)
    rules = Rules(system)
    strategies, strategic = select_strategies(system, strategy)
    accounts = {design: Accounts(rules, snapshots) for design in wanted}
    convergence = Convergence(case.settings.equilibrium.tolerance)
    out_of_range: set[str] = set()

    for block in system.blocks(snapshots):
        progress(at := f"Snapshots {block.start}:{block.stop} of {snapshots.start}:{snapshots.stop}")
        exchange = Exchange(rules, system.conditions(block))
        out_of_range |= _costs_out_of_range(rules, exchange.conditions)
        # Windfall and its causes are measured against these two, whichever designs are asked for.
        ledgers = {"cost-based": designs.cost_based(exchange), "market": designs.market(exchange)}
        if "nodal" in wanted:
            ledgers["nodal"] = designs.nodal(exchange)
        if "gaming" in wanted:
            with closing(MarketModel(exchange, strategies)) as model:
                found = find_equilibrium(model, strategic, lambda n, at=at: progress(f"{at}, round {n}"))  # type: ignore[misc]
            ledgers["gaming"] = found.ledger
            convergence.add(found, system.weights[block.start : block.stop])
        for design, ledger in ledgers.items():
            audit(design, ledger)
        for design in wanted:
            unanticipated = ledgers["market"] if design in WITH_AUCTION else None
            accounts[design].add(ledgers[design], ledgers["cost-based"], unanticipated)

    tables = {
        name: pd.concat({design: table(accounts[design]) for design in wanted}, names=["design"])
        for name, table in (
            ("units", Accounts.unit_table),
            ("buses", Accounts.bus_table),
            ("branches", Accounts.branch_table),
            ("snapshots", Accounts.snapshot_table),
        )
    }
    verdict = convergence.verdict() if "gaming" in wanted else None
    if verdict:
        tables["history"] = convergence.history()
    warnings = [*case.warnings, *rules.coupling.warnings, *_last_resort_warnings(tables["snapshots"])]
    if out_of_range:
        warnings.append(
            f"The cost of {some(sorted(out_of_range))} lies outside a market's price floor and cap. "
            "Bids are held within them, so such a unit may trade at a loss."
        )
    return Comparison(tables, verdict, tuple(warnings))


def _costs_out_of_range(rules: Rules, conditions: Conditions) -> set[str]:
    flexible = conditions.offers.flexible
    cost = conditions.cost[:, flexible]
    floor, cap = max(rules.spot.floor, rules.auction.floor), min(rules.spot.cap, rules.auction.cap)
    outside = np.flatnonzero(((cost < floor) | (cost > cap)).any(axis=0))
    return set(rules.system.units.index[conditions.offers.unit[outside]])


def _last_resort_warnings(snapshots: pd.DataFrame) -> list[str]:
    most = snapshots.groupby("design")[["unserved_mwh", "spilled_mwh"]].sum().max().round(3)
    warnings = []
    if most.unserved_mwh:
        warnings.append(
            f"{most.unserved_mwh:,.10g} MWh of load cannot be served. "
            "It is shed at the value of lost load, which then drives prices and payments."
        )
    if most.spilled_mwh:
        warnings.append(f"{most.spilled_mwh:,.10g} MWh of must-run output is spilled at the price floor.")
    return warnings
