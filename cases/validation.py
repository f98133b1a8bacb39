"""Check a case's tables against each other and build the case. Every reader ends here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from incdec.cases import limits
from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.columns import typed_frame
from incdec.cases.errors import Findings, some, suggestion
from incdec.cases.linked_units import check_linked_units
from incdec.cases.plausibility import unit_warnings
from incdec.cases.readers.table import Table
from incdec.cases.rights_tables import RIGHTS_TABLES, check_rights
from incdec.cases.schema import COMPONENTS, SERIES, TYPE_TABLES
from incdec.cases.series import series_frame, settle_series
from incdec.cases.settings.layering import Settings
from incdec.cases.standard_types import STANDARD_TYPES
from incdec.cases.timeline import Timeline
from incdec.cases.unmodelled import check_columns, warn_of_tables

ELECTRIC_CARRIERS = ("AC", "DC")


def validate(name: str, tables: dict[str, Table], settings: Settings, findings: Findings) -> Case:
    """Every check runs whatever came before it, so that the user hears of all problems at once."""
    if "buses" in tables:
        limits.require(len(tables["buses"].rows), limits.BUSES, "buses", tables["buses"].source)
    draft = Draft(tables, findings)
    draft.check_buses()
    draft.apply_line_types()
    draft.apply_transformer_types()
    draft.check_branches()
    draft.check_units()
    check_linked_units(draft)
    for table in RIGHTS_TABLES:
        check_rights(draft, table)
    findings.stop_on_errors()
    draft.warn_of_empty_cells()
    warn_of_tables(tables, findings)
    case = draft.to_case(name, settings)
    return replace(case, warnings=(*case.warnings, *unit_warnings(case)))


class Draft:
    """Typed tables, each still beside the text that it came from, for naming rows in messages."""

    def __init__(self, tables: dict[str, Table], findings: Findings) -> None:
        self.findings = findings
        self.given = set(tables)
        self.tables = {name: Table(f"{name}.csv", [], [], []) for name in COMPONENTS | TYPE_TABLES} | tables
        self.frames: dict[str, pd.DataFrame] = {}
        for name, columns in (COMPONENTS | TYPE_TABLES).items():
            self.frames[name] = typed_frame(self.tables[name], columns, findings)
            if name in COMPONENTS:
                check_columns(name, self.tables[name], findings)
        varying = self._modelled_series()
        for (name, _), table in varying.items():
            settle_series(table, self.frames[name].index, findings)
        self.timeline = Timeline(tables.get("snapshots"), list(varying.values()), findings)
        self.series = {
            (name, column): series_frame(
                table, COMPONENTS[name][column], self._names(name), self.timeline, findings
            )
            for (name, column), table in varying.items()
        }

    def _names(self, name: str) -> "pd.Index[str] | None":
        """None where a problem that is already reported hides them."""
        hidden = "name" not in self.tables[name].header and bool(self.findings.errors)
        return None if hidden else self.frames[name].index

    def _modelled_series(self) -> dict[tuple[str, str], Table]:
        for name, table in self.tables.items():
            if "-" in name and name not in SERIES and len(table.header) > 1:
                alike = [known for known in SERIES if known.startswith(name.partition("-")[0])]
                self.findings.warnings.append(
                    f"{table.source}: this series is not modelled and is left out."
                    + (f" incdec reads {', '.join(alike)}." if alike else "")
                )
        return {key: self.tables[name] for name, key in SERIES.items() if name in self.tables}

    def refuse(self, name: str, wrong: "pd.Series[bool]", column: str, cause: Callable[[int], str]) -> None:
        """Report each active row where `wrong` holds."""
        for row in np.flatnonzero(wrong & self.frames[name].get("active", True)).tolist():
            self.tables[name].refuse(row, column, partial(cause, row), self.findings)

    def refuse_unknown(self, name: str, column: str, known: "pd.Index[str]", what: str) -> None:
        given = self.frames[name][column]
        self.refuse(
            name,
            (given != "") & ~given.isin(known),
            column,
            lambda row: (
                f"unknown {what} '{given.iloc[row]}'."
                + (suggestion(given.iloc[row], known) or f" Correct it, or add it to the {what}'s own table.")
            ),
        )

    def check_buses(self) -> None:
        buses = self.frames["buses"]
        source = self.tables["buses"].source
        if self._names("buses") is None:
            return
        if len(buses) > 1 and not self.given & {"lines", "transformers", "links"} and not self.findings.errors:
            self.findings.errors.append(
                f"{source}: nothing joins its buses, because there is no lines.csv or table of lines. "
                "If they are meant to be islands, add one with its header alone."
            )
        if buses.empty:
            self.findings.errors.append(f"{source}: there is no bus in it.")
        for name, columns in COMPONENTS.items():
            for column in ("bus", "bus0", "bus1"):
                if column in columns:
                    self.refuse_unknown(name, column, buses.index, "bus")
        if (buses.zone != "").any():
            self.refuse("buses", buses.zone == "", "zone", lambda _: "other buses have a zone, this has none.")
        if other := list(buses.index[~buses.carrier.isin(ELECTRIC_CARRIERS)]):
            self.findings.warnings.append(
                f"{source}: the carrier of {some(other)} is not AC or DC. incdec treats it as electricity."
            )

    def _types_of(self, name: str, types: str) -> pd.DataFrame:
        """The type's figures for each row that names a known type."""
        own = self.frames[types]
        known = pd.concat([STANDARD_TYPES[types].drop(own.index, errors="ignore"), own])
        self.refuse_unknown(name, "type", known.index, "type")
        return self.frames[name][["type"]].join(known, on="type", how="inner").drop(columns="type")

    def apply_line_types(self) -> None:
        lines = self.frames["lines"]
        types = self._types_of("lines", "line_types")
        typed = lines.loc[types.index]
        for column in ("x", "r"):
            lines.loc[types.index, column] = types[f"{column}_per_length"] * typed.length / typed.num_parallel

    def apply_transformer_types(self) -> None:
        transformers = self.frames["transformers"]
        types = self._types_of("transformers", "transformer_types")
        typed = transformers.loc[types.index]
        transformers.loc[types.index, "x"] = (types.vsc**2 - types.vscr**2) ** 0.5 / 100 / typed.num_parallel
        steps = typed.tap_position - types.tap_neutral
        transformers.loc[types.index, "tap_ratio"] = 1 + steps * types.tap_step / 100
        transformers.loc[types.index, ["s_nom", "phase_shift"]] = types[["s_nom", "phase_shift"]]

    def check_branches(self) -> None:
        lines = self.frames["lines"]
        transformers = self.frames["transformers"]
        for name in ("lines", "transformers", "links"):
            frame = self.frames[name]
            self.refuse(
                name,
                (frame.bus0 == frame.bus1) & (frame.bus0 != ""),
                "bus1",
                lambda _: "both ends are the same bus. Correct one.",
            )
        direct = lines.bus0.map(self.frames["buses"].carrier) == "DC"
        self.refuse("lines", direct & (lines.r == 0), "r", lambda _: "a line between DC buses needs an r.")
        for name, alternating in (("lines", ~direct), ("transformers", True)):
            frame = self.frames[name]
            self.refuse(
                name,
                ((frame.x == 0) | ~np.isfinite(frame.x)) & alternating & (frame.type == ""),
                "x",
                lambda _: "the reactance is 0 or missing. Give an x other than 0, or a type.",
            )
            self.refuse(
                name,
                (frame.x != 0) & (frame.x.abs() < 1e-12),
                "x",
                lambda _: "the reactance is too near 0 to compute with. Merge the two buses.",
            )
            self.refuse(
                name,
                (frame.type != "") & (frame.num_parallel == 0),
                "num_parallel",
                lambda _: "it is 0. To take the branch out, set 'active' to False.",
            )
            self.refuse(
                name,
                (frame.type != "") & ~(frame.x.abs() > 0) & alternating & (frame.get("length", 1) != 0),
                "type",
                lambda _: "its type gives a reactance of 0. Check the type's x_per_length, or its vsc and vscr.",
            )
        no_length = (lines.type != "") & (lines.length == 0)
        self.refuse("lines", no_length, "length", lambda _: "a line with a type needs a length in km.")
        self.refuse(
            "transformers",
            (transformers.s_nom == 0) | np.isinf(transformers.s_nom),
            "s_nom",
            lambda _: (
                "x is per unit of s_nom, so it must be above 0 and finite. For no limit, set s_max_pu to inf."
            ),
        )
        if closed := list(lines.index[(lines.s_nom == 0) & lines.active]):
            self.findings.warnings.append(
                f"{self.tables['lines'].source}: s_nom is 0 or missing for {some(closed)}, "
                "which allows no flow at all. For no limit, write inf."
            )
        self._check_range("links")
        self.refuse(
            "transformers",
            transformers.phase_shift_min > transformers.phase_shift_max,
            "phase_shift_min",
            lambda _: "it is above phase_shift_max. Both are in degrees.",
        )

    def check_units(self) -> None:
        self._check_range("generators")
        for name in ("generators", "loads"):
            self.refuse(
                name, self.frames[name].sign.abs() < 1e-6, "sign", lambda _: "it must not be 0. Write 1 or -1."
            )
        loads = self.frames["loads"]
        least, most = self.extremes("loads", "p_set")
        injects = (least * loads.sign > 0) | (most * loads.sign > 0)
        self.refuse(
            "loads",
            injects & loads.willingness_to_pay.notna(),
            "p_set",
            lambda _: "a load with a willingness_to_pay cannot have a negative p_set.",
        )
        if not any(self.frames[name].active.any() for name in ("generators", "loads")) and not self.findings.errors:
            self.findings.errors.append(f"{self.tables['generators'].source}: there is no generator or load.")

    def extremes(self, name: str, column: str) -> tuple["pd.Series[float]", "pd.Series[float]"]:
        static = self.frames[name][column]
        series = self.series.get((name, column), pd.DataFrame())
        return series.min().reindex(static.index).fillna(static), series.max().reindex(static.index).fillna(static)

    def _check_range(self, name: str) -> None:
        def values(column: str, row: int) -> Floats:
            series = self.series.get((name, column), pd.DataFrame())
            frame = self.frames[name]
            found = series.get(frame.index[row], frame[column].iloc[row])
            return np.broadcast_to(found, len(self.timeline.weights))

        table = self.tables[name]
        # Only rows whose extremes cross can be at fault, which spares a look at every snapshot of every row.
        crossing = self.extremes(name, "p_min_pu")[1] > self.extremes(name, "p_max_pu")[0]
        always_on = self.frames[name].active & ~self.frames[name].get("committable", ~self.frames[name].active)
        for row in np.flatnonzero(crossing & always_on).tolist():
            least = values("p_min_pu", row)
            most = values("p_max_pu", row)
            if (wrong := np.flatnonzero(least > most)).size and not self.findings.is_refused(
                table.source, row, "p_max_pu"
            ):
                at = int(wrong[0])
                when = f" in snapshot '{self.timeline.weights.index[at]}'" if len(least) > 1 else ""
                cause = f"p_min_pu ({least[at]}) is above p_max_pu ({most[at]}){when}. Both are shares of p_nom."
                table.refuse(row, "p_min_pu", cause, self.findings)

    def warn_of_empty_cells(self) -> None:
        for name, columns in COMPONENTS.items():
            for title in (title for title, column in columns.items() if column.expected):
                table = self.tables[name]
                by_snapshot = self.series.get((name, title), ())
                if title not in table.header and (name, title) in self.series:
                    continue  # PyPSA leaves a series of zeros out of its export.
                labels = (
                    unit or f"row {row}" for unit, row in zip(table.cells("name"), table.row_numbers, strict=True)
                )
                cells = zip(labels, table.cells(title), strict=True)
                if empty := [unit for unit, cell in cells if not cell and unit not in by_snapshot]:
                    self.findings.warnings.append(
                        f"{table.source}: '{title}' is not given for {some(empty)} and is taken as 0."
                    )

    def to_case(self, name: str, settings: Settings) -> Case:
        frames = {}
        for component in COMPONENTS:
            frame = self.frames[component]
            frame = frame[frame.active] if "active" in frame else frame
            if "owner" in frame:
                frame = frame.assign(owner=frame.owner.where(frame.owner != "", frame.index))
            # Types are now worked into x, so that a case written out again needs no type table.
            applied = ["active", "type", "num_parallel", "tap_position"]
            frames[component] = frame.drop(columns=applied, errors="ignore")
        series = {key: frame.loc[:, frame.columns.isin(frames[key[0]].index)] for key, frame in self.series.items()}
        warnings = tuple(self.findings.warnings)
        hours = self.timeline.storage_hours
        rows = {n: [self.tables[n].place(row) for row in range(len(frames[n]))] for n in RIGHTS_TABLES}
        return Case(
            name, settings, warnings, self.timeline.weights, frames, series, _storage_hours=hours, _rows=rows
        )
