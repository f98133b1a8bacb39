"""The capacities that are in force: those that PyPSA chose, and finite ones in place of unlimited ones."""

import numpy as np

from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.parts import product
from incdec.cases.errors import InputError, some

SIZES = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "links": "p_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}
SOLVER_NOISE = 1e-6  # MW or MWh. An interior point method leaves this much of what it does not build.
AMPLE_FACTOR = 100
MOST_AMPLE_MW = 1e9
POWER_TABLES = ("generators", "storage_units", "links")


def use_optimised_capacities(edits: CaseEdits) -> None:
    extendable = {
        table: names
        for table, size in SIZES.items()
        if len(edits.tables[table]) and (names := edits.rows_with(table, f"{size}_extendable"))
    }
    if not extendable or edits.settings.capacities == "given":
        return
    counts = ", ".join(f"{len(names):,} in {table}" for table, names in extendable.items())
    # PyPSA fills these columns for every component, whether or not it was extendable.
    is_solved = any(edits.rows_with(table, f"{size}_opt") for table, size in SIZES.items())
    if not is_solved:
        edits.findings.leave_out(
            f"The network has extendable capacities ({counts}) but is not solved, and incdec builds nothing. "
            "Solve it in PyPSA first, or set network.capacities=given to accept the capacities as they are."
        )
        return
    edits.findings.warnings.append(
        f"The network is solved, so it runs on its optimised capacities ({counts}). "
        "Set network.capacities=given for those that it started from."
    )
    for table, names in extendable.items():
        _use_optimised(edits, table, names)


def _use_optimised(edits: CaseEdits, table: str, names: list[str]) -> None:
    size = SIZES[table]
    given = edits.tables[table][size]
    chosen = edits.tables[table][f"{size}_opt"]
    chosen = chosen.mask(chosen < SOLVER_NOISE, 0.0)
    if table != "transformers":
        edits.set_column(table, size, given.mask(given.index.isin(names), chosen))
        return
    # A transformer's reactance is per unit of its s_nom, and the optimisation kept that reactance.
    growth = chosen / given
    shares = {name: product(edits.by_snapshot(table, name, "s_max_pu"), growth[name]) for name in names}
    edits.set_by_snapshot(table, "s_max_pu", shares)


def ample_mw(edits: CaseEdits) -> float:
    """A power of ten far above all demand and all finite capacities together. It is worked out once."""
    if np.isinf(edits.ample_mw):
        edits.ample_mw = _far_above_all(edits)
    return edits.ample_mw


def _far_above_all(edits: CaseEdits) -> float:
    sizes = [edits.tables[table].p_nom.to_numpy() for table in (*POWER_TABLES, "traders")]
    demand = np.abs(edits.tables["loads"].p_set.to_numpy()).sum()
    if (series := edits.series.get(("loads", "p_set"))) is not None:
        demand += np.maximum(series.max(), -series.min()).sum()
    total = sum(size[size < MOST_AMPLE_MW].sum() for size in sizes) + demand * edits.settings.load_growth
    return float(min(10 ** np.ceil(np.log10(AMPLE_FACTOR * max(total, 1))), MOST_AMPLE_MW))


def limit_infinite_capacities(edits: CaseEdits) -> None:
    """Any share of an unlimited capacity is unlimited too, so the shares become 0 or ±1."""
    unlimited = []
    for table in (table for table in POWER_TABLES if len(edits.tables[table])):
        size = edits.tables[table].p_nom
        is_unlimited = size.to_numpy() > MOST_AMPLE_MW
        if not is_unlimited.any():
            continue
        names = size.index[is_unlimited].tolist()
        least = {name: np.sign(edits.by_snapshot(table, name, "p_min_pu")) for name in names}
        most = {name: np.sign(edits.by_snapshot(table, name, "p_max_pu")) for name in names}
        if forced := [name for name in names if (least[name] > 0).any() or (most[name] < 0).any()]:
            raise InputError(
                f"{table}: {some(forced)} has an infinite p_nom, and so its p_min_pu or p_max_pu forces an "
                "infinite output. Give a finite p_nom."
            )
        edits.set_by_snapshot(table, "p_min_pu", least)
        edits.set_by_snapshot(table, "p_max_pu", most)
        edits.set_column(table, "p_nom", size.mask(is_unlimited, ample_mw(edits)))
        unlimited += names
    if unlimited:
        edits.unlimited += unlimited
        edits.findings.warnings.append(
            f"The infinite p_nom of {some(unlimited)} counts as {edits.ample_mw:,.0f} MW, far more than is needed. "
            "That size shows in tables, and counts where a remedy pays for capacity."
        )
