"""How the game works in one snapshot: the spot market's merit order, and the redispatch auctions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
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
from incdec.reports.quantities import power, power_scale
from incdec.reports.results.base import table_of
from incdec.reports.wording import KWH, change, listing

STAGES = {"market": "Bids at cost", "gaming": "Bids that foresee redispatch"}
CONDUCT = {
    "underbids": ("v", "Cost of units that bid below it"),
    "withholds": ("^", "Cost of units that bid above it"),
}
SIDES = ("Where output is turned down", "Where output is turned up", "Elsewhere")
MOST_MARKED = 100  # units with a triangle of their own
MOST_LISTED = 200  # units, beyond which the price axis covers only most of the supply
SHOWN_SUPPLY = 0.95
SLICES = 16  # of the supply, each with one triangle where there are more


def merit_order(briefing: BriefingData) -> Chart | None:
    """The spot market's supply curve by location, at cost and at equilibrium bids. Two panels."""
    peak = table_of(briefing.result, "peak").iloc[0]
    place = _places(briefing)
    money = briefing.money
    parts = []
    zone = _busiest_zone(briefing)
    zone_of = briefing.table("buses").zone
    has_power = briefing.about["settings"]["agents"]["conduct"] == "price-maker"
    titles = STAGES | ({"gaming": "Bids of firms that use their market power"} if has_power else {})
    for design in STAGES:
        units = _offers(briefing, design).query("max_mw > min_mw")
        units = units[units.bus.map(zone_of) == zone] if zone else units
        units = units.assign(location=units.bus.map(place)).sort_values(["bid", "marginal_cost", "location"])
        # A bid at cost is held within the floor and cap, and that of a contract for difference is one of the two.
        spot = briefing.about["settings"]["spot"]
        gap = units.bid - units.marginal_cost.clip(spot["price_floor"], spot["price_cap"])
        gap = gap if DESIGNS[design].anticipated else 0 * gap
        if zone:
            load_mw = (units.spot_mw - units.min_mw).sum()
        else:
            load_mw = peak.fixed_load_mw - peak.must_run_mw - units.min_mw.sum()
        part = units[["bus", "location", "marginal_cost", "bid", "spot_price"]].assign(
            design=design,
            mw=units.max_mw - units.min_mw,
            conduct=np.select([gap < -HALF_CENT, gap > HALF_CENT], list(CONDUCT), ""),
            load_mw=load_mw,
        )
        parts.append(part.assign(from_mw=part.mw.cumsum() - part.mw).reset_index())
    if any(part.empty for part in parts):
        return None
    data = pd.concat(parts).set_index(["design", "unit"])
    before, after = (part.spot_price.mean() for part in parts)
    locations = [name for name in dict.fromkeys([*SIDES, *place]) if name in set(data.location)]
    distorted = data.mw[data.conduct != ""].sum()
    pooled = (data.conduct != "").sum() > MOST_MARKED
    prices = pd.concat([data.bid, data.marginal_cost])
    # In a large case, a few dear units would flatten all others.
    by_price = data.assign(price=data[["bid", "marginal_cost"]].max(axis=1)).sort_values("price")
    most_of_supply = by_price.price[by_price.mw.cumsum() >= SHOWN_SUPPLY * data.mw.sum()].iloc[0]
    top = max(most_of_supply, before, after) if len(parts[0]) > MOST_LISTED else prices.max()
    bids_move = distorted >= noticeable(briefing).mw
    price_moves = money(before) != money(after)
    in_zone = f" in zone {style.short(str(zone).removeprefix('zone').strip())}" if zone else ""

    def draw(axes: Sequence[Axes]) -> None:
        end = max((data.from_mw + data.mw).max(), data.load_mw.max())
        scale = power_scale(end)
        for ax, part, title in zip(axes, parts, titles.values(), strict=False):
            edges = np.append(part.from_mw, part.mw.sum()) / scale.factor
            for location, colour in zip(locations, style.PLACE_COLOURS, strict=False):
                bids = part.bid.where(part.location == location, 0)
                style.stairs(ax, bids, edges, colour, fill=True, linewidth=0)
                flat = part[(part.location == location) & (part.bid.abs() < 0.02 * data.bid.abs().quantile(0.98))]
                ends = flat.from_mw / scale.factor, (flat.from_mw + flat.mw) / scale.factor
                # Too low to see as bars.
                ax.hlines(flat.bid, *ends, colour, linewidth=2.5, clip_on=False, zorder=2.6)
            for conduct, (marker, _) in CONDUCT.items():
                who = part[part.conduct == conduct]
                marks = _triangles(who, slice_mw=end / SLICES if pooled else None)
                size = (1500 * marks.mw / end).clip(upper=40 if pooled else 14)
                middle = marks.middle_mw / scale.factor
                ax.scatter(middle, marks.cost, size, style.INK, marker=marker, linewidths=0, zorder=3)
            price = part.spot_price.iloc[0]
            load = part.load_mw.iloc[0]
            ax.axhline(price, color=style.INK, linewidth=0.8)
            ax.axvline(load / scale.factor, color=style.INK, linewidth=0.8, linestyle="--")
            ax.set_xlim(0, end / scale.factor * 1.01)
            style.heading(ax, f"{title}: price{in_zone} {money.price(price)}")
            style.price_axis(ax, [prices.min(), top, before, after], money.currency, headroom=0.22)
            style.numbers_on(ax, "x", f"Supply in order of bids, {scale.unit}" if ax is axes[-1] else "")
            demand = "Load left to serve" if peak.must_run_mw else "Load"
            left = load > end / 2
            ax.annotate(
                f"{'Sold' if zone else demand} {power(load)}",
                xy=(load / scale.factor, 1),
                xytext=(-3 if left else 3, -1),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="right" if left else "left",
                va="top",
            )
        shown = [conduct for conduct in CONDUCT if conduct in set(data.conduct) and len(axes) > 1]
        handles = [Patch(color=colour) for colour in style.PLACE_COLOURS[: len(locations)]]
        markers = [Line2D([], [], color=style.INK, marker=CONDUCT[c][0], linestyle="", markersize=4) for c in shown]
        labels = [f"{CONDUCT[c][1]} ({power(data.mw[data.conduct == c].sum())})" for c in shown]
        if len(locations) > 1 or markers:
            style.legend_below(axes, [*handles, *markers], [*locations, *labels])

    price = change(f"the spot price{in_zone}", before, after, money)
    title = f"Bids stay at cost, and {price} per MWh"
    if bids_move:
        title = f"Bids for {power(distorted)} move away from cost, and {price} per MWh"
    elif price_moves:
        title = f"With gaming, {price} per MWh"
    caption = (
        "Each step is one unit's bid. Those to the left of the dashed line are sold, "
        "at the price of the solid line."
    )
    if zone:
        caption += f" These are the bids{in_zone}. Each zone has a price of its own."
    if not briefing.result.schedules.empty:
        caption += (
            " Storage, ramps and start-ups are scheduled over many hours, so such a unit may be on either side."
        )
    if bids_move and pooled:
        caption += " A triangle marks the mean cost of the units near it that bid below or above their cost."
        caption += " The larger it is, the more power they offer."
    elif bids_move:
        caption += " A triangle marks the cost of a unit that bids below or above it."
    if prices.max() > 1.25 * top > 0:
        caption += " The dearest few bids and costs may run off the top."
    if "fees" in briefing.table("units"):
        caption += " Costs include any grid fee, less any support on output."
    return Chart(
        name="merit-order",
        title=briefing.at_peak(title),
        caption=caption + briefing.when,
        data=data,
        draw=draw,
        panels=2 if bids_move or price_moves else 1,
        all_panels=2,
        height=2.3,
        stacked=True,
    )


def _triangles(units: pd.DataFrame, slice_mw: float | None) -> pd.DataFrame:
    """One for each unit, or for all units in each slice of the supply, weighted by their power."""
    marks = pd.DataFrame({"middle_mw": units.from_mw + units.mw / 2, "cost": units.marginal_cost})
    if slice_mw is None:
        return marks.assign(mw=units.mw)
    slices = marks.middle_mw // slice_mw
    mw = units.mw.groupby(slices).sum()
    return marks.mul(units.mw, axis=0).groupby(slices).sum().div(mw, axis=0).assign(mw=mw)


def redispatch_auctions(briefing: BriefingData) -> Chart | None:
    """The offers to go down and up, on each side of the constraint, without and with anticipation. Two panels."""
    money = briefing.money
    tables = {design: _offers(briefing, design) for design in STAGES}
    curves = {}
    where = {}
    for direction, sign, end, price in (("down", -1, "min_mw", "lower_price"), ("up", 1, "max_mw", "raise_price")):
        moved = {
            d: (sign * (t.final_mw - t.spot_mw)).clip(lower=0).where(t[price].notna(), 0.0)
            for d, t in tables.items()
        }
        where[direction] = sorted({bus for d, t in tables.items() for bus in t.bus[moved[d] > KWH]})
        for design, units in tables.items():
            offers = units.assign(
                mw=sign * (units[end] - units.spot_mw), accepted_mw=moved[design], price=units[price]
            )
            offers = offers[offers.bus.isin(where[direction]) & (offers.mw > KWH) & (offers.kind != "trader")]
            offers = offers.sort_values("marginal_cost", ascending=sign > 0).rename(columns={"bid": "spot_bid"})
            offers = offers.assign(bid=offers.marginal_cost, from_mw=offers.mw.cumsum() - offers.mw)
            curves[direction, design] = offers[["bus", "bid", "from_mw", "mw", "accepted_mw", "price"]]
    data = pd.concat(curves, names=["direction", "design"])
    if data.accepted_mw.sum() < KWH:
        return None
    least = noticeable(briefing).mw
    has_content = {d: any(curves[d, design].accepted_mw.sum() >= least for design in STAGES) for d in where}
    headings = {
        d: f"Turned {d}{_whereabouts(briefing, pd.concat([curves[d, design] for design in STAGES]))}" for d in where
    }

    def draw(axes: Sequence[Axes]) -> None:
        scale = power_scale((data.from_mw + data.mw).max())
        looks = {"market": (style.UNGAMED_LINE, "--", "o"), "gaming": (style.GAMING, "-", "s")}
        for ax, direction in zip(axes, panels_for(len(axes), has_content), strict=True):
            for row, (design, (colour, dashes, marker)) in enumerate(looks.items()):
                offers = curves[direction, design]
                edges = np.append(offers.from_mw, offers.mw.sum()) / scale.factor
                style.stairs(ax, offers.bid, edges, colour, linestyle=dashes, linewidth=1.3)
                text = "nothing"
                volume = offers.accepted_mw.sum()
                if volume > KWH:
                    price = (offers.price * offers.accepted_mw).sum() / volume
                    ax.plot(volume / scale.factor, price, marker, color=colour, markeredgecolor=style.INK, zorder=3)
                    text = f"{power(volume)} at {money(price)}"
                label = style.plain(f"{'●■'[row]} {('No gaming', 'Gaming')[row]}: {text}")
                ax.annotate(
                    label,
                    xy=(0, 1),
                    xytext=(5, -2 - 11 * row),
                    xycoords="axes fraction",
                    textcoords="offset points",
                    va="top",
                    color=colour,
                )
            style.heading(ax, headings[direction])
            ax.set_xlim(0, None)
            style.price_axis(ax, [*data.bid, *data.price[data.accepted_mw > KWH]], money.currency, headroom=0.4)
            style.numbers_on(ax, "x", f"Offers to go {direction}, {scale.unit}")

    before, after = (max(curves[d, design].accepted_mw.sum() for d in where) for design in STAGES)
    mw = power_scale(max(before, after))
    title = f"With gaming, the operator moves {mw(after)} in place of {mw(before)}"
    if mw(before) == mw(after):
        title = f"The operator moves {power(after)}, with or without gaming"
    caption = (
        "Units that go down pay the price back, since they save their fuel. Units that go up receive it. "
        "The lines are their offers, and the markers what is accepted."
    )
    if len(briefing.table("buses")) > 2:
        caption += " Each location has its own price, so a marker shows the mean and need not lie on the line."
    return Chart(
        name="redispatch-auctions",
        title=briefing.at_peak(title),
        caption=caption + briefing.when,
        data=data,
        draw=draw,
        panels=sum(has_content.values()),
        all_panels=2,
    )


def _whereabouts(briefing: BriefingData, offers: pd.DataFrame) -> str:
    """Where offers are accepted, to end a heading."""
    named = places(briefing)
    by_bus = offers[offers.accepted_mw > KWH].groupby("bus").accepted_mw.sum()
    if len(by_bus) < 2:
        return "".join(f" {named.at(bus)}" for bus in by_bus.index)
    region = by_bus.groupby(named.regions).sum().idxmax()
    if region:
        return f", most of all in the {region}"
    if len(by_bus) == 2:
        return f" at {listing([style.place(bus, 14) for bus in by_bus.index])}"
    return f" at {len(by_bus):,} locations"


def _offers(briefing: BriefingData, design: str) -> pd.DataFrame:
    """At the peak. A sloped unit's steps far beyond all that is traded would squeeze the rest out of sight."""
    offers = briefing.table("peak_units", design)
    is_step = offers.index.duplicated(keep=False) & offers.kind.isin(["generator", "load"])
    traded = offers.spot_mw.clip(lower=0).sum() + table_of(briefing.result, "peak").must_run_mw.iloc[0]
    return offers[~(is_step & (offers.max_mw - offers.min_mw > 2 * traded))]


def _busiest_zone(briefing: BriefingData) -> str:
    """Each zone has a merit order of its own. Empty where there is only one."""
    zone_of = briefing.table("buses").zone
    units = briefing.table("peak_units")
    activity = (units.final_mw - units.spot_mw).abs() + 1e-6 * (units.max_mw - units.min_mw)
    return (
        str(activity.groupby(units.bus.map(zone_of)).sum().idxmax()) if zone_of.nunique() > 1 and len(units) else ""
    )


def _places(briefing: BriefingData) -> "pd.Series[str]":
    """Each bus's own name where there are few, and otherwise its side of the congestion."""
    units = briefing.table("peak_units")
    moved = (units.final_mw - units.spot_mw).groupby(units.bus, sort=False).sum()
    if len(moved) <= len(style.PLACE_COLOURS):
        named = places(briefing)
        return moved.index.to_series().map(lambda bus: named.label(bus, 34))
    if (moved.abs() <= KWH).all():
        return pd.Series("All locations", moved.index)
    return pd.Series(np.select([moved < -KWH, moved > KWH], SIDES[:2], SIDES[2]), moved.index)
