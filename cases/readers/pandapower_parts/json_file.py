"""Read pandapower's JSON as data. The modules and classes that it names are never imported."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from incdec.cases import limits
from incdec.cases.errors import InputError
from incdec.cases.readers.text import read_text

SAVE = "Save it with pandapower.to_json."


def read_net(path: Path) -> dict[str, Any]:
    """The network's tables by name, and its `profiles` if it has any."""
    content = _parsed(read_text(path).content, str(path))
    if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
        content = content.get("_object")
        if isinstance(content, str):
            content = _parsed(content, str(path))
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError(f"{path}: this JSON is not a pandapower network of version 2 or later. {SAVE}")
    net: dict[str, Any] = _tables(content, f"{path}, table")
    if isinstance(content.get("profiles"), dict):
        net["profiles"] = _tables(content["profiles"], f"{path}, profiles")
    return net


def _parsed(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source}: this is not valid JSON at {place}: {error.msg}. {SAVE}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: this JSON is nested too deeply, or a number in it is too long.") from None


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def _tables(entries: dict[str, Any], source: str) -> dict[str, Any]:
    """Whatever is no table stays as it is, so that a damaged one is not taken for an absent one."""
    return {
        name: _table(entry, f"{source} '{name}'") if _is_table(entry) else entry
        for name, entry in entries.items()
        if not name.startswith(("res_", "_"))
    }


def _table(entry: dict[str, Any], source: str) -> pd.DataFrame:
    content: Any = entry.get("_object")
    if isinstance(content, str):
        content = _parsed(content, source)
    try:
        if entry["_class"] == "GeoDataFrame":
            return _features(content["features"])
        if entry.get("orient", "split") != "split":
            return pd.DataFrame(content, dtype=object)
        limits.require(len(content["data"]), limits.ROWS, "rows", source)
        for index, row in zip(content["index"], content["data"], strict=True):
            if len(row) != len(content["columns"]):
                raise InputError(
                    f"{source}, index {index}: {len(row)} values for {len(content['columns'])} columns."
                )
        return pd.DataFrame(content["data"], index=content["index"], columns=content["columns"], dtype=object)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source}: its columns, index and data are missing or do not fit. {SAVE}") from None


def _features(features: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [feature["properties"] for feature in features]
    return pd.DataFrame(rows, index=[feature["id"] for feature in features], dtype=object)
