"""What the operator may not do in redispatch: move certain units, or trade across borders."""

from copy import copy
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.system.grid_limits import GridLimits
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.zones import Zones

Range = tuple[Floats, Floats]


class RestrictedGrid(NamedTuple):
    """One snapshot's bounds on the grid, as the arguments of `GridDomain.limits`."""

    grid: GridLimits
    further: Range | None = None  # the bounds of `Restrictions.rows`
    cap: Floats | None = None  # on each branch's flow in the intact grid


class Restrictions:
    """Units that are not redispatchable keep their schedule, and `redispatch.scope` limits trade between zones.

    Under `within-zones` each zone keeps its net position. Under `capped-ties` no tie carries more than its
    scheduled flow. A link's losses count as load of the zone at its second bus.
    """

    def __init__(self, system: PowerSystem, zones: Zones) -> None:
        self._zones = zones
        self.scope = system.settings.redispatch.scope if len(zones) > 1 else "across-borders"
        offers = system.offers
        redispatchable = system.unit_table.column("redispatchable").astype(bool)
        self.fixed = ~redispatchable[offers.unit] & (offers.kind == FLEXIBLE)
        self._has_fixed = bool(self.fixed.any())

        self.rows: Floats | None = None  # rows of the grid's domain that give each zone's net position
        if self.scope == "within-zones":
            losses = system.network.losses_by_bus(np.eye(system.network.link_count))
            self.rows = np.hstack([zones.members, -zones.members @ losses.T])

    @property
    def names(self) -> list[str]:
        """What messages call the restrictions that apply."""
        names = [] if self.scope == "across-borders" else [f"redispatch.scope={self.scope}"]
        return [*names, "units that are not redispatchable"] if self._has_fixed else names

    def without_borders(self) -> "Restrictions":
        free = copy(self)
        free.scope = "across-borders"
        free.rows = None
        return free

    def offer_range(self, bounds: Range, position: Floats) -> Range:
        lower, upper = bounds
        return np.where(self.fixed, position, lower), np.where(self.fixed, position, upper)

    def grid_limits(
        self, inputs: MarketInputs, t: int, schedule: Floats, traded: Floats, flow: Floats
    ) -> RestrictedGrid:
        """`traded` are the link flows that the market set. `flow` is the scheduled one, on branches and links."""
        grid = inputs.grid_limits.at(t)
        if self.scope == "capped-ties":
            cap, link_cap = np.split(np.where(self._zones.crossing, np.abs(flow), np.inf), [len(grid.rating)])
            link_lower = np.maximum(grid.link_lower, -link_cap)
            link_upper = np.minimum(grid.link_upper, link_cap)
            return RestrictedGrid(grid._replace(link_lower=link_lower, link_upper=link_upper), cap=cap)
        if self.rows is not None:
            net_position = self.rows @ np.append(inputs.offers.by_bus(schedule), traded)
            return RestrictedGrid(grid, further=(net_position, net_position))
        return RestrictedGrid(grid)
