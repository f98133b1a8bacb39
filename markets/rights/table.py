"""A table of rights or of bids for them, with its names resolved to buses, zones and branches."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents
from incdec.cases.errors import Findings, InputError, some, suggestion
from incdec.markets.rights.flowgates import Flowgates
from incdec.markets.setup import MarketSetup

NO_BRANCH = -1


@dataclass(frozen=True)
class RightsTable:
    """Each array has a row per right."""

    injection: Floats  # by bus, per MW: in at its source and out at its sink. None at all for a flowgate right.
    option: Flags
    branch: Ints  # of a flowgate right
    backward: Flags  # whether that is from bus1 to bus0
    mw: Floats

    @classmethod
    def of_obligations(cls, sources: Ints, sinks: Ints, mw: Floats, bus_count: int) -> "RightsTable":
        injection = 1.0 * (sources[:, None] == np.arange(bus_count)) - (sinks[:, None] == np.arange(bus_count))
        none = np.zeros(len(mw), dtype=bool)
        return cls(injection, none, np.full(len(mw), NO_BRANCH), none, mw)

    def __len__(self) -> int:
        return len(self.mw)

    def __getitem__(self, rows: Ints | Flags | slice) -> "RightsTable":
        return RightsTable(*(getattr(self, field.name)[rows] for field in fields(self)))

    def payout(self, price: Floats, gates: Flowgates | None = None) -> Floats:
        """€/MWh by snapshot and right, at prices by bus."""
        spread = -price @ self.injection.T
        spread = np.where(self.option, spread.clip(min=0), spread)
        if gates is not None and (own := np.flatnonzero(self.branch != NO_BRANCH)).size:
            spread[:, own] = np.where(self.backward[own], *(side[:, self.branch[own]] for side in gates[1::-1]))
        return spread


class Places:
    """What a right may start or end at. A zone stands for its buses, by their share of its load over the run."""

    def __init__(self, setup: MarketSetup, snapshots: range) -> None:
        self._system, self._zones, self._snapshots = setup.system, setup.zones, snapshots
        self._named = setup.zones_before_coupling()
        joined = abs(setup.system.network.incidence)
        self.part: Ints = connected_components(joined.T @ joined, directed=False)[1]  # by bus; links join too

    def book(self, name: str) -> RightsTable:
        """Of one of the case's tables."""
        case, findings = self._system.case, Findings()
        table = contents(case).tables[name]
        count, kind = len(table), table.kind.to_numpy()
        injection, branch = np.zeros((count, len(self._system.buses))), np.full(count, NO_BRANCH)
        backward = np.zeros(count, dtype=bool)
        for row, (source, sink, named) in enumerate(zip(table.source, table.sink, table.branch, strict=True)):
            try:
                if kind[row] == "flowgate":
                    branch[row], backward[row] = self._flowgate(source, sink, named)
                else:
                    injection[row] = self._path(source, sink)
            except InputError as error:
                findings.refuse_row(name, row, f"{contents(case).rows[name][row]}: {error}")
        findings.stop_on_errors()
        return RightsTable(injection, kind == "option", branch, backward, table.mw.to_numpy())

    def zones_of(self, table: pd.DataFrame) -> Ints:
        """The zone that each source and sink names, or -1."""
        names = pd.Index(self._zones.names)
        ends = (
            names.get_indexer(pd.Index([end.removeprefix("zone:") for end in table[c]])) for c in ("source", "sink")
        )
        return np.where((table.kind == "flowgate").to_numpy()[:, None], -1, np.column_stack(list(ends)))

    def is_zone(self, name: str) -> bool:
        return name in self._named.names

    def _path(self, source: str, sink: str) -> Floats:
        injection = self._shares(source) - self._shares(sink)
        if np.abs(np.bincount(self.part, injection)).max() > 1e-9:
            raise InputError(
                f"no line or link joins all of '{source}' to '{sink}'. They are on unconnected islands, "
                "so no rent could fund a right between them."
            )
        return injection

    def _shares(self, name: str) -> Floats:
        buses, zones = self._system.buses.index, self._named
        bus, zone = name.removeprefix("bus:"), name.removeprefix("zone:")
        found: list[Floats] = [np.where(buses == bus, 1.0, 0.0)] * (bus in buses)
        if zone in zones.names:
            members = zones.members[zones.names.index(zone)]
            shares = members * self.load if members @ self.load > 0 else members
            found.append(shares / shares.sum())
        if not found:
            hint = suggestion(name, [*buses, *zones.names]) or f" The zones are {some(zones.names, 9)}."
            raise InputError(f"'{name}' is no bus or zone.{hint}")
        if not np.array_equal(found[0], found[-1]):
            raise InputError(f"'{name}' is both a bus and a zone. Write 'bus:{name}' or 'zone:{name}'.")
        return found[0]

    def _flowgate(self, source: str, sink: str, named: str) -> tuple[int, bool]:
        branches, source, sink = self._system.branches, source.removeprefix("bus:"), sink.removeprefix("bus:")
        along, against = (
            ((branches.bus0 == a) & (branches.bus1 == b)).to_numpy() for a, b in ((source, sink), (sink, source))
        )
        chosen = self._system.named_branches([named], "its branch") if named else True
        found = np.flatnonzero((along | against) & chosen)
        if not found.size:
            what = f"'{named}' does not join" if named else "no branch joins"
            raise InputError(
                f"a flowgate right runs along one branch, and {what} the buses '{source}' and '{sink}'."
            )
        if len(found) > 1:
            raise InputError(
                f"it could be on {some(list(branches.index[found]))}. Name one in the column 'branch'."
            )
        return int(found[0]), bool(against[found[0]])

    @cached_property
    def load(self) -> Floats:
        """MWh by bus."""
        system, load = self._system, np.zeros(len(self._system.units))
        for block in system.blocks(self._snapshots):
            load += system.weights[block.start : block.stop] @ (-system.unit_ranges(block)[0]).clip(min=0)
        return np.bincount(system.unit_bus, load * system.is_load, len(system.buses)).astype(float)
