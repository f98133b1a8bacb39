"""Why a window has no feasible dispatch, in words that name the unit and the snapshot."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags
from incdec.cases.errors import InputError
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.programme import solve_integer
from incdec.markets.system.unit_limits import SHARED, UnitLimits

LEVEL_ADVICE = (
    "Check its state_of_charge_set, state_of_charge_initial and cyclic_state_of_charge against its p_nom, "
    "efficiencies, standing_loss and inflow."
)
STORE_ADVICE = (
    "Check e_initial, e_set, e_min_pu and e_max_pu in stores against its e_nom and the size of its links."
)


@contextmanager
def explain_infeasibility(problem: WindowProblem) -> Iterator[None]:
    """Blame the first unit that cannot meet its limits even alone, or else the domains."""
    try:
        yield
    except InfeasibleError:
        unit_limits = problem.unit_limits
        names = problem.inputs.names
        row_unit = unit_limits.row_unit
        for unit in np.unique(row_unit[row_unit != SHARED]).tolist():
            if not _feasible(unit_limits, unit, rows=row_unit == unit):
                raise InputError(_describe_fault(unit_limits, unit, names)) from None
        raise InputError(
            f"In the snapshots '{names[0]}' to '{names[-1]}' no dispatch keeps every branch and every unit within "
            f"its limits, even with load shed and output spilled. {problem.infeasibility_hint}"
        ) from None


def _describe_fault(unit_limits: UnitLimits, unit: int, names: list[str]) -> str:
    """Name the first snapshot in which the unit fails, and each kind of limit without which it would not."""

    def rows_up_to(t: int) -> Flags:
        return (unit_limits.row_unit == unit) & (unit_limits.row_snapshot <= t)

    def fails_by(t: int) -> bool:
        return not _feasible(unit_limits, unit, rows_up_to(t))

    t = bisect_left(range(len(names)), True, key=fails_by)
    rows = rows_up_to(t)
    row_subject = np.array(unit_limits.row_subject)
    subjects = dict.fromkeys(row_subject[rows].tolist())
    at_fault = [subject for subject in subjects if _feasible(unit_limits, unit, rows & (row_subject != subject))]

    if "storage level" in at_fault:
        cause = f"cannot reach or keep the storage level that it must have in snapshot '{names[t]}'. {LEVEL_ADVICE}"
    elif "level" in at_fault:
        cause = f"cannot reach or keep the level that a store must have in snapshot '{names[t]}'. {STORE_ADVICE}"
    else:
        limits = " and ".join(subject for subject in at_fault if subject not in ("status", "energy")) or "limits"
        cause = f"cannot keep to its {limits} in snapshot '{names[t]}', given its range and the state it starts in."
    if unit_limits.follows_another:
        cause += " In rolling windows, a longer horizon.look_ahead gives it more notice."
    return f"'{unit_limits.names[unit]}' {cause}"


def _feasible(unit_limits: UnitLimits, unit: int, rows: Flags) -> bool:
    """Whether the unit has any plan that meets these rows."""
    part = unit_limits.of_unit(unit_limits.programme, unit, rows)
    is_switch = unit_limits.is_commitment[unit_limits.columns_of(unit)]
    integer = unit_limits.flat(is_switch) & unit_limits.integer
    try:
        solve_integer(replace(part, cost=np.zeros_like(part.cost)), integer)
    except InfeasibleError:
        return False
    return True
