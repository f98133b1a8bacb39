"""The briefing's words on market power and remedies."""

from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.remedies import remedies
from incdec.reports.charts.section import Section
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
    return [" ".join(texts).replace("€", briefing.money.currency)] if texts and briefing.congested else []


def remedies_explained(briefing: BriefingData) -> list[str]:
    if briefing.remedies is None or briefing.remedies.table.gaming_stops["none"]:
        return []
    money = briefing.money
    table = briefing.remedies.table
    weakest = briefing.remedies.thresholds
    set_to = {
        key.partition(".")[2]: value
        for flags in table.settings
        for key, _, value in (f.partition("=") for f in flags.split())
    }

    def amount(name: str) -> str:
        return money(float(set_to[name]))

    texts = {
        "pay-as-bid": "each unit is paid what it asks for, and not one price.",
        "bids held to cost": "as pay-as-bid, but the operator enforces true costs.",
        "price cap and floor": (
            f"no margin is paid above {amount('price_cap')} or below {amount('price_floor')} per MWh."
        ),
        "mark-up cap": f"no unit earns more than {amount('markup_cap')} per MWh over its cost.",
        "monitoring": f"a bid away from cost risks a fine of {amount('fine')} per MWh.",
        "random rejection": (
            f"{float(set_to['rejected_share']):.0%} of winning bids are rejected, and others step in at cost."
        ),
        "hybrid": f"generators of {set_to['cost_based_from_mw']} MW or more are redispatched at cost.",
        "availability payment": (
            "units are paid a fixed sum for their capacity, and only their cost when they are moved."
        ),
        "ban on traders": "only physical units may bid.",
    }
    if fine := weakest.get("monitoring"):
        texts["monitoring"] += f" Gaming stops at a fine of {money(fine['remedies.fine'])}."
    if markup := weakest.get("mark-up cap"):
        texts["mark-up cap"] += f" Gaming stops at {money(markup['remedies.markup_cap'])}."
    return [f"{name.capitalize()}: {text}" for name, text in texts.items() if name in table.index]
