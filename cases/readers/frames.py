"""Read pandas tables, and cells that already have a type."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError
from incdec.cases.readers.collection import Candidate, collect, table_name
from incdec.cases.readers.numbers import Exact
from incdec.cases.readers.table import Table, clean


def cell_text(value: Any) -> str:
    """The number 7 is the name 7, also where pandas or a spreadsheet has made it 7.0."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, Real) and value != value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, Real):
        return Exact(str(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return str(pd.Timestamp(value).round("s") if value.microsecond else value)  # Spreadsheets' times drift.
    return value.isoformat() if isinstance(value, date) else str(value)


def read_frames(frames: Mapping[str, Any], findings: Findings) -> dict[str, Table]:
    candidates = (
        Candidate(str(title), f"table '{title}'", partial(_table, str(title), frame))
        for title, frame in frames.items()
    )
    return collect(candidates, lambda name: f"There is no table '{name}'", findings)


def _table(title: str, frame: Any) -> Table:
    """The index holds the names, unless a column does. Rows count from 0, like `iloc`."""
    source = f"table '{title}'"
    if not isinstance(frame, pd.DataFrame) or frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError(f"{source}: it must be a pandas DataFrame with a plain index and columns.")
    limits.require(len(frame), limits.ROWS, "rows", source)
    limits.require(frame.shape[1], limits.COLUMNS, "columns", source)
    titles = [clean(cell_text(column)) for column in frame.columns]
    series = "-" in table_name(title)
    labels = [[clean(cell_text(label))] for label in frame.index]
    table = Table(
        source,
        header=["", *titles],
        rows=labels,
        row_numbers=list(range(len(frame))),
        delimiter="",
        row_word="position",
    )
    numeric = all(dtype.kind in "fi" for dtype in frame.dtypes) and frame.notna().to_numpy().all()
    if series and numeric and len(set(titles)) == len(titles) and "snapshot" not in titles:
        table.parsed = dict(zip(titles, frame.to_numpy(dtype=float).T, strict=True))
        return table
    for row, values in zip(labels, frame.itertuples(index=False, name=None), strict=True):
        row.extend(clean(cell_text(value)) for value in values)
    return table
