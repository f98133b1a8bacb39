"""The way to nodal prices: who wins and loses, and where a new plant would want to be."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from incdec.markets.designs import DESIGNS
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.results.rights import share
from incdec.reports.results.run import of_design

MOST_BARS = 8
LEFT = {"cost-based": "From cost-based", "gaming": "From gaming"}


def winners(briefing: BriefingData) -> Chart | None:
    """What generators and loads in each region gain under nodal prices, before and after the grant. Two panels."""
    study = briefing.rights
    money = briefing.money
    if study is None or study.regions.change.abs().max() < HALF_CENT:
        return None
    data = study.regions.loc[list(LEFT), ["change", "compensation"]]
    size = data.change.abs().groupby(["region", "side"], sort=False).max()
    shown = size[size >= size.nlargest(MOST_BARS).iloc[-1]].index[:MOST_BARS]
    names = [f"{str(side).capitalize()}, {style.place(region, 16)}" for region, side in shown.to_list()]

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data.change.abs().max())
        ends = np.array([0, *data.change, *data.sum(axis=1)]) / scale.factor
        for ax, (design, title) in zip(axes, LEFT.items(), strict=True):
            groups = of_design(data, design).loc[shown] / scale.factor
            ax.barh(
                range(len(groups)),
                groups.change,
                0.68,
                color=[style.DOWN if v > 0 else style.UP for v in groups.change],
            )
            ax.plot(
                groups.sum(axis=1), range(len(groups)), "o", color=style.INK, markersize=4, markeredgecolor="white"
            )
            named = ax is axes[0] or style.is_narrow(ax)
            style.category_axis(ax, [name if named else "" for name in names])
            ax.axvline(0, color=style.MUTED, linewidth=0.8)
            ax.set_xlim(ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends))
            style.heading(ax, title)
            style.numbers_on(ax, "x", f"Change, {scale.unit}", ticks=4)
        handles = [
            Patch(color=style.UP),
            Patch(color=style.DOWN),
            Line2D([], [], color=style.INK, marker="o", linestyle="", markersize=4),
        ]
        style.legend_below(axes, handles, ["Net loss", "Net gain", "With the grant of rights"])

    move = study.transition.T["cost-based"]
    title = (
        f"Against cost-based redispatch, nodal prices cost the losers {money(move.losses)}, "
        f"and rights make up {share(move.compensated_share)} of it"
    )
    if move.losses < HALF_CENT:
        title = "Against cost-based redispatch, nobody loses by nodal prices"
    caption = (
        "Each bar nets the winners and losers in its group. Loads also save the grid fees that paid for redispatch."
    )
    if len(size) > len(shown):
        caption += f" These are the largest of {len(size):,} groups."
    return Chart(
        name="winners",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=2,
        height=1.3 + 0.2 * len(shown),
    )


def siting(briefing: BriefingData) -> Chart | None:
    """What one more MW earns at each bus, by design. A panel each for the least and the highest of its costs."""
    study = briefing.rights
    money = briefing.money
    if study is None or not briefing.congested:
        return None
    order = study.prices.nodal_price.sort_values(kind="stable").index
    costs = sorted(study.siting.index.unique("cost"))
    costs = list(dict.fromkeys([costs[0], costs[-1]]))
    data = study.siting.loc[costs, ["nodal", "cost-based", "gaming"]]

    def draw(axes: Sequence[Axes]) -> None:
        for ax, cost in zip(axes, costs, strict=True):
            profits = data.loc[[cost]].droplevel("cost").loc[order]
            for shift, design in enumerate(profits.columns, -1):
                colour = style.DESIGN_COLOURS[design]
                if len(order) <= 4:
                    ax.bar(np.arange(len(order)) + 0.26 * shift, profits[design], 0.24, color=colour)
                else:
                    ax.plot(
                        range(1, len(order) + 1),
                        profits[design],
                        color=colour,
                        linewidth=1.3 if DESIGNS[design].zonal else 3.2,
                    )
            if len(order) <= 4:
                ax.set_xticks(range(len(order)), [style.plain(style.place(bus, 10)) for bus in order])
            else:
                style.numbers_on(ax, "x", "Buses, from the cheapest to the dearest", whole=True)
            style.heading(ax, f"At a cost of {money.price(cost)}")
            style.price_axis(ax, data.to_numpy().ravel().tolist(), money.currency)
            ax.set_ylabel(f"Profit, {ax.get_ylabel()}")
        handles = [Patch(color=style.DESIGN_COLOURS[design]) for design in data.columns]
        style.legend_below(axes, handles, [style.DESIGN_NAMES[design] for design in data.columns])

    dearest = data.loc[[costs[-1]]].droplevel("cost")
    bus = str((dearest.gaming - dearest.nodal).idxmax())
    title = (
        f"A new plant at {style.place(bus)} with a cost of {money.price(costs[-1])} earns "
        f"{money(dearest.gaming[bus])} per MW and hour with gaming, "
        f"and {money(dearest.nodal[bus])} under nodal prices"
    )
    caption = "The mean profit of one more MW that is always available, and too small to move a price."
    return Chart(
        name="siting",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=len(costs),
        height=2.3,
    )
