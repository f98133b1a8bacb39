"""The result of the comparison of zone splits and coupling methods."""

import pandas as pd

from incdec.cases.warning_groups import merged
from incdec.reports.power_wording import baseline_note, quoted_windfall
from incdec.reports.results.base import Report, assemble, records, table_of
from incdec.reports.results.run import of_design, warnings_of
from incdec.reports.screen import Screen, aligned
from incdec.reports.verdict_wording import with_marks
from incdec.reports.wording import euros, net_bill
from incdec.studies.blocks.request import Request
from incdec.studies.zones import ZoneFindings, layout_table

AT_COST = {
    "generation_cost": "Generation\ncost, €",
    "redispatch_mwh": "Redispatch\nMWh",
    "cross_border_mwh": "Trade\nMWh",
    "congestion_rent": "Rent\n€",
}
SPLIT = {
    "bill": "Consumers'\nbill, €",
    "generator_margin": "Generator\nmargin, €",
    "price_spread_over_time": "Price spread\nin time, €",
    "price_spread": "over\nbuses, €",
}
GAMED = {"redispatch_mwh": "Redispatch\nMWh", "spot_price": "Spot price\n€/MWh", "windfall": "Windfall\n€"}


class ZonesResult(Report):
    """What `incdec.zones` returns. docs/zones.md defines every column."""

    study = "zones"

    @property
    def table(self) -> pd.DataFrame:
        """The totals, by split, coupling and design."""
        return table_of(self, "layouts")

    @property
    def zones(self) -> pd.DataFrame:
        """Each bus's zone, by split."""
        return table_of(self, "zones")

    @property
    def converged(self) -> bool:
        return bool(self.table.converged.all())

    def _headline(self) -> str:
        gamed = gamed_layouts(self)
        text = f"With one zone, the windfall from gaming is {euros(gamed.windfall.iloc[0])}."
        text += baseline_note(self.table)
        split = gamed.windfall.iloc[1:][gamed.converged.iloc[1:]]
        if len(split):
            least = euros(split.min())
            most = euros(split.max())
            text += f" With several, it is {least if least == most else f'between {least} and {most}'}."
        return with_marks(text, self.table, "for some layouts")


def zones_result(request: Request, layouts: ZoneFindings) -> ZonesResult:
    table = layout_table(layouts)
    runs = {", ".join(key): run for key, run in layouts.runs.items()}
    warnings = merged({name: warnings_of(run) for name, run in runs.items()})
    left_out = merged({name: run.left_out for name, run in runs.items()})
    tables = {"layouts": table, "zones": layouts.zones} | (
        {"domains": layouts.domains} if len(layouts.domains) else {}
    )
    return assemble(
        ZonesResult, request, [*warnings, *layouts.failures], tables, left_out=left_out, layouts=records(table)
    )


def gamed_layouts(result: ZonesResult) -> pd.DataFrame:
    """The totals under gaming. A windfall within a converged run's regret is an error of the search, so it is 0."""
    gamed = of_design(result.table, "gaming")
    windfall = quoted_windfall(gamed)
    return gamed.assign(windfall=windfall.mask(gamed.converged & (windfall.abs() <= gamed.regret), 0))


def print_zones(result: ZonesResult) -> None:
    screen = Screen.headed_by(result)
    table = result.table
    at_cost = pd.concat([of_design(table, "nodal"), of_design(table, "cost-based")])
    at_cost["bill"] = net_bill(at_cost)
    for title, rows, shown in (
        ("Bids at cost", at_cost, AT_COST),
        ("", at_cost, SPLIT),
        ("With gaming", gamed_layouts(result), GAMED),
    ):
        names = [
            f"{split}, {coupling}".replace("none, single", "one zone") for split, coupling in rows.index.to_list()
        ]
        if rows is at_cost:
            names[0] = "nodal"
        names = [name if ok else f"{name} (not converged)" for name, ok in zip(names, rows.converged, strict=True)]
        columns = {figure: aligned(rows[figure]) for figure in shown}
        if "cross_border_mwh" in columns:
            columns["cross_border_mwh"][:2] = "", ""  # Both are solved without borders.
        screen.table([title, *shown.values()], zip(names, *columns.values(), strict=True))
