"""Which branches, boundaries and links a case has, and the network that they form."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints, protect_arrays
from incdec.cases.contents import CaseContents, kept_with_case
from incdec.markets.system.boundaries import Boundaries
from incdec.markets.system.columns import bus_positions
from incdec.markets.system.impedances import Impedances
from incdec.markets.system.network import Branches, Links, Network
from incdec.markets.system.phase_shifters import PhaseShifters
from incdec.markets.system.stacked import StackedTable


class BranchList:
    """`table` lists the lines, transformers, boundaries and links.

    `ends` has their buses, and then the phase shifters'.
    """

    def __init__(self, given: CaseContents) -> None:
        tables = given.tables
        self.shifters = PhaseShifters(given)
        self.impedances = Impedances(given, self.shifters)
        self.boundaries = Boundaries(given, self.impedances, self.shifters)
        self.table = StackedTable(
            {
                "line": tables["lines"],
                "transformer": tables["transformers"],
                "boundary": self.boundaries.table,
                "link": tables["links"],
            }
        )
        self.is_boundary: Flags = self.table.column("kind") == "boundary"
        self._bus_count = len(tables["buses"])
        self._boundary_weights = self.boundaries.weights(self.table)
        self._efficiency = np.append(_link_efficiency(given), np.ones(len(self.shifters.branches)))

        # Neither a boundary nor a phase shifter delivers anything, so each runs from a bus to itself.
        ends = np.column_stack([bus_positions(given, self.table.column(end)) for end in ("bus0", "bus1")])
        for boundary in np.flatnonzero(self.is_boundary).tolist():
            ends[boundary] = ends[self.main_member(boundary)[0], 0]
        self.ends: Ints = np.vstack([ends, ends[self.shifters.branches][:, [0, 0]]])
        for part in (self, self.shifters, self.impedances):
            protect_arrays(part)

    def network(self, outages: Flags, contingencies: Ints) -> Network:
        impedances = self.impedances
        of_boundaries = np.zeros(len(self._boundary_weights))
        susceptance = np.append(impedances.susceptance, of_boundaries)
        branch_count = len(susceptance)
        susceptance[outages[:branch_count]] = 0
        return Network(
            bus_count=self._bus_count,
            branches=Branches(
                ends=self.ends[:branch_count],
                susceptance=susceptance,
                shift=np.append(impedances.shift, of_boundaries),
                size=np.append(impedances.size, of_boundaries),
            ),
            links=Links(
                ends=self.ends[branch_count:], efficiency=self._efficiency, shifters=self.shifters.branches
            ),
            boundary_weights=self._boundary_weights,
            contingencies=contingencies,
        )

    def main_member(self, boundary: int) -> tuple[int, float]:
        """Its branch of the most weight, and that weight. Of equal ones, the first by name."""
        weights = self._boundary_weights[np.count_nonzero(self.is_boundary[:boundary]), : len(self.table)]
        by_name = self.table.labels.argsort()
        member = int(by_name[np.abs(weights[by_name]).argmax()])
        return member, float(weights[member])


@kept_with_case
def branch_list(given: CaseContents) -> BranchList:
    return BranchList(given)


def intact_network(given: CaseContents, contingencies: Ints) -> Network:
    """It is factorised once for all runs, and each run notes the PTDFs that it needs in a copy of its own."""
    return _intact_network(given, tuple(contingencies.tolist())).for_one_run()


@kept_with_case
def _intact_network(given: CaseContents, contingencies: tuple[int, ...]) -> Network:
    branches = branch_list(given)
    no_outages = np.zeros(len(branches.table), dtype=bool)
    network = branches.network(no_outages, np.array(contingencies, dtype=np.intp))
    protect_arrays(network)
    return network


def _link_efficiency(given: CaseContents) -> Floats:
    """The network is the same in all snapshots, so of a series the mean counts."""
    efficiency: Floats = given.by_snapshot("links", "efficiency", range(1))[0]
    if ("links", "efficiency") in given.series:
        # Counted from its first value, a series that never varies has exactly that mean.
        series = given.by_snapshot("links", "efficiency", range(len(given.weights)))
        efficiency += np.average(series - efficiency, axis=0, weights=given.weights.to_numpy())
    return efficiency
