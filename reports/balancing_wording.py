"""Say what forecast errors after the spot market add to a result."""

import pandas as pd

from incdec.markets.designs import GAMING
from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.wording import KWH, euros, number


def balancing_sentences(totals: pd.DataFrame, money: WriteMoney = euros) -> list[str]:
    """For the design `gaming`."""
    if GAMING.name not in totals.index or "windfall_from_balancing" not in totals:
        return []
    gaming = totals.T[GAMING.name]
    sentences = []
    if gaming.balancing_mwh >= KWH:
        verb = "costs" if gaming.balancing_cost >= 0 else "saves"
        sentences.append(
            f"Balancing {number(gaming.balancing_mwh)} MWh of forecast errors {verb} a net "
            f"{money(abs(gaming.balancing_cost))}, which those who deviate settle. It is no congestion cost."
        )
    if abs(gaming.windfall_from_balancing) >= HALF_CENT:
        verb = "gain" if gaming.windfall_from_balancing > 0 else "lose"
        sentences.append(
            f"Even without congestion, bidders would {verb} about {money(abs(gaming.windfall_from_balancing))} by "
            "foreseeing balancing, which draws the spot price to the mean imbalance price. "
            "The windfall includes that."
        )
    return sentences
