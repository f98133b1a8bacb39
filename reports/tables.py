"""Tables as CSV files that read back exactly, with names such as 007 and NA left as text."""

from pathlib import Path
from typing import Any

import pandas as pd

from incdec.cases.spreadsheet_text import guard_table, unguarded

KINDS = {"f": "float", "i": "int", "b": "bool"}


def write_table(table: pd.DataFrame, path: Path) -> dict[str, Any]:
    """Returns the layout that `read_table` needs."""
    flat = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
    guard_table(flat).to_csv(path, index=False, lineterminator="\n")
    types = [KINDS.get(dtype.kind, "text") for dtype in flat.dtypes]
    return {"index_columns": flat.shape[1] - table.shape[1], "types": types}


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    cells = pd.read_csv(path, header=None, dtype=str, na_filter=False, skip_blank_lines=False)
    titles = [unguarded(title) for title in cells.iloc[0]]
    columns: list[pd.Series[Any]] = []
    for (_, column), kind in zip(cells.iloc[1:].reset_index(drop=True).items(), layout["types"], strict=True):
        if kind == "text":
            columns.append(column.map(unguarded).astype(str))
        else:
            columns.append(column == "True" if kind == "bool" else column.replace("", "nan").astype(kind))
    count = layout["index_columns"]
    table = pd.concat(columns, axis=1).copy()
    if count:
        table = table.set_index(list(table.columns[:count])).rename_axis(titles[:count])
    return table.set_axis(titles[count:], axis=1)
