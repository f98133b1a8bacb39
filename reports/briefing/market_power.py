"""The briefing's words on market power and remedies."""

from incdec.reports.briefing_data import BriefingData
from incdec.reports.wording import deviation_sentence, market_power_sentence, pivotal_sentence


def arbitrage_or_abuse(evidence: BriefingData) -> list[str]:
    gaming = evidence.about["designs"]["gaming"]
    texts = []
    if "indicators" in evidence.about["tables"] and len(evidence.result.indicators):
        texts.append(pivotal_sentence(evidence.result.indicators))
    if evidence.about["settings"]["agents"]["conduct"] == "price-maker":
        texts.append(market_power_sentence(gaming))
    if "deviation" in gaming["equilibrium"]:
        texts += [deviation_sentence(gaming["equilibrium"]), gaming["equilibrium"]["deviation"]["searched"]]
    return [" ".join(texts).replace("€", evidence.money.currency)] if texts and evidence.congested else []


def remedies_explained(evidence: BriefingData) -> list[str]:
    if evidence.remedies is None or evidence.remedies.table.gaming_stops["none"]:
        return []
    money = evidence.money
    table = evidence.remedies.table
    weakest = evidence.remedies.thresholds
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
