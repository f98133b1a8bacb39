"""Compare ways to split a grid into zones, and ways to couple them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.errors import InputError
from incdec.cases.settings.choices import ZONAL_COUPLINGS
from incdec.cases.settings.layering import parse_value
from incdec.cases.settings.sections import ZonesSettings
from incdec.cases.warning_groups import by_cause
from incdec.cases.zone_columns import territory_columns
from incdec.markets.clearing.hourly.lp import DomainLP
from incdec.markets.coupling.base import AMPLE_MW
from incdec.markets.designs import COST_BASED, DESIGNS, GAMING, NODAL
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.study import Variant, compare_each
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner

DRAWN = ("flow-based", "ntc")  # the couplings whose domain is outlined
DIRECTIONS = 180  # in which the corners of a domain are sought
NO_SPLIT = ZonesSettings().model_dump()
ONE_ZONE = {"spot.coupling": "single", "zones": NO_SPLIT}


@dataclass(frozen=True)
class ZoneFindings:
    """The designs under each split and coupling, with the trade that some of the couplings allow."""

    runs: dict[tuple[str, str], Comparison]  # by split and coupling
    zones: pd.DataFrame  # each bus's, by split
    domains: pd.DataFrame
    failures: list[str]


def default_splits(case: Case) -> list[str]:
    """The zones that the case has, or else its columns such as `country`, and clusters."""
    if given := case.settings.zones.model_dump(exclude_defaults=True):
        ((source, value),) = given.items()
        return [source if value is True else f"{source}:{value}".removesuffix(".0")]
    buses = PowerSystem(case).buses
    if buses.zone.nunique() > 1:
        return ["column"]
    columns = [f"column:{title}" for title in territory_columns(buses) if (buses[title] != "").all()]
    clusters = ["clusters:2", "clusters:4"] if len(buses) >= 20 else ["clusters:2"]
    return [*columns, *clusters]


def split_settings(split: str) -> dict[str, Any]:
    if split == "column":  # Without a name it is the column `zone`, which needs no setting.
        return {"zones": dict(NO_SPLIT)}
    source, _, value = split.partition(":")
    needs_value = source != "areas"
    if source not in NO_SPLIT or bool(value) != needs_value:
        raise InputError(
            f"unknown split '{split}'. Write column, column:country, areas, file:PATH, latitude:51 or clusters:4."
        )
    zones = dict(NO_SPLIT)
    if source == "areas":
        zones[source] = True
    elif source in ("file", "column"):
        zones[source] = value
    else:
        zones[source] = parse_value(value)
    return {"zones": zones}


def compare_layouts(
    request: Request, splits: Sequence[str], couplings: Sequence[str], runner: Runner, progress: Progress
) -> ZoneFindings:
    variants = _variants(request, splits, couplings)
    results = compare_each(list(variants.values()), runner, progress)
    runs: dict[tuple[str, str], Comparison] = {}
    zones = {}
    domains = {}
    causes = {}
    for (split, coupling), (variant, found) in zip(variants, results, strict=True):
        # The single zone comes first. If even that fails, the fault is in the case and not in a split.
        if isinstance(found, InputError) and runs:
            causes[f"{split} with {coupling}"] = str(found)
            continue
        if isinstance(found, Exception):
            raise found
        runs[split, coupling] = found
        buses = found.tables["buses"].loc[[GAMING.name]].droplevel("design")
        zones[split] = buses[["zone"]]
        if coupling in DRAWN:
            domains[split, coupling] = _outline(PreparedCase(variant.request))
    outlines = pd.concat(domains, names=["split", "coupling", "corner"]) if domains else pd.DataFrame()
    failures = [f"{layouts} is left out: {cause}" for cause, layouts in by_cause(causes).items()]
    return ZoneFindings(runs=runs, zones=pd.concat(zones, names=["split"]), domains=outlines, failures=failures)


def layout_table(layouts: ZoneFindings) -> pd.DataFrame:
    """A row per split, coupling and design."""
    tables = {}
    for layout, run in layouts.runs.items():
        totals = run.tables["totals"]
        # Only an anticipated design has a search, which can leave regret or fail to converge.
        anticipated = np.array([DESIGNS[name].anticipated for name in totals.index])
        regret = run.verdict.regret if run.verdict else 0.0
        converged = bool(run.verdict and run.verdict.converged)
        tables[layout] = totals.assign(
            price_spread_over_time=_price_spread_over_time(run),
            zones=run.tables["buses"].zone.nunique(),
            regret=np.where(anticipated, regret, 0.0),
            converged=~anticipated | converged,
            exact=~anticipated | bool(run.verdict and run.verdict.exact),
        )
    return pd.concat(tables, names=["split", "coupling"])


def _variants(request: Request, splits: Sequence[str], couplings: Sequence[str]) -> dict[tuple[str, str], Variant]:
    """By split and coupling, after the single zone that all are measured against."""
    if unknown := [name for name in couplings if name not in ZONAL_COUPLINGS]:
        raise InputError(f"unknown coupling '{unknown[0]}'. The methods are {', '.join(ZONAL_COUPLINGS)}.")

    def changed(settings: dict[str, Any]) -> Request:
        return request._replace(case=request.case.with_settings(settings))

    # Nodal prices do not depend on the zones, so they are found only once.
    zonal = (COST_BASED.name, GAMING.name)
    single = changed(ONE_ZONE)
    variants = {("none", "single"): Variant(label="none, single", request=single, designs=(NODAL.name, *zonal))}
    for split in splits:
        zones = split_settings(split)
        plainly_coupled = changed(zones | {"spot.coupling": "tie-lines", "spot.reliability_margin": 0})
        if len(PreparedCase(plainly_coupled).setup.zones) < 2:
            raise InputError(f"The split '{split}' gives only one zone.")
        for coupling in couplings:
            coupled = changed(zones | {"spot.coupling": coupling})
            variants[split, coupling] = Variant(label=f"{split}, {coupling}", request=coupled, designs=zonal)
    return variants


def _outline(prepared: PreparedCase) -> pd.DataFrame:
    """The first snapshot's domain, as the net positions that it allows the two largest zones."""
    zones = prepared.setup.zones
    inputs = prepared.system.snapshot(prepared.snapshots[0])
    capacity = prepared.setup.coupling.capacity(inputs, 0)
    supply = zones.members @ inputs.offers.by_bus(inputs.upper[0].clip(min=0))
    pair = np.sort(np.argsort(-supply, kind="stable")[:2])
    lp = DomainLP(capacity.domain, np.arange(len(zones)))
    # An unlimited domain is drawn as far as any zone could trade.
    most_trade = min(AMPLE_MW, (inputs.upper[0] - inputs.lower[0]).sum())
    reach = np.full(len(zones), most_trade)

    corners: list[Floats] = []
    # The angles are turned a little, since one that is square to an edge has no single corner.
    for angle in np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False) + 0.01:
        cost = np.zeros(len(zones))
        cost[pair] = [-np.cos(angle), -np.sin(angle)]
        solution = lp.solve([(cost, -reach, reach)], capacity.limits)
        corners.append(solution.point[pair].round(3))
    outline = pd.DataFrame(corners, columns=["x_mw", "y_mw"]).drop_duplicates().reset_index(drop=True)
    return outline.assign(x_zone=zones.names[pair[0]], y_zone=zones.names[pair[1]])


def _price_spread_over_time(run: Comparison) -> "pd.Series[float]":
    """By design: the weighted standard deviation of the spot price over the snapshots."""
    snapshots = run.tables["snapshots"]
    mean_price = run.tables["totals"].spot_price.reindex(snapshots.index, level="design")
    squares = (snapshots.spot_price - mean_price) ** 2 * snapshots.weight
    variance = squares.groupby("design").sum() / snapshots.weight.groupby("design").sum()
    return variance**0.5
