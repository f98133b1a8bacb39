"""The briefing's words on market power and remedies."""

from incdec.cases.settings.layering import Settings
from incdec.markets.instruments import INSTRUMENTS
from incdec.markets.remedies import REMEDIES
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.remedies import remedies
from incdec.reports.charts.section import Section
from incdec.reports.results.remedies import from_flags
from incdec.reports.wording import deviation_sentence, market_power_sentence, pivotal_sentence


def the_power(briefing: BriefingData) -> Section:
    return Section("Is it market power?", arbitrage_or_abuse(briefing))


def the_remedies(briefing: BriefingData) -> Section:
    return Section("What would stop it", bullets=remedies_explained(briefing), charts=[remedies(briefing)])


def arbitrage_or_abuse(briefing: BriefingData) -> list[str]:
    gaming = briefing.about["designs"]["gaming"]
    texts = []
    if "indicators" in briefing.about["tables"] and len(briefing.result.indicators):
        texts.append(pivotal_sentence(briefing.result.indicators))
    if briefing.about["settings"]["agents"]["conduct"] == "price-maker":
        texts.append(market_power_sentence(gaming))
    if "deviation" in gaming["equilibrium"]:
        texts += [deviation_sentence(gaming["equilibrium"]), gaming["equilibrium"]["deviation"]["searched"]]
    return [" ".join(texts).replace("€", briefing.money.currency)] if texts else []


def remedies_explained(briefing: BriefingData) -> list[str]:
    if briefing.remedies is None or briefing.remedies.table.gaming_stops["none"]:
        return []
    table = briefing.remedies.table
    thresholds = briefing.remedies.thresholds
    texts = []
    for kind in REMEDIES:
        if kind.name not in table.index:
            continue
        tried = kind.from_settings(Settings().updated(from_flags(table.settings[kind.name])))
        assert tried is not None
        text = f"{kind.name.capitalize()}: {tried.sentence(briefing.money)}"
        if weakest := kind.from_settings(Settings().updated(thresholds.get(kind.name) or {})):
            text = f"{text} {weakest.threshold_sentence(briefing.money)}".rstrip()
        texts.append(text)
    for instrument in INSTRUMENTS:
        if instrument.name in table.index:
            in_case = briefing.about["settings"]["remedies"]
            settings = (
                Settings().updated({"remedies": in_case}).updated(from_flags(table.settings[instrument.name]))
            )
            texts.append(f"{instrument.name.capitalize()}: {instrument.sentence(settings, briefing.money)}")
    return texts
