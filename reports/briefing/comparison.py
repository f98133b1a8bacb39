"""The sections of a briefing that show the comparison of the four designs."""

import pandas as pd

from incdec.markets.designs import DESIGNS
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing.spot_bill import spot_bills
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import bidding, congestion, payments, storage
from incdec.reports.charts.grid_map import grid_map
from incdec.reports.charts.section import Section
from incdec.reports.charts.style import DESIGN_NAMES
from incdec.reports.power_wording import with_same_conduct
from incdec.reports.quantities import Scale, energy_scale
from incdec.reports.wording import net_bill

WINDFALLS = ("Windfall if cost-based has market power too", "Windfall over bids at cost")
TERMS = (
    "Redispatch turns plants down before a bottleneck in the grid and up behind it. "
    "Gaming is bidding so as to profit from that, and the windfall is the profit beyond "
    "that under redispatch at cost."
)
WITH_POWER = (
    "In this table, firms use market power under nodal pricing and with gaming, and bid their cost in the other "
    "two designs. The findings give them the same power on both sides."
)


def the_game(briefing: BriefingData) -> Section:
    return Section(
        "What inc-dec gaming is",
        [
            "The spot market trades power at one price for a whole zone, as if the grid had no limits. Where its "
            "schedule would overload a line, the grid operator steps in with redispatch: it turns plants down "
            "before the bottleneck and up behind it.",
            "If redispatch is bought in a market, bidders can foresee its prices. A plant before the bottleneck "
            "underbids, to sell power that it will buy back more cheaply. A plant behind it withholds, to sell "
            "later at a higher price. This is increase-decrease gaming, or inc-dec gaming.",
        ],
        charts=[
            chart(briefing) for chart in (bidding.merit_order, bidding.redispatch_auctions) if _has_prices(briefing)
        ],
    )


def at_a_glance(briefing: BriefingData) -> Section:
    """With the findings, it makes a first page that stands alone."""
    totals = briefing.result.summary
    money = briefing.money
    cash = money.scale(totals.consumer_cost.abs().max())
    volume = energy_scale(totals.redispatch_mwh.max())
    rows = [
        [
            f"Spot price that loads pay, {money.currency}/MWh",
            *Scale("", 1).labels(spot_bills(briefing.result).price),
        ],
        [f"Redispatch, {volume.unit}", *volume.labels(totals.redispatch_mwh)],
    ]
    windfalls = with_same_conduct({"windfall": "Windfall"}, totals, WINDFALLS)

    def if_used(label: str, figure: str) -> list[tuple[str, "pd.Series[float]"]]:
        return [(label, totals[figure])] if figure in totals and totals[figure].round(2).any() else []

    for label, values in (
        ("Spot bill", spot_bills(briefing.result).bill),
        ("Cost of congestion", totals.congestion_cost),
        *if_used("Cost of balancing", "balancing_cost"),
        *if_used("Cost of support", "support_cost"),
        *if_used("Payments for room", "capacity_cost"),
        *if_used("Revenue from grid fees", "fee_revenue"),
        *if_used("Less what loads earn in redispatch", "load_redispatch_revenue"),
        ("Consumers' bill in all", net_bill(totals)),
        ("Cost of generation", totals.generation_cost),
        *if_used("Cost of permits", "permit_cost"),
        *((label, totals[figure]) for figure, label in windfalls.items()),
    ):
        if values.abs().max() >= HALF_CENT:
            rows.append([f"{label}, {cash.unit}", *cash.labels(values)])
    if "emissions_t" in totals:
        rows.append(["Emissions, t", *Scale("", 1).labels(totals.emissions_t)])
    return Section(
        "Four designs compared",
        paragraphs=[f"{TERMS} {WITH_POWER}" if "price_makers" in briefing.about else TERMS],
        bullets=[f"{design.title}: {design.description}" for design in DESIGNS.values()],
        table=[["", *DESIGN_NAMES.values()], *rows],
        charts=[payments.waterfall(briefing) or bidding.merit_order(briefing)] if _has_prices(briefing) else [],
    )


def the_grid(briefing: BriefingData) -> Section:
    charts = [congestion.scheduled_flow(briefing), grid_map(briefing), congestion.over_time(briefing)]
    return Section("What it does to the grid", charts=charts)


def the_money(briefing: BriefingData) -> Section:
    charts = [payments.who_pays(briefing), payments.windfall(briefing)]
    return Section("Who pays and who earns", charts=charts)


def the_batteries(briefing: BriefingData) -> Section:
    chart = storage.schedules(briefing)
    text = (
        "A battery or a flexible load plays the same game over the whole day. It sells on the spot market when the "
        "price there is above what power is worth at its own location, and buys when it is below. In redispatch it "
        "then trades its way back to the schedule that it meant to follow."
    )
    return Section("What storage does", [text] if chart else [], charts=[chart])


def the_plants(briefing: BriefingData) -> Section:
    totals = briefing.result.summary
    money = briefing.money
    paths = briefing.result.schedules
    settings = briefing.about["settings"]
    if paths.empty or paths.final_status.isna().all() or settings["commitment"]["mode"] != "integer":
        return Section("")
    figures = {
        "Make-whole payments, spot": totals.make_whole_payments,
        "Make-whole payments, redispatch": totals.redispatch_make_whole,
        "Lost opportunity cost": totals.lost_opportunity_cost,
        "Welfare given up": totals.welfare_loss,
    }
    cash = money.scale(max(values.abs().max() for values in figures.values()))
    text = (
        "Plants that must be started are on or off, so no price leaves all of them content. Those that lose money "
        f"are made whole at consumers' expense. Prices follow the rule '{settings['spot']['pricing']}', and "
        f"the choice of plants is within {100 * totals.commitment_gap.max():.2g}% of the least cost."
    )
    rows = [[f"{label}, {cash.unit}", *cash.labels(values)] for label, values in figures.items()]
    return Section("What start-up costs add", [text], table=[["", *DESIGN_NAMES.values()], *rows])


def _has_prices(briefing: BriefingData) -> bool:
    """Where every cost and every bid is 0, a figure of bids is bare axes."""
    units = briefing.table("units")
    largest = max(units[["marginal_cost", "bid"]].abs().max().max(), briefing.result.summary.spot_price.abs().max())
    return not largest < HALF_CENT
