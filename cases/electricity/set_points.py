"""A `p_set` holds a generator or link at that power, as it does in PyPSA's optimisation."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.parts import product
from incdec.cases.errors import InputError, some

ROUNDING_MW = 1e-3  # by which a solved dispatch that was copied into p_set may miss its limits


def power_range(edits: CaseEdits, table: str, name: str) -> tuple[Floats, Floats]:
    """A generator's or link's least and most power in MW."""
    size = edits.tables[table].p_nom[name]
    least = product(edits.by_snapshot(table, name, "p_min_pu"), size)
    most = product(edits.by_snapshot(table, name, "p_max_pu"), size)
    set_point = edits.by_snapshot(table, name, "p_set")
    outside = np.flatnonzero((set_point < least - ROUNDING_MW) | (set_point > most + ROUNDING_MW))
    if outside.size:
        t = outside[0]
        raise InputError(
            f"{table}: the p_set of '{name}' is {set_point[t]:,.10g} MW in the snapshot at position {t}, outside "
            f"its range of {least[t]:,.10g} to {most[t]:,.10g} MW. Empty the cell to let the market set it."
        )
    is_free = np.isnan(set_point)
    return np.where(is_free, least, set_point), np.where(is_free, most, set_point)


def leave_out_set_points_of_committable(edits: CaseEdits) -> None:
    """As a range they would hold only while the plant is on."""
    for table in ("generators", "links"):
        rows = edits.tables[table]
        names = [name for name in edits.rows_with(table, "p_set") if rows.committable[name]] if len(rows) else []
        if names:
            edits.findings.leave_out(f"The p_set of {some(names)} is left out, since it is committable.")
            edits.set_by_snapshot(table, "p_set", dict.fromkeys(names, edits.constant(np.nan)))


def apply_set_points(edits: CaseEdits) -> None:
    held = []
    for table in ("generators", "links"):
        names = edits.rows_with(table, "p_set") if len(edits.tables[table]) else []
        if not names:
            continue
        rows = edits.tables[table]
        ranges = {name: np.array(power_range(edits, table, name)) / (rows.p_nom[name] or 1) for name in names}
        edits.set_by_snapshot(table, "p_min_pu", {name: least for name, (least, _) in ranges.items()})
        edits.set_by_snapshot(table, "p_max_pu", {name: most for name, (_, most) in ranges.items()})
        held += names
    if held:
        edits.findings.warnings.append(
            f"As in PyPSA, a p_set fixes the power of {some(held)}, which leaves nothing to bid for. "
            "If that is only for a power flow, remove the column."
        )
