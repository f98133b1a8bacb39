"""Turn a table of text into typed columns, checking each cell on its own."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import Findings
from incdec.cases.readers.table import Table
from incdec.cases.schema import Column
from incdec.cases.unmodelled import TRUTH


def tidy_header(table: Table) -> None:
    """Column titles may differ in case and spacing."""
    table.header = [re.sub(r"\s+", "_", title.lower()) for title in table.header]


def typed_frame(table: Table, columns: Mapping[str, Column], findings: Findings) -> pd.DataFrame:
    """One row per component, by name, with every column of the schema."""
    if "name" not in table.header and table.header[:1] == [""]:
        table.header[0] = "name"
    refuse_repeated_titles(table, findings)
    values = {name: _typed(table, name, column, findings) for name, column in columns.items()}
    first_row: dict[str, int] = {}
    for row, name in enumerate(table.cells("name")):
        if name and first_row.setdefault(name, row) != row:
            findings.errors.append(
                f"{table.place(row, 'name')}: '{name}' is already the name in {table.row_word} "
                f"{table.row_numbers[first_row[name]]}. Names must differ."
            )
    return pd.DataFrame(values).set_index("name")


def refuse_repeated_titles(table: Table, findings: Findings) -> None:
    for title, count in Counter(table.header).items():
        if title and count > 1:
            findings.errors.append(f"{table.source}: the column '{title}' appears {count} times.")


def checked_numbers(table: Table, title: str, column: Column, findings: Findings) -> Floats:
    """The numbers under `title`, with NaN for empty cells."""
    values = table.numbers(title, findings)
    faults = {
        "must be finite": np.isinf(values) & (not column.may_be_infinite),
        "must be above 0": (values <= 0) & (column.sign == "positive"),
        "must not be negative": (values < 0) & (column.sign == "not negative"),
    }
    for cause, rows in faults.items():
        for row in np.flatnonzero(rows).tolist():
            findings.errors.append(f"{table.place(row, title)}: '{table.cells(title)[row]}' {cause}.")
    return values


def _typed(table: Table, title: str, column: Column, findings: Findings) -> "pd.Series[str] | Floats | Flags":
    cells = table.cells(title)
    if isinstance(column.default, bool):
        for row, cell in enumerate(cells):
            if cell and cell.lower() not in TRUTH:
                findings.errors.append(f"{table.place(row, title)}: '{cell}' is neither True nor False.")
        return np.array([TRUTH.get(cell.lower(), column.default) for cell in cells], dtype=bool)
    if isinstance(column.default, float):
        values = checked_numbers(table, title, column, findings)
        return np.where(np.isnan(values), column.default, values)
    if column.default is None and table.rows and title not in table.header:
        findings.errors.append(
            f"{table.source}: the column '{title}' is missing. The header has: {', '.join(table.header)}."
        )
    elif column.default is None:
        empty = (row for row, cell in enumerate(cells) if not cell)
        findings.errors.extend(f"{table.place(row, title)}: the cell is empty." for row in empty)
    return pd.Series([cell or column.default or "" for cell in cells], dtype=str)
