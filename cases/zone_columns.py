"""Take zones from a column of the buses, and find the columns that look meant for that."""

import pandas as pd

from incdec.cases.columns import tidy
from incdec.cases.errors import InputError, some, suggestion
from incdec.cases.schema import COMPONENTS

# A title with one of these words names a territory. Others, such as a bus's voltage or its name on a map, do not.
TERRITORIES = frozenset({"country", "nation", "land", "state", "province", "region", "zone", "market", "tso"})


def zones_in_column(buses: pd.DataFrame, column: str) -> "pd.Series[str]":
    table = buses.assign(name=buses.index)
    title = tidy(column)
    if title not in table:
        filled = [name for name in table if (_as_text(table[name]) != "").any()]
        hint = suggestion(title, map(str, filled)) or f" They have values in {some(list(map(str, filled)), 20)}."
        raise InputError(f"zones.column: the buses have no values in a column '{column}'.{hint}")
    labels = _as_text(table[title])
    if missing := list(buses.index[labels == ""]):
        raise InputError(
            f"zones.column: the column '{title}' is empty for bus {some(missing)}. Give every bus a value."
        )
    return labels


def territory_columns(buses: pd.DataFrame) -> dict[str, list[str]]:
    """The further columns such as `country` that have several values, each with those values."""
    further = (str(title) for title in buses.columns.tolist() if title not in COMPONENTS["buses"])
    named = (title for title in further if TERRITORIES.intersection(title.split("_")))
    values = {title: sorted(set(buses[title]) - {""}) for title in named}
    return {title: distinct for title, distinct in values.items() if len(distinct) > 1}


def _as_text(values: "pd.Series[str] | pd.Series[float]") -> "pd.Series[str]":
    if pd.api.types.is_numeric_dtype(values):
        return values.map("{:.15g}".format).where(values.notna(), "")
    return values.astype(str)
