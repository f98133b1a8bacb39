"""What the operator may not do in redispatch: move certain units, or trade across borders."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.zones import Zones

Range = tuple[Floats, Floats]


class RestrictedGrid(NamedTuple):
    """One snapshot's bounds on the grid, as the arguments of `GridDomain.limits`."""

    rating: Floats
    links: Range
    further: Range | None = None  # the bounds of `Restrictions.rows`
    cap: Floats | None = None  # on each branch's flow in the intact grid


class Restrictions:
    """Units that are not redispatchable keep their schedule, and `redispatch.scope` limits trade between zones.

    Under `within-zones` each zone keeps its net position. Under `capped-ties` no tie carries more than its
    scheduled flow.
    """

    def __init__(self, system: PowerSystem, zones: Zones) -> None:
        self._zones = zones
        self.scope = system.settings.redispatch.scope if len(zones) > 1 else "across-borders"
        offers = system.offers
        redispatchable = system.units.redispatchable.to_numpy(dtype=object).astype(bool)
        self.fixed = ~redispatchable[offers.unit] & (offers.kind == FLEXIBLE)

        self.rows: Floats | None = None  # rows of the grid's domain that sum each zone's offers
        if self.scope == "within-zones":
            self.rows = np.pad(zones.members, ((0, 0), (0, system.network.link_count)))

        self.names: list[str] = []  # what messages call the restrictions that apply
        if self.scope != "across-borders":
            self.names.append(f"redispatch.scope={self.scope}")
        if self.fixed.any():
            self.names.append("units that are not redispatchable")

    def offer_range(self, bounds: Range, schedule: Floats) -> Range:
        lower, upper = bounds
        return np.where(self.fixed, schedule, lower), np.where(self.fixed, schedule, upper)

    def grid_limits(self, inputs: MarketInputs, t: int, schedule: Floats, flow: Floats) -> RestrictedGrid:
        """`flow` is the scheduled one, on the branches and then the links."""
        rating = inputs.rating[t]
        link_lower = inputs.link_lower[t]
        link_upper = inputs.link_upper[t]
        if self.scope == "capped-ties":
            cap = np.where(self._zones.crossing, np.abs(flow), np.inf)
            link_cap = cap[len(rating) :]
            links = (np.maximum(link_lower, -link_cap), np.minimum(link_upper, link_cap))
            return RestrictedGrid(rating, links, cap=cap[: len(rating)])
        if self.scope == "within-zones":
            net_position = self._zones.members @ inputs.offers.by_bus(schedule)
            return RestrictedGrid(rating, (link_lower, link_upper), further=(net_position, net_position))
        return RestrictedGrid(rating, (link_lower, link_upper))
