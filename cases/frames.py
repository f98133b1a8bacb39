"""Pick columns by position. By label, pandas takes five times as long, which is most of a small run."""

from collections.abc import Collection, Iterable

import pandas as pd


def with_columns(table: pd.DataFrame, titles: Iterable[str]) -> pd.DataFrame:
    """The same as `table[titles]`."""
    known = table.columns.tolist()
    return table.take([known.index(title) for title in titles], axis=1)


def without_columns(table: pd.DataFrame, titles: Collection[str]) -> pd.DataFrame:
    """Titles that the table does not have are passed over."""
    kept = [position for position, title in enumerate(table.columns.tolist()) if title not in titles]
    return table if len(kept) == table.shape[1] else table.take(kept, axis=1)
