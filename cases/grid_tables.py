"""Check the buses and branches, and work standard types into their reactances."""

import numpy as np
import pandas as pd

from incdec.cases.boundary_tables import check_boundaries
from incdec.cases.draft import Draft
from incdec.cases.errors import some
from incdec.cases.impedance_columns import check_impedances, settle_angle_limits
from incdec.cases.schema import COMPONENTS
from incdec.cases.standard_types import STANDARD_TYPES
from incdec.cases.sub_networks import has_electricity, is_grid_link


def check_buses(draft: Draft) -> None:
    buses = draft.frames["buses"]
    source = draft.tables["buses"].source
    if draft.names("buses") is None:
        return
    if len(buses) > 1 and not draft.given & {"lines", "transformers", "links"} and not draft.findings.errors:
        draft.findings.errors.append(
            f"{source}: nothing joins its buses, because there is no lines.csv or table of lines. "
            "If they are meant to be islands, add one with its header alone."
        )
    if buses.empty:
        draft.findings.errors.append(f"{source}: there is no bus in it.")
    for name, columns in COMPONENTS.items():
        for column in ("bus", "bus0", "bus1"):
            if column in columns:
                draft.refuse_unknown(name, column, buses.index, "bus")
    if any(buses.zone.tolist()):
        lacks_zone = (buses.zone == "") & has_electricity(draft.frames)
        draft.refuse("buses", lacks_zone, "zone", lambda _: "other buses have a zone, this has none.")


def _take_out_unbuilt(draft: Draft, name: str) -> None:
    """A type's reactance is divided by `num_parallel`, so with none in parallel there is no branch."""
    frame = draft.frames[name]
    if frame.num_parallel.to_numpy().all():
        return
    if unbuilt := list(frame.index[frame.active & (frame.type != "") & (frame.num_parallel == 0)]):
        frame.loc[unbuilt, "active"] = False
        draft.findings.warnings.append(
            f"{draft.tables[name].source}: num_parallel is 0 for {some(unbuilt)}, which is out of service."
        )


def _types_of(draft: Draft, name: str, types: str) -> pd.DataFrame:
    """The type's figures for each row that names a known type."""
    defined = draft.frames[types]
    known = pd.concat([STANDARD_TYPES[types].drop(defined.index, errors="ignore"), defined])
    draft.refuse_unknown(name, "type", known.index, "type")
    return draft.frames[name][["type"]].join(known, on="type", how="inner").drop(columns="type")


def apply_line_types(draft: Draft) -> None:
    lines = draft.frames["lines"]
    if not any(lines.type.tolist()):
        return
    types = _types_of(draft, "lines", "line_types")
    typed = lines.loc[types.index]
    for column in ("x", "r"):
        lines.loc[types.index, column] = types[f"{column}_per_length"] * typed.length / typed.num_parallel


def apply_transformer_types(draft: Draft) -> None:
    transformers = draft.frames["transformers"]
    if not any(transformers.type.tolist()):
        return
    types = _types_of(draft, "transformers", "transformer_types")
    typed = transformers.loc[types.index]
    transformers.loc[types.index, "x"] = (types.vsc**2 - types.vscr**2) ** 0.5 / 100 / typed.num_parallel
    steps = typed.tap_position - types.tap_neutral
    transformers.loc[types.index, "tap_ratio"] = 1 + steps * types.tap_step / 100
    transformers.loc[types.index, ["s_nom", "phase_shift"]] = types[["s_nom", "phase_shift"]]


def check_branches(draft: Draft) -> None:
    lines = draft.frames["lines"]
    transformers = draft.frames["transformers"]
    for name in filter(draft.has_rows, ("lines", "transformers")):
        _take_out_unbuilt(draft, name)
    for name in filter(draft.has_rows, ("lines", "transformers", "links")):
        frame = draft.frames[name]
        bus0 = frame.bus0.to_numpy()
        draft.refuse(
            name,
            (bus0 == frame.bus1.to_numpy()) & (bus0 != ""),
            "bus1",
            lambda _: "both ends are the same bus. Correct one.",
        )
    check_impedances(draft)
    no_length = (lines.type.to_numpy() != "") & (lines.length.to_numpy() == 0)
    draft.refuse("lines", no_length, "length", lambda _: "a line with a type needs a length in km.")
    draft.refuse(
        "transformers",
        np.isin(transformers.s_nom.to_numpy(), [0, np.inf, -np.inf]),
        "s_nom",
        lambda _: "x is per unit of s_nom, so it must be above 0 and finite. For no limit, set s_max_pu to inf.",
    )
    if closed := list(lines.index[(lines.s_nom.to_numpy() == 0) & lines.active.to_numpy()]):
        draft.findings.warnings.append(
            f"{draft.tables['lines'].source}: s_nom is 0 or missing for {some(closed)}, "
            "which allows no flow at all. For no limit, write inf."
        )
    _check_links(draft)
    draft.refuse(
        "transformers",
        transformers.phase_shift_min.to_numpy() > transformers.phase_shift_max.to_numpy(),
        "phase_shift_min",
        lambda _: "it is above phase_shift_max. Both are in degrees.",
    )
    for name in filter(draft.has_rows, ("lines", "transformers")):
        settle_angle_limits(draft, name)
    check_boundaries(draft)


def _check_links(draft: Draft) -> None:
    links = draft.frames["links"]
    if links.empty:
        return
    draft.check_range("links")
    if "efficiency" not in draft.tables["links"].header and ("links", "efficiency") not in draft.series:
        return
    electric = is_grid_link(draft.frames)
    least, most = draft.extremes("links", "efficiency")
    draft.refuse(
        "links",
        electric & (least <= 0),
        "efficiency",
        lambda row: f"it must be above 0 between two buses of the grid, but falls to {least.iloc[row]:g}.",
    )
    if varying := list(links.index[links.active & electric & (least < most)]):
        draft.findings.leave_out(
            f"{draft.tables['links-efficiency'].source}: the efficiency of {some(varying)} varies by snapshot, "
            "which is not modelled between two buses of the grid: its weighted mean holds throughout."
        )
