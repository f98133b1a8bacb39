"""Which buses and links belong to the power grid, and which of its lines to a DC grid."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from incdec.cases.arrays import Flags

ELECTRICITY = (
    *("ac", "dc", "hvac", "hvdc", "electricity", "electric", "elec", "el", "power", "grid", "offshore", "onshore"),
    *("ehv", "hv", "mv", "lv", "high voltage", "medium voltage", "low voltage"),
)


def in_dc_grid(buses: pd.DataFrame, lines: pd.DataFrame, transformers: pd.DataFrame) -> Flags:
    """By line. As in PyPSA, the buses that lines and transformers join all take the carrier of the first."""
    is_dc = buses.carrier.to_numpy() == "DC"
    if not is_dc.any():
        return np.zeros(len(lines), dtype=bool)
    branches = pd.concat([lines[["bus0", "bus1"]], transformers[["bus0", "bus1"]]])
    ends = np.array([buses.index.get_indexer(pd.Index(branches[end])) for end in ("bus0", "bus1")])
    bus0, bus1 = ends[:, (ends >= 0).all(axis=0)]  # An unknown bus has an error of its own.
    joined = sparse.csr_array((np.ones(len(bus0)), (bus0, bus1)), shape=(len(buses), len(buses)))
    _, sub_network = connected_components(joined, directed=False)
    _, first_bus = np.unique(sub_network, return_index=True)
    direct: Flags = is_dc[first_bus][sub_network[ends[0, : len(lines)]]]
    return direct


def has_electricity(tables: Mapping[str, pd.DataFrame]) -> Flags:
    """By bus. It has if its carrier says so, or a line or transformer ends there. All have if none would."""
    carrier = tables["buses"].carrier
    electric = np.array([label.lower() in ELECTRICITY for label in carrier.tolist()], dtype=bool)
    for name in () if electric.all() else ("lines", "transformers"):
        table = tables[name]
        in_service = table[table.active] if "active" in table else table
        electric |= carrier.index.isin(in_service[["bus0", "bus1"]].to_numpy().ravel())
    return electric if electric.any() else ~electric


def is_grid_link(tables: Mapping[str, pd.DataFrame]) -> "pd.Series[bool]":
    """Whether it joins two buses with electricity, and no others."""
    links = tables["links"]
    electric = set(tables["buses"].index[has_electricity(tables)].tolist())
    ends = zip(links.bus0.tolist(), links.bus1.tolist(), strict=True)
    in_grid = np.array([bus0 in electric and bus1 in electric for bus0, bus1 in ends], dtype=bool)
    for title in links.columns.tolist():
        if re.fullmatch("bus[2-9]", title):
            in_grid &= links[title].to_numpy() == ""
    return pd.Series(in_grid, links.index)
