"""Generators that only stand for unserved load. incdec sheds load itself, so they are taken out."""

import re

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags
from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.errors import InputError, some, suggestion
from incdec.cases.settings.sections import LARGEST_PRICE, MarketSettings

BACKSTOP_CARRIERS = r"load|(load.?)?shed(ding)?|(unmet|unserved|lost).?(load|demand|energy)?|voll|backstop"
# A lower value of lost load makes no real plant a backstop.
BACKSTOP_COST = MarketSettings().value_of_lost_load


EXAMPLE = "--set 'network.backstops=[\"name\"]'"


def has_backstop_carrier(generators: pd.DataFrame) -> Flags:
    pattern = re.compile(BACKSTOP_CARRIERS, re.IGNORECASE)  # Unlike pandas, `re` keeps what it has compiled.
    return np.array([bool(pattern.fullmatch(str(carrier))) for carrier in generators.carrier.tolist()], dtype=bool)


def remove_backstops(edits: CaseEdits) -> None:
    chosen = edits.settings.backstops
    names = _recognised(edits) if chosen is None else _named(edits, list(chosen))
    if names:
        lost_load = edits.settings.value_of_lost_load
        edits.findings.warnings.append(
            f"The output of {some(names)} is taken as unserved load, at market.value_of_lost_load = "
            f"{lost_load:,.10g}, and not as a bid. To choose, list them, as in {EXAMPLE}."
        )
        if chosen is None:
            _question_cheap_ones(edits, names)
        edits.drop("generators", names)
    if chosen is not None:
        _refuse_costs_beyond_precision(edits)


def _recognised(edits: CaseEdits) -> list[str]:
    """Those that can only supply, and that have such a carrier or never cost less than lost load."""
    generators = edits.tables["generators"]
    threshold = max(BACKSTOP_COST, edits.settings.value_of_lost_load)
    least_cost = generators.marginal_cost.to_numpy(copy=True)
    if (series := edits.series.get(("generators", "marginal_cost"))) is not None:
        least_cost[generators.index.get_indexer(series.columns)] = series.min()
    is_dear = least_cost / generators.sign.to_numpy() >= threshold
    candidates = generators.index[is_dear | has_backstop_carrier(generators)]

    def only_supplies(name: str) -> bool:
        least = edits.by_snapshot("generators", name, "p_min_pu")
        return bool(generators.sign[name] > 0 and not least.any())

    return [name for name in candidates if only_supplies(name)]


def _question_cheap_ones(edits: CaseEdits, names: list[str]) -> None:
    """One that would run before a real plant may be demand response that only has such a carrier."""
    generators = edits.tables["generators"]

    def cost(name: str) -> float:
        return float((edits.by_snapshot("generators", name, "marginal_cost") / generators.sign[name]).max())

    below_lost_load = [name for name in names if cost(name) < BACKSTOP_COST]
    dearest_plant = max(map(cost, generators.index.drop(names)), default=-np.inf) if below_lost_load else -np.inf
    if cheap := [name for name in below_lost_load if cost(name) < dearest_plant]:
        edits.findings.leave_out(
            f"The offer of {some(cheap)} is left out as unserved load, though it costs less than some plants. "
            "If it is a real bidder, give it another carrier."
        )


def _named(edits: CaseEdits, labels: list[str]) -> list[str]:
    generators = edits.tables["generators"]
    known = {*generators.index, *generators.carrier}
    for label in labels:
        if label not in known:
            raise InputError(f"network.backstops: '{label}' is no generator or carrier.{suggestion(label, known)}")
    return generators.index[generators.index.isin(labels) | generators.carrier.isin(labels)].tolist()


def _refuse_costs_beyond_precision(edits: CaseEdits) -> None:
    def is_beyond(name: str) -> bool:
        return bool(np.abs(edits.by_snapshot("generators", name, "marginal_cost")).max() > LARGEST_PRICE)

    if names := list(filter(is_beyond, edits.tables["generators"].index)):
        raise InputError(
            f"The marginal_cost of {some(names)} is beyond {LARGEST_PRICE:,.0f}, where the solver loses precision. "
            "Add it to network.backstops."
        )
