"""SimBench's profiles: a network's `profiles` hold factors on `p_mw`, and each element names its own."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.cases import limits
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.cases.readers.frames import cell_text
from incdec.cases.readers.pandapower_parts.elements import Element, Fault, Net
from incdec.cases.readers.table import Table

GENERATION = ("renewables", "powerplants")
PROFILE_TABLES = {
    "load": ("load",),
    "storage": ("storage",),
    "sgen": GENERATION,
    "gen": GENERATION,
    "ext_grid": GENERATION,
}


class Profiles:
    """Looks up each element's factors, and gathers the series of the case."""

    def __init__(self, net: Net) -> None:
        self._label = net.label
        given = net.tables.get("profiles", {})
        if not isinstance(given, Mapping) or not all(isinstance(frame, pd.DataFrame) for frame in given.values()):
            raise InputError(f"{net.label}: 'profiles' must be a dictionary of DataFrames, as SimBench makes it.")
        self._frames: dict[str, pd.DataFrame] = {name: frame for name, frame in given.items() if len(frame)}
        self._times = self._shared_times()
        self._arrays: dict[tuple[str, str, float], Floats] = {}
        self._series: dict[str, dict[str, Floats]] = defaultdict(dict)

    @property
    def are_given(self) -> bool:
        return bool(self._frames)

    def has(self, element: Element) -> bool:
        return self.are_given and element.table in PROFILE_TABLES and element.has("profile")

    def values(self, element: Element, scale: float) -> Floats:
        """The element's factors times `scale`. Thousands of households are alike, and share one array."""
        title = element.text("profile") + ("_pload" if element.table == "load" else "")
        tables = PROFILE_TABLES[element.table]
        name = next((name for name in tables if title in self._frames.get(name, ())), None)
        if name is None:
            raise Fault(element, "profile", f"there is no column '{title}' in the profiles '{tables[0]}'.")
        if (name, title, scale) not in self._arrays:
            self._arrays[name, title, scale] = self._numbers(name, title) * scale
        return self._arrays[name, title, scale]

    def add(self, series: str, name: str, values: Floats) -> None:
        self._series[series][name] = values

    def finished(self) -> dict[str, Table]:
        if not self.are_given:
            return {}
        positions = list(range(len(self._times)))

        def table(header: list[str], labels: list[str], parsed: dict[str, Floats]) -> Table:
            rows = [[label] for label in labels]
            source = f"{self._label}, profiles"
            return Table(source, header, rows, positions, delimiter="", row_word="position", parsed=parsed)

        tables = {"snapshots": table(["snapshot"], self._times, {})}
        for series, columns in self._series.items():
            tables[series] = table(["", *columns], list(map(str, positions)), columns)
        return tables

    def _numbers(self, name: str, title: str) -> Floats:
        column = self._frames[name][title]
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            place = f"{self._label}, profiles '{name}', position {row}, column '{title}'"
            raise InputError(f"{place}: '{cell_text(column.iloc[row])}' is not a finite number.")
        return values

    def _shared_times(self) -> list[str]:
        times: list[str] = []
        for name, frame in self._frames.items():
            source = f"{self._label}, profiles '{name}'"
            limits.require(len(frame), limits.ROWS, "rows", source)
            if "time" not in frame or not frame.columns.is_unique:
                raise InputError(f"{source}: it needs a column 'time', and a title of its own for each column.")
            own = [cell_text(time) for time in frame["time"]]
            if own[0].isdecimal():  # pandapower saves dates as numbers, which would pass for hours.
                raise InputError(f"{source}: the column 'time' must hold text such as 01.01.2016 00:15.")
            if times and own != times:
                raise InputError(f"{source}: its times differ from those of '{next(iter(self._frames))}'.")
            times = own
        return times
