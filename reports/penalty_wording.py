"""Say which volume penalty the redispatch auction used, and how much of its payments that explains."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from incdec.markets.designs import AUCTION_DESIGNS
from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT, SAME_PRICE
from incdec.reports.wording import euros, listing

NOTABLE_SHARE = 0.01  # of the net payments for redispatch, from which the volume penalty's part is told


def penalty_sentences(summary: pd.DataFrame, settings: Mapping[str, Any], money: WriteMoney = euros) -> list[str]:
    """`summary` has the totals by design. Results that were saved without the penalty get no sentence."""
    if "penalty_cost" not in summary:
        return []
    auctions = summary[summary.index.isin(AUCTION_DESIGNS) & (summary.redispatch_mwh > 0)]
    if auctions.empty:
        return []
    chosen = settings["redispatch"]["volume_penalty"]
    sentences = []
    subject = f"The volume penalty of {money(chosen)} per MWh"
    if settings["redispatch"]["objective"] == "volume":
        sentences.append(_penalty_used(auctions.volume_penalty, chosen, money))
        subject = "That penalty"
    notable = auctions[_is_notable(auctions)]
    if len(notable):
        parts = [f"{_share(totals, money)} in the {design} design" for design, totals in notable.iterrows()]
        sentences.append(
            f"{subject} reaches prices. Of the net payments for redispatch it explains {listing(parts)}."
        )
    return sentences


def penalty_over_runs(runs: pd.DataFrame) -> list[str]:
    """For a study with a row per run."""
    if "penalty_cost" not in runs or not _is_notable(runs).any():
        return []
    most = euros(runs.penalty_cost[_is_notable(runs)].abs().max())
    return [f"The volume penalty reaches prices, and moves payments by up to {most}."]


def penalty_reaches_prices(summary: pd.DataFrame) -> bool:
    return "penalty_cost" in summary and bool((_is_notable(summary) & (summary.redispatch_mwh > 0)).any())


def penalty_dominates(summary: pd.DataFrame) -> bool:
    """Whether it explains most of some design's payments, so that a reader must know of it first."""
    if "penalty_cost" not in summary:
        return False
    return bool((summary.penalty_cost.abs() > summary.redispatch_cost.abs() / 2 + HALF_CENT).any())


def _is_notable(totals: pd.DataFrame) -> "pd.Series[bool]":
    """By row: whether the volume penalty explains enough of the payments to be told."""
    least_notable = (NOTABLE_SHARE * totals.redispatch_cost.abs()).clip(lower=HALF_CENT)
    return totals.penalty_cost.abs() > least_notable


def _penalty_used(by_design: "pd.Series[float]", chosen: float, money: WriteMoney) -> str:
    if by_design.max() <= chosen + SAME_PRICE:
        if not chosen:
            return "The auction moves the least volume without any volume penalty."
        return f"The volume penalty of {money(chosen)} per MWh is enough for the least volume."
    written = by_design.map(money)
    if written.nunique() == 1:
        used = f"{written.iloc[0]} per MWh"
    else:
        used = listing([f"{penalty} per MWh in the {design} design" for design, penalty in written.items()])
    return f"The auction uses the least volume penalty that gives the least volume, which is up to {used}."


def _share(totals: "pd.Series[float]", money: WriteMoney) -> str:
    """A share would mislead where the payments net to less than the penalty's part, or where that is negative."""
    if 0 < totals.penalty_cost <= totals.redispatch_cost:
        return f"{totals.penalty_cost / totals.redispatch_cost:.1%} ({money(totals.penalty_cost)})"
    without = totals.redispatch_cost - totals.penalty_cost
    return f"the step from {money(without)} to {money(totals.redispatch_cost)}"
