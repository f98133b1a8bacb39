"""Solve the game again under each remedy, and find how strong some must be to stop it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.errors import InputError
from incdec.markets.clearing.hourly.at_cost import sharing_optima
from incdec.markets.designs import AUCTION_DESIGNS, DESIGNS, GAMING, MARKET
from incdec.markets.instruments import INSTRUMENTS
from incdec.markets.instruments.base import Instrument
from incdec.markets.remedies import REMEDIES
from incdec.markets.remedies.base import Remedy
from incdec.markets.remedies.built_in import BuiltInRemedy, Changes, Dial
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.studies.blocks.progress import Progress, part_of, quiet
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.study import Variant, compare, compare_each
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner

RANKED_BY = ("windfall", "overload_mwh", "consumer_cost", "generation_cost")
MEASURES: tuple[type[BuiltInRemedy] | type[Instrument], ...] = (*REMEDIES, *INSTRUMENTS)
NO_REMEDY = "none"
CENT = 0.01
RUNS_PER_DIAL = 12  # about what a bisection takes, for the progress bar


class Trial(NamedTuple):
    """The game under one remedy. A user's own has no settings."""

    settings: Changes
    comparison: Comparison


@dataclass(frozen=True)
class RemedyFindings:
    """The game without a further remedy, and under each."""

    plain: Comparison  # all four designs
    runs: dict[str, Trial]
    thresholds: dict[str, Changes | None]  # None where gaming goes on at any strength


@sharing_optima()
def try_remedies(
    request: Request,
    find_thresholds: bool,
    runner: Runner,
    progress: Progress,
    user_remedies: Sequence[Remedy] = (),
) -> RemedyFindings:
    """Each built-in remedy at its trial strength, and then each of the user's."""
    _require_distinct_names(user_remedies)

    def changed(changes: Changes) -> Request:
        # The checks of market power say nothing that is reported here.
        return request._replace(case=request.case.with_settings(changes | {"equilibrium.check_deviations": False}))

    def stops(changes: Changes) -> bool:
        return gaming_stops(compare(changed(changes), AUCTION_DESIGNS, runner, quiet))

    progress(0, "without a remedy")
    plain = compare(changed({}), tuple(DESIGNS), runner, quiet)
    spot_price = round(float(plain.tables["totals"].spot_price[MARKET.name]), 2)
    trials = {kind.name: changes for kind in MEASURES if (changes := kind.trial(request.case, spot_price))}
    dials = {kind.name: dial for kind in REMEDIES if (dial := kind.dial(request.case, spot_price))}
    if not find_thresholds or gaming_stops(plain):
        dials = {}

    variants = [Variant(name, changed(changes), AUCTION_DESIGNS) for name, changes in trials.items()]
    for remedy in user_remedies:
        variants.append(Variant(remedy.name, changed({})._replace(remedies=(remedy,)), AUCTION_DESIGNS))
    steps = len(variants) + RUNS_PER_DIAL * len(dials)
    runs = {}
    for variant, found in compare_each(variants, runner, part_of(progress, 0, len(variants) / steps, "")):
        if isinstance(found, Exception):
            raise found
        runs[variant.label] = Trial(trials.get(variant.label, {}), found)

    thresholds = {}
    for done, (name, dial) in enumerate(dials.items()):
        progress((len(variants) + RUNS_PER_DIAL * done) / steps, f"the weakest {name} that stops gaming")
        thresholds[name] = _weakest(dial, stops)
    return RemedyFindings(plain, runs, thresholds)


def gaming_stops(comparison: Comparison) -> bool:
    """Whether the spot schedule and price are those of the `market` design, in an equilibrium."""
    snapshots = comparison.tables["snapshots"]
    price_gap = (snapshots.spot_price[GAMING.name] - snapshots.spot_price[MARKET.name]).abs().max()
    is_same = price_gap <= SAME_PRICE and snapshots.rescheduled_mwh[GAMING.name].max() <= 100 * SAME_MW
    return bool(is_same and comparison.verdict and comparison.verdict.converged)


def ranking(findings: RemedyFindings) -> pd.DataFrame:
    """A row per remedy, from the least distortion on, and a rank on each figure, where 1 is the least."""
    runs = {NO_REMEDY: findings.plain} | {name: trial.comparison for name, trial in findings.runs.items()}
    table = pd.DataFrame({name: run.tables["totals"].T[GAMING.name] for name, run in runs.items()}).T
    table["distortion"] = [distortion(run) for run in runs.values()]
    with_permits = table.assign(generation_cost=table.generation_cost + table.get("permit_cost", 0))
    ranks = with_permits[["distortion", *RANKED_BY]].round(2).rank(method="min").astype(int)
    table = table.join(ranks.add_suffix("_rank"))
    table["gaming_stops"] = [gaming_stops(run) for run in runs.values()]
    table["converged"] = [bool(run.verdict and run.verdict.converged) for run in runs.values()]
    table["exact"] = [bool(run.verdict and run.verdict.exact) for run in runs.values()]
    order = table.assign(goes_on=~table.gaming_stops).sort_values(
        ["goes_on", "distortion_rank", "consumer_cost_rank"], kind="stable"
    )
    return table.loc[order.index].rename_axis("remedy")


def distortion(comparison: Comparison) -> float:
    """€ by which gaming changes each bidder's spot revenue. A fall counts like a rise, so none cancel."""
    units = comparison.tables["units"]
    gamed, unforeseen = (units.loc[design.name] for design in (GAMING, MARKET))
    is_fixed_load = (gamed.kind == "load") & gamed.bid.isna()
    return float((gamed.spot_revenue - unforeseen.spot_revenue)[~is_fixed_load].abs().sum())


def _require_distinct_names(user_remedies: Sequence[Remedy]) -> None:
    taken = {NO_REMEDY, *(kind.name for kind in MEASURES)}
    for remedy in user_remedies:
        if remedy.name in taken:
            raise InputError(f"remedies: two are called '{remedy.name}'. Give each a `name` of its own.")
        taken.add(remedy.name)


def _weakest(dial: Dial, stops: Callable[[Changes], bool]) -> Changes | None:
    """Bisection to a cent or a thousandth, on a scale that is fine near zero and coarse far from it."""
    too_weak = dial.weak
    strong_enough = dial.strong
    if not stops(dial.settings(strong_enough)):
        return None
    while abs(strong_enough - too_weak) > max(1.5 * CENT, 1e-3 * abs(strong_enough)):
        middle = round(float(np.sinh((np.arcsinh(too_weak) + np.arcsinh(strong_enough)) / 2)), 2)
        if middle in (too_weak, strong_enough):
            middle = round((too_weak + strong_enough) / 2, 2)
        if stops(dial.settings(middle)):
            strong_enough = middle
        else:
            too_weak = middle

    # Thresholds are often round numbers, which bisection only comes close to.
    rounder = float(f"{strong_enough:.3g}")
    lies_between = min(too_weak, strong_enough) < rounder < max(too_weak, strong_enough)
    if lies_between and stops(dial.settings(rounder)):
        return dial.settings(rounder)
    return dial.settings(strong_enough + 0.0)
