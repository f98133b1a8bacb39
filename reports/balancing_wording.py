"""Say what errors after the spot market, and a nodal market that clears twice, mean for a result."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from incdec.markets.designs import GAMING, NODAL
from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.wording import KWH, euros, number

CLEARS_TWICE = "The nodal market clears day-ahead on what the zonal one knows, and again in real time."


def balancing_sentences(totals: pd.DataFrame, settings: Mapping[str, Any], money: WriteMoney = euros) -> list[str]:
    """Results of earlier releases have neither the settings nor the figures."""
    sentences = []
    if GAMING.name in totals.index and "balancing_mwh" in totals and totals.balancing_mwh[GAMING.name] >= KWH:
        gaming = totals.T[GAMING.name]
        verb = "costs" if gaming.balancing_cost >= 0 else "saves"
        sentences.append(
            f"Balancing {number(gaming.balancing_mwh)} MWh of forecast errors {verb} a net "
            f"{money(abs(gaming.balancing_cost))}, which those who deviate settle. It is no congestion cost."
        )
        sentences += _without_congestion(gaming.get("windfall_from_balancing"), money)
    if NODAL.name in totals.index and settings.get("uncertainty", {}).get("nodal_baseline") == "day-ahead":
        in_real_time = totals.redispatch_mwh[NODAL.name] + totals.balancing_mwh[NODAL.name]
        sentences += [CLEARS_TWICE] if in_real_time >= KWH else []
    return sentences


def _without_congestion(foreseen: float | None, money: WriteMoney) -> list[str]:
    if foreseen is None:
        return [
            "One auction both balances and redispatches, so the windfall and the congestion cost also hold what "
            "foresight or a remedy changes in the margins on balancing. A run with unlimited lines shows that part."
        ]
    if abs(foreseen) < HALF_CENT:
        return []
    return [
        f"Even without congestion, bidders would {'gain' if foreseen > 0 else 'lose'} about {money(abs(foreseen))} "
        "by foreseeing balancing, which draws the spot price to the mean imbalance price. "
        "The windfall includes that."
    ]
