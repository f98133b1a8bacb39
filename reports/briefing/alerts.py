"""What stands above the findings, since it could change them."""

from incdec.cases.errors import some
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.left_out_wording import left_out_alert
from incdec.reports.penalty_wording import penalty_reaches_prices, penalty_sentences
from incdec.reports.power_wording import power_caveats
from incdec.reports.quantities import energy
from incdec.reports.verdict_wording import caveats
from incdec.reports.wording import KWH, counted
from incdec.studies.metrics.convergence import Verdict


def alerts(briefing: BriefingData) -> list[str]:
    """Each is a box of its own."""
    about = briefing.about
    money = briefing.money
    totals = briefing.result.summary
    verdict = Verdict(**about["designs"]["gaming"]["equilibrium"])
    texts = []
    if left_out := briefing.result.left_out:
        texts.append(left_out_alert(left_out, about["source"]))
    # A solved network has two sets of capacities, and the warning on which is used names the setting.
    texts += [text for text in briefing.result.warnings if "network.capacities" in text and text not in left_out]
    if not verdict.converged:
        texts.append(
            f"This run did not converge. After {counted(verdict.rounds, 'round')}, "
            f"bidders could still gain {money(verdict.regret - (verdict.commitment_regret or 0))}. "
            "The gaming figures are not an equilibrium and should not be quoted."
        )
    texts.append(" ".join(caveats(verdict, money)))
    texts.append(" ".join(power_caveats(about.get("price_makers"), money)))
    if penalty_reaches_prices(totals):
        texts.append(" ".join(penalty_sentences(totals, about["settings"], money)))
    texts.append(" ".join(_on_price_limits(briefing)))
    if any("believed" in f"{key}{value}" for key, value in about["changed_settings"].items()):
        texts.append("In this run, bidders act on beliefs about congestion that differ from the true odds.")
    return [text for text in texts if text]


def _on_price_limits(briefing: BriefingData) -> list[str]:
    """Where a limit that the model assumes sets a price, and no unit's cost does."""
    totals = briefing.result.summary
    buses = briefing.result.buses
    sentences = []
    unserved = totals.unserved_mwh.max()
    short_on_spot = totals.spot_shortage_mwh.max()
    if unserved >= KWH:
        sentences.append(
            f"This case cannot serve {energy(unserved)} of load, so the price cap drives its payments."
        )
    elif short_on_spot >= KWH:
        sentences.append(
            f"The spot market cannot serve {energy(short_on_spot)} of load that redispatch then serves, "
            "so the price cap drives the payments."
        )
    elif briefing.result.snapshots.spot_price.max() >= _spot_cap(briefing) - HALF_CENT:
        cap = briefing.money(_spot_cap(briefing))
        sentences.append(
            f"The spot price reaches the assumed cap of {cap} per MWh, so the payments depend on that cap."
        )
    if at_floor := list(buses.index[buses.hours_at_floor > 0].unique("bus")):
        sentences.append(
            f"At {some(at_floor)} a price falls to the floor on bids, so the payments depend on that floor."
        )
    return sentences


def _spot_cap(briefing: BriefingData) -> float:
    settings = briefing.about["settings"]
    cap = settings["spot"]["price_cap"]
    return float(settings["market"]["value_of_lost_load"] if cap is None else cap)
