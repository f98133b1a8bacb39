"""Say what price-making firms owe to the design, and what to a market power that they have in any design.

`firms` is always the key `price_makers` of the JSON.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from incdec.markets.designs import COST_BASED, GAMING, NODAL
from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.wording import (
    change,
    euros,
    headline,
    more_or_less,
    net_bill,
    number,
    unserved_load,
)
from incdec.studies.comparison.firms import SAME_CONDUCT

Firms = Mapping[str, Any]

WINDFALL_COLUMNS = ("Windfall over\nsame conduct, €", "over bids\nat cost, €")
# Of the totals that the order of moves decides, the first in this list is quoted.
SUBJECTS = {
    SAME_CONDUCT: "the windfall over the same conduct",
    "windfall": "the windfall over bids at cost",
    "spot_price": "the spot price",
    "consumer_cost": "the consumer cost",
    "congestion_cost": "the congestion cost",
    "load_payment": "the loads' payment",
    "generation_cost": "the generation cost",
    "generator_margin": "the generators' margin",
    "load_redispatch_revenue": "the loads' revenue from redispatch",
    "redispatch_mwh": "redispatch",
    "overload_mwh": "the overload, summed over branches,",
}


def run_headline(summary: pd.DataFrame, firms: Firms | None) -> str:
    """The headline of a run, which with price-makers compares gaming with the same conduct."""
    if firms is None or GAMING.name not in summary.index:
        return " ".join([headline(summary), *power_caveats(firms)])
    return " ".join([*same_conduct_findings(firms), *power_caveats(firms), *unserved_load(summary)])


def same_conduct_findings(firms: Firms, money: WriteMoney = euros) -> list[str]:
    """The windfall of gaming, what else changes, and how that compares with bids at cost."""
    gaming = pd.Series(firms["in_order_of_name"][GAMING.name])
    cost_based = pd.Series(firms["in_order_of_name"][COST_BASED.name])
    gain = more_or_less(gaming[SAME_CONDUCT], money)
    bill = more_or_less(net_bill(gaming) - net_bill(cost_based), money)
    volume = change("Redispatch", cost_based.redispatch_mwh, gaming.redispatch_mwh)
    price = change("the spot price", cost_based.spot_price, gaming.spot_price, money)
    findings = [
        "Compared with cost-based redispatch under the same market power, "
        f"a redispatch market earns bidders {gain}, and consumers pay {bill}.",
        f"{volume} MWh, and {price} per MWh.",
    ]
    if abs(cost_based.windfall) >= HALF_CENT:
        findings.append(
            "Compared with cost-based redispatch and bids at cost, bidders earn "
            f"{more_or_less(gaming.windfall, money)}, but market power alone would earn them "
            f"{more_or_less(cost_based.windfall, money)} there too."
        )
    return findings


def power_caveats(firms: Firms | None, money: WriteMoney = euros) -> list[str]:
    """What makes the figures uncertain. The verdict tells of a game that does not settle under gaming."""
    if firms is None:
        return []
    sentences = []
    for design in (COST_BASED.name, NODAL.name):
        ending = firms["in_order_of_name"].get(design)
        if ending and not ending["settled"]:
            sentences.append(
                f"In the {design} design, price-making firms reached no pure equilibrium. "
                f"The last round is used, in which they could still gain {money(ending['regret'])}."
            )
    decided = [name for name in (GAMING.name, NODAL.name, COST_BASED.name) if name in firms["decided_by_order"]]
    if decided:
        example = _in_reverse(firms, decided[0], money)
        sentences.append(f"The order in which firms move decides the outcome. {example}")
    return sentences


def quoted_windfall(totals: pd.DataFrame) -> "pd.Series[float]":
    """For a table of runs. Results that were saved without the windfall over the same conduct give the other."""
    return totals.get(SAME_CONDUCT, totals.windfall)


def baseline_note(totals: pd.DataFrame) -> str:
    """What follows a sentence that quotes the windfall of a table of runs."""
    if not _baselines_differ(totals):
        return ""
    return " That is over cost-based redispatch under the same market power."


def with_same_conduct(
    shown: Mapping[str, str], totals: pd.DataFrame, windfalls: tuple[str, str] = WINDFALL_COLUMNS
) -> dict[str, str]:
    """The titles of a table's figures. Where the two windfalls differ, that over the same conduct comes first."""
    titles = {}
    for figure, title in shown.items():
        if figure == "windfall" and _baselines_differ(totals):
            titles[SAME_CONDUCT], titles[figure] = windfalls
        else:
            titles[figure] = title
    return titles


def _baselines_differ(totals: pd.DataFrame) -> bool:
    return bool((quoted_windfall(totals) - totals.windfall).abs().max() >= HALF_CENT)


def _in_reverse(firms: Firms, design: str, money: WriteMoney) -> str:
    figure = next(name for name in SUBJECTS if name in firms["decided_by_order"][design])
    reverse = firms["in_reverse_order"][design]
    shown = firms["in_order_of_name"][design][figure]

    def write(value: float) -> str:
        return f"{number(value)} MWh" if figure.endswith("_mwh") else money(value)

    if write(reverse[figure]) == write(shown):
        direction = "higher" if reverse[figure] > shown else "lower"
        outcome = f"{write(abs(reverse[figure] - shown))} {direction}"
    else:
        outcome = f"{write(reverse[figure])} instead of {write(shown)}"
    unsettled = "" if reverse["settled"] else ", and firms do not settle"
    return f"In reverse order of name, {SUBJECTS[figure]} in the {design} design is {outcome}{unsettled}."
