"""What the units and the grid have in common: reading a case's columns as arrays."""

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.case import Case, contents, series_reader


class CaseArrays:
    """A case, with readers that give its columns a row per snapshot."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.settings = case.settings
        self.buses = case.buses
        self.weights: Floats = contents(case).weights.to_numpy()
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
    # Empty tables would change the columns' types, but pandas needs at least one table.
    kinds = [kind for kind, table in tables.items() if len(table)] or list(tables)[:1]
    whole = pd.concat([tables[kind] for kind in kinds]).reindex(columns=list(titles))
    kind_of_row = [kind for kind in kinds for _ in range(len(tables[kind]))]
    names = whole.index
    rows = zip(kind_of_row, names.tolist(), names.duplicated(keep=False), strict=True)
    whole.index = pd.Index([f"{kind}:{name}" if clash else name for kind, name, clash in rows], dtype=str)
    whole.insert(0, "kind", pd.Index(kind_of_row, dtype=str))
    whole["name"] = names
    return whole
