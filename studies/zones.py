"""Compare ways to split a grid into zones, and ways to couple them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.errors import InputError
from incdec.cases.settings.choices import CouplingMethod
from incdec.cases.settings.layering import parse_value
from incdec.cases.settings.sections import ZonesSettings
from incdec.markets.clearing.hourly.dispatch import solve
from incdec.markets.clearing.hourly.lp import DomainLP
from incdec.markets.coupling.base import AMPLE_MW
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.study import Variant, compare_each
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner

METHODS = tuple(name for name in get_args(CouplingMethod) if name != "single")
DRAWN = ("flow-based", "ntc")
DIRECTIONS = 180
NO_SPLIT = ZonesSettings().model_dump()


@dataclass(frozen=True)
class ZoneFindings:
    runs: dict[tuple[str, str], Comparison]  # by split and coupling
    zones: pd.DataFrame  # each bus's, by split
    domains: pd.DataFrame
    failures: list[str]


def default_splits(case: Case) -> list[str]:
    """The case's own zones, or else clusters."""
    if given := case.settings.zones.model_dump(exclude_defaults=True):
        ((source, value),) = given.items()
        return [source if value is True else f"{source}:{value}".removesuffix(".0")]
    if case.buses.zone.nunique() > 1:
        return ["column"]
    return ["clusters:2", "clusters:4"] if len(case.buses) >= 20 else ["clusters:2"]


def split_settings(split: str) -> dict[str, Any]:
    source, _, value = split.partition(":")
    if source not in ("column", *NO_SPLIT) or bool(value) == (source in ("column", "areas")):
        raise InputError(f"unknown split '{split}'. Write column, areas, file:PATH, latitude:51 or clusters:4.")
    chosen = {} if source == "column" else {source: value if source == "file" else parse_value(value or "true")}
    return {"zones": NO_SPLIT | chosen}


def compare_layouts(
    request: Request, splits: Sequence[str], couplings: Sequence[str], runner: Runner, progress: Progress
) -> ZoneFindings:
    if unknown := [name for name in couplings if name not in METHODS]:
        raise InputError(f"unknown coupling '{unknown[0]}'. The methods are {', '.join(METHODS)}.")
    cases = {("none", "single"): request.case.with_settings({"spot.coupling": "single", "zones": NO_SPLIT})}
    for split in splits:
        case = request.case.with_settings(
            split_settings(split) | {"spot.coupling": "tie-lines", "spot.reliability_margin": 0}
        )
        if len(PreparedCase(request._replace(case=case)).setup.zones) < 2:
            raise InputError(f"The split '{split}' gives only one zone.")
        cases |= {
            (split, c): request.case.with_settings(split_settings(split) | {"spot.coupling": c}) for c in couplings
        }

    runs: dict[tuple[str, str], Comparison] = {}
    zones, domains, failures = {}, {}, []
    variants = [
        Variant(
            ", ".join(key),
            request._replace(case=case),
            ("nodal",) * (key[1] == "single") + ("cost-based", "gaming"),
        )
        for key, case in cases.items()
    ]
    for (split, coupling), (variant, found) in zip(cases, compare_each(variants, runner, progress), strict=True):
        if isinstance(found, InputError) and runs:
            failures.append(f"{split} with {coupling} is left out: {found}")
            continue
        if isinstance(found, Exception):
            raise found
        runs[split, coupling] = found
        zones[split] = runs[split, coupling].tables["buses"].loc[["gaming"]].droplevel(0)[["zone"]]
        if coupling in DRAWN:
            domains[split, coupling] = _outline(PreparedCase(variant.request))
    outlines = pd.concat(domains, names=["split", "coupling", "corner"]) if domains else pd.DataFrame()
    return ZoneFindings(runs, pd.concat(zones, names=["split"]), outlines, failures)


def _outline(prepared: PreparedCase) -> pd.DataFrame:
    """The first snapshot's domain, as the net positions that it allows the two largest zones."""
    inputs, zones = prepared.system.snapshot(prepared.snapshots[0]), prepared.setup.zones
    domain, limits, _ = prepared.setup.coupling.capacity(inputs, 0)
    size = zones.members @ inputs.offers.by_bus(inputs.upper[0].clip(min=0))
    pair, lp = np.sort(np.argsort(-size, kind="stable")[:2]), DomainLP(domain, np.arange(len(zones)))
    # An unlimited domain is drawn as far as any zone could trade.
    reach = np.full(len(zones), min(AMPLE_MW, (inputs.upper[0] - inputs.lower[0]).sum()))
    corners: list[Floats] = []
    for angle in np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False) + 0.01:
        pull = np.zeros(len(zones))
        pull[pair] = -np.cos(angle), -np.sin(angle)
        corners.append(solve(lp, [(pull, -reach, reach)], limits)[1].point[pair].round(3))
    outline = pd.DataFrame(corners, columns=["x_mw", "y_mw"]).drop_duplicates().reset_index(drop=True)
    return outline.assign(x_zone=zones.names[pair[0]], y_zone=zones.names[pair[1]])


def layout_table(layouts: ZoneFindings) -> pd.DataFrame:
    """A row per split, coupling and design."""
    tables = {}
    for key, run in layouts.runs.items():
        snapshots, totals = run.tables["snapshots"], run.tables["totals"]
        spread = (
            snapshots.spot_price - totals.spot_price.reindex(snapshots.index, level="design")
        ) ** 2 * snapshots.weight
        over_time = (spread.groupby("design").sum() / snapshots.weight.groupby("design").sum()) ** 0.5
        converged = (totals.index != "gaming") | bool(run.verdict and run.verdict.converged)
        zones = run.tables["buses"].zone.nunique()
        regret = (totals.index == "gaming") * (run.verdict.regret if run.verdict else 0.0)
        tables[key] = totals.assign(
            price_spread_over_time=over_time, zones=zones, regret=regret, converged=converged
        )
    return pd.concat(tables, names=["split", "coupling"])
