"""What the units and the grid have in common: reading a case's columns as arrays."""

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
        self.weights: Floats = case.snapshots.weight.to_numpy()
        self.snapshot_names = case.snapshots.index
        self._by_snapshot = series_reader(case)

    def _in_mw(self, component: str, per_unit: str, size: str, snapshots: range) -> Floats:
        share = self._by_snapshot(component, per_unit, snapshots)
        nominal = contents(self.case).tables[component][size].to_numpy()
        # A share of 0 of an unlimited rating is 0 MW, where plain multiplication gives NaN.
        return np.multiply(share, nominal, out=np.zeros_like(share), where=(share != 0) & (nominal != 0))

    def _positions(self, buses: "pd.Series[str]") -> Ints:
        return self.buses.index.get_indexer(pd.Index(buses))


def stacked(**tables: pd.DataFrame) -> pd.DataFrame:
    """One table with a `kind` column. Where two kinds share a name, the labels are `kind:name`."""
    columns = list(dict.fromkeys(column for table in tables.values() for column in table.columns))
    # Empty tables would change the columns' types, but pandas needs at least one table.
    kinds = [kind for kind, table in tables.items() if len(table)] or list(tables)[:1]
    parts = [tables[kind].assign(kind=kind) for kind in kinds]
    whole = pd.concat(parts).reindex(columns=["kind", *columns])
    shared = whole.index.duplicated(keep=False)
    rows = zip(whole.kind, whole.index, shared, strict=True)
    labels = [f"{kind}:{name}" if clash else name for kind, name, clash in rows]
    return whole.assign(name=whole.index).set_axis(pd.Index(labels, dtype=str))
