"""Results and cases as tables for the terminal."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from incdec.reports.base import Report
from incdec.reports.result import Result, bidders_of
from incdec.reports.wording import equilibrium_sentence, number
from incdec.studies.convergence import Verdict

MOST_LISTED = 5  # More buses, branches or units than this are summed up, or cut to the largest.
TOTALS = {
    "overload_mwh": "Overload, MWh",
    "island_imbalance_mwh": "Island imbalance, MWh",
    "redispatch_mwh": "Redispatch, MWh",
    "unserved_mwh": "Unserved load, MWh",
    "spilled_mwh": "Spilled output, MWh",
    "congestion_cost": "Congestion cost, €",
    "load_payment": "Load payment, €",
    "load_redispatch_revenue": "Loads' redispatch revenue, €",
    "consumer_cost": "Consumer cost, €",
    "generation_cost": "Generation cost, €",
    "generator_margin": "Generator margin, €",
    "trader_profit": "Traders' profit, €",
    "windfall": "Windfall, €",
}
SHOWN_ONLY_IF_USED = (
    "island_imbalance_mwh",
    "unserved_mwh",
    "spilled_mwh",
    "load_redispatch_revenue",
    "trader_profit",
)
CAUSES = {
    "spot_price": "spot price",
    "redispatch_pricing": "redispatch pricing",
    "extra_volume": "extra volume",
}
OVERVIEW = {
    "islands": "AC islands",
    "load_mwh": "Load, MWh",
    "peak_load_mw": "Peak load, MW",
    "peak_supply_mw": "Peak available supply, MW",
}
Row = Sequence[str]


def print_result(console: Console, result: Result) -> None:
    summary = result.to_dict()
    designs = summary["designs"]
    print_heading(console, result)
    print_table(console, ["", *designs], [*_prices_and_flows(result), *_totals(result.summary)])
    if not (bounds := result.confidence).empty:
        margins = ((bounds.high - bounds.low) / 2).unstack("figure").reindex(list(designs))
        rows = ([label, *(f"± {text}" for text in margin)] for label, *margin in _totals(margins))
        print_table(console, ["95 % confidence", *designs], rows)
    if "gaming" in designs:
        if np.abs(result.units.loc["gaming"].windfall).max() >= 0.005:
            print_table(console, ["Windfall under gaming", "€"], _windfall(result, designs["gaming"]))
        console.print(Text(equilibrium_sentence(Verdict(**designs["gaming"]["equilibrium"]))))


def print_heading(console: Console, report: Report) -> None:
    summary = report.to_dict()
    count = summary["snapshots"]["stop"] - summary["snapshots"]["start"]
    console.print(Text(f"{summary['case']}, {count:,} snapshot{'s' * (count != 1)}\n", style="bold"))
    console.print(Text(report.headline + "\n"))


def print_overview(console: Console, overview: Mapping[str, Any]) -> None:
    counts = ((key, value) for key, value in overview.items() if key not in ("case", "schema_version", "warnings"))
    rows = [[OVERVIEW.get(key, key.replace("_", " ").capitalize()), number(value)] for key, value in counts]
    print_table(console, [overview["case"], ""], rows)
    count = len(overview["warnings"])
    console.print("The case is valid" + (f", with {count} warning{'s' * (count != 1)}." if count else "."))


def print_table(console: Console, header: Row, rows: Iterable[Row]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        table.add_column(Text(title), justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    # A number that is cut short looks like another number, so a narrow terminal wraps the lines.
    table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table, crop=False)
    console.print()


def _prices_and_flows(result: Result) -> Iterator[Row]:
    designs, buses, branches = result.summary.index, result.buses, result.branches
    names = list(buses.index.unique("bus"))
    for column, label in (("spot_price", "Spot price"), ("redispatch_price", "Redispatch price")):
        prices = buses[column].unstack("design").reindex(index=names, columns=designs)
        if prices.isna().to_numpy().all():
            continue
        if len(names) > MOST_LISTED or (prices.nunique(dropna=False) == 1).all():
            yield [f"{label}, €/MWh", *(_span(prices[design].dropna()) for design in designs)]
        else:
            yield [f"{label}, €/MWh"]
            yield from ([f"  {bus}", *map(_price, row)] for bus, row in prices.iterrows())
    if 0 < len(names := list(branches.index.unique("branch"))) <= MOST_LISTED:
        flows = branches.scheduled_flow_mw.unstack("design").reindex(index=names, columns=designs)
        yield ["Scheduled flow, MW"]
        yield from ([f"  {branch}", *map(number, row)] for branch, row in flows.iterrows())


def _totals(summary: pd.DataFrame) -> Iterator[Row]:
    for column, label in TOTALS.items():
        if column not in SHOWN_ONLY_IF_USED or summary[column].round(2).any():
            yield [label, *aligned(summary[column])]


def _windfall(result: Result, gaming: Mapping[str, Any]) -> Iterator[Row]:
    units = result.units.loc[["gaming"]].droplevel(0)
    splits = {
        "By cause": pd.Series(gaming["windfall_by_cause"]).rename(CAUSES),
        "By carrier": _largest(pd.Series(gaming["windfall_by_carrier"])),
        "By bus": _largest(pd.Series(gaming["windfall_by_bus"])),
        "By unit": _largest(bidders_of(units).windfall),
    }
    for title, split in splits.items():
        if len(split) > 1:
            yield [title]
            yield from ([f"  {name}", value] for name, value in zip(split.index, aligned(split), strict=True))


def _largest(values: "pd.Series[float]") -> "pd.Series[float]":
    ranked = values.sort_values(key=np.abs, ascending=False, kind="stable")
    if len(ranked) <= MOST_LISTED + 1:
        return ranked
    rest = ranked.iloc[MOST_LISTED:]
    return pd.concat([ranked.iloc[:MOST_LISTED], pd.Series({f"{len(rest):,} others": rest.sum()})])


def aligned(values: "pd.Series[float]") -> list[str]:
    """Cents beside thousands would only distract."""
    return [number(round(value) if values.abs().max() >= 1000 else value) for value in values]


def _price(value: float) -> str:
    return "" if np.isnan(value) else number(value)


def _span(prices: "pd.Series[float]") -> str:
    if prices.empty or number(prices.min()) == number(prices.max()):
        return _price(prices.min())
    return f"{number(round(prices.min()))} to {number(round(prices.max()))}"
