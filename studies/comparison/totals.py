"""What each block contributes to a comparison of the designs, and the books in which that is added up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.errors import some
from incdec.markets.designs import DESIGNS
from incdec.markets.system.states import Odds
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.comparison.design_totals import DesignTotals
from incdec.studies.metrics.confidence import intervals, sections
from incdec.studies.metrics.convergence import Convergence, Search, Verdict, summarise
from incdec.studies.metrics.figures import BlockFigures, weighted_sum
from incdec.studies.metrics.peak import Peak, find_peak, higher
from incdec.studies.metrics.tables import by_design, by_design_and_snapshot


@dataclass(frozen=True)
class Comparison:
    """The tables are indexed by design and then by their own subject, except those of the search and `peak`."""

    tables: Mapping[str, pd.DataFrame]
    verdict: Verdict | None
    warnings: tuple[str, ...]
    coupling: str
    detail: Mapping[str, Path] = field(default_factory=dict)


class Estimate(NamedTuple):
    """One block under one set of odds."""

    tallies: dict[str, BlockFigures]  # by design, as expectations
    search: Search | None


class BlockResult(NamedTuple):
    estimates: list[Estimate]  # from all samples, and then from each section of them
    peak: Peak
    nodal_regret: float  # of price-makers
    nodal_settled: bool


def solve_block(
    game: BlockGame, designs: tuple[str, ...], congestion_probability: float | None = None
) -> tuple[BlockResult, Solved | None]:
    states = game.prepared.states
    odds = states.odds(congestion_probability)
    whole, peak, solved = _estimate(game, designs, odds)
    parts = [
        _estimate(game, designs, states.odds(congestion_probability, samples))[0]
        for samples in sections(states.samples)
    ]
    contests = game.nodal_contests
    regret = sum(odds.true[state] * float(game.weights @ lost) for state, (_, lost, _) in contests.items())
    return BlockResult([whole, *parts], peak, regret, all(settled for _, _, settled in contests.values())), solved


def _estimate(game: BlockGame, designs: tuple[str, ...], odds: Odds) -> tuple[Estimate, Peak, Solved | None]:
    solved = game.solve(odds) if "gaming" in designs else None
    tallies: dict[str, BlockFigures] = {}
    peak = None
    for state in np.flatnonzero(odds.true).tolist():
        settlements = {}
        for design in designs:
            if solved and DESIGNS[design].anticipated:
                settlements[design] = solved.settlements[state]
                tally = game.gaming_figures(settlements[design], state, solved.price_takers.get(state))
            else:
                settlements[design], tally = (
                    game.baseline(DESIGNS[design], state),
                    game.baseline_figures(DESIGNS[design], state),
                )
            tallies[design] = weighted_sum(tallies.get(design), odds.true[state], tally)
        peak = higher(peak, find_peak(game.prepared.system, settlements, odds.true[state], tally))
    assert peak is not None
    share = game.prepared.case.settings.equilibrium.tolerance
    return Estimate(tallies, summarise(solved.equilibrium, game.weights, share) if solved else None), peak, solved


class ComparisonTotals:
    def __init__(self, prepared: PreparedCase, designs: tuple[str, ...]) -> None:
        self._prepared, count = prepared, 1 + len(sections(prepared.states.samples))
        self._accounts = [{design: DesignTotals(prepared) for design in designs} for _ in range(count)]
        self._searches = [Convergence() for _ in range(count)]
        self._peak: Peak | None = None
        self._nodal_regret, self._nodal_settled = 0.0, True

    def add(self, block: range, entry: BlockResult) -> None:
        for accounts, convergence, estimate in zip(self._accounts, self._searches, entry.estimates, strict=True):
            for design, tally in estimate.tallies.items():
                accounts[design].add(block, tally)
            if estimate.search:
                convergence.add(estimate.search)
        self._peak = higher(self._peak, entry.peak)
        self._nodal_regret += entry.nodal_regret
        self._nodal_settled &= entry.nodal_settled

    def close(self) -> Comparison:
        (accounts, *parts), (convergence, *searches) = self._accounts, self._searches
        tables = self._tables(accounts)
        verdict = convergence.verdict() if "gaming" in accounts else None
        if verdict:
            tables["history"] = convergence.history()
            tables["bids"] = convergence.bids(self._prepared.system)
        warnings = [*self._prepared.warnings, *_outcome_warnings(tables["totals"], tables["buses"])]
        commitment = self._prepared.case.settings.commitment
        if (gap := tables["totals"].commitment_gap.max()) > commitment.gap + 1e-9:
            warnings.append(
                f"After commitment.time_limit = {commitment.time_limit:g} seconds a commitment was still {gap:.3%} "
                f"from its bound, against a commitment.gap of {commitment.gap:.3%}. A rerun may find another."
            )
        if (tables["totals"].welfare_loss > 0).any() and tables["totals"].spot_shortage_mwh.round(3).any():
            warnings.append("Euphemia's loop may have barred plants that the spot market needs to serve its load.")
        if not self._nodal_settled:
            warnings.append(
                "In the nodal design, price-making firms reached no pure equilibrium. "
                f"The last round is shown, in which they could still gain €{self._nodal_regret:,.2f}."
            )
        if parts:
            totals = {d: [pd.Series(each[d].totals()) for each in self._accounts] for d in accounts}
            bounds = {design: intervals(whole, by_section) for design, (whole, *by_section) in totals.items()}
            tables["confidence"] = pd.concat(bounds, names=["design"])
            if verdict and not all(search.verdict().converged for search in searches):
                warnings.append("The confidence intervals of gaming rest on searches that did not all converge.")
        return Comparison(tables, verdict, tuple(warnings), self._prepared.setup.coupling_name)

    def _tables(self, accounts: dict[str, DesignTotals]) -> dict[str, pd.DataFrame]:
        system, zones, run = self._prepared.system, self._prepared.setup.zones, self._prepared.snapshots
        layouts = {
            "units": ("unit", system.units[["kind", "bus", "carrier", "owner"]], DesignTotals.by_unit),
            "buses": ("bus", pd.DataFrame({"zone": zones.labels}, system.buses.index), DesignTotals.by_bus),
            "branches": ("branch", system.branches[["kind", "bus0", "bus1"]], DesignTotals.by_branch),
            "snapshots": (
                "snapshot",
                pd.DataFrame(index=system.snapshot_names[run.start : run.stop]),
                DesignTotals.by_snapshot,
            ),
        }
        tables = {
            "totals": pd.DataFrame(
                [each.totals() for each in accounts.values()], pd.Index(list(accounts), name="design")
            )
        }
        for name, (subject, labels, figures) in layouts.items():
            tables[name] = by_design(subject, labels, {design: figures(each) for design, each in accounts.items()})
        followed = {}
        if system.linked.any():
            followed["schedules"] = system.units.loc[system.linked, ["kind", "bus"]].rename_axis("unit")
        if system.shifters.branches.size:
            followed["phase_shifts"] = system.branches.iloc[system.shifters.branches, :0].rename_axis("branch")
        for name, subjects in followed.items():
            paths = {design: each.paths(name) for design, each in accounts.items()}
            tables[name] = by_design_and_snapshot(system.snapshot_names[run.start : run.stop], subjects, paths)
        assert self._peak is not None
        return tables | self._peak.tables(system)


def _outcome_warnings(summary: pd.DataFrame, buses: pd.DataFrame) -> list[str]:
    warnings = []
    if unserved := round(summary.unserved_mwh.max(), 3):
        warnings.append(
            f"{unserved:,.10g} MWh of load cannot be served. "
            "It is shed, and the price cap then drives prices and payments."
        )
    if restored := round(max(0, (summary.spot_shortage_mwh - summary.unserved_mwh).max()), 3):
        warnings.append(
            f"The spot market leaves {restored:,.10g} MWh of load unserved "
            "that redispatch then serves. The price cap "
            "drives those payments, and consumer_cost means little without load_redispatch_revenue."
        )
    if spilled := round(summary.spilled_mwh.max(), 3):
        warnings.append(f"{spilled:,.10g} MWh of must-run output is spilled.")
    if at_floor := list(buses.index[buses.hours_at_floor > 0].unique("bus")):
        warnings.append(
            f"The price floor, and no unit's cost, sets a price at {some(at_floor)}, where nothing can be lowered "
            "further. Payments and windfall depend on that floor."
        )
    return warnings
