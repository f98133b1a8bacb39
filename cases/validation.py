"""Check a case's tables against each other and build the case. Every reader ends here."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from incdec.cases.case import Case
from incdec.cases.columns import tidy_header, typed_frame
from incdec.cases.errors import Findings, some, suggestion
from incdec.cases.readers.table import Table
from incdec.cases.schema import COMPONENTS, TYPE_TABLES
from incdec.cases.sections import LARGEST_PRICE
from incdec.cases.series import Timeline, series_frame
from incdec.cases.settings import Settings
from incdec.cases.standard_types import STANDARD_TYPES
from incdec.cases.unmodelled import check_columns, warn_of_tables

ELECTRIC_CARRIERS = ("AC", "DC")
LARGEST_MW = 1e9


def validate(name: str, tables: dict[str, Table], settings: Settings, findings: Findings) -> Case:
    findings.stop_on_errors()
    draft = _Draft(tables, findings)
    draft.check_buses()
    findings.stop_on_errors()
    draft.apply_line_types()
    draft.apply_transformer_types()
    draft.check_branches()
    draft.check_units()
    findings.stop_on_errors()
    draft.warn_of_empty_cells()
    warn_of_tables(tables, findings)
    return draft.to_case(name, settings)


class _Draft:
    """Typed tables, each still beside the text that it came from, for naming rows in messages."""

    def __init__(self, tables: dict[str, Table], findings: Findings) -> None:
        self.findings = findings
        self.tables = {name: Table(f"{name}.csv", [], [], []) for name in COMPONENTS | TYPE_TABLES} | tables
        self.frames: dict[str, pd.DataFrame] = {}
        for name, columns in (COMPONENTS | TYPE_TABLES).items():
            tidy_header(self.tables[name])
            self.frames[name] = typed_frame(self.tables[name], columns, findings)
            if name in COMPONENTS:
                check_columns(name, self.tables[name], findings)
        varying = self._modelled_series()
        self.timeline = Timeline(tables.get("snapshots"), list(varying.values()), findings)
        self.series = {
            (name, column): series_frame(
                table, COMPONENTS[name][column], self.frames[name].index, self.timeline, findings
            )
            for (name, column), table in varying.items()
        }

    def _modelled_series(self) -> dict[tuple[str, str], Table]:
        modelled = {f"{n}-{c}": (n, c) for n in COMPONENTS for c, kind in COMPONENTS[n].items() if kind.varies}
        for name, table in self.tables.items():
            if "-" in name and name not in modelled and len(table.header) > 1:
                alike = [known for known in modelled if known.startswith(name.partition("-")[0])]
                self.findings.warnings.append(
                    f"{table.source}: this series is not modelled and is left out."
                    + (f" incdec reads {', '.join(f'{known}.csv' for known in alike)}." if alike else "")
                )
        return {key: self.tables[name] for name, key in modelled.items() if name in self.tables}

    def refuse(self, name: str, wrong: "pd.Series[bool]", column: str, cause: Callable[[int], str]) -> None:
        """Report each active row where `wrong` holds."""
        for row in np.flatnonzero(wrong & self.frames[name].get("active", True)).tolist():
            self.findings.errors.append(f"{self.tables[name].place(row, column)}: {cause(row)}")

    def refuse_unknown(self, name: str, column: str, known: "pd.Index[str]", what: str) -> None:
        given = self.frames[name][column]
        self.refuse(
            name,
            (given != "") & ~given.isin(known),
            column,
            lambda row: f"unknown {what} '{given.iloc[row]}'.{suggestion(given.iloc[row], known)}",
        )

    def check_buses(self) -> None:
        buses, source = self.frames["buses"], self.tables["buses"].source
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
        lines, types = self.frames["lines"], self._types_of("lines", "line_types")
        typed = lines.loc[types.index]
        for column in ("x", "r"):
            lines.loc[types.index, column] = types[f"{column}_per_length"] * typed.length / typed.num_parallel

    def apply_transformer_types(self) -> None:
        transformers, types = self.frames["transformers"], self._types_of("transformers", "transformer_types")
        typed = transformers.loc[types.index]
        transformers.loc[types.index, "x"] = (types.vsc**2 - types.vscr**2) ** 0.5 / 100 / typed.num_parallel
        steps = typed.tap_position - types.tap_neutral
        transformers.loc[types.index, "tap_ratio"] = 1 + steps * types.tap_step / 100
        transformers.loc[types.index, ["s_nom", "phase_shift"]] = types[["s_nom", "phase_shift"]]

    def check_branches(self) -> None:
        lines, transformers = self.frames["lines"], self.frames["transformers"]
        for name in ("lines", "transformers", "links"):
            frame = self.frames[name]
            self.refuse(name, frame.bus0 == frame.bus1, "bus1", lambda _: "both ends are the same bus.")
        direct = lines.bus0.map(self.frames["buses"].carrier) == "DC"
        self.refuse("lines", direct & (lines.r == 0), "r", lambda _: "a line between DC buses needs an r.")
        for name, alternating in (("lines", ~direct), ("transformers", True)):
            frame = self.frames[name]
            self.refuse(
                name,
                ((frame.x == 0) | ~np.isfinite(frame.x)) & alternating & (frame.type == ""),
                "x",
                lambda _: "the reactance is 0 or missing. Give x, or a type.",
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

    def check_units(self) -> None:
        self._check_range("generators")
        for name in ("generators", "loads"):
            self.refuse(name, self.frames[name].sign == 0, "sign", lambda _: "it must not be 0.")
        loads = self.frames["loads"]
        injects = (self._by_snapshot("loads", "p_set") * loads.sign > 0).any()
        self.refuse(
            "loads",
            injects & loads.willingness_to_pay.notna(),
            "p_set",
            lambda _: "a load with a willingness_to_pay cannot have a negative p_set.",
        )
        for name, column, most in (
            ("generators", "marginal_cost", LARGEST_PRICE),
            ("loads", "willingness_to_pay", LARGEST_PRICE),
            ("loads", "p_set", LARGEST_MW),
            ("generators", "p_nom", LARGEST_MW),
            ("links", "p_nom", LARGEST_MW),
            ("traders", "p_nom", LARGEST_MW),
        ):
            cause = f"it is beyond {most:,.0f}, where the solver loses precision."
            self.refuse(name, (self._by_snapshot(name, column).abs() > most).any(), column, cause.format)
        if not any(self.frames[name].active.any() for name in ("generators", "loads")):
            self.findings.errors.append(f"{self.tables['generators'].source}: there is no generator or load.")

    def _by_snapshot(self, name: str, column: str) -> pd.DataFrame:
        static, snapshots = self.frames[name][column], self.timeline.weights.index
        values = np.tile(static.to_numpy(), (len(snapshots), 1))
        if (series := self.series.get((name, column))) is not None:
            values[:, static.index.get_indexer(series.columns)] = series
        return pd.DataFrame(values, snapshots, static.index)

    def _check_range(self, name: str) -> None:
        least, most = self._by_snapshot(name, "p_min_pu"), self._by_snapshot(name, "p_max_pu")

        def cause(row: int) -> str:
            at = int(np.argmax(least.iloc[:, row] > most.iloc[:, row]))
            when = f" in snapshot '{least.index[at]}'" if len(least) > 1 else ""
            return f"p_min_pu ({least.to_numpy()[at, row]}) is above p_max_pu ({most.to_numpy()[at, row]}){when}."

        self.refuse(name, (least > most).any(), "p_min_pu", cause)

    def warn_of_empty_cells(self) -> None:
        for name, columns in COMPONENTS.items():
            for title in (title for title, column in columns.items() if column.expected):
                table, by_snapshot = self.tables[name], self.series.get((name, title), ())
                if title not in table.header and (name, title) in self.series:
                    continue  # PyPSA leaves a series of zeros out of its export.
                cells = zip(table.cells("name"), table.cells(title), strict=True)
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
        return Case(name, settings, tuple(self.findings.warnings), self.timeline.weights, frames, series)
