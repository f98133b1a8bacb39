"""Check the columns that tie a unit's snapshots together: storage, shifting, ramps and commitment."""

import numpy as np

from incdec.cases.draft import Draft
from incdec.cases.errors import some

ONLY_IF_COMMITTABLE = ("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time")


def check_linked_units(draft: Draft) -> None:
    if draft.has_rows("storage_units"):
        _check_storage(draft)
    _check_shifting(draft)
    generators = draft.frames["generators"]
    header = draft.tables["generators"].header
    if "committable" not in header:
        for column in (column for column in ONLY_IF_COMMITTABLE if column in header):
            always_on = generators[generators.active & ~generators.committable]
            if names := list(always_on.index[always_on[column] != 0]):
                draft.findings.leave_out(
                    f"{draft.tables['generators'].source}: '{column}' is set for {some(names)}, "
                    "but counts only where the column 'committable' is True."
                )


def _check_storage(draft: Draft) -> None:
    units = draft.frames["storage_units"]
    power = np.maximum(units.p_nom, units.p_nom_opt.where(units.p_nom_extendable, 0))
    capacity = (power * units.max_hours).fillna(0)
    levels = {
        "state_of_charge_initial": units.state_of_charge_initial.mask(units.cyclic_state_of_charge, 0.0),
        "state_of_charge_set": draft.extremes("storage_units", "state_of_charge_set")[1],
    }
    for column, level in levels.items():

        def cause(row: int, level: list[float] = level.tolist()) -> str:  # noqa: B008
            return (
                f"a level of {level[row]:,.10g} MWh is above the capacity of {capacity.iloc[row]:,.10g} MWh, "
                "which is p_nom times max_hours."
            )

        draft.refuse("storage_units", level > capacity * (1 + 1e-9), column, cause)


def _check_shifting(draft: Draft) -> None:
    if {"shift_share", "shift_window"}.isdisjoint(draft.tables["loads"].header):
        return
    loads = draft.frames["loads"]
    shifts = loads.shift_share > 0
    draft.refuse(
        "loads",
        shifts & (loads.shift_window == 0),
        "shift_share",
        lambda _: "a load that shifts needs a shift_window: the snapshots within which it must make up for it.",
    )
    draft.refuse(
        "loads",
        shifts & loads.willingness_to_pay.notna(),
        "shift_share",
        lambda _: "a load cannot both shift and have a willingness_to_pay. Split it into two loads.",
    )
    if names := list(loads.index[~shifts & loads.active & (loads.shift_window > 0)]):
        draft.findings.leave_out(
            f"{draft.tables['loads'].source}: {some(names)} has a shift_window but no shift_share, so it stays put."
        )
