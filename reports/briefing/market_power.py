"""The briefing's words on market power."""

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.section import Section
from incdec.reports.wording import deviation_sentence, market_power_sentence, pivotal_sentence


def the_power(briefing: BriefingData) -> Section:
    gaming = briefing.about["designs"]["gaming"]
    texts = []
    if "indicators" in briefing.about["tables"] and len(briefing.result.indicators):
        texts.append(pivotal_sentence(briefing.result.indicators))
    if briefing.about["settings"]["agents"]["conduct"] == "price-maker":
        texts.append(market_power_sentence(gaming))
    if "deviation" in gaming["equilibrium"]:
        texts += [deviation_sentence(gaming["equilibrium"]), gaming["equilibrium"]["deviation"]["searched"]]
    paragraphs = [" ".join(texts).replace("€", briefing.money.currency)] if texts else []
    return Section("Checks of market power", paragraphs)
