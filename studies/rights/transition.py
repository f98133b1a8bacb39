"""Who wins and loses in moving from each zonal design to nodal prices."""

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.designs import ZONAL_DESIGNS
from incdec.markets.setup import MarketSetup
from incdec.studies.comparison.totals import Comparison

ZONAL = ZONAL_DESIGNS
FEW_BUSES = 12
BANDS = ("south", "centre", "north")
SIDES = {
    "generator": "generators",
    "storage": "generators",
    "load": "loads",
    "shifting": "loads",
    "trader": "traders",
}


def regions(setup: MarketSetup) -> "pd.Series[str]":
    """By bus: the zones, else the areas, else three bands of latitude on a large grid, else the buses."""
    buses = setup.system.buses
    if len(setup.zones) > 1:
        return pd.Series(setup.zones.labels, buses.index)
    for column in ("zone", "area"):
        if buses[column].nunique() > 1:
            return buses[column].replace("", "other")
    if len(buses) > FEW_BUSES and buses.y.notna().all() and buses.y.nunique() > 1:
        return pd.cut(buses.y, len(BANDS), labels=BANDS).astype(str)
    return buses.index.to_series()


def changes(setup: MarketSetup, comparison: Comparison, averaging: Floats) -> pd.DataFrame:
    """By design and unit, before any of the nodal rent is handed out.

    In a zonal design loads pay the operator's net cost in their grid fees, by what they consume.
    """
    units, cost = comparison.tables["units"], comparison.tables["totals"].congestion_cost
    nodal, is_load, tables = units.loc[["nodal"]].droplevel(0), setup.system.is_load, {}
    region = nodal.bus.map(regions(setup))
    for design in ZONAL:
        own = units.loc[[design]].droplevel(0).reindex(nodal.index)
        consumed = (-own.final_mwh).clip(lower=0) * is_load
        before = own.surplus - cost[design] * consumed / (consumed.sum() or 1)
        tables[design] = nodal[["kind", "bus", "carrier", "owner"]].assign(
            region=region,
            surplus_before=before,
            surplus_nodal=nodal.surplus,
            change=nodal.surplus - before,
            change_with_average_price=nodal.surplus - before + averaging,
        )
    return pd.concat(tables, names=["design"])


def by_region(units: pd.DataFrame) -> pd.DataFrame:
    figures = units[["change", "change_with_average_price", "compensation"]]
    figures = figures.assign(gains=units.change.clip(lower=0), losses=(-units.change).clip(lower=0))
    keys = [units.index.get_level_values("design"), units.region, units.kind.map(SIDES).rename("side")]
    table = figures.groupby(keys).sum()
    return table.iloc[np.argsort([ZONAL.index(key[0]) for key in table.index.to_list()], kind="stable")]
