"""Flow-based coupling: each critical branch limits a weighted sum of the zones' net positions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents
from incdec.cases.columns import tidy
from incdec.cases.errors import InputError, some
from incdec.markets.clearing.domain import DenseDomain, Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.coupling.base import Coupling, CouplingInputs, TradeCapacity
from incdec.markets.coupling.base_case import BaseCase, OperatingPoint
from incdec.markets.coupling.critical_branches import critical_flows
from incdec.markets.coupling.shift_keys import shift_keys
from incdec.markets.coupling.zonal_flows import ZonalFlows
from incdec.markets.system.inputs import MarketInputs


class ReliabilityMargin(NamedTuple):
    """The MW of each critical branch's rating that are held back, in each direction."""

    forward: Floats
    backward: Floats


class FlowBased(Coupling):
    """On each critical branch and in each direction, trade may use the remaining available margin (RAM):

        zonal PTDF · (net positions, links) ≤ RAM
        RAM = max(rating − reliability margin − flow without trade, minimum margin · rating)

    The second term counts only where a minimum margin is set.
    """

    def __init__(self, context: CouplingInputs) -> None:
        super().__init__(context)
        self._base_case = BaseCase(context)
        self._table = contents(context.system.case).tables["flow_based"]
        self.has_links = self._table.empty
        # The offers that the market sees at their bus, and not through their zone's shift keys.
        self.nodal_offers: Flags = np.zeros(len(self.zone_of_offer), dtype=bool)

    def forget(self) -> None:
        super().forget()
        self._base_case.forget()

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        """The five steps of docs/zones.md, unless the case has a ready domain."""
        if not self._table.empty:
            return self._from_table()
        # 1. Base case
        base_case = self._base_case.forecast(inputs, t)
        # 2. Shift keys
        keys, place_of_offer = self._places(inputs, t, base_case)
        # 3. Critical branches
        flows = ZonalFlows(
            inputs,
            t,
            grid=self._base_case.solvers.domain(inputs.network),
            base_case=base_case,
            keys=keys,
            place_of_offer=place_of_offer,
            critical=critical_flows(self.context, inputs.network, keys),
            unseen_losses=self._unseen_losses(inputs, places=len(keys)),
        )
        # 4. Reliability margin
        margin = self._reliability_margin(inputs, t, flows)
        # 5. Minimum margin
        return self._available_to_trade(inputs, t, flows, margin)

    def _places(self, inputs: MarketInputs, t: int, base_case: OperatingPoint) -> tuple[Floats, Ints]:
        """Each place's shift keys, and each offer's place. After the zones come the buses of the nodal offers."""
        bus_of_offer = inputs.offers.bus
        nodal_buses = np.unique(bus_of_offer[self.nodal_offers])
        zone_keys = shift_keys(self.context, inputs, t, dispatch=base_case.dispatch, left_out=self.nodal_offers)
        bus_keys = nodal_buses[:, None] == np.arange(inputs.network.bus_count)
        nodal_place = len(self.zones) + np.searchsorted(nodal_buses, bus_of_offer)
        place_of_offer = np.where(self.nodal_offers, nodal_place, self.zone_of_offer)
        return np.vstack([zone_keys, bus_keys]), place_of_offer

    def _unseen_losses(self, inputs: MarketInputs, places: int) -> Floats:
        """By link and place: what a link within that zone loses per MW."""
        zone = self.zones.ends[inputs.network.branch_count :, 1]
        loss = np.where(self.is_traded, 0, inputs.network.link_loss)
        return np.where(zone[:, None] == np.arange(places), loss[:, None], 0)

    def _reliability_margin(self, inputs: MarketInputs, t: int, flows: ZonalFlows) -> ReliabilityMargin:
        """A share of each rating, or else the error of the shift keys in a trial clearing."""
        if self.settings.reliability_margin != "estimated":
            ratings = np.nan_to_num([flows.rating, flows.back_rating], posinf=0).clip(min=0)
            return ReliabilityMargin(*ratings * self.settings.reliability_margin)
        error = flows.error(self._trial_clearing(inputs, t, flows))
        # The margin is never so large that it excludes the base case.
        base_flow = flows.in_base_case()
        return ReliabilityMargin(
            forward=error.clip(0, (flows.rating - base_flow).clip(min=0)),
            backward=(-error).clip(0, (flows.back_rating + base_flow).clip(min=0)),
        )

    def _trial_clearing(self, inputs: MarketInputs, t: int, flows: ZonalFlows) -> OperatingPoint:
        """The schedule at cost, with no reliability margin."""
        offers = inputs.offers
        zero = np.zeros_like(flows.without_trade)
        capacity = self._available_to_trade(inputs, t, flows, ReliabilityMargin(forward=zero, backward=zero))
        if offers.stores.any():  # In one snapshot, storage can only follow the base case.
            lower = np.where(offers.stores, flows.base_case.dispatch, inputs.lower)
            upper = np.where(offers.stores, flows.base_case.dispatch, inputs.upper)
            inputs = replace(inputs, lower=lower, upper=upper)
        terms = self.context.spot_terms
        bids = offers.bounded(inputs.cost[t], terms.floor, terms.cap)
        optimum = self.optimum(inputs, t, capacity, bids=bids, tie_order=TieOrder(offers.kind, inputs.cost[t]))
        schedule, links = np.split(break_ties(optimum, None), [len(offers)])
        return OperatingPoint(schedule, links)

    def _available_to_trade(
        self, inputs: MarketInputs, t: int, flows: ZonalFlows, margin: ReliabilityMargin
    ) -> TradeCapacity:
        """Each branch's RAM in both directions, raised to the minimum margin."""
        lower = margin.backward - flows.back_rating - flows.without_trade
        upper = flows.rating - margin.forward - flows.without_trade
        if self.settings.minimum_margin:
            branches = slice(flows.domain.balances, None)
            share = self.settings.minimum_margin
            lower[branches] = np.minimum(lower[branches], -share * flows.back_rating[branches])
            upper[branches] = np.maximum(upper[branches], share * flows.rating[branches])
        limits = Limits(
            lower=lower,
            upper=upper,
            transfer_lower=inputs.link_lower[t],
            transfer_upper=inputs.link_upper[t],
            transfer_cost=inputs.link_cost[t] * self.is_traded,
        )
        return TradeCapacity(flows.domain, limits, flows.place_of_offer)

    def _from_table(self) -> TradeCapacity:
        """One balance, and a row of zonal PTDFs with its RAM for each row of the table."""
        table = self._table
        columns = table.columns.drop("ram")
        wanted = [f"ptdf_{tidy(zone)}" for zone in self.zones.names]
        if unknown := [column for column in columns if column not in wanted]:
            raise InputError(
                f"flow_based.csv: the column {some(unknown)} is for a zone with no buses. "
                f"The zones are {some(self.zones.names, 9)}."
            )
        if missing := [column for column in wanted if column not in columns]:
            raise InputError(
                f"flow_based.csv: the column {some(missing)} is missing. For a reference zone, fill it with 0."
            )
        matrix = np.vstack([np.ones(len(wanted)), table[wanted]])
        limits = Limits(
            lower=np.append(0, np.full(len(table), -np.inf)),
            upper=np.append(0, table.ram),
            transfer_lower=np.zeros(0),
            transfer_upper=np.zeros(0),
            transfer_cost=np.zeros(0),
        )
        return TradeCapacity(DenseDomain(matrix, places=len(wanted), balances=1), limits, self.zone_of_offer)


COUPLING = FlowBased
