"""The sentences that open a briefing. Their wording follows the results."""

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.balancing_wording import balancing_sentences
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.sensitivity import entry_finding, heat_map
from incdec.reports.instrument_wording import instrument_sentences
from incdec.reports.left_out_wording import left_out_alert
from incdec.reports.penalty_wording import penalty_sentences
from incdec.reports.power_wording import power_caveats, same_conduct_findings
from incdec.reports.quantities import energy_scale
from incdec.reports.results.base import summary_of
from incdec.reports.verdict_wording import caveats
from incdec.reports.wording import KWH, change, counted, more_or_less, net_bill, overlap
from incdec.studies.metrics.convergence import Verdict


def alerts(briefing: BriefingData) -> list[str]:
    """What a reader must know before anything else."""
    verdict = Verdict(**briefing.about["designs"]["gaming"]["equilibrium"])
    money = briefing.money
    texts = []
    if left_out := briefing.result.left_out:
        texts.append(left_out_alert(left_out, briefing.about["source"]))
    if not verdict.converged:
        texts.append(
            f"This run did not converge. After {counted(verdict.rounds, 'round')}, "
            f"bidders could still gain {money(verdict.regret - (verdict.commitment_regret or 0))}. "
            "The gaming figures are not an equilibrium and should not be quoted."
        )
    if doubts := caveats(verdict, money):
        texts.append(" ".join(doubts))
    if on_firms := power_caveats(briefing.about.get("price_makers"), money):
        texts.append(" ".join(on_firms))
    if on_penalty := penalty_sentences(briefing.result.summary, briefing.about["settings"], money):
        texts.append(" ".join(on_penalty))
    unserved = briefing.result.summary.unserved_mwh.max()
    if unserved >= KWH:
        texts.append(
            f"This case cannot serve {energy_scale(unserved)(unserved)} of load, "
            "so the price cap drives its payments."
        )
    if any("believed" in f"{key}{value}" for key, value in briefing.about["changed_settings"].items()):
        texts.append("In this run, bidders act on beliefs about congestion that differ from the true odds.")
    return texts


def findings(briefing: BriefingData) -> list[str]:
    totals = briefing.result.summary
    on_balancing = balancing_sentences(totals, briefing.about["settings"], briefing.money)
    further = [on_balancing, instrument_sentences(totals, briefing.money)]
    return [*_on_the_game(briefing), *(" ".join(sentences) for sentences in further if sentences)]


def _on_the_game(briefing: BriefingData) -> list[str]:
    if "price_makers" in briefing.about:
        return _with_market_power(briefing)
    if not briefing.congested:
        return _without_congestion(briefing)
    return [_congestion(briefing), _spot_price(briefing), _windfall(briefing), _outlook(briefing)]


def _with_market_power(briefing: BriefingData) -> list[str]:
    windfall, *others = same_conduct_findings(briefing.about["price_makers"], briefing.money)
    return [windfall + _confidence(briefing, "windfall_over_same_conduct"), *others, _nodal(briefing)]


def _without_congestion(briefing: BriefingData) -> list[str]:
    totals = briefing.totals
    money = briefing.money
    lines = heat_map(briefing)
    return [
        "There is nothing to game. The grid can carry the spot schedule, so no plant is redispatched.",
        f"Units bid their cost, and the {_mean(briefing)}spot price is {money.price(totals.gaming.spot_price)}.",
        f"There is no windfall. Consumers pay {money(net_bill(totals.gaming))}, "
        "whether redispatch is ordered at cost or bought in a market.",
        *([f"{lines.title}.{briefing.window(briefing.sweep)}"] if lines and briefing.sweep else []),
    ]


def _congestion(briefing: BriefingData) -> str:
    before = briefing.totals["cost-based"]
    after = briefing.totals.gaming
    energy = energy_scale(max(after.redispatch_mwh, after.overload_mwh))
    volume = change("redispatch", before.redispatch_mwh, after.redispatch_mwh, energy)
    if max(before.overload_mwh, after.overload_mwh) < KWH:
        return f"When bidders anticipate a redispatch market, {volume}."
    if after.aggravation_mwh >= KWH:
        verdict = "aggravates"
    elif after.aggravation_mwh <= -KWH:
        verdict = "eases"
    else:
        verdict = "does not change"
    overload = change("The overload, summed over branches,", before.overload_mwh, after.overload_mwh, energy)
    return f"Gaming {verdict} congestion. When bidders anticipate a redispatch market, {volume}. {overload}."


def _spot_price(briefing: BriefingData) -> str:
    before, after = (briefing.totals[design].spot_price for design in ("cost-based", "gaming"))
    text = change(f"The {_mean(briefing)}spot price", before, after, briefing.money)
    return f"{text} per MWh" + ("." if "stays" in text else ", although no unit's cost has changed.")


def _windfall(briefing: BriefingData) -> str:
    totals = briefing.totals
    money = briefing.money
    gain = totals.gaming.windfall
    extra = net_bill(totals.gaming) - net_bill(totals["cost-based"])
    text = f"Bidders earn a windfall of {money(gain)} over cost-based redispatch, without any market power."
    if briefing.about["settings"]["agents"]["conduct"] == "price-maker":
        power = money(totals.gaming.market_power_windfall)
        text = (
            f"Bidders earn a windfall of {money(gain)} over cost-based redispatch. "
            f"Market power accounts for {power}."
        )
    if abs(gain) < HALF_CENT:
        text = "Bidders earn no more than under cost-based redispatch."
    elif gain < 0:
        text = f"Bidders as a group earn {money(-gain)} less than under cost-based redispatch."
    text += _confidence(briefing, "windfall")
    return f"{text} Consumers pay {more_or_less(extra, money)}.{overlap(totals.gaming, totals['cost-based'])}"


def _confidence(briefing: BriefingData, windfall: str) -> str:
    gaming = briefing.about["designs"]["gaming"]
    if "confidence_interval" not in gaming:
        return ""
    low, high = map(briefing.money, gaming["confidence_interval"][windfall])
    return f" The 95% confidence interval of the windfall is {low} to {high}."


def _outlook(briefing: BriefingData) -> str:
    if (
        briefing.uncertainty is not None
        and not briefing.uncertainty.break_even.empty
        and briefing.uncertainty.converged
        and not summary_of(briefing.uncertainty)["always_congested"]
    ):
        return f"{entry_finding(briefing.uncertainty)}.{briefing.window(briefing.uncertainty)}"
    return _nodal(briefing)


def _nodal(briefing: BriefingData) -> str:
    extra = net_bill(briefing.totals.nodal) - net_bill(briefing.totals.gaming)
    paid = more_or_less(extra, briefing.money)
    return f"Nodal pricing needs no redispatch. Compared with the gamed market, consumers pay {paid}."


def _mean(briefing: BriefingData) -> str:
    return "mean " if briefing.when else ""
