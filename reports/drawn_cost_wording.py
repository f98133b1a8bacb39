"""Say what a result assumes where each unit's cost is drawn."""

from collections.abc import Collection, Mapping
from typing import Any

from incdec.markets.designs import GAMING
from incdec.markets.drawn_costs import PAY_AS_BID_CAVEAT
from incdec.markets.remedies.built_in import WriteMoney
from incdec.reports.wording import euros


def with_drawn_costs(sentences: list[str], settings: Mapping[str, Any], designs: Collection[str]) -> list[str]:
    """A headline's sentences, after what the model leaves out and before what it assumes."""
    assumed = drawn_cost_sentences(settings)
    if assumed and GAMING.name in designs and settings["redispatch"]["pricing"] == "pay-as-bid":
        return [PAY_AS_BID_CAVEAT, *sentences, *assumed]
    return [*sentences, *assumed]


def drawn_cost_sentences(settings: Mapping[str, Any], money: WriteMoney = euros) -> list[str]:
    """Results of earlier releases have no such setting."""
    uncertainty = settings.get("uncertainty", {})
    if not uncertainty.get("cost_sd"):
        return []
    return [
        f"Costs are drawn independently, with a standard deviation of {money(uncertainty['cost_sd'])} per MWh. "
        "Each unit knows only its own, and takes prices to be independent of it. "
        f"Figures are means over {uncertainty['samples']:,} samples."
    ]
