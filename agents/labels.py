"""Put what a forecaster has labelled with pandas into the order of the arrays that incdec reads."""

from typing import Any

import pandas as pd

from incdec.cases.errors import InputError

MOST_LABELS_SHOWN = 3


def in_order(values: object, what: str, columns: "pd.Index[Any]", rows: "pd.Index[Any] | None" = None) -> object:
    """`columns` are the labels of the last axis, and `rows` those of the one before, if it has any.

    Each is named for error messages. A list may hold labelled items, such as a DataFrame for each state.

    >>> in_order([pd.Series({"S": 20, "N": 5})], "price", pd.Index(["N", "S"], name="history.buses"))
    [array([ 5, 20])]
    """
    if isinstance(values, list | tuple):
        return [in_order(item, what, columns, rows) for item in values]
    if isinstance(values, pd.Series):
        return values.to_numpy()[_positions(values.index, columns, what)]
    if isinstance(values, pd.DataFrame):
        array = values.to_numpy()[:, _positions(values.columns, columns, what)]
        return array if rows is None else array[_positions(values.index, rows, what)]
    if hasattr(values, "coords"):
        raise InputError(f"{what} is an xarray, whose labels are not read. Give DataFrames or a NumPy array.")
    return values


def _positions(given: "pd.Index[Any]", wanted: "pd.Index[Any]", what: str) -> slice | list[int]:
    labels, needed = given.tolist(), wanted.tolist()
    # Hours have an order of their own, which pandas' default numbering follows. Buses have none.
    is_numbered = pd.api.types.is_numeric_dtype(wanted) and labels == list(range(len(needed)))
    if labels == needed or is_numbered:
        return slice(None)
    position = {label: place for place, label in enumerate(labels)}
    known = set(needed)
    faults = {
        "has unknown labels": [label for label in labels if label not in known],
        "lacks": [label for label in needed if label not in position],
        "repeats": given[given.duplicated()].tolist() or wanted[wanted.duplicated()].tolist(),
    }
    for fault, culprits in faults.items():
        if culprits:
            shown = ", ".join(map(repr, culprits[:MOST_LABELS_SHOWN]))
            more = " and more" if len(culprits) > MOST_LABELS_SHOWN else ""
            raise InputError(
                f"{what} {fault}: {shown}{more}. Label it with {wanted.name}, or give a NumPy array in that order."
            )
    return [position[label] for label in needed]
