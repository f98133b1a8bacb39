"""Which bidding zone each bus belongs to."""

import heapq
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError, some
from incdec.cases.readers.zone_map import read_zone_map
from incdec.markets.system.power_system import PowerSystem


class Zones:
    def __init__(self, system: PowerSystem, labels: "pd.Series[str]") -> None:
        codes, names = pd.factorize(labels, sort=True)
        self.names: list[str] = list(names)
        self.labels: list[str] = labels.tolist()  # by bus
        self.of_bus: Ints = codes
        self.members: Floats = (codes == np.arange(len(names))[:, None]).astype(float)
        self.ends: Ints = codes[system.ends]  # of each branch and link
        self.crossing = self.ends[:, 0] != self.ends[:, 1]

    def __len__(self) -> int:
        return len(self.names)


def zones_of(system: PowerSystem, nodal_prices: Callable[[], Floats], merge: bool = True) -> Zones:
    """`nodal_prices` gives some snapshots' prices by bus, and is called only for clustering.

    Without `merge`, the zones stay apart even where the spot market takes them as one.
    """
    settings, buses = system.settings.zones, system.buses
    labels = buses.zone.replace("", "all")
    if settings.file is not None:
        labels = read_zone_map(Path(settings.file).expanduser(), buses.index)
    elif settings.areas:
        if missing := list(buses.index[buses.area == ""]):
            raise InputError(
                f"zones.areas: bus {some(missing)} has no area. MATPOWER files and the column 'area' give them."
            )
        labels = "area" + buses.area
    elif settings.latitude is not None:
        labels = _by_latitude(buses, settings.latitude)
    elif settings.clusters is not None:
        labels = pd.Series(_clusters(system, nodal_prices(), settings.clusters), buses.index)
    if merge and system.settings.spot.coupling == "single" and labels.nunique() > 1:
        labels = pd.Series("all", buses.index)
    return Zones(system, labels)


def _by_latitude(buses: pd.DataFrame, latitude: float) -> "pd.Series[str]":
    if missing := list(buses.index[buses.y.isna()]):
        raise InputError(f"zones.latitude: bus {some(missing)} has no latitude in the column 'y'.")
    north = buses.y >= latitude
    if north.all() or not north.any():
        raise InputError(
            f"zones.latitude = {latitude:g} leaves a zone with no buses. "
            f"They lie from {buses.y.min():g} to {buses.y.max():g}."
        )
    return north.map({True: "north", False: "south"})


def _clusters(system: PowerSystem, prices: Floats, count: int) -> list[str]:
    """Ward's method along the branches: join the neighbours whose prices add least to the spread within zones."""
    names = list(system.buses.index)
    if count > len(names):
        raise InputError(
            f"zones.clusters = {count} leaves a zone with no buses, since there are only {len(names)}."
        )
    # A cluster goes by its first bus's name, which also settles ties whatever the order of rows.
    members, mean = {name: [name] for name in names}, dict(zip(names, prices.T, strict=True))
    neighbours: dict[str, set[str]] = {name: set() for name in names}
    for a, b in zip(system.branches.bus0, system.branches.bus1, strict=True):
        neighbours[a].add(b)
        neighbours[b].add(a)

    def entry(a: str, b: str) -> tuple[float, str, str, int]:
        size_a, size_b = len(members[a]), len(members[b])
        spread = size_a * size_b / (size_a + size_b) * float(((mean[a] - mean[b]) ** 2).mean())
        return round(spread, 6), min(a, b), max(a, b), size_a + size_b

    queue = sorted({entry(a, b) for a in names for b in neighbours[a]})
    while len(members) > count:
        if not queue:
            raise InputError(f"zones.clusters = {count}, but the grid has {len(members)} unconnected parts.")
        _, a, b, size = heapq.heappop(queue)
        if a in members and b in members and size == len(members[a]) + len(members[b]):
            mean[a] = (mean[a] * len(members[a]) + mean[b] * len(members[b])) / size
            members[a] += members.pop(b)
            neighbours[a] = (neighbours[a] | neighbours.pop(b)) - {a, b}
            for other in neighbours[a]:
                neighbours[other] = neighbours[other] - {b} | {a}
                heapq.heappush(queue, entry(a, other))
    cheapest_first = sorted(members, key=lambda name: (round(mean[name].mean(), 6), name))
    zone = {bus: f"zone{i:0{len(str(count))}}" for i, name in enumerate(cheapest_first, 1) for bus in members[name]}
    return [zone[name] for name in names]
