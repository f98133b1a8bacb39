"""Check the tables of other carriers and of limits over the horizon, and what only a backstop may have."""

import numpy as np

from incdec.cases.columns import checked_numbers, tidy
from incdec.cases.draft import Draft
from incdec.cases.electricity.backstops import BACKSTOP_COST, has_backstop_carrier
from incdec.cases.errors import suggestion
from incdec.cases.schema import FURTHER_PORTS, Column
from incdec.cases.settings.sections import LARGEST_PRICE

SENSES = ("<=", ">=", "==")
LARGEST_MW = Column(0.0).largest


def check_sectors(draft: Draft) -> None:
    _check_generators(draft)
    if draft.has_rows("links") and draft.names("buses") is not None:
        for column in (f"bus{port}" for port in FURTHER_PORTS):
            if column in draft.tables["links"].header:
                draft.refuse_unknown("links", column, draft.frames["buses"].index, "bus")
    if draft.has_rows("stores"):
        _check_stores(draft)
    if draft.has_rows("global_constraints"):
        _check_global_constraints(draft)


def _check_generators(draft: Draft) -> None:
    generators = draft.frames["generators"]
    least_cost, most_cost = draft.extremes("generators", "marginal_cost")
    largest_cost = np.maximum(most_cost.to_numpy(), -least_cost.to_numpy())
    size = generators.p_nom.to_numpy()
    too_large = {
        "marginal_cost": (largest_cost > LARGEST_PRICE, largest_cost, LARGEST_PRICE),
        "p_nom": (np.isfinite(size) & (size > LARGEST_MW), size, LARGEST_MW),
    }
    for column, (beyond, values, largest) in too_large.items():
        if not beyond.any():
            continue
        is_dear = least_cost / generators.sign.to_numpy() >= BACKSTOP_COST
        may_be_backstop = has_backstop_carrier(generators) | is_dear

        def cause(row: int, values: list[float] = values.tolist(), largest: float = largest) -> str:  # noqa: B008
            return (
                f"a size of {values[row]:g} is beyond {largest:,.0f}, where the solver loses precision. "
                "Check its unit."
            )

        draft.refuse("generators", beyond & ~may_be_backstop, column, cause)
    if "e_sum_min" in draft.tables["generators"].header:
        crossed = generators.e_sum_min > generators.e_sum_max
        draft.refuse("generators", crossed, "e_sum_min", lambda _: "it is above e_sum_max. Both are in MWh.")


def _check_stores(draft: Draft) -> None:
    stores = draft.frames["stores"]
    draft.refuse("stores", stores.sign.abs() < 1e-6, "sign", lambda _: "it must not be 0. Write 1 or -1.")
    always_crossed = draft.extremes("stores", "e_min_pu")[0] > draft.extremes("stores", "e_max_pu")[1]
    draft.refuse("stores", always_crossed, "e_min_pu", lambda _: "it is above e_max_pu. Both are shares of e_nom.")


def _check_global_constraints(draft: Draft) -> None:
    """A constraint may name any column of the carriers, which is read here."""
    name = "global_constraints"
    limits = draft.frames[name]
    draft.refuse(name, ~limits.sense.isin(SENSES), "sense", lambda _: f"write one of {', '.join(SENSES)}.")

    carriers = draft.tables["carriers"]
    by_attribute = limits.type == "primary_energy"
    limits["carrier_attribute"] = limits.carrier_attribute.mask(by_attribute, limits.carrier_attribute.map(tidy))
    for attribute in limits.carrier_attribute[by_attribute].unique():
        if attribute in carriers.header and attribute not in draft.frames["carriers"]:
            carriers.numeric = {*(carriers.numeric or ()), attribute}
            values = checked_numbers(carriers, attribute, Column(0.0), draft.findings)
            draft.frames["carriers"][attribute] = np.nan_to_num(values)

    def unknown(row: int) -> str:
        attribute = limits.carrier_attribute.iloc[row]
        return f"'{attribute}' is no column of {carriers.source}.{suggestion(attribute, carriers.header)}"

    is_known = limits.carrier_attribute.isin(draft.frames["carriers"].columns)
    draft.refuse(name, by_attribute & ~is_known, "carrier_attribute", unknown)
