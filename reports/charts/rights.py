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
from incdec.reports.charts.noticeable import noticeable, panels_for
from incdec.reports.charts.places import places
from incdec.reports.results.rights import share
from incdec.reports.results.run import of_design

MOST_BARS = 8
LEFT = {"cost-based": "Against redispatch at cost", "gaming": "Against gaming"}
VISIBLE = 0.01  # the least share of an axis that can be told from nothing
MOST_SITES = 4  # with bars of their own


def winners(briefing: BriefingData) -> Chart | None:
    """What generators and loads in each region gain under nodal prices, before and after the grant. Two panels."""
    study = briefing.rights
    money = briefing.money
    if study is None or study.regions.change.abs().max() < HALF_CENT:
        return None
    data = study.regions.loc[list(LEFT), ["change", "compensation"]]
    size = data.change.abs().groupby(["region", "side"], sort=False).max()
    least = noticeable(briefing, study).money
    shown = size[size >= min(size.max(), max(least, size.nlargest(MOST_BARS).iloc[-1]))].index[:MOST_BARS]
    named = places(briefing)
    is_by_bus = (
        set(size.index.unique("region")) <= set(named.regions.index) and briefing.table("buses").zone.nunique() == 1
    )
    label = named.label if is_by_bus else style.short
    names = [f"{str(side).capitalize()}, {label(region, 16)}" for region, side in shown.to_list()]
    has_content = {design: bool(of_design(data, design).change.abs().max() >= least) for design in LEFT}

    def draw(axes: Sequence[Axes]) -> None:
        scale = money.scale(data.change.abs().max())
        ends = np.array([0, *data.change, *data.sum(axis=1)]) / scale.factor
        for ax, design in zip(axes, panels_for(len(axes), has_content), strict=True):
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
            has_names = ax is axes[0] or style.is_narrow(ax)
            style.category_axis(ax, [name if has_names else "" for name in names])
            ax.axvline(0, color=style.MUTED, linewidth=0.8)
            ax.set_xlim(ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends))
            style.heading(ax, LEFT[design])
            style.numbers_on(ax, "x", f"Change, {scale.unit}", ticks=4)
        handles = [
            Patch(color=style.UP),
            Patch(color=style.DOWN),
            Line2D([], [], color=style.INK, marker="o", linestyle="", markersize=4),
        ]
        style.legend_below(axes, handles, ["Net loss", "Net gain", "After compensation with rights"])

    move = study.transition.T["cost-based"]
    title = f"Against redispatch at cost, nodal prices cost the losers {money(move.losses)}"
    if move.losses < least:
        title = "Against redispatch at cost, nobody loses noticeably by nodal prices"
    elif move.compensation >= least:
        title += f", and rights make up {share(move.compensated_share)} of it"
    caption = (
        "Each bar nets the winners and losers in its group. Loads also save the grid fees that paid for redispatch."
        " The bars leave out what the operator earns on price differences. It can fund these rights or lower grid "
        "fees, as page 1 assumes, but not both."
    )
    if len(size) > len(shown):
        caption += f" These are the largest of {len(size):,} groups."
    return Chart(
        name="winners",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=sum(has_content.values()),
        all_panels=2,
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
    named = places(briefing)
    by_cost = {cost: data.loc[[cost]].droplevel("cost").loc[order] for cost in costs}
    least = max(HALF_CENT, VISIBLE * data.abs().to_numpy().max())
    has_content = {cost: bool(np.ptp(profits.to_numpy()) >= least) for cost, profits in by_cost.items()}
    never_runs = {
        cost: profits[["nodal", "cost-based"]].to_numpy().max() < HALF_CENT for cost, profits in by_cost.items()
    }

    def draw(axes: Sequence[Axes]) -> None:
        for ax, cost in zip(axes, panels_for(len(axes), has_content), strict=True):
            profits = by_cost[cost]
            for shift, design in enumerate(profits.columns, -1):
                colour = style.DESIGN_COLOURS[design]
                if len(order) <= MOST_SITES:
                    ax.bar(np.arange(len(order)) + 0.26 * shift, profits[design], 0.24, color=colour)
                else:
                    ax.plot(
                        range(1, len(order) + 1),
                        profits[design],
                        color=colour,
                        linewidth=1.3 if DESIGNS[design].zonal else 3.2,
                    )
            if len(order) <= MOST_SITES:
                ax.set_xticks(range(len(order)), [style.wrapped(named.label(bus, 10), 10) for bus in order])
            else:
                style.numbers_on(ax, "x", "Locations, from cheap to dear power", whole=True)
            style.heading(
                ax, "A plant too dear to run" if never_runs[cost] else f"A plant that runs at {money.price(cost)}"
            )
            style.price_axis(ax, data.to_numpy().ravel().tolist(), money.currency)
            ax.set_ylabel(ax.get_ylabel().replace("/MWh", " per MW and hour"))
        handles = [Patch(color=style.DESIGN_COLOURS[design]) for design in data.columns]
        style.legend_below(axes, handles, [style.DESIGN_NAMES[design] for design in data.columns])

    shown = [cost for cost in costs if has_content[cost]] or costs
    profits = by_cost[shown[-1]]
    gap = profits.gaming - profits.nodal
    bus = str(gap.idxmax() if gap.max() >= least else gap.abs().idxmax())
    earns = f"{money(profits.gaming[bus])} per MW and hour"
    if gap.abs().max() < least:
        title = "A new plant earns about the same with gaming as under nodal prices, wherever it stands"
    elif never_runs[shown[-1]]:
        title = f"With gaming, even a plant that is too dear to run earns {earns} {named.at(bus)}"
    else:
        nodal = money(profits.nodal[bus])
        title = f"A new plant {named.at(bus)} earns {earns} with gaming, and {nodal} under nodal prices"
    caption = "The profit of a small new plant that is always available, depending on where it is built."
    if never_runs[shown[-1]] and gap.max() >= least:
        caption += (
            f" The plant that is too dear is a test: at {money.price(shown[-1])} its power costs more than any "
            "price, so all that it earns comes from gaming."
        )
    elif len(shown) > 1:
        caption += f" The title is about the one whose power costs {money.price(shown[-1])}."
    return Chart(
        name="siting",
        title=title,
        caption=caption + briefing.window(study),
        data=data,
        draw=draw,
        panels=sum(has_content.values()),
        all_panels=len(costs),
        height=2.6,
    )
