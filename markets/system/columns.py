"""What the units and the grid have in common: reading a case's columns as arrays."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.case import contents, series_reader
from incdec.cases.electricity.parts import ElectricityCase


class CaseArrays:
    """A case, with readers that give its columns a row per snapshot."""

    def __init__(self, case: ElectricityCase) -> None:
        self.case = case
        self.settings = case.settings
        self.buses = case.buses
        self.weights: Floats = np.asarray(contents(case).weights, dtype=np.float64)
        self.snapshot_names = contents(case).weights.index
        self._by_snapshot = series_reader(case)

    def _in_mw(self, component: str, per_unit: str, size: str, snapshots: range) -> Floats:
        share = self._by_snapshot(component, per_unit, snapshots)
        nominal = self._by_snapshot(component, size, range(1))
        # A share of 0 of an unlimited rating is 0 MW, where plain multiplication gives NaN.
        return np.multiply(share, nominal, out=np.zeros_like(share), where=(share != 0) & (nominal != 0))

    def _positions(self, buses: "pd.Series[str]") -> Ints:
        return self.buses.index.get_indexer(pd.Index(buses))


def stacked(**tables: pd.DataFrame) -> pd.DataFrame:
    """One table with a `kind` column. Where two kinds share a name, the labels are `kind:name`."""
    titles = dict.fromkeys(title for table in tables.values() for title in table.columns.tolist())
    # Empty tables would change the columns' types.
    kinds = [kind for kind, table in tables.items() if len(table)] or list(tables)[:1]
    kind_of_row = [kind for kind in kinds for _ in range(len(tables[kind]))]
    names = [name for kind in kinds for name in tables[kind].index.tolist()]
    counts = Counter(names)
    labels = [f"{kind}:{name}" if counts[name] > 1 else name for kind, name in zip(kind_of_row, names, strict=True)]
    columns = {
        "kind": pd.Index(kind_of_row, dtype=str),
        **_joined_columns([tables[kind] for kind in kinds], list(titles)),
        "name": pd.Index(names, dtype=str),
    }
    return pd.DataFrame(columns, pd.Index(labels, dtype=str))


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
