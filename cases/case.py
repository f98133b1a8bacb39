"""The validated, immutable case."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.columns import tidy
from incdec.cases.frames import without_columns
from incdec.cases.periods import require_same_period
from incdec.cases.schema import COMPONENTS, LATER_COLUMNS, LATER_TABLES, holds_defaults
from incdec.cases.settings.layering import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A grid, its units and their snapshots, with the settings of a study. Get one from `load_case`.

    The tables have PyPSA's columns and are copies: changing one does not change the case.

    >>> import incdec
    >>> case = incdec.load_case("two-node")
    >>> case.generators.groupby("bus").p_nom.sum().to_dict()
    {'North': 45000.0, 'South': 25000.0}
    """

    name: str
    settings: Settings
    warnings: tuple[str, ...]
    _weights: "pd.Series[float]"
    _tables: Mapping[str, pd.DataFrame]
    _series: Mapping[tuple[str, str], pd.DataFrame]
    source: str = ""  # as the user named it
    own_settings: Settings = field(default_factory=Settings)  # those that came with the case
    _storage_hours: Floats | None = None  # by snapshot, where they differ from the weights
    _rows: Mapping[str, list[str]] = field(default_factory=dict)  # where each right was read, for messages
    left_out: tuple[str, ...] = ()  # what its files hold that is not modelled and could change a result
    _hashes: dict[str | None, str] = field(default_factory=dict)  # by zones.column; shared under all settings

    @property
    def snapshots(self) -> pd.DataFrame:
        """The `weight` of each snapshot, in hours."""
        return self._weights.to_frame().copy()

    @property
    def buses(self) -> pd.DataFrame:
        return self._tables["buses"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        return self._tables["lines"].copy()

    @property
    def transformers(self) -> pd.DataFrame:
        return self._tables["transformers"].copy()

    @property
    def links(self) -> pd.DataFrame:
        return self._tables["links"].copy()

    @property
    def generators(self) -> pd.DataFrame:
        return self._tables["generators"].copy()

    @property
    def loads(self) -> pd.DataFrame:
        return self._tables["loads"].copy()

    @property
    def storage_units(self) -> pd.DataFrame:
        return self._tables["storage_units"].copy()

    @property
    def stores(self) -> pd.DataFrame:
        return self._tables["stores"].copy()

    @property
    def carriers(self) -> pd.DataFrame:
        return self._tables["carriers"].copy()

    @property
    def global_constraints(self) -> pd.DataFrame:
        return self._tables["global_constraints"].copy()

    @property
    def traders(self) -> pd.DataFrame:
        return self._tables["traders"].copy()

    @property
    def rights(self) -> pd.DataFrame:
        return self._tables["rights"].copy()

    @property
    def rights_bids(self) -> pd.DataFrame:
        return self._tables["rights_bids"].copy()

    def with_settings(self, settings: Mapping[str, Any]) -> "Case":
        """The same case with some settings changed, such as `{"scale.load": 0.8}`."""
        updated = self.settings.updated(settings)
        require_same_period(self.settings, updated)
        return replace(self, settings=updated)

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(table)} {name}" for name, table in self._tables.items() if len(table))
        return f"<Case '{self.name}': {counts}, {len(self._weights)} snapshots>"


class CaseContents(NamedTuple):
    """A case's own data, where its public properties give copies. Nothing may change it."""

    tables: Mapping[str, pd.DataFrame]
    series: Mapping[tuple[str, str], pd.DataFrame]  # by table and column
    weights: "pd.Series[float]"
    storage_hours: Floats | None
    rows: Mapping[str, list[str]]


def contents(case: Case) -> CaseContents:
    return CaseContents(
        tables=case._tables,
        series=case._series,
        weights=case._weights,
        storage_hours=case._storage_hours,
        rows=case._rows,
    )


def series_reader(case: Case) -> Callable[[str, str, range], Floats]:
    """Gives a column's values with a row per snapshot: from its series where it has one."""

    @cache
    def arrays(component: str, column: str) -> tuple[Floats, Ints, Floats | None]:
        static = case._tables[component][column]
        series = case._series.get((component, column))
        if series is None:
            return static.to_numpy(dtype=float), np.zeros(0, dtype=int), None
        return static.to_numpy(dtype=float), static.index.get_indexer(series.columns), series.to_numpy(dtype=float)

    def by_snapshot(component: str, column: str, snapshots: range) -> Floats:
        static, varying, series = arrays(component, column)
        values = np.tile(static, (len(snapshots), 1))
        if series is not None:
            values[:, varying] = series[snapshots.start : snapshots.stop]
        return values

    return by_snapshot


def fingerprint(case: Case) -> str:
    """A hash of the values that were read, which the encoding or format of the files does not change."""
    zone_column = case.settings.zones.column
    if zone_column not in case._hashes:
        case._hashes[zone_column] = _hash(case)
    return case._hashes[zone_column]


def _hash(case: Case) -> str:
    digest = hashlib.sha256()
    series = [table for _, table in sorted(case._series.items())]
    digest.update(repr(sorted(case._series)).encode())
    digest.update(b"" if case._storage_hours is None else case._storage_hours.tobytes())
    in_use = {**case._tables, "buses": _buses_in_use(case)}
    tables = [(name, table) for name, table in in_use.items() if len(table) or name not in LATER_TABLES]
    for name, table in (("", case._weights.to_frame()), *tables, *(("", table) for table in series)):
        if not len(table):
            digest.update(b"none")
            continue
        labels, values = _labels_and_numbers(table, _unused_columns(name, table))
        digest.update(repr(labels).encode())
        for start in range(0, len(values), 512):  # A year's series is too large to copy whole.
            digest.update((np.nan_to_num(values[start : start + 512], nan=-1e300) + 0.0).tobytes())
    return digest.hexdigest()


def _buses_in_use(case: Case) -> pd.DataFrame:
    """Of their further columns, only one that gives the zones can change a result."""
    buses = case._tables["buses"]
    in_use = (*COMPONENTS["buses"], tidy(case.settings.zones.column or ""))
    return without_columns(buses, [title for title in buses.columns.tolist() if title not in in_use])


def _unused_columns(name: str, table: pd.DataFrame) -> list[str]:
    return [title for title in LATER_COLUMNS.get(name, ()) if holds_defaults(name, table, title)]


def _labels_and_numbers(table: pd.DataFrame, unused: list[str]) -> tuple[list[Any], Floats]:
    """The labels are the names, the titles and the cells that are no numbers."""
    titles = table.columns.tolist()
    is_used = np.array([title not in unused for title in titles], dtype=bool)
    is_number = np.array([dtype.kind in "fi" for dtype in table.dtypes.tolist()], dtype=bool)
    cells = table.to_numpy(dtype=float if is_number.all() else object)
    labels = [table.index.tolist(), list(compress(titles, is_used)), cells[:, is_used & ~is_number].tolist()]
    numbers = cells if (is_used & is_number).all() else cells[:, is_used & is_number]
    return labels, np.asarray(numbers, dtype="<f8")


def extremes(case: Case, component: str, column: str) -> tuple[Floats, Floats]:
    """Each row's least and largest value in any snapshot."""
    static = case._tables[component][column]
    least = static.to_numpy(dtype=float, copy=True)
    most = static.to_numpy(dtype=float, copy=True)
    series = case._series.get((component, column))
    if series is not None:
        varying = static.index.get_indexer(series.columns)
        least[varying] = np.fmin.reduce(series.to_numpy())
        most[varying] = np.fmax.reduce(series.to_numpy())
    return least, most
