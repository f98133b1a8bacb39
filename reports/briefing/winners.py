"""Name who gains and who loses by gaming, and who could gain more by market power."""

import pandas as pd

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.places import places
from incdec.reports.results.run import bidders_of, windfall_by_carrier

ASSUMED = "The model lets nobody use market power."


def gains_and_losses(briefing: BriefingData) -> list[str]:
    """By owner. Where the case names none, by type of unit, or else by unit."""
    among, windfall = _windfall_by_group(briefing.table("units"))
    money = briefing.money
    parts = []
    if windfall.max() >= HALF_CENT:
        parts.append(f"{windfall.idxmax()} gains most, {money(windfall.max())}")
    if windfall.min() <= -HALF_CENT:
        parts.append(f"{windfall.idxmin()} loses most, {money(-windfall.min())}")
    return [f"Among the {among}, {', and '.join(parts)}."] if parts and len(windfall) > 1 else []


def pivotal_finding(briefing: BriefingData) -> list[str]:
    """Results that have no indicators cannot tell whether the assumption is a harmless one."""
    if "indicators" not in briefing.about["tables"] or briefing.result.indicators.empty:
        return [ASSUMED]
    indicators = briefing.result.indicators
    pivotal = indicators[indicators.pivotal_hours > 0]
    if pivotal.empty:
        return [ASSUMED, "Each overloaded line can be relieved without any one firm.", *_could_gain(briefing)]
    branch, _ = pivotal.index[0]
    firm = pivotal.largest_supplier.iloc[0]
    about = briefing.table("branches").loc[branch]
    line = f"the line {places(briefing).between(about.bus0, about.bus1)}"
    if about.kind == "boundary":
        line = f"the boundary {branch}"
    sentences = [ASSUMED, f"But the supplier {firm} is needed to relieve {line}, so a real market could cost more."]
    if (count := len(pivotal.index.unique("branch"))) > 1:
        sentences.append(f"Some one supplier is needed on {count:,} lines in all.")
    return sentences


def _could_gain(briefing: BriefingData) -> list[str]:
    """A firm can have market power without being pivotal."""
    found = briefing.about["designs"]["gaming"]["equilibrium"]
    if "deviation" not in found or found["max_deviation_gain"] <= found["tolerance"]:
        return []
    gain = briefing.money(found["max_deviation_gain"])
    return [f"But {found['deviation']['firm']} could gain {gain} more by moving prices."]


def _windfall_by_group(units: pd.DataFrame) -> tuple[str, "pd.Series[float]"]:
    bidders = bidders_of(units)
    # A unit without an owner is its own, and the shifting of a load has that load's.
    owns_itself = (bidders.owner == bidders.index) | (bidders.kind + ":" + bidders.owner == bidders.index)
    has_owner = ~owns_itself & (bidders.kind != "shifting")
    if has_owner.any():
        return "owners", bidders.groupby("owner").windfall.sum()
    by_carrier = windfall_by_carrier(units)
    return ("types of unit", by_carrier) if len(by_carrier) > 1 else ("units", bidders.windfall)
