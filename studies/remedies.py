"""Solve the game again under each remedy, and find how strong some must be to stop it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.studies.blocks.game import Progress, part_of, quiet
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.selection import DESIGNS
from incdec.studies.comparison.study import Variant, compare, compare_each
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner

Changes = dict[str, Any]
RANKED_BY = ("windfall", "overload_mwh", "consumer_cost", "generation_cost")
WITH_AUCTION = ("market", "gaming")
BAND = 5.0  # €/MWh on each side of the mean spot price
CENT = 0.01


class Dial(NamedTuple):
    """A remedy whose strength is a number, from so weak that it does nothing to the strongest that is tried."""

    settings: Callable[[float], Changes]
    weak: float
    strong: float


@dataclass(frozen=True)
class RemedyFindings:
    plain: Comparison  # all four designs, without a further remedy
    runs: dict[str, tuple[Changes, Comparison]]
    thresholds: dict[str, Changes | None]  # None where gaming goes on at any strength


def standard_remedies(request: Request, spot_price: float) -> dict[str, Changes]:
    remedies: dict[str, Changes] = {
        "pay-as-bid": {"redispatch.pricing": "pay-as-bid"},
        "bids held to cost": {"redispatch.pricing": "cost"},
        "price cap and floor": _band(spot_price, BAND),
        "mark-up cap": {"remedies.markup_cap": 5.0},
        "monitoring": {"remedies.fine": 50.0},
        "random rejection": {"remedies.rejected_share": 0.2},
        "hybrid": {"remedies.cost_based_from_mw": 100.0},
        "availability payment": {"remedies.availability_share": 1.0},
    }
    if len(request.case.traders) and request.case.settings.traders.allowed:
        remedies["ban on traders"] = {"traders.allowed": False}
    return remedies


def try_remedies(request: Request, find_thresholds: bool, runner: Runner, progress: Progress) -> RemedyFindings:
    def changed(changes: Changes) -> Request:
        # The checks of market power say nothing that is reported here.
        return request._replace(case=request.case.with_settings(changes | {"equilibrium.check_deviations": False}))

    def stops(changes: Changes) -> bool:
        return gaming_stops(compare(changed(changes), WITH_AUCTION, runner, quiet))

    progress(0, "without a remedy")
    plain = compare(changed({}), DESIGNS, runner, quiet)
    centre = round(float(plain.tables["totals"].spot_price["market"]), 2)
    remedies, runs, thresholds = standard_remedies(request, centre), {}, {}
    floor, cap = request.case.settings.price_range(request.case.settings.redispatch)
    dials = {
        "monitoring": Dial(lambda fine: {"remedies.fine": fine}, 0, 1e6),
        "mark-up cap": Dial(lambda markup: {"remedies.markup_cap": markup}, cap - floor, 0),
        "price cap and floor": Dial(lambda width: _band(centre, width), cap - floor, floor - cap),
    }
    steps = len(remedies) + 12 * len(dials) * find_thresholds
    variants = [Variant(name, changed(changes), WITH_AUCTION) for name, changes in remedies.items()]
    for variant, found in compare_each(variants, runner, part_of(progress, 0, len(remedies) / steps, "")):
        if isinstance(found, Exception):
            raise found
        runs[variant.label] = remedies[variant.label], found
    for done, (name, dial) in enumerate(dials.items() if find_thresholds and not gaming_stops(plain) else ()):
        progress((len(remedies) + 12 * done) / steps, f"the weakest {name} that stops gaming")
        thresholds[name] = _weakest(dial, stops)
    return RemedyFindings(plain, runs, thresholds)


def gaming_stops(comparison: Comparison) -> bool:
    """Whether the spot schedule and price are those of the `market` design, in an equilibrium."""
    snapshots = comparison.tables["snapshots"]
    gap = (snapshots.spot_price["gaming"] - snapshots.spot_price["market"]).abs().max()
    same = gap <= SAME_PRICE and snapshots.rescheduled_mwh["gaming"].max() <= 100 * SAME_MW
    return bool(same and comparison.verdict and comparison.verdict.converged)


def ranking(trials: RemedyFindings) -> pd.DataFrame:
    """A row per remedy, and a rank on each figure, where 1 is the least."""
    runs = {"none": trials.plain} | {name: comparison for name, (_, comparison) in trials.runs.items()}
    table = pd.DataFrame({name: run.tables["totals"].T["gaming"] for name, run in runs.items()}).T
    table = table.join(table[list(RANKED_BY)].round(2).rank(method="min").astype(int).add_suffix("_rank"))
    table["gaming_stops"] = [gaming_stops(run) for run in runs.values()]
    table["converged"] = [bool(run.verdict and run.verdict.converged) for run in runs.values()]
    return table.sort_values(["windfall_rank", "overload_mwh_rank"], kind="stable").rename_axis("remedy")


def _band(centre: float, width: float) -> Changes:
    return {"remedies.price_cap": round(centre + width, 2), "remedies.price_floor": round(centre - width, 2)}


def _weakest(dial: Dial, stops: Callable[[Changes], bool]) -> Changes | None:
    """Bisection to a cent or a thousandth, on a scale that is fine near zero and coarse far from it."""
    weak, strong = dial.weak, dial.strong
    if not stops(dial.settings(strong)):
        return None
    while abs(strong - weak) > max(1.5 * CENT, 1e-3 * abs(strong)):
        middle = round(float(np.sinh((np.arcsinh(weak) + np.arcsinh(strong)) / 2)), 2)
        middle = round((weak + strong) / 2, 2) if middle in (weak, strong) else middle
        weak, strong = (weak, middle) if stops(dial.settings(middle)) else (middle, strong)
    # Thresholds are often round numbers, which bisection only comes close to.
    rounder = float(f"{strong:.3g}")
    between = min(weak, strong) < rounder < max(weak, strong)
    return dial.settings(rounder if between and stops(dial.settings(rounder)) else strong + 0.0)
