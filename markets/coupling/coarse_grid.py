"""The market sees an aggregated grid: a node per zone, and one line for all that join two zones."""

import numpy as np

from incdec.cases.arrays import Flags, Ints
from incdec.markets.coupling.base import Coupling, TradeCapacity
from incdec.markets.coupling.tie_lines import voltage_law
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.zones import Zones


class CoarseGrid(Coupling):
    """Each line has the sum of its parts' ratings and susceptances, and flows between the nodes obey physics."""

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        ends, parts = borders(self.zones, inputs.network.branch_count)
        limit = self.usable(np.where(parts, inputs.rating[t], 0).sum(axis=1))
        loops = voltage_law(ends, parts @ inputs.network.susceptance, np.zeros(len(ends)))
        return self.transfers(*self.with_links(inputs, t, ends, -limit, limit), loops)


def borders(zones: Zones, branch_count: int) -> tuple[Ints, Flags]:
    """Each pair of zones that AC branches join, and which branches do."""
    pairs = np.sort(zones.ends[:branch_count], axis=1)
    ends = np.unique(pairs[zones.crossing[:branch_count]], axis=0)
    return ends, np.asarray((pairs == ends[:, None]).all(axis=2))


COUPLING = CoarseGrid
