"""Say what support, fees, payments for room and re-trading add to a result."""

import pandas as pd

from incdec.markets.designs import GAMING
from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.wording import KWH, euros, listing, number

PAID = {"support_cost": "support", "capacity_cost": "room"}


def for_instruments(totals: pd.DataFrame) -> "pd.Series[float]":
    """By design: their part of the consumers' bill. Results of earlier releases have none."""
    figures = totals.reindex(columns=[*PAID, "fee_revenue"], fill_value=0.0)
    return figures.support_cost + figures.capacity_cost - figures.fee_revenue


def instrument_sentences(totals: pd.DataFrame, money: WriteMoney = euros) -> list[str]:
    """For the design `gaming`."""
    if GAMING.name not in totals.index or "support_cost" not in totals:
        return []
    gaming = totals.T[GAMING.name]
    sentences = []
    parts = [f"{money(gaming[name])} for {what}" for name, what in PAID.items() if abs(gaming[name]) >= HALF_CENT]
    if parts:
        sentences.append(f"Under gaming, consumers' bill includes {listing(parts)}.")
    if abs(gaming.fee_revenue) >= HALF_CENT:
        effect = (
            "raise a net {}, which is handed back to"
            if gaming.fee_revenue > 0
            else "cost a net {}, which is paid by"
        )
        sentences.append(f"Grid fees {effect.format(money(abs(gaming.fee_revenue)))} consumers.")
    if gaming.retraded_mwh >= KWH:
        sold_again = f"Stores sell {number(gaming.retraded_mwh)} MWh more than once"
        sentences.append(f"{sold_again}, which costs {money(gaming.retrading_cost)}.")
    if hours := gaming.get("support_spiral_hours", 0):
        when = f"In {number(hours)} {'hour' if hours == 1 else 'hours'}"
        sentences.append(
            f"{when}, contracts for difference drive the spot price down as far as it can go: a lower price "
            "raises their payment, so supported units ask more for being curtailed, and all who expect that bid "
            "lower still."
        )
    return sentences
