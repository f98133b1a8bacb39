"""Lay figures out with a group of rows per design."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from incdec.studies.metrics.figures import Figures


def by_design(subject: str, labels: pd.DataFrame, figures: Mapping[str, Figures]) -> pd.DataFrame:
    """`labels` holds the rows, and the columns that all designs share. One call of pandas, since each is slow."""
    design, row = np.divmod(np.arange(len(figures) * len(labels)), max(len(labels), 1))
    levels: Any = [list(figures), labels.index]
    codes: Any = [design, row]
    index = pd.MultiIndex(levels, codes, names=["design", subject], verify_integrity=False)
    shared = {name: column.array.take(row) for name, column in labels.items()}
    own = {name: np.concatenate([each[name] for each in figures.values()]) for name in next(iter(figures.values()))}
    return pd.DataFrame(shared | own, index)


def by_design_and_snapshot(
    snapshots: "pd.Index[str]", labels: pd.DataFrame, figures: Mapping[str, Figures]
) -> pd.DataFrame:
    """The same with all of `labels` in each snapshot."""
    table = by_design(
        "", labels.iloc[np.tile(np.arange(len(labels)), len(snapshots))].reset_index(drop=True), figures
    )
    names = ["design", "snapshot", labels.index.name]
    return table.set_axis(pd.MultiIndex.from_product([list(figures), snapshots, labels.index], names=names))
