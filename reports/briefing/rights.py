"""The briefing's sentences on transmission rights."""

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts import style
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
    if found["congestion_rent"] < HALF_CENT:
        return []
    move = found["transition"]["cost-based"]
    texts = [
        "Nodal prices end the game, but they move money. "
        "Plants before a bottleneck earn less, and consumers behind "
        "it pay more. The operator collects the difference, "
        f"a congestion rent of {money(found['congestion_rent'])}, "
        "and can hand it back as transmission rights. Each pays the price difference between two places, whatever "
        "its holder does, so it changes no bid. Coming from cost-based redispatch, a set that the grid can carry "
        f"pays the losers {money(move['compensation'])}." + briefing.window(study)
    ]
    if found["rights"]:
        verdict = "The grid can carry them."
        if not study.feasible:
            verdict = f"They are not feasible, since they overload {style.short(study.overloads.index[0], 40)}."
        short = f" The rent falls short by {money(found['shortfall'])}." if found["shortfall"] >= HALF_CENT else ""
        texts.append(f"The rights that come with the case pay {money(found['payout'])}. {verdict}{short}")
    for upgrade in (upgrade for upgrade in found["upgrades"][:3] if upgrade["rights_mw"] is not None):
        removed = upgrade["windfall_removed"]
        ends = [style.place(upgrade[end]) for end in ("source", "sink")]
        effect = f"{'lower' if removed > 0 else 'raise'} the windfall by {money(abs(removed))}"
        effect = "leave the windfall as it is" if abs(removed) < HALF_CENT else effect
        created = f"{power(upgrade['rights_mw'])} of rights, worth {money(upgrade['merchant_value'])}"
        if upgrade["flowgate_value"] > upgrade["merchant_value"] + HALF_CENT:
            created = f"rights on that branch worth {money(upgrade['flowgate_value'])}"
        outcome = f", and {effect}" if upgrade["converged"] else ""
        branch = f"the branch from {ends[0]} to {ends[1]}"
        if briefing.table("branches").kind.get(upgrade["branch"]) == "boundary":
            branch = f"the boundary {upgrade['branch']}"
        texts.append(
            f"Adding {power(upgrade['added_mw'])} to {branch} would create {created} to an investor{outcome}."
        )
    return texts
