"""Warn of outcomes whose figures are easy to misread."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.errors import some
from incdec.cases.settings.layering import Settings
from incdec.markets.clearing.linked.pricing.euphemia import FALLBACK_WARNING
from incdec.markets.designs import ZONAL_DESIGNS
from incdec.studies.comparison.columns import ComparisonColumns

NOTABLE_SHARE = 1e-4  # of what is used of a limit


def outcome_warnings(columns: ComparisonColumns, settings: Settings) -> Iterator[str]:
    """Each speaks of the design in which the trouble is greatest."""

    def by_design(title: str) -> Floats:
        """It is 0 where a design has no such figure."""
        totals = np.array([of_design.get(title, 0.0) for of_design in columns.totals.values()])
        return np.where(np.isnan(totals), 0.0, totals)

    if unserved := round(by_design("unserved_mwh").max(), 3):
        yield (
            f"{unserved:,.10g} MWh of load cannot be served. "
            "It is shed, and the price cap then drives prices and payments."
        )
    served_in_redispatch = by_design("spot_shortage_mwh") - by_design("unserved_mwh")
    if restored := round(max(0, served_in_redispatch.max()), 3):
        yield (
            f"The spot market leaves {restored:,.10g} MWh of load unserved that redispatch then serves. "
            "The price cap drives those payments, and consumer_cost means little without load_redispatch_revenue."
        )
    if other := round(by_design("other_unserved_mwh").max(), 3):
        yield f"{other:,.10g} MWh of demand for other carriers is not served."
    if spilled := round(by_design("spilled_mwh").max(), 3):
        yield f"{spilled:,.10g} MWh of must-run output is spilled."
    rows_at_floor = np.concatenate(
        [np.flatnonzero(buses["hours_at_floor"] > 0) for buses in columns.buses.values()]
    )
    if at_floor := list(dict.fromkeys(columns.bus_names[row] for row in rows_at_floor)):
        yield (
            f"The price floor, and no unit's cost, sets a price at {some(at_floor)}, where nothing can be lowered "
            "further. Payments and windfall depend on that floor."
        )
    commitment = settings.commitment
    gap = by_design("commitment_gap").max()
    if gap > commitment.gap + 1e-9:
        yield (
            f"After commitment.time_limit = {commitment.time_limit:g} seconds a commitment was still {gap:.3%} "
            f"from its bound, against a commitment.gap of {commitment.gap:.3%}. A rerun may find another."
        )
    if by_design("euphemia_fallback_hours").any():
        yield FALLBACK_WARNING


def limit_warnings(limits: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """At a shadow price some units are tied, so a zonal design may use more or less than the nodal market."""
    if settings.uncertainty.nodal_baseline == "real-time":  # That market keeps each limit.
        limits = limits[limits.index.get_level_values("design").isin(ZONAL_DESIGNS)]
    allowed = limits.used.clip(limits.least, limits.most)
    at_price = limits.most.where(limits.shadow_price > 0, limits.least)
    bound = at_price.where(limits.shadow_price != 0, allowed)
    distance = (limits.used - bound).abs()
    for name, by_design in distance[distance > NOTABLE_SHARE * (1 + limits.used.abs())].groupby("limit"):
        furthest = by_design.nlargest(1).index[0]
        design, _ = furthest
        yield (
            f"The {design} design uses {limits.used[furthest]:,.6g} of '{name}', whose limit is "
            f"{bound[furthest]:,.6g}. That market knows no limit, and only pays the shadow price of "
            f"{limits.shadow_price[furthest]:,.6g}. Compare designs by generation_cost and permit_cost together."
        )
