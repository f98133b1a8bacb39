"""Tables of several kinds, one under the other."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from incdec.cases.arrays import read_only


class StackedTable:
    """One table with the columns `kind` and `name`. Where two kinds share a name, the labels are `kind:name`.

    A run needs a few of its columns as arrays. Joining all of them in pandas takes as long as solving a small case,
    so that is left until `frame` is asked for.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], kinds_of_last: list[str] | None = None) -> None:
        """`kinds_of_last` take the place of the last table's kind, one for each of its rows."""
        self._all_tables = list(tables.values())
        # Empty tables would change the columns' types.
        kinds = [kind for kind, table in tables.items() if len(table)] or list(tables)[:1]
        self._tables = [tables[kind] for kind in kinds]
        kind_of_row = [kind for kind in kinds for _ in range(len(tables[kind]))]
        names = [name for table in self._tables for name in table.index.tolist()]
        counts = Counter(names)
        rows = zip(kind_of_row, names, strict=True)
        labels = [f"{kind}:{name}" if counts[name] > 1 else name for kind, name in rows]
        if kinds_of_last:
            kind_of_row[-len(kinds_of_last) :] = kinds_of_last
        self.labels = read_only(np.array(labels, dtype=object))
        self._columns: dict[str, NDArray[Any]] = {
            "kind": read_only(np.array(kind_of_row, dtype=object)),
            "name": read_only(np.array(names, dtype=object)),
        }

    def __len__(self) -> int:
        return len(self.labels)

    def column(self, title: str) -> NDArray[Any]:
        """As a read-only array, with NaN in the rows of a kind that lacks it."""
        if title not in self._columns:
            parts = [
                table[title].to_numpy() if title in table.columns else np.full(len(table), np.nan)
                for table in self._tables
            ]
            self._columns[title] = read_only(np.concatenate(parts))
        return self._columns[title]

    def text_columns(self, titles: tuple[str, ...]) -> pd.DataFrame:
        """The same as `frame[titles]`, for columns of text."""
        columns = {title: pd.Index(self.column(title), dtype=str) for title in titles}
        return pd.DataFrame(columns, pd.Index(self.labels, dtype=str))

    @cached_property
    def frame(self) -> pd.DataFrame:
        titles = dict.fromkeys(title for table in self._all_tables for title in table.columns.tolist())
        columns = {
            "kind": pd.Index(self.column("kind"), dtype=str),
            **_joined_columns(self._tables, list(titles)),
            "name": pd.Index(self.column("name"), dtype=str),
        }
        return pd.DataFrame(columns, pd.Index(self.labels, dtype=str))


def _joined_columns(tables: list[pd.DataFrame], titles: list[str]) -> dict[str, Any]:
    """One table under the other, with NaN where one lacks a column. `pd.concat` takes several times as long."""
    position = {title: column for column, title in enumerate(titles)}
    cells = np.full((sum(map(len, tables)), len(titles)), np.nan, dtype=object)
    dtypes: dict[str, Any] = {}
    first_row = 0
    for table in tables:
        own_titles = table.columns.tolist()
        cells[first_row : first_row + len(table), [position[title] for title in own_titles]] = table.to_numpy(
            object
        )
        dtypes |= zip(own_titles, table.dtypes.tolist(), strict=True)
        first_row += len(table)

    def typed(values: Any, dtype: Any) -> Any:
        if dtype.kind == "O":
            return pd.Index(values, dtype=dtype)
        if dtype.kind != "f" and pd.isna(values).any():  # Only floats and objects can be NaN.
            return values if dtype.kind == "b" else values.astype(float)
        return values.astype(dtype)

    return {title: typed(cells[:, position[title]], dtypes.get(title, np.dtype(float))) for title in titles}
