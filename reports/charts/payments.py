"""Who pays and who earns."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.instrument_wording import for_instruments
from incdec.reports.results.run import bidders_of, windfall_by_carrier
from incdec.reports.wording import largest, more_or_less, net_bill

MOST_BARS = 7


def who_pays(briefing: BriefingData) -> Chart:
    """Consumers' bill and generators' margin in the four designs. Two panels."""
    totals = briefing.result.summary
    money = briefing.money
    data = totals[["load_payment", "congestion_cost", "load_redispatch_revenue", "generator_margin"]]
    data = data.assign(consumers_bill=net_bill(totals))
    panels = {"consumers_bill": "Consumers pay", "generator_margin": "Generators earn, after costs"}

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data[list(panels)].abs().to_numpy().max())
        for ax, (column, title) in zip(axes, panels.items(), strict=True):
            named = ax is axes[0] or style.is_narrow(ax)
            names = [name if named else "" for name in style.DESIGN_NAMES.values()]
            labels = scale.labels(data[column])
            style.labelled_bars(
                ax, names, list(data[column] / scale.factor), labels, color=list(style.DESIGN_COLOURS.values())
            )
            style.heading(ax, title)
            style.numbers_on(ax, "x", scale.unit)
        limits = [ax.get_xlim() for ax in axes]
        for ax in axes:
            ax.set_xlim(min(low for low, _ in limits), max(high for _, high in limits))

    bill = data.consumers_bill
    title = f"Consumers pay {money(bill.max())} in every design"
    if bill.max() - bill.min() >= HALF_CENT:
        most, least = (style.DESIGN_NAMES[str(d)].lower() for d in (bill[::-1].idxmax(), bill.idxmin()))
        title = f"Consumers pay between {money(bill.min())} ({least}) and {money(bill.max())} ({most})"
    caption = (
        "The bill is the energy bought on the spot market plus the operator's net cost of congestion, "
        "which is passed on in grid fees. Under nodal pricing the operator earns a rent, which lowers the bill."
    )
    if for_instruments(totals).round(2).any():
        caption += " Support and payments for room are added, and the revenue from fees on injection is deducted."
    return Chart(name="who-pays", title=title, caption=caption, data=data, draw=draw, panels=2, height=1.7)


def waterfall(briefing: BriefingData) -> Chart | None:
    """From consumers' bill under cost-based redispatch to their bill under gaming."""
    if not briefing.congested:
        return None
    totals = briefing.result.summary
    money = briefing.money
    bill = net_bill(totals)
    instruments = for_instruments(totals)
    for_congestion = bill - totals.load_payment - instruments
    steps = {
        "Cost-based bill": bill["cost-based"],
        "Auction prices": for_congestion["market"] - for_congestion["cost-based"],
        "Gamed redispatch": for_congestion["gaming"] - for_congestion["market"],
        "Gamed spot market": totals.load_payment["gaming"] - totals.load_payment["cost-based"],
    }
    added_for_instruments = instruments["gaming"] - instruments["cost-based"]
    if abs(added_for_instruments) >= HALF_CENT:
        steps["Support, room and fees"] = added_for_instruments
    last = len(steps)
    steps["Bill with gaming"] = bill["gaming"]
    data = pd.DataFrame({"amount": steps}).rename_axis("step")
    data["start"] = [0, *data.amount.cumsum().iloc[: last - 1], 0]

    def draw(axes: Sequence[Axes]) -> None:
        (ax,) = axes
        ends = data.start + data.amount
        scale = money.scale(ends.abs().max())
        colours = [style.DESIGN_COLOURS[d] for d in ("cost-based", "market", *["gaming"] * (last - 1))]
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
    title = f"A gamed redispatch market {'raises' if extra > 0 else 'lowers'} the bill by {money(abs(extra))}"
    if abs(extra) < HALF_CENT:
        title = "A gamed redispatch market leaves the bill as it is"
    elif "price_makers" in briefing.about:
        title = f"With market power and a redispatch market, the bill is {more_or_less(extra, money)} than at cost"
    caption = (
        "The first step comes from paying auction prices in place of costs. "
        "The next two are what gaming changes in redispatch and on the spot market."
    )
    return Chart(name="waterfall", title=title, caption=caption, data=data, draw=draw, height=1.9)


def windfall(briefing: BriefingData) -> Chart | None:
    """The windfall under gaming, by carrier and by bus. Two panels."""
    units = briefing.table("units")
    money = briefing.money
    by_carrier = windfall_by_carrier(units)
    # Where no carriers are given, all units are of one type, and their names say more.
    whole = {"carrier": by_carrier} if len(by_carrier) > 1 else {"unit": bidders_of(units).windfall}
    whole["bus"] = briefing.table("buses").windfall
    splits = {by: largest(amounts, MOST_BARS) for by, amounts in whole.items()}
    data = pd.concat(splits, names=["by", "name"]).to_frame("windfall")
    if data.windfall.abs().max() < HALF_CENT:
        return None

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data.windfall.abs().max())
        for ax, (by, split) in zip(axes, splits.items(), strict=True):
            names = [style.short(name, 18) for name in split.index]
            labels = scale.labels(split)
            style.labelled_bars(ax, names, list(split / scale.factor), labels, color=style.GAMING)
            if len(whole[by]) > len(split):
                ax.patches[-1].set_alpha(0.4)  # The sum of all others.
            ax.set_ylim(max(map(len, splits.values())) - 0.4, -0.6)
            style.heading(ax, {"carrier": "By type of unit", "unit": "By unit", "bus": "By location"}[by])
            style.numbers_on(ax, "x", scale.unit)

    by, amounts = next(iter(whole.items()))
    name = str(amounts.idxmax() if amounts.max() >= HALF_CENT else amounts.idxmin())
    who = style.short(name, 30)
    if by == "carrier":
        who += " units"
    title = f"The largest {'gain' if amounts[name] > 0 else 'loss'}, {money(abs(amounts[name]))}, falls to {who}"
    caption = "Windfall is the profit under gaming, less the profit under cost-based redispatch."
    if "price_makers" in briefing.about:
        caption += " Bids there are at cost, so this includes what market power would earn in any design."
    return Chart(
        name="windfall",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=2,
        height=0.9 + 0.19 * max(map(len, splits.values())),
    )
