"""The study of rights as tables for the terminal."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.markets.designs import DESIGNS, ZONAL_DESIGNS
from incdec.reports.results.base import summary_of
from incdec.reports.results.rights import RightsResult, share
from incdec.reports.results.run import of_design
from incdec.reports.screen import Screen, aligned
from incdec.reports.wording import number

MOST_ROWS = 10
PATH = {"source": "From", "sink": "To", "kind": "Kind"}
FLOWGATES = {"flowgate_price": "Price\n€/MWh", "binding_hours": "Hours\nfull", "congestion_rent": "Rent\n€"}
PRICES = {"nodal_price": "€/MWh", "energy": "Energy", "congestion": "Congestion"}
RIGHTS = PATH | {"mw": "MW", "feasible_mw": "Feasible\nup to MW", "payout": "Payout\n€"}
STATES = {
    "probability": "Probability",
    "congestion_rent": "Rent\n€",
    "payout": "Payout\n€",
    "shortfall": "Shortfall\n€",
}
BIDS = PATH | {"mw": "Bid\nMW", "price": "at\n€/MWh", "awarded_mw": "Won\nMW", "clearing_price": "at\n€/MWh"}
UPGRADES = {
    "added_mw": "Added\nMW",
    "source": "From",
    "sink": "To",
    "rights_mw": "Rights\nMW",
    "merchant_value": "worth\n€",
    "flowgate_value": "As flowgate\nrights, €",
    "windfall_removed": "Windfall\nremoved, €",
}
TRANSITION = {
    "gains": "Winners gain",
    "losses": "Losers lose",
    "compensation": "The grant pays them",
    "rent_left": "Rent left",
}


def print_rights(result: RightsResult) -> None:
    screen = Screen.headed_by(result)
    gates = result.flowgates
    states = result.states
    gates = gates[(gates.flowgate_price > 0) | (gates.congestion_rent != 0)]
    _table(screen, "Flowgate", gates.sort_values("congestion_rent", ascending=False, kind="stable"), FLOWGATES)
    _table(screen, "Nodal price", _ends(result.prices, "nodal_price"), PRICES)
    _table(screen, "Right", result.rights, RIGHTS)
    if len(states) > 1:
        _table(
            screen,
            "State",
            states.set_index("grid").sort_values("shortfall", ascending=False, kind="stable"),
            STATES,
        )
    _table(
        screen,
        "Explicit auction" if summary_of(result)["auction"]["kind"] == "explicit" else "Auction",
        result.auction,
        BIDS,
    )
    _table(screen, "Upgrade", result.upgrades, UPGRADES)
    _transition(screen, result)
    for cost, signals in result.siting.groupby("cost"):
        if signals.any(axis=None):
            _table(
                screen,
                f"A new MW at €{cost:g} earns, €/h",
                _ends(signals.droplevel("cost"), "gaming"),
                {design: design for design in DESIGNS},
            )


def _transition(screen: Screen, result: RightsResult) -> None:
    regions = pd.DataFrame({design: of_design(result.regions, design).change for design in ZONAL_DESIGNS})
    regions.index = pd.Index([f"{region}, {side}" for region, side in regions.index.to_list()])
    regions = _ends(regions, ZONAL_DESIGNS[0]) if len(regions) > MOST_ROWS else regions
    totals = result.transition
    rows = [["By region, before the grant"], *([f"  {name}", *aligned(row)] for name, row in regions.iterrows())]
    rows += [[label, *aligned(totals[figure])] for figure, label in TRANSITION.items()]
    rows.append(["Share of losses made up", *map(share, totals.compensated_share)])
    screen.table(["Change under nodal prices, €, from", *ZONAL_DESIGNS], rows)


def _ends(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Of a long table, the rows with the least and the most in `column`."""
    if len(table) <= MOST_ROWS:
        return table
    return table.sort_values(column, kind="stable").iloc[[0, 1, 2, -3, -2, -1]]


def _table(screen: Screen, title: str, table: pd.DataFrame, shown: Mapping[str, str]) -> None:
    if len(table):
        rows = table[:MOST_ROWS]
        cells = [_cells(rows[column]) for column in shown]
        more = [[f"and {len(table) - MOST_ROWS:,} more"]] if len(table) > MOST_ROWS else []
        screen.table([title, *shown.values()], [*zip(map(str, rows.index), *cells, strict=True), *more])


def _cells(values: "pd.Series[float]") -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    if np.isfinite(values).all():
        return aligned(values)
    return [_cell(value) for value in values]


def _cell(value: float) -> str:
    if np.isnan(value):
        return ""
    return "any" if np.isinf(value) else number(value)
