"""What the operator may not do in redispatch: move certain units, or trade across borders."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.zones import Zones

Range = tuple[Floats, Floats]


class Restrictions:
    def __init__(self, system: PowerSystem, zones: Zones) -> None:
        self._zones, self._scope = zones, system.settings.redispatch.scope if len(zones) > 1 else "across-borders"
        offers = system.offers
        self.fixed = ~system.units.redispatchable.to_numpy(dtype=object).astype(bool)[offers.unit] & (
            offers.kind == FLEXIBLE
        )
        # Rows of the grid's domain that sum each zone's offers.
        self.rows = (
            np.pad(zones.members, ((0, 0), (0, system.network.link_count)))
            if self._scope == "within-zones"
            else None
        )
        named = [f"redispatch.scope={self._scope}"] * (self._scope != "across-borders")
        self.names = named + ["units that are not redispatchable"] * bool(self.fixed.any())

    def offer_range(self, bounds: Range, schedule: Floats) -> Range:
        return np.where(self.fixed, schedule, bounds[0]), np.where(self.fixed, schedule, bounds[1])

    def grid_limits(
        self, inputs: MarketInputs, t: int, schedule: Floats, flow: Floats
    ) -> tuple[Floats, Range, Range | None, Floats | None]:
        """The ratings, the links' range, the bounds of `rows`, and any cap. `flow` is the scheduled one."""
        rating, links = inputs.rating[t], (inputs.link_lower[t], inputs.link_upper[t])
        if self._scope == "capped-ties":
            cap = np.where(self._zones.crossing, np.abs(flow), np.inf)
            link_cap = cap[len(rating) :]
            return (
                rating,
                (np.maximum(links[0], -link_cap), np.minimum(links[1], link_cap)),
                None,
                cap[: len(rating)],
            )
        position = self._zones.members @ inputs.offers.by_bus(schedule)
        return rating, links, (position, position) if self._scope == "within-zones" else None, None
