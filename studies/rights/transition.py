"""Who wins and loses in moving from each zonal design to nodal prices, and how far rights make up for it."""

import numpy as np
import pandas as pd

from incdec.markets.designs import NODAL, ZONAL_DESIGNS
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import HALF_CENT, EngineError
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.rights.grant import Grantor
from incdec.studies.rights.holdings import Holdings
from incdec.studies.rights.valuation import Valuation

FEW_BUSES = 12
BANDS = ("south", "centre", "north")
SIDES = {
    "generator": "generators",
    "storage": "generators",
    "load": "loads",
    "shifting": "loads",
    "trader": "traders",
}


def transition_tables(prepared: PreparedCase, holdings: Holdings, valuation: Valuation) -> dict[str, pd.DataFrame]:
    grantor = Grantor(prepared, holdings, valuation.expected["price"])
    rent = float(valuation.expected["rent"])
    changes = {design: _changes(prepared.setup, valuation, design) for design in ZONAL_DESIGNS}
    grants = {}
    summaries = {}
    for design, by_unit in changes.items():
        # A trader has no asset that could lose its value, so it is not compensated.
        loss = (-by_unit.change).clip(lower=0).where(by_unit.kind != "trader", 0.0)
        grants[design] = grantor.grant(by_unit.assign(loss=loss), rent)
        if grantor.overloads(grants[design]):
            raise EngineError(f"The grant for the move from the {design} design is not feasible.")
        losses = loss.sum()
        compensation = grants[design].payout.sum()
        summaries[design] = {
            "gains": by_unit.change.clip(lower=0).sum(),
            "losses": losses,
            "congestion_rent": rent,
            "compensation": compensation,
            "compensated_share": compensation / losses if losses > HALF_CENT else 1.0,
            "rent_left": rent - compensation,
        }

    units = pd.concat(changes, names=["design"])
    grant = pd.concat(grants, names=["design"])
    received = grant.groupby(["design", "holder"]).payout.sum()
    units["compensation"] = received.reindex(units.index, fill_value=0.0).to_numpy(dtype=float)
    return {
        "transition": pd.DataFrame(summaries).T.rename_axis("design"),
        "units": units,
        "regions": _by_region(units),
        "grant": grant,
    }


def _changes(setup: MarketSetup, valuation: Valuation, design: str) -> pd.DataFrame:
    """By unit, before any of the nodal rent is handed out.

    In a zonal design loads pay the operator's net cost in their grid fees, by what they consume. In every design
    they fund the instruments in the same way.
    """
    tables = valuation.comparison.tables
    totals = tables["totals"]
    nodal = tables["units"].loc[[NODAL.name]].droplevel("design")
    zonal = tables["units"].loc[[design]].droplevel("design").reindex(nodal.index)
    for_instruments = totals.support_cost + totals.capacity_cost - totals.fee_revenue

    def borne_by_loads(units: pd.DataFrame, amount: float) -> "pd.Series[float]":
        consumed = (-units.final_mwh).clip(lower=0).where(setup.system.is_load, 0.0)
        return amount * consumed / (consumed.sum() or 1)

    surplus_before = zonal.surplus - borne_by_loads(zonal, totals.congestion_cost[design] + for_instruments[design])
    surplus_nodal = nodal.surplus - borne_by_loads(nodal, for_instruments[NODAL.name])
    change = surplus_nodal - surplus_before
    return nodal[["kind", "bus", "carrier", "owner"]].assign(
        region=nodal.bus.map(_regions(setup)),
        surplus_before=surplus_before,
        surplus_nodal=surplus_nodal,
        change=change,
        change_with_average_price=change + valuation.expected["averaging"],
    )


def _regions(setup: MarketSetup) -> "pd.Series[str]":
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


def _by_region(units: pd.DataFrame) -> pd.DataFrame:
    figures = units[["change", "change_with_average_price", "compensation"]]
    figures = figures.assign(gains=units.change.clip(lower=0), losses=(-units.change).clip(lower=0))
    side = units.kind.map(SIDES).rename("side")
    table = figures.groupby([units.index.get_level_values("design"), units.region, side]).sum()
    # Grouping sorts the designs by name, so they are put back in their usual order.
    rank = [ZONAL_DESIGNS.index(design) for design in table.index.get_level_values("design")]
    return table.iloc[np.argsort(rank, kind="stable")]
