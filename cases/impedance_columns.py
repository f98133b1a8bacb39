"""Check the columns that tie a line's or transformer's flow to the angle across it."""

import numpy as np

from incdec.cases.arrays import Flags
from incdec.cases.draft import Draft
from incdec.cases.errors import some
from incdec.cases.sub_networks import in_dc_grid

LEAST_IMPEDANCE = 1e-12


def check_impedances(draft: Draft) -> None:
    buses = draft.frames["buses"]
    lines = draft.frames["lines"]
    transformers = draft.frames["transformers"]
    direct = np.zeros(len(lines), dtype=bool)
    if "DC" in buses.carrier.tolist():
        direct[lines.active] = in_dc_grid(buses, lines[lines.active], transformers[transformers.active])
        _warn_of_mixed_grids(draft, direct)
    _check_impedance(draft, "lines", "x", applies=~direct)
    _check_impedance(draft, "lines", "r", applies=direct)
    _check_impedance(draft, "transformers", "x", applies=np.ones(len(transformers), dtype=bool))
    if transformers.x.to_numpy().all():
        return
    shifts = (transformers.phase_shift != 0) | (transformers.phase_shift_min < transformers.phase_shift_max)
    draft.refuse(
        "transformers",
        (transformers.x == 0) & (transformers.type == "") & shifts,
        "x",
        lambda _: "a transformer that shifts the phase needs a reactance other than 0.",
    )


def _warn_of_mixed_grids(draft: Draft, direct: Flags) -> None:
    buses = draft.frames["buses"]
    lines = draft.frames["lines"]
    is_dc = buses.index[buses.carrier == "DC"]
    mixed = lines.active & (lines.bus0.isin(is_dc) != lines.bus1.isin(is_dc))
    for column, carrier, chosen in (("x", "AC", mixed & ~direct), ("r", "DC", mixed & direct)):
        if chosen.any():
            names = some(list(lines.index[chosen]))
            draft.findings.warnings.append(
                f"{draft.tables['lines'].source}: an AC and a DC bus are joined by {names}. "
                f"As in PyPSA, all lines of that grid follow '{column}', since its first bus is {carrier}."
            )


def _check_impedance(draft: Draft, name: str, column: str, applies: Flags) -> None:
    """A written 0 makes a coupler. An empty cell or an absent column is taken for a slip."""
    frame = draft.frames[name]
    impedance = frame[column]
    if np.all(np.abs(impedance.to_numpy()[applies]) >= LEAST_IMPEDANCE):
        return
    typed = frame.type != ""
    written = np.array([bool(cell) for cell in draft.tables[name].cells(column)], dtype=bool)
    word, need = ("reactance", "") if column == "x" else ("resistance", "flows in a DC grid follow r, but ")
    draft.refuse(
        name,
        ~typed & ~written & applies,
        column,
        lambda _: f"{need}the {word} is missing. Give an {column} or a type. For a coupler, write 0.",
    )
    draft.refuse(
        name,
        (impedance != 0) & (impedance.abs() < LEAST_IMPEDANCE) & applies,
        column,
        lambda _: f"the {word} is too near 0 to compute with. For a coupler, write 0.",
    )
    draft.refuse(
        name,
        typed & ~(impedance.abs() > 0) & (frame.get("length", 1) != 0) & applies,
        "type",
        lambda _: f"its type gives a {word} of 0. Check the type's {column}_per_length, or its vsc and vscr.",
    )
    if couplers := list(frame.index[frame.active & applies & ~typed & written & (impedance == 0)]):
        draft.findings.warnings.append(
            f"{draft.tables[name].source}: '{column}' is 0 for {some(couplers)}, "
            "which is taken as a coupler that holds its two buses at one angle."
        )


def settle_angle_limits(draft: Draft, name: str) -> None:
    """Without a `v_ang_min`, `v_ang_max` holds both ways. In PyPSA's exports it always does, as in PyPSA."""
    frame = draft.frames[name]
    if not {"v_ang_min", "v_ang_max"} & set(draft.tables[name].header):
        return
    written = np.array([bool(cell) for cell in draft.tables[name].cells("v_ang_min")], dtype=bool)
    if "network" in draft.given:
        differs = frame.active & np.isfinite(frame.v_ang_min) & (frame.v_ang_min != -frame.v_ang_max)
        if differs.any():
            draft.findings.warnings.append(
                f"{draft.tables[name].source}: as in PyPSA, the v_ang_min of {some(list(frame.index[differs]))} "
                f"is ignored and v_ang_max holds both ways. To use it, remove {draft.tables['network'].source}."
            )
        written[:] = False
    frame["v_ang_min"] = frame.v_ang_min.where(written, -frame.v_ang_max)
    draft.refuse(
        name,
        (frame.v_ang_min > frame.v_ang_max) | (frame.v_ang_min == np.inf) | (frame.v_ang_max == -np.inf),
        "v_ang_max",
        lambda row: (
            f"no angle lies from {frame.v_ang_min.iloc[row]:g} to {frame.v_ang_max.iloc[row]:g} degrees. "
            "Correct v_ang_min or v_ang_max."
        ),
    )
    draft.refuse(
        name,
        (frame.x == 0) & (frame.type == "") & ((frame.v_ang_min > 0) | (frame.v_ang_max < 0)),
        "v_ang_max",
        lambda _: "the angle across a coupler is 0, which its v_ang_min and v_ang_max do not allow.",
    )
