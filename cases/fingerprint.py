"""A hash of the values that were read, which the encoding or format of the files does not change."""

import hashlib
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.columns import tidy
from incdec.cases.contents import CaseContents, kept_with_case
from incdec.cases.frames import without_columns
from incdec.cases.schema import COMPONENTS, LATER_COLUMNS, LATER_TABLES, holds_defaults


@kept_with_case
def hash_of(given: CaseContents, zone_column: str | None) -> str:
    digest = hashlib.sha256()
    series = [table for _, table in sorted(given.series.items())]
    digest.update(repr(sorted(given.series)).encode())
    digest.update(b"" if given.storage_hours is None else given.storage_hours.tobytes())
    in_use = {**given.tables, "buses": _buses_in_use(given.tables["buses"], zone_column)}
    tables = [(name, table) for name, table in in_use.items() if len(table) or name not in LATER_TABLES]
    for name, table in (("", given.weights.to_frame()), *tables, *(("", table) for table in series)):
        if not len(table):
            digest.update(b"none")
            continue
        labels, values = _labels_and_numbers(table, _unused_columns(name, table))
        digest.update(repr(labels).encode())
        for start in range(0, len(values), 512):  # A year's series is too large to copy whole.
            digest.update(_in_one_form(values[start : start + 512]).tobytes())
    return digest.hexdigest()


def _in_one_form(values: Floats) -> Floats:
    """Equal numbers get equal bytes, though NaN has many forms and 0 has two."""
    finite = values if np.isfinite(values).all() else np.nan_to_num(values, nan=-1e300)
    return finite + 0.0


def _buses_in_use(buses: pd.DataFrame, zone_column: str | None) -> pd.DataFrame:
    """Of their further columns, only one that gives the zones can change a result."""
    in_use = (*COMPONENTS["buses"], tidy(zone_column or ""))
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
