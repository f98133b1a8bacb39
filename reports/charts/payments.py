"""Who pays and who earns."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable, panels_for
from incdec.reports.charts.places import COMPASS, places
from incdec.reports.instrument_wording import for_instruments
from incdec.reports.quantities import Money
from incdec.reports.results.run import bidders_of, windfall_by_carrier
from incdec.reports.wording import largest, more_or_less, net_bill

MOST_BARS = 7
SPLITS = {"carrier": "By type of unit", "unit": "By unit", "bus": "By location", "region": "By region"}
STEP_DESIGNS = {"Cost-based bill": "cost-based", "Auction prices": "market"}
STEP_MEANINGS = {
    "Auction prices": "“Auction prices” is what any redispatch market changes, by paying prices in place of costs.",
    "Gamed redispatch": "“Gamed redispatch” is what foresight changes in grid fees.",
    "Gamed spot market": "“Gamed spot market” is what foresight changes in the spot bill.",
    "Paid to loads": "“Paid to loads” is the change in what loads themselves earn in redispatch.",
}


def who_pays(briefing: BriefingData) -> Chart:
    """Consumers' bill and generators' margin in the four designs. Two panels."""
    totals = briefing.result.summary
    money = briefing.money
    data = totals[["load_payment", "congestion_cost", "load_redispatch_revenue", "generator_margin"]]
    data = data.assign(consumers_bill=net_bill(totals))
    panels = {"consumers_bill": "Consumers pay", "generator_margin": "Generators earn, after costs"}
    least = noticeable(briefing).money
    differs = any(data[column].max() - data[column].min() >= least for column in panels)
    has_content = {column: bool(differs and data[column].abs().max() >= least) for column in panels}

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data[list(panels)].abs().to_numpy().max())
        for ax, column in zip(axes, panels_for(len(axes), has_content), strict=True):
            named = ax is axes[0] or style.is_narrow(ax)
            names = [name if named else "" for name in style.DESIGN_NAMES.values()]
            labels = scale.labels(data[column])
            style.labelled_bars(
                ax, names, list(data[column] / scale.factor), labels, color=list(style.DESIGN_COLOURS.values())
            )
            style.heading(ax, panels[column])
            style.numbers_on(ax, "x", scale.unit)
        limits = [ax.get_xlim() for ax in axes]
        for ax in axes:
            ax.set_xlim(min(low for low, _ in limits), max(high for _, high in limits))

    bill = data.consumers_bill
    title = f"Consumers pay {money(bill.max())} in every design"
    if money(bill.max()) != money(bill.min()):
        cheapest, dearest = (_designs_with(amount, bill, money) for amount in (bill.min(), bill.max()))
        title = f"Consumers pay between {money(bill.min())} ({cheapest}) and {money(bill.max())} ({dearest})"
    caption = "Consumers pay their spot bill, and the cost of congestion through grid fees."
    if totals.congestion_rent["nodal"] >= least:
        caption += " Under nodal pricing the operator earns on price differences, which lowers the fees."
    if for_instruments(totals).round(2).any():
        caption += " Support and payments for room are added, and the revenue from fees on injection is deducted."
    return Chart(
        name="who-pays",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=sum(has_content.values()),
        all_panels=2,
        height=1.7,
    )


def _designs_with(amount: float, bill: "pd.Series[float]", money: Money) -> str:
    """All that have this bill, so that a tie is not blamed on one."""
    names = [
        style.DESIGN_NAMES[str(design)].lower() for design, paid in bill.items() if money(paid) == money(amount)
    ]
    return "every other design" if len(names) == len(bill) - 1 else " or ".join(names)


def waterfall(briefing: BriefingData) -> Chart | None:
    """From consumers' bill under cost-based redispatch to their bill under gaming."""
    if not briefing.congested:
        return None
    totals = briefing.result.summary
    money = briefing.money
    bill = net_bill(totals)
    instruments = for_instruments(totals)
    for_congestion = totals.congestion_cost
    earned_by_loads = totals.load_redispatch_revenue
    changes = {
        "Auction prices": for_congestion["market"] - for_congestion["cost-based"],
        "Gamed redispatch": for_congestion["gaming"] - for_congestion["market"],
        "Gamed spot market": totals.load_payment["gaming"] - totals.load_payment["cost-based"],
        "Paid to loads": earned_by_loads["cost-based"] - earned_by_loads["gaming"],
        "Support, room and fees": instruments["gaming"] - instruments["cost-based"],
    }
    least = noticeable(briefing).money
    changes = {step: amount for step, amount in changes.items() if abs(amount) >= least}
    steps = {"Cost-based bill": bill["cost-based"], **changes, "Bill with gaming": bill["gaming"]}
    last = len(steps) - 1
    data = pd.DataFrame({"amount": steps}).rename_axis("step")
    data["start"] = [0, *data.amount.cumsum().iloc[: last - 1], 0]

    def draw(axes: Sequence[Axes]) -> None:
        (ax,) = axes
        ends = data.start + data.amount
        scale = money.scale(ends.abs().max())
        colours = [style.DESIGN_COLOURS[STEP_DESIGNS.get(step, "gaming")] for step in steps]
        ax.barh(range(len(steps)), data.amount / scale.factor, 0.68, data.start / scale.factor, color=colours)
        ax.vlines(
            ends[:last] / scale.factor,
            [r + 0.34 for r in range(last)],
            [r + 0.66 for r in range(last)],
            style.MUTED,
            linewidth=0.8,
        )
        for row, (start, amount, text) in enumerate(
            zip(data.start, data.amount, scale.labels(data.amount), strict=True)
        ):
            label = f"+{text}" if 0 < row < last and amount >= HALF_CENT else text
            ax.annotate(
                label,
                (max(start, start + amount) / scale.factor, row),
                (3, 0),
                textcoords="offset points",
                va="center",
            )
        style.category_axis(ax, list(steps))
        low = min(0, ends.min()) / scale.factor
        high = max(0, ends.max()) / scale.factor
        ax.set_xlim(low, high + 0.25 * ((high - low) or 1))
        style.numbers_on(ax, "x", f"Consumers' bill, {scale.unit}")

    extra = bill["gaming"] - bill["cost-based"]
    title = (
        f"A gamed redispatch market {'raises' if extra > 0 else 'lowers'} consumers' bill by {money(abs(extra))}"
    )
    if abs(extra) < HALF_CENT:
        title = "A gamed redispatch market leaves consumers' bill as it is"
    elif "price_makers" in briefing.about:
        title = f"With market power and a redispatch market, the bill is {more_or_less(extra, money)} than at cost"
    added_fees = totals.congestion_cost["gaming"] - totals.congestion_cost["cost-based"]
    if extra < HALF_CENT and added_fees >= least:  # The total alone would read as good news.
        title += f", although the cost of congestion rises by {money(added_fees)}"
    meanings = [meaning for step, meaning in STEP_MEANINGS.items() if step in changes]
    return Chart(
        name="waterfall",
        title=title,
        caption=" ".join(["From the bill with redispatch at cost to that with gaming.", *meanings]),
        data=data,
        draw=draw,
        panels=1 if changes else 0,
        height=0.7 + 0.24 * len(steps),
    )


def windfall(briefing: BriefingData) -> Chart | None:
    """The windfall under gaming, by carrier and by bus. Two panels."""
    units = briefing.table("units")
    money = briefing.money
    by_carrier = windfall_by_carrier(units)
    # Where no carriers are given, all units are of one type, and their names say more.
    whole = {"carrier": by_carrier} if len(by_carrier) > 1 else {"unit": bidders_of(units).windfall}
    named = places(briefing)
    by_bus = briefing.table("buses").windfall
    whole |= {"region": by_bus.groupby(named.groups).sum()} if named.by_region else {"bus": by_bus}
    least = noticeable(briefing).money
    has_content = {by: bool(amounts.abs().max() >= least) for by, amounts in whole.items()}
    whole = {
        by: amounts[amounts.abs() >= HALF_CENT] if has_content[by] else amounts for by, amounts in whole.items()
    }
    splits = {by: largest(amounts, COMPASS.size if by == "region" else MOST_BARS) for by, amounts in whole.items()}
    data = pd.concat(splits, names=["by", "name"]).to_frame("windfall")
    if data.windfall.abs().max() < HALF_CENT:
        return None

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data.windfall.abs().max())
        for ax, by in zip(axes, panels_for(len(axes), has_content), strict=True):
            split = splits[by]
            names = [style.short(name, 18) for name in split.index]
            if by == "bus":
                names = [named.label(name, 18) if name in by_bus else name for name in split.index]
            labels = scale.labels(split)
            style.labelled_bars(ax, names, list(split / scale.factor), labels, color=style.GAMING)
            if len(whole[by]) > len(split):
                ax.patches[-1].set_alpha(0.4)  # The sum of all others.
            ax.set_ylim(max(map(len, splits.values())) - 0.4, -0.6)
            style.heading(ax, SPLITS[by])
            style.numbers_on(ax, "x", scale.unit)

    (by,) = panels_for(1, has_content)
    amounts = whole[by]
    gains = []
    for verb, name, amount in (
        ("gain", amounts.idxmax(), amounts.max()),
        ("loss", amounts.idxmin(), -amounts.min()),
    ):
        if amount >= (least if has_content[by] else HALF_CENT):
            who = style.short(name, 30) + (" units" if by == "carrier" else "")
            gains.append(f"largest {verb}, {money(amount)}, falls to {who}")
    title = f"The {', and the '.join(gains)}" if gains else "Gains and losses cancel out"
    caption = "What bidders earn in a gamed redispatch market, less what they earn with redispatch at cost."
    if "price_makers" in briefing.about:
        caption += " Bids there are at cost, so this includes what market power would earn in any design."
    return Chart(
        name="windfall",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=sum(has_content.values()),
        all_panels=2,
        height=0.9 + 0.19 * max(map(len, splits.values())),
    )
