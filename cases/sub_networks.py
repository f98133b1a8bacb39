"""Which buses and links belong to the power grid, and which of its lines to a DC grid."""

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
    is_dc = (buses.carrier == "DC").to_numpy()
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
    electric = tables["buses"].index[has_electricity(tables)]
    has_further_bus = links.filter(regex=r"^bus[2-9]$").ne("").any(axis=1)
    return links.bus0.isin(electric) & links.bus1.isin(electric) & ~has_further_bus
