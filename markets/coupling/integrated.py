"""Integrated redispatch: flow-based coupling in which chosen units are cleared where they really are."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError, suggestion
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.coupling.base import CouplingInputs, TradeCapacity
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.outcome import SpotResult

SNAPSHOTS_FOR_CHOOSING = 24


class Integrated(FlowBased):
    """Such a unit sells at the zonal price by its bid, and is paid that bid for being moved from there."""

    def __init__(self, given: CouplingInputs) -> None:
        super().__init__(given)
        if not self.has_links:
            raise InputError(
                "spot.coupling=integrated needs nodal PTDFs, which the table flow_based does not have."
            )
        offers, units, listed = self.system.offers, self.system.units, self.settings.integrated_units
        for name in listed or ():
            if name not in units.index:
                raise InputError(f"spot.integrated_units: '{name}' is no unit.{suggestion(name, units.index)}")
            if not units.redispatchable[name]:
                raise InputError(
                    f"spot.integrated_units: '{name}' is not redispatchable, so it cannot be integrated."
                )
        self._dispatchable = (offers.kind == FLEXIBLE) & (offers.virtual_mw == 0)
        chosen = self._effective()[offers.bus] if listed is None else units.index.isin(listed)[offers.unit]
        self.nodal = self._dispatchable & chosen & ~given.not_redispatchable & ~offers.linked

    def result(
        self, inputs: MarketInputs, t: int, capacity: TradeCapacity, bids: Floats, point: Floats, price: Floats
    ) -> SpotResult:
        schedule, lower, upper = point[: len(bids)], inputs.lower[t], inputs.upper[t]
        zonal, in_merit = price[: len(self.zones)].copy(), schedule.copy()
        for zone in np.unique(self.zone_of_offer[self.nodal]).tolist():
            own = self.nodal & (self.zone_of_offer == zone)
            # The zone's own output, as its merit order would have produced it.
            size, output = (upper - lower)[own], (schedule - lower)[own].sum()
            ideal, ideal_price = merit_order(
                np.append(bids[own], 1e12)[None],
                np.append(inputs.cost[t, own], 0)[None],
                np.append(0 * size, -output)[None],
                np.append(size, -output)[None],
                floor=np.nan,
            )
            others = self._dispatchable & ~own & (self.zone_of_offer == zone) & (upper > lower + SAME_MW)
            if not others.any() and not np.isnan(ideal_price[0]):
                zonal[zone] = ideal_price[0]
            margin = zonal[zone] - bids[own]
            in_merit[own] = np.select(
                [margin > SAME_PRICE, margin < -SAME_PRICE], [upper[own], lower[own]], lower[own] + ideal[0, :-1]
            )
        spot = super().result(inputs, t, capacity, bids, point, zonal)
        return replace(
            spot, in_merit=in_merit, local_price=np.where(self.nodal, price[capacity.place_of_offer], np.nan)
        )

    def _effective(self) -> Flags:
        """The buses whose effect on a branch that flow-based coupling overloads is far from their zone's."""
        effective = np.zeros(len(self.system.buses), dtype=bool)
        plain = FlowBased(self.given)
        for t in self.system.spread_snapshots(SNAPSHOTS_FOR_CHOOSING):
            inputs = self.system.snapshot(t)
            network, offers, terms = inputs.network, inputs.offers, self.given.spot_terms
            spot = plain.clear(
                inputs,
                offers.bounded(inputs.cost, terms.floor, terms.cap),
                TieOrder(offers.kind, inputs.cost),
            )
            flow = congestion(inputs, np.arange(1), spot.schedule, spot.links).flow
            ptdf = network.ptdf(np.flatnonzero(inputs.overload(flow)[0] > SAME_MW))
            keys = plain.base_case.shift_keys(inputs, 0, spot.schedule[0], plain.nodal)
            effective |= (
                np.abs(ptdf - (ptdf @ keys.T)[:, self.zones.of_bus]) >= self.settings.integrated_threshold
            ).any(axis=0)
        return effective


COUPLING = Integrated
