"""A table of rights or of bids for them, with its names resolved to buses, zones and branches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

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
    """Transmission rights, with a row for each in every array. Per MW and hour they pay:

    obligation       price at the sink − price at the source
    option           the same, but never less than 0
    flowgate right   the shadow price of its branch, in its direction
    """

    injection: Floats  # by bus, per MW: in at its source and out at its sink. All zero for a flowgate right.
    option: Flags
    branch: Ints  # of a flowgate right, or else NO_BRANCH
    backward: Flags  # whether a flowgate right is from bus1 to bus0
    mw: Floats

    @classmethod
    def of_obligations(cls, sources: Ints, sinks: Ints, mw: Floats, bus_count: int) -> Self:
        rights = np.arange(len(mw))
        injection = np.zeros((len(mw), bus_count))
        injection[rights, sources] += 1
        injection[rights, sinks] -= 1
        return cls(
            injection=injection,
            option=np.zeros(len(mw), dtype=bool),
            branch=np.full(len(mw), NO_BRANCH),
            backward=np.zeros(len(mw), dtype=bool),
            mw=mw,
        )

    def __len__(self) -> int:
        return len(self.mw)

    def __getitem__(self, rows: Ints | Flags | slice) -> "RightsTable":
        return RightsTable(
            injection=self.injection[rows],
            option=self.option[rows],
            branch=self.branch[rows],
            backward=self.backward[rows],
            mw=self.mw[rows],
        )

    def payout(self, price: Floats, gates: Flowgates | None = None) -> Floats:
        """€/MWh by snapshot and right, at prices by bus."""
        spread = -price @ self.injection.T
        payout = np.where(self.option, spread.clip(min=0), spread)
        if gates is not None:
            is_flowgate = self.branch != NO_BRANCH
            branch = self.branch[is_flowgate]
            backward = self.backward[is_flowgate]
            payout[:, is_flowgate] = np.where(backward, gates.backward[:, branch], gates.forward[:, branch])
        return payout


class RightEnds:
    """What a right may start or end at. A zone stands for its buses, by their share of its load over the run."""

    def __init__(self, setup: MarketSetup, snapshots: range) -> None:
        self._system = setup.system
        self._snapshots = snapshots
        self._market_zones = setup.zones
        # A right may name a zone even where the spot market takes all zones as one.
        self._named_zones = setup.zones_before_coupling()
        joined = abs(setup.system.network.incidence)
        _, part = connected_components(joined.T @ joined, directed=False)
        self.part: Ints = part  # by bus: the part of the grid that branches and links join it to

    def read_table(self, name: str) -> RightsTable:
        """Read the case's table of that name."""
        case = self._system.case
        findings = Findings()
        table = contents(case).tables[name]
        kind = table.kind.to_numpy()
        injection = np.zeros((len(table), len(self._system.buses)))
        branch = np.full(len(table), NO_BRANCH)
        backward = np.zeros(len(table), dtype=bool)
        paths = zip(table.source, table.sink, table.branch, strict=True)
        for row, (source, sink, branch_name) in enumerate(paths):
            try:
                if kind[row] == "flowgate":
                    branch[row], backward[row] = self._flowgate(source, sink, branch_name)
                else:
                    injection[row] = self._path(source, sink)
            except InputError as error:
                findings.refuse_row(name, row, f"{contents(case).rows[name][row]}: {error}")
        findings.stop_on_errors()
        return RightsTable(
            injection=injection, option=kind == "option", branch=branch, backward=backward, mw=table.mw.to_numpy()
        )

    def zones_of(self, table: pd.DataFrame) -> Ints:
        """The zone that each source and sink names, or -1."""
        names = pd.Index(self._market_zones.names)

        def numbers(column: str) -> Ints:
            return names.get_indexer(pd.Index([end.removeprefix("zone:") for end in table[column]]))

        is_flowgate = (table.kind == "flowgate").to_numpy()
        return np.where(is_flowgate[:, None], -1, np.column_stack([numbers("source"), numbers("sink")]))

    def is_zone(self, name: str) -> bool:
        return name in self._named_zones.names

    def _path(self, source: str, sink: str) -> Floats:
        injection = self._shares(source) - self._shares(sink)
        if np.abs(np.bincount(self.part, injection)).max() > 1e-9:
            raise InputError(
                f"no line or link joins all of '{source}' to '{sink}'. They are on unconnected islands, "
                "so no rent could fund a right between them."
            )
        return injection

    def _shares(self, name: str) -> Floats:
        """Each bus's share of one MW at the bus or zone of this name."""
        buses = self._system.buses.index
        zones = self._named_zones
        bus = name.removeprefix("bus:")
        zone = name.removeprefix("zone:")
        found: list[Floats] = []
        if bus in buses:
            found.append(np.where(buses == bus, 1.0, 0.0))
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

    def _flowgate(self, source: str, sink: str, branch_name: str) -> tuple[int, bool]:
        """The branch between these buses, and whether the right runs against it."""
        branches = self._system.branches
        source = source.removeprefix("bus:")
        sink = sink.removeprefix("bus:")
        along = ((branches.bus0 == source) & (branches.bus1 == sink)).to_numpy()
        against = ((branches.bus0 == sink) & (branches.bus1 == source)).to_numpy()
        matches = along | against
        if branch_name:
            matches &= self._system.named_branches([branch_name], "its branch")
        found = np.flatnonzero(matches)
        if not found.size:
            what = f"'{branch_name}' does not join" if branch_name else "no branch joins"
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
        system = self._system
        bought = np.zeros(len(system.units))
        for block in system.blocks(self._snapshots):
            lower = system.unit_ranges(block)[0]
            bought += system.weights[block.start : block.stop] @ (-lower).clip(min=0)
        load = np.where(system.is_load, bought, 0)
        return np.bincount(system.unit_bus, weights=load, minlength=len(system.buses)).astype(float)
