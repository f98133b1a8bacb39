"""How the equilibrium was found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.noticeable import noticeable
from incdec.reports.results.base import table_of

MOST_LINES = 80


def rounds(briefing: BriefingData) -> Chart | None:
    """Regret and spot bids by round of the search. Two panels."""
    history = briefing.result.history
    bids = table_of(briefing.result, "bids")
    money = briefing.money
    found = briefing.about["designs"]["gaming"]["equilibrium"]
    if len(history) < 2:
        return None
    units = briefing.table("units")
    # Evenly through the merit order, where there are too many units to draw.
    by_cost = units.marginal_cost[bids.columns].sort_values(kind="stable").index
    bids = bids[by_cost[np.unique(np.linspace(0, len(by_cost) - 1, MOST_LINES).round().astype(int))]]
    data = history[["regret"]].assign(tolerance=found["tolerance"]).join(bids.add_prefix("bid of "))
    moved = (bids.iloc[-1] - bids.iloc[0]).abs() >= HALF_CENT
    bids_move = bool((bids.max() - bids.min()).max() >= HALF_CENT)
    has_content = not found["converged"] or data.regret.max() >= noticeable(briefing).money

    def draw(axes: Sequence[Axes]) -> None:
        regret = axes[0]
        marker = "o" if len(data) <= 30 else ""
        scale = money.scale(max(data.regret.max(), found["tolerance"]))
        regret.plot(
            data.index, data.regret / scale.factor, color=style.GAMING, marker=marker, markersize=4, clip_on=False
        )
        regret.axhline(found["tolerance"] / scale.factor, color=style.MUTED, linewidth=0.8, linestyle="--")
        if len(data) > 5 and found["tolerance"]:
            regret.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(found["tolerance"] / scale.factor)))
        regret.set_ylim(0, None)
        style.heading(regret, "What bidders could still gain")
        unit = scale.unit if regret.get_yscale() == "linear" else f"{scale.unit}\n(log scale)"
        style.numbers_on(regret, "y", unit)
        for bidding in axes[1:]:
            for name in moved.sort_values(kind="stable").index:
                bidding.plot(
                    bids.index, bids[name], color=style.GAMING if moved[name] else "#bbbbbb", linewidth=0.6
                )
            style.heading(bidding, "Spot bids")
            style.price_axis(bidding, list(bids.to_numpy().ravel()), money.currency, headroom=0.05)
        for ax in axes:
            ax.set_xscale("log" if len(data) > 30 else "linear")
            style.numbers_on(ax, "x", "Round", whole=True)

    title = f"After {found['rounds']} rounds, no bidder can gain by bidding otherwise"
    if not found["converged"]:
        title = f"No equilibrium: after {found['rounds']} rounds, bidders could still gain {money(found['regret'])}"
    elif found["regret"] >= HALF_CENT:
        title = f"After {found['rounds']} rounds, bidders could gain only {money(found['regret'])} more"
    caption = "Round 1 has bids at cost. The search stops once what bidders could gain is below the dashed line."
    if bids_move:
        caption += " Each line of bids is one unit's mean, in grey where it does not change."
    if bids_move and bids.shape[1] < len(by_cost):
        caption += f" It shows {bids.shape[1]} of {len(by_cost):,} units."
    return Chart(
        name="rounds",
        title=title,
        caption=caption,
        data=data,
        draw=draw,
        panels=1 + bids_move if has_content else 0,
        all_panels=2,
        height=2,
    )
