"""The market rules that a study's settings give."""

from functools import cached_property

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats
from incdec.cases.case import contents
from incdec.cases.errors import some
from incdec.cases.settings.sections import DEFAULT_PRICE_FLOOR
from incdec.markets.clearing.hourly.auction import AuctionTerms, GridAuction, SolverCache
from incdec.markets.coupling import COUPLINGS
from incdec.markets.remedies.monitoring import Monitoring
from incdec.markets.system.linked_units import LinkedUnits
from incdec.markets.system.offers import MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.restrictions import Restrictions
from incdec.markets.system.zones import Zones, zones_of

# Penalties for "least volume": one that outweighs any cost, and the paper's for an auction, whose prices it enters.
ORDERED_VOLUME_PENALTY, AUCTION_VOLUME_PENALTY = 1e6, 1e3
CLUSTERED_SNAPSHOTS = 168


class MarketSetup:
    """What stays the same throughout a run."""

    def __init__(self, system: PowerSystem, zones: list[str] | None = None) -> None:
        self.system, settings = system, system.settings
        penalty, objective = settings.redispatch.volume_penalty, settings.redispatch.objective
        least = (AUCTION_VOLUME_PENALTY, ORDERED_VOLUME_PENALTY) if objective == "volume" else (0.0, 0.0)
        self.spot = AuctionTerms(*settings.price_range(settings.spot))
        self.auction = AuctionTerms(*settings.price_range(settings.redispatch), max(penalty, least[0]))
        # Orders at cost are no bids, so the auction's floor and cap do not narrow them.
        self.true_terms = AuctionTerms(
            min(DEFAULT_PRICE_FLOOR, self.spot.floor, self.auction.floor), settings.market.value_of_lost_load
        )
        self.at_cost = self.true_terms._replace(
            penalty=max(penalty, least[1]), compensation=objective == "compensation"
        )

        self.zones = Zones(system, pd.Series(zones)) if zones else zones_of(system, self._nodal_prices)
        self.restrictions = Restrictions(system, self.zones)
        self.grids = SolverCache(system.offers, self.restrictions.rows)
        self.coupling_name: str = settings.spot.coupling or "flow-based"
        if len(self.zones) == 1 and self.coupling_name != "integrated":
            self.coupling_name = "single"
        self.coupling = COUPLINGS[self.coupling_name](self)

        remedies, offers, units = settings.remedies, system.offers, system.units
        self.monitoring = Monitoring(remedies.fine, remedies.detection_base, remedies.detection_distance)
        self.rejected_share: Floats = np.where(offers.simple, remedies.rejected_share, 0.0)
        self.markup_cap = self.markup_cap_of(units.p_nom.where(units.kind == "generator").to_numpy(float))[
            offers.unit
        ]
        self.fixed_load: Flags = (offers.kind == MUST_SERVE) & system.is_load[offers.unit]
        groups = {"nodal": None, "zonal": self.zones.of_bus, "average": 0 * self.zones.of_bus}
        self.load_groups = groups[settings.market.load_price]  # of buses, whose fixed loads share a nodal price
        self.plain = settings.redispatch.pricing == "uniform" and not remedies.model_dump(exclude_defaults=True)

    def zones_before_coupling(self) -> Zones:
        merged = self.system.settings.spot.coupling == "single"
        return zones_of(self.system, self._nodal_prices, merge=False) if merged else self.zones

    def markup_cap_of(self, size: Floats) -> Floats:
        """For generators of these sizes in MW, and for other units, whose size is NaN."""
        settings, remedies = self.system.settings, self.system.settings.remedies
        large = size >= (np.inf if remedies.cost_based_from_mw is None else remedies.cost_based_from_mw)
        usual = np.inf if remedies.markup_cap is None else remedies.markup_cap
        return np.where(large | (settings.redispatch.pricing == "cost"), 0.0, usual)

    @cached_property
    def linked_units(self) -> LinkedUnits:
        return LinkedUnits(self.system)

    def forget(self) -> None:
        """So that what follows does not depend, even in its last digits, on what was solved before."""
        self.system.network.forget()
        self.grids.forget()
        self.coupling.forget()

    @property
    def warnings(self) -> list[str]:
        warnings, asked = self.system.linking.caveats(), self.system.settings.spot.coupling
        if asked not in (None, self.coupling_name):
            warnings.append(
                f"spot.coupling={asked} has nothing to couple, "
                "since there is only one zone. See the settings of zones."
            )
        tables, ntc = contents(self.system.case).tables, self.system.settings.spot.ntc
        if asked is None and (ntc is not None or len(tables["ntc"])):
            warnings.append(
                f"The NTCs are not used, since the coupling is {self.coupling_name}. Set spot.coupling=ntc."
            )
        if asked is None and len(self.zones) == 1 and len(tables["flow_based"]):
            warnings.append("The table flow_based is not used, since there is only one zone.")
        if skipped := list(self.system.branches.index[self.system.network.splitting]):
            warnings.append(f"The loss of {some(skipped)} would split the grid, so it is not secured against.")
        return warnings

    def _nodal_prices(self) -> Floats:
        """Spread over the whole case, so that the zones do not depend on which snapshots are run."""
        count, grids, prices = len(self.system.weights), SolverCache(self.system.offers), []
        for t in np.unique(np.linspace(0, count - 1, CLUSTERED_SNAPSHOTS).round().astype(int)).tolist():
            auction = GridAuction(self.system.snapshot(t), grids, self.true_terms)
            prices.append(auction.clear(0, auction.true_bids[0], self.true_terms).price)
        return np.array(prices)
