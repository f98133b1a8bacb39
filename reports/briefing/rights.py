"""The briefing's sentences on transmission rights."""

from typing import Any

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
from incdec.reports.charts.noticeable import noticeable
from incdec.reports.charts.places import places
from incdec.reports.charts.rights import siting, winners
from incdec.reports.charts.section import Section
from incdec.reports.quantities import power


def the_rights(briefing: BriefingData) -> Section:
    charts = [winners(briefing), siting(briefing)]
    return Section("The way to nodal prices", way_to_nodal_prices(briefing), charts=charts)


def way_to_nodal_prices(briefing: BriefingData) -> list[str]:
    study = briefing.rights
    money = briefing.money
    if study is None:
        return []
    found = study.to_dict()
    least = noticeable(briefing, study).money
    if found["congestion_rent"] < least:
        return []
    move = found["transition"]["cost-based"]
    text = (
        "Nodal prices end the game, but they move money. Power gets cheaper before a bottleneck than behind it. "
        f"The operator collects the difference, {money(found['congestion_rent'])}, "
        "and can hand it back as transmission rights. Each pays the price difference between two places, whatever "
        "its holder does, so it changes no bid."
    )
    if move["compensation"] >= least:
        text += (
            " Rights that the grid can carry would pay those who lose, against redispatch at cost, "
            f"{money(move['compensation'])}."
        )
    texts = [text + briefing.window(study)]
    if found["rights"]:
        verdict = "The grid can carry them."
        if not study.feasible:
            verdict = (
                f"The grid cannot carry them, since they overload {style.short(study.overloads.index[0], 40)}."
            )
        short = (
            f" What the operator collects falls short by {money(found['shortfall'])}."
            if found["shortfall"] >= HALF_CENT
            else ""
        )
        texts.append(f"The rights that come with the case pay {money(found['payout'])}. {verdict}{short}")
    upgrades = [upgrade for upgrade in found["upgrades"][:3] if upgrade["rights_mw"] is not None]
    return [*texts, *filter(None, (_upgrade(briefing, upgrade, least) for upgrade in upgrades))]


def _upgrade(briefing: BriefingData, upgrade: dict[str, Any], least: float) -> str:
    """Empty where a stronger line would change nothing."""
    money = briefing.money
    effects = []
    if upgrade["flowgate_value"] >= max(least, upgrade["merchant_value"] + HALF_CENT):
        effects.append(f"give an investor rights on it worth {money(upgrade['flowgate_value'])}")
    elif upgrade["merchant_value"] >= least:
        rights = f"{power(upgrade['rights_mw'])} of rights"
        effects.append(f"give an investor {rights}, worth {money(upgrade['merchant_value'])}")
    removed = upgrade["windfall_removed"]
    if upgrade["converged"] and abs(removed) >= least:
        # A windfall that is below zero cannot be said to rise or fall without confusion.
        subject = "the windfall" if briefing.totals.gaming.windfall > 0 else "bidders' earnings from gaming"
        effects.append(f"{'lower' if removed > 0 else 'raise'} {subject} by {money(abs(removed))}")
    if not effects:
        return ""
    kind = briefing.table("branches").kind.get(upgrade["branch"], "line")
    where = (
        upgrade["branch"] if kind == "boundary" else places(briefing).between(upgrade["source"], upgrade["sink"])
    )
    return f"Adding {power(upgrade['added_mw'])} to the {kind} {where} would {', and '.join(effects)}."
