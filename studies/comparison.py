"""The main study: the four designs on one case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from incdec.cases.errors import some
from incdec.markets.states import Odds
from incdec.studies.accounts import Accounts
from incdec.studies.confidence import intervals, sections
from incdec.studies.convergence import Convergence, Verdict
from incdec.studies.game import Game, Progress, Solved, Study
from incdec.studies.indicators import Indicators
from incdec.studies.market_power import DeviationCheck
from incdec.studies.peak import Peak


@dataclass(frozen=True)
class Comparison:
    """The tables are indexed by design and then by their own subject, except those of the search and `peak`."""

    tables: Mapping[str, pd.DataFrame]
    verdict: Verdict | None
    warnings: tuple[str, ...]
    coupling: str


def compare(study: Study, designs: tuple[str, ...], progress: Progress) -> Comparison:
    settings, books = study.case.settings, Books(study, designs)
    check = DeviationCheck(study) if settings.equilibrium.check_deviations and "gaming" in designs else None
    indicators = Indicators(study.system) if check or study.price_makers or settings.market.indicators else None
    odds = study.states.odds()
    for game in study.games(progress):
        solved = books.add(game)
        if check and solved:
            check.add(game, list(solved.ledgers), solved.equilibrium)
        for state in np.flatnonzero(odds.true).tolist() if indicators else ():
            assert indicators is not None
            indicators.add(game.at_cost("cost-based", state).outcome, odds.true[state] * game.weights)
    found = books.close()
    if check and found.verdict:
        found = replace(found, verdict=replace(found.verdict, **check.finding()))
    return replace(found, tables={**found.tables, "indicators": indicators.table()}) if indicators else found


class Books:
    """The accounts of each design under one set of odds, and under those of each section of the samples."""

    def __init__(self, study: Study, designs: tuple[str, ...], congestion_probability: float | None = None) -> None:
        self._study, self._peak = study, Peak(study.system)
        self._nodal_regret, self._nodal_settled = 0.0, True
        self._whole, *self._sections = (
            _Estimate(study, designs, study.states.odds(congestion_probability, samples))
            for samples in (None, *sections(study.states.samples))
        )

    def add(self, game: Game) -> Solved | None:
        solved = self._whole.add(game, self._peak)
        for state, (_, regret, settled) in game.nodal_contests.items():
            self._nodal_regret += self._whole.odds.true[state] * float(game.weights @ regret)
            self._nodal_settled &= settled
        for section in self._sections:
            section.add(game)
        return solved

    def close(self) -> Comparison:
        accounts, convergence = self._whole.accounts, self._whole.convergence

        def by_design(table: Callable[[Accounts], pd.DataFrame]) -> pd.DataFrame:
            return pd.concat({design: table(accounts[design]) for design in accounts}, names=["design"])

        summary = pd.DataFrame({design: accounts[design].totals() for design in accounts}).T.rename_axis("design")
        tables = {
            "totals": summary,
            "units": by_design(Accounts.unit_table),
            "buses": by_design(Accounts.bus_table),
            "branches": by_design(Accounts.branch_table),
            "snapshots": by_design(Accounts.snapshot_table),
        } | self._peak.tables
        verdict = convergence.verdict() if "gaming" in accounts else None
        if verdict:
            tables["history"] = convergence.history()
            tables["bids"] = convergence.bids(self._study.system)
        warnings = [*self._study.warnings, *_outcome_warnings(summary, tables["buses"])]
        if not self._nodal_settled:
            warnings.append(
                "In the nodal design, price-making firms reached no pure equilibrium. "
                f"The last round is shown, in which they could still gain €{self._nodal_regret:,.2f}."
            )
        if self._sections:
            by_section = {d: [section.accounts[d].totals() for section in self._sections] for d in accounts}
            bounds = {d: intervals(accounts[d].totals(), by_section[d]) for d in accounts}
            tables["confidence"] = pd.concat(bounds, names=["design"])
            if verdict and not all(section.convergence.verdict().converged for section in self._sections):
                warnings.append("The confidence intervals of gaming rest on searches that did not all converge.")
        return Comparison(tables, verdict, tuple(warnings), self._study.rules.coupling_name)


class _Estimate:
    def __init__(self, study: Study, designs: tuple[str, ...], odds: Odds) -> None:
        self.odds, self.accounts = odds, {design: Accounts(study) for design in designs}
        self.convergence = Convergence(study.case.settings.equilibrium.tolerance)

    def add(self, game: Game, peak: Peak | None = None) -> Solved | None:
        solved = game.solve(self.odds) if "gaming" in self.accounts else None
        if solved:
            self.convergence.add(solved.equilibrium, game.weights)
        for state in np.flatnonzero(self.odds.true).tolist():
            ledgers = {}
            for design, accounts in self.accounts.items():
                gamed = solved.ledgers[state] if solved and design == "gaming" else None
                ledgers[design] = gamed or game.baseline(design, state)
                tally = (
                    game.tally_gamed(gamed, state, solved.price_takers.get(state))
                    if gamed and solved
                    else game.tally_baseline(design, state)
                )
                accounts.add(game.block, self.odds.true[state], tally)
            if peak:
                peak.offer(ledgers, self.odds.true[state], tally)
        return solved


def _outcome_warnings(summary: pd.DataFrame, buses: pd.DataFrame) -> list[str]:
    most, warnings = summary.max().round(3), []
    if most.unserved_mwh:
        warnings.append(
            f"{most.unserved_mwh:,.10g} MWh of load cannot be served. "
            "It is shed, and the price cap then drives prices and payments."
        )
    if most.spilled_mwh:
        warnings.append(f"{most.spilled_mwh:,.10g} MWh of must-run output is spilled.")
    if at_floor := list(buses[buses.hours_at_floor > 0].index.unique("bus")):
        warnings.append(
            f"The price floor, and no unit's cost, sets a price at {some(at_floor)}, where nothing can be lowered "
            "further. Payments and windfall depend on that floor."
        )
    return warnings
