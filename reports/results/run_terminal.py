"""Results and cases as tables for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from incdec.reports.left_out_wording import left_out_notice
from incdec.reports.power_wording import with_same_conduct
from incdec.reports.results.run import Result, bidders_of
from incdec.reports.screen import Row, Screen, aligned
from incdec.reports.verdict_wording import equilibrium_sentence
from incdec.reports.wording import (
    deviation_sentence,
    largest,
    noun_for,
    number,
    pivotal_sentence,
)
from incdec.studies.metrics.convergence import Verdict

MOST_LISTED = 5  # More buses, branches or units than this are summed up, or cut to the largest.
TOTALS = {
    "redispatch_mwh": "Redispatch, MWh",
    "integrated_mwh": "  inside the spot market",
    "balancing_mwh": "Balancing, MWh",
    "overload_mwh": "Overload, MWh,\n  summed over branches",
    "island_imbalance_mwh": "Island imbalance, MWh",
    "link_losses_mwh": "Losses of links, MWh",
    "cross_border_mwh": "Cross-border trade, MWh",
    "unserved_mwh": "Unserved load, MWh",
    "spilled_mwh": "Spilled output, MWh",
    "other_unserved_mwh": "Unserved, other carriers, MWh",
    "emissions_t": "Emissions, t CO₂",
    "congestion_cost": "Congestion cost, €",
    "congestion_rent": "  after a rent of",
    "link_cost": "  of links",
    "penalty_cost": "  due to the volume penalty",
    "balancing_cost": "Balancing cost, €",
    "load_payment": "Load payment, €",
    "load_redispatch_revenue": "Loads' redispatch revenue, €",
    "support_cost": "Support cost, €",
    "capacity_cost": "Payments for room, €",
    "fee_revenue": "Revenue from grid fees, €",
    "consumer_cost": "Consumer cost, €",
    "generation_cost": "Generation cost, €",
    "permit_cost": "Permit cost, €",
    "generator_margin": "Generator margin, €",
    "storage_profit": "  of storage",
    "retraded_mwh": "Sold more than once, MWh",
    "retrading_cost": "  its cost, €",
    "make_whole_payments": "Make-whole payments, €",
    "redispatch_make_whole": "Make-whole in redispatch, €",
    "lost_opportunity_cost": "Lost opportunity cost, €",
    "local_lost_opportunity_cost": "  with commitment held",
    "welfare_loss": "Welfare given up, €",
    "trader_profit": "Traders' profit, €",
    "windfall": "Windfall, €",
    "windfall_from_balancing": "  due to balancing",
    "market_power_windfall": "  due to market power",
}
WINDFALLS = ("Windfall over same conduct, €", "Windfall over bids at cost, €")
SHOWN_ONLY_IF_USED = (
    "link_cost",
    "link_losses_mwh",
    "island_imbalance_mwh",
    "unserved_mwh",
    "spilled_mwh",
    "load_redispatch_revenue",
    "trader_profit",
    "storage_profit",
    "make_whole_payments",
    "redispatch_make_whole",
    "lost_opportunity_cost",
    "local_lost_opportunity_cost",
    "welfare_loss",
    "integrated_mwh",
    "cross_border_mwh",
    "market_power_windfall",
    "penalty_cost",
    "other_unserved_mwh",
    "emissions_t",
    "permit_cost",
    "support_cost",
    "capacity_cost",
    "fee_revenue",
    "retraded_mwh",
    "retrading_cost",
    "balancing_mwh",
    "balancing_cost",
    "windfall_from_balancing",
)
COUNTED_ONLY_IF_THERE = (
    "storage_units",
    "hubs",
    "limits",
    "shifting_loads",
    "committable_generators",
    "ramp_limited_generators",
    "phase_shifters",
    "boundaries",
    "rights",
    "rights_bids",
)
WINDFALL_CAUSES = {
    "spot_price": "spot price",
    "redispatch_pricing": "redispatch pricing",
    "extra_volume": "extra volume",
}
NO_COUNTS = ("case", "schema_version", "left_out", "warnings")
OVERVIEW = {
    "islands": "AC islands",
    "hubs": "Hubs of other carriers",
    "limits": "Limits over the horizon",
    "load_mwh": "Load, MWh",
    "peak_load_mw": "Peak load, MW",
    "peak_supply_mw": "Peak available supply, MW",
}


def print_result(result: Result) -> None:
    summary = result.to_dict()
    designs = summary["designs"]
    screen = Screen.headed_by(result)
    screen.table(["", *designs], [*_prices_and_flows(result), *_totals(result.summary)])
    schedules = result.schedules
    if "final_status" in schedules and schedules.final_status.notna().any():
        screen.say(_commitment(summary["settings"], result.summary.commitment_gap.max()))
    bounds = result.confidence
    if not bounds.empty:
        margins = ((bounds.high - bounds.low) / 2).unstack("figure").reindex(list(designs))
        rows = ([label, *(f"± {text}" for text in margin)] for label, *margin in _totals(margins))
        screen.table(["95% confidence", *designs], rows)
    if "gaming" in designs:
        if np.abs(result.units.loc["gaming"].windfall).max() >= 0.005:
            title = "Gaming's windfall over bids at cost" if "price_makers" in summary else "Windfall under gaming"
            screen.table([title, "€"], _windfall(result, designs["gaming"]))
        screen.say(equilibrium_sentence(Verdict(**designs["gaming"]["equilibrium"])))
        found = designs["gaming"]["equilibrium"]
        if "deviation" in found:
            screen.say(f"\n{deviation_sentence(found)} {found['deviation']['searched']}")
    if len(result.indicators):
        screen.say(f"\n{pivotal_sentence(result.indicators)}")


def print_overview(overview: Mapping[str, Any], source: str) -> None:
    counts = ((key, value) for key, value in overview.items() if key not in NO_COUNTS)
    counts = ((key, value) for key, value in counts if value or key not in COUNTED_ONLY_IF_THERE)
    rows = [[OVERVIEW.get(key, key.replace("_", " ").capitalize()), number(value)] for key, value in counts]
    screen = Screen()
    if notice := left_out_notice(overview["left_out"], source):
        screen.say(f"{notice}\n")
    screen.table([overview["case"], ""], rows)
    count = len(overview["warnings"])
    screen.say("The case is valid" + (f", with {count} {noun_for(count, 'warning')}." if count else "."))


def _commitment(settings: Mapping[str, Any], gap: float) -> str:
    if settings["commitment"]["mode"] == "linear":
        return "Commitment is linear, so plants may be partly on and costs are a lower bound.\n"
    return (
        f"Commitment was solved to a gap of {100 * gap:.2g}% at worst, "
        f"with {settings['spot']['pricing']} pricing.\n"
    )


def _prices_and_flows(result: Result) -> Iterator[Row]:
    designs = result.summary.index
    buses = result.buses
    branches = result.branches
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
    names = list(branches.index.unique("branch"))
    if 0 < len(names) <= MOST_LISTED:
        flows = branches.scheduled_flow_mw.unstack("design").reindex(index=names, columns=designs)
        yield ["Scheduled flow, MW"]
        yield from ([f"  {branch}", *map(number, row)] for branch, row in flows.iterrows())


def _totals(summary: pd.DataFrame) -> Iterator[Row]:
    for column, label in with_same_conduct(TOTALS, summary, WINDFALLS).items():
        if column == "congestion_rent" and not summary.cross_border_mwh.any():
            continue
        if column not in SHOWN_ONLY_IF_USED or (column in summary and summary[column].round(2).any()):
            yield [label, *aligned(summary[column])]


def _windfall(result: Result, gaming: Mapping[str, Any]) -> Iterator[Row]:
    units = result.units.loc[["gaming"]].droplevel(0)
    splits = {
        "By cause": pd.Series(gaming["windfall_by_cause"]).rename(WINDFALL_CAUSES),
        "By carrier": largest(pd.Series(gaming["windfall_by_carrier"]), MOST_LISTED),
        "By bus": largest(pd.Series(gaming["windfall_by_bus"]), MOST_LISTED),
        "By unit": largest(bidders_of(units).windfall, MOST_LISTED),
    }
    for title, split in splits.items():
        if len(split) > 1:
            yield [title]
            yield from ([f"  {name}", value] for name, value in zip(split.index, aligned(split), strict=True))


def _price(value: float) -> str:
    return "" if np.isnan(value) else number(value)


def _span(prices: "pd.Series[float]") -> str:
    if prices.empty or number(prices.min()) == number(prices.max()):
        return _price(prices.min())
    return f"{number(round(prices.min()))} to {number(round(prices.max()))}"
