"""Integrated redispatch: flow-based coupling in which chosen units are cleared at their buses."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError, suggestion
from incdec.markets.clearing.congestion import congestion
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.coupling.shift_keys import shift_keys
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.outcome import SpotResult

SNAPSHOTS_FOR_CHOOSING = 24
ABOVE_ANY_BID = 1e12


class Integrated(FlowBased):
    """The schedule `s` of an integrated unit loads each critical branch by its nodal PTDF:

        zonal PTDF · (net positions of the other units, links) + nodal PTDF · s ≤ RAM

    With `m` what the unit would sell in merit order, it is paid `zonal price · m + bid · (s − m)`.
    """

    def __init__(self, context: CouplingInputs) -> None:
        super().__init__(context)
        if not self.has_links:
            raise InputError(
                "spot.coupling=integrated needs nodal PTDFs, which the table flow_based does not have."
            )
        offers = self.system.offers
        if self.settings.integrated_units is None:
            chosen = self._effective_buses()[offers.bus]
        else:
            chosen = self._listed_units(self.settings.integrated_units)[offers.unit]
        self._dispatchable = (offers.kind == FLEXIBLE) & (offers.virtual_mw == 0)
        self.nodal_offers = self._dispatchable & chosen & ~context.not_redispatchable & ~offers.linked

    def result(
        self, inputs: MarketInputs, t: int, capacity: TradeCapacity, bids: Floats, solution: Floats, price: Floats
    ) -> SpotResult:
        """With what each integrated offer sells at the zonal price, and the price at its bus."""
        schedule = solution[: len(bids)]
        lower = inputs.lower[t]
        upper = inputs.upper[t]
        zonal_price = price[: len(self.zones)].copy()
        in_merit = schedule.copy()
        for zone in np.unique(self.zone_of_offer[self.nodal_offers]).tolist():
            in_zone = self.zone_of_offer == zone
            integrated = self.nodal_offers & in_zone
            merit_output, merit_price = _in_merit_order(
                bids=bids[integrated],
                cost=inputs.cost[t, integrated],
                size=(upper - lower)[integrated],
                output=(schedule - lower)[integrated].sum(),
            )
            # The zone's dual is its price only if some dispatchable unit is left to set it.
            price_setters = self._dispatchable & in_zone & ~integrated & (upper > lower + SAME_MW)
            if not price_setters.any() and not np.isnan(merit_price):
                zonal_price[zone] = merit_price
            margin = zonal_price[zone] - bids[integrated]
            in_merit[integrated] = np.select(
                [margin > SAME_PRICE, margin < -SAME_PRICE],
                [upper[integrated], lower[integrated]],
                default=lower[integrated] + merit_output,
            )
        spot = super().result(inputs, t, capacity, bids=bids, solution=solution, price=zonal_price)
        local_price = np.where(self.nodal_offers, price[capacity.place_of_offer], np.nan)
        return replace(spot, in_merit=in_merit, local_price=local_price)

    def _listed_units(self, names: list[str]) -> Flags:
        units = self.system.units
        for name in names:
            if name not in units.index:
                raise InputError(f"spot.integrated_units: '{name}' is no unit.{suggestion(name, units.index)}")
            if not units.redispatchable[name]:
                raise InputError(
                    f"spot.integrated_units: '{name}' is not redispatchable, so it cannot be integrated."
                )
        return units.index.isin(names)

    def _effective_buses(self) -> Flags:
        """The buses whose PTDF is far from their zone's, on a branch that plain flow-based coupling overloads."""
        effective = np.zeros(len(self.system.buses), dtype=bool)
        plain = FlowBased(self.context)
        terms = self.context.spot_terms
        for t in self.system.spread_snapshots(SNAPSHOTS_FOR_CHOOSING):
            inputs = self.system.snapshot(t)
            bids = inputs.offers.bounded(inputs.cost, terms.floor, terms.cap)
            spot = plain.clear(inputs, bids, TieOrder(inputs.offers.kind, inputs.cost))
            flow = congestion(inputs, np.arange(1), spot.schedule, spot.links).flow
            overloaded = np.flatnonzero(inputs.overload(flow)[0] > SAME_MW)

            nodal_ptdf = inputs.network.ptdf(overloaded)
            (keys,) = shift_keys(self.context, inputs, np.arange(1), spot.schedule, left_out=plain.nodal_offers)
            zonal_ptdf = (nodal_ptdf @ keys.T)[:, self.zones.of_bus]
            effective |= (np.abs(nodal_ptdf - zonal_ptdf) >= self.settings.integrated_threshold).any(axis=0)
        return effective


def _in_merit_order(bids: Floats, cost: Floats, size: Floats, output: float) -> tuple[Floats, float]:
    """How these offers would share a total output, and at what price. The price is NaN if none of them sets it."""
    # The output is one more offer: a load that buys it at any price.
    schedule, price = merit_order(
        bids=np.append(bids, ABOVE_ANY_BID)[None],
        rank=np.append(cost, 0)[None],
        lower=np.append(np.zeros_like(size), -output)[None],
        upper=np.append(size, -output)[None],
        floor=np.nan,
    )
    return schedule[0, :-1], price[0]


COUPLING = Integrated
