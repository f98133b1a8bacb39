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


@contextmanager
def explained(problem: WindowProblem) -> Iterator[None]:
    try:
        yield
    except InfeasibleError:
        own, names = problem.unit_limits, problem.inputs.names
        for unit in np.unique(own.row_unit[own.row_unit != SHARED]).tolist():
            if not _feasible(own, unit, own.row_unit == unit):
                raise InputError(_own_fault(own, unit, names)) from None
        raise InputError(
            f"In the snapshots '{names[0]}' to '{names[-1]}' no dispatch keeps every branch and every unit within "
            f"its limits, even with load shed and output spilled. {problem.hindrance}"
        ) from None


def _own_fault(own: UnitLimits, unit: int, names: list[str]) -> str:
    def up_to(t: int) -> Flags:
        return (own.row_unit == unit) & (own.row_snapshot <= t)

    t = bisect_left(range(len(names)), True, key=lambda t: not _feasible(own, unit, up_to(t)))
    subject = np.array(own.row_subject)
    at_fault = [
        s for s in dict.fromkeys(subject[up_to(t)].tolist()) if _feasible(own, unit, up_to(t) & (subject != s))
    ]
    if "storage level" in at_fault:
        cause = f"cannot reach or keep the storage level that it must have in snapshot '{names[t]}'. {LEVEL_ADVICE}"
    else:
        limits = " and ".join(name for name in at_fault if name != "status") or "limits"
        cause = f"cannot keep to its {limits} in snapshot '{names[t]}', given its range and the state it starts in."
    rolling = " In rolling windows, a longer horizon.look_ahead gives it more notice." * own.follows_another
    return f"'{own.names[unit]}' {cause}{rolling}"


def _feasible(own: UnitLimits, unit: int, rows: Flags) -> bool:
    part = own.of_unit(own.programme, unit, rows)
    try:
        solve_integer(
            replace(part, cost=0 * part.cost), own.flat(own.commitment[own.columns_of(unit)]) & own.integer
        )
    except InfeasibleError:
        return False
    return True
