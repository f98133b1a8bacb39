"""Lay figures out with a group of rows per design."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from incdec.studies.metrics.sums import Figures


def by_design(subject: str, labels: pd.DataFrame, figures: Mapping[str, Figures]) -> pd.DataFrame:
    """`labels` holds the rows, and the columns that all designs share.

    The table is built in one call, since joining a table for each design is slow.
    """
    design_of_row = np.repeat(np.arange(len(figures)), len(labels))
    label_of_row = np.tile(np.arange(len(labels)), len(figures))
    levels: Any = [list(figures), labels.index]
    codes: Any = [design_of_row, label_of_row]
    index = pd.MultiIndex(levels, codes, names=["design", subject], verify_integrity=False)
    label_columns = {name: labels[name].array.take(label_of_row) for name in labels.columns.tolist()}
    designs = list(figures.values())
    figure_columns = {name: np.concatenate([design[name] for design in designs]) for name in designs[0]}
    return pd.DataFrame(label_columns | figure_columns, index)


def by_design_and_snapshot(
    snapshots: "pd.Index[str]", labels: pd.DataFrame, figures: Mapping[str, Figures]
) -> pd.DataFrame:
    """The same, with all rows of `labels` in each snapshot."""
    rows = np.tile(np.arange(len(labels)), len(snapshots))
    table = by_design("", labels.iloc[rows].reset_index(drop=True), figures)
    names = ["design", "snapshot", labels.index.name]
    return table.set_axis(pd.MultiIndex.from_product([list(figures), snapshots, labels.index], names=names))
