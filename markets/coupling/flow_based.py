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
from incdec.markets.coupling.base import Coupling, CouplingInputs
from incdec.markets.coupling.base_case import BaseCase, OperatingPoint
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.coupling.critical_branches import critical_flows
from incdec.markets.coupling.shift_keys import shift_keys
from incdec.markets.coupling.zonal_flows import ZonalFlows
from incdec.markets.system.inputs import MarketInputs

NUMBERS_AT_ONCE = 1_000_000  # in the zonal PTDFs of the snapshots that are worked out together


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
        return self._capacities(inputs, np.array([t]))[0]

    def each_capacity(self, inputs: MarketInputs) -> list[TradeCapacity]:
        network = inputs.network
        points = len(self.zones) + len(np.unique(inputs.offers.bus[self.nodal_offers])) + 3 * network.link_count
        at_once = max(1, NUMBERS_AT_ONCE // (points * (network.bus_count + len(network.loop_flows))))
        count = len(inputs.snapshots)
        chunks = np.split(np.arange(count), range(at_once, count, at_once))
        return [capacity for rows in chunks for capacity in self._capacities(inputs, rows)]

    def _capacities(self, inputs: MarketInputs, rows: Ints) -> list[TradeCapacity]:
        """The five steps of docs/zones.md, unless the case has a ready domain."""
        if not self._table.empty:
            return [self._from_table()] * len(rows)
        # 1. Base case
        base_case = self._base_case.forecast(inputs, rows)
        # 2. Shift keys
        keys, place_of_offer = self._places(inputs, rows, base_case)
        flows = ZonalFlows(
            inputs,
            rows,
            grid=self._base_case.solvers.domain(inputs.network),
            base_case=base_case,
            keys=keys,
            place_of_offer=place_of_offer,
            unseen_losses=self._unseen_losses(inputs, places=keys.shape[1]),
        )
        # 3. Critical branches
        is_critical = critical_flows(self.context, inputs.network, keys)
        # 4. Reliability margin
        margin = self._reliability_margin(inputs, rows, flows, is_critical)
        # 5. Minimum margin
        return self._available_to_trade(inputs, rows, flows, is_critical, margin)

    def _places(self, inputs: MarketInputs, rows: Ints, base_case: OperatingPoint) -> tuple[Floats, Ints]:
        """Each place's shift keys, and each offer's place. After the zones come the buses of the nodal offers."""
        bus_of_offer = inputs.offers.bus
        nodal_buses = np.unique(bus_of_offer[self.nodal_offers])
        zone_keys = shift_keys(self.context, inputs, rows, dispatch=base_case.dispatch, left_out=self.nodal_offers)
        bus_keys = np.tile(nodal_buses[:, None] == np.arange(inputs.network.bus_count), (len(rows), 1, 1))
        nodal_place = len(self.zones) + np.searchsorted(nodal_buses, bus_of_offer)
        place_of_offer = np.where(self.nodal_offers, nodal_place, self.zone_of_offer)
        return np.concatenate([zone_keys, bus_keys], axis=1), place_of_offer

    def _unseen_losses(self, inputs: MarketInputs, places: int) -> Floats:
        """By link and place: what a link within that zone loses per MW."""
        zone = self.zones.ends[inputs.network.branch_count :, 1]
        loss = np.where(self.is_traded, 0, inputs.network.link_loss)
        return np.where(zone[:, None] == np.arange(places), loss[:, None], 0)

    def _reliability_margin(
        self, inputs: MarketInputs, rows: Ints, flows: ZonalFlows, is_critical: Flags
    ) -> ReliabilityMargin:
        """A share of each rating, or else the error of the shift keys in a trial clearing."""
        if self.settings.reliability_margin != "estimated":
            ratings = np.nan_to_num([flows.rating, flows.back_rating], posinf=0).clip(min=0)
            return ReliabilityMargin(*ratings * self.settings.reliability_margin)
        error = flows.error(self._trial_clearing(inputs, rows, flows, is_critical))
        # The margin is never so large that it excludes the base case.
        base_flow = flows.in_base_case()
        return ReliabilityMargin(
            forward=error.clip(0, (flows.rating - base_flow).clip(min=0)),
            backward=(-error).clip(0, (flows.back_rating + base_flow).clip(min=0)),
        )

    def _trial_clearing(
        self, inputs: MarketInputs, rows: Ints, flows: ZonalFlows, is_critical: Flags
    ) -> OperatingPoint:
        """The schedule at cost, with no reliability margin."""
        offers = inputs.offers
        zero = np.zeros_like(flows.without_trade)
        capacities = self._available_to_trade(inputs, rows, flows, is_critical, ReliabilityMargin(zero, zero))
        if offers.stores.any():  # In one snapshot, storage can only follow the base case.
            lower = inputs.lower.copy()
            upper = inputs.upper.copy()
            of_stores = (rows[:, None], np.flatnonzero(offers.stores))
            lower[of_stores] = upper[of_stores] = flows.base_case.dispatch[:, offers.stores]
            inputs = replace(inputs, lower=lower, upper=upper)
        terms = self.context.spot_terms
        solutions = []
        for t, capacity in zip(rows.tolist(), capacities, strict=True):
            bids = offers.bounded(inputs.cost[t], terms.floor, terms.cap)
            optimum = self.optimum(inputs, t, capacity, bids=bids, tie_order=TieOrder(offers.kind, inputs.cost[t]))
            solutions.append(break_ties(optimum, None))
        return OperatingPoint(*np.hsplit(np.array(solutions), [len(offers)]))

    def _available_to_trade(
        self, inputs: MarketInputs, rows: Ints, flows: ZonalFlows, is_critical: Flags, margin: ReliabilityMargin
    ) -> list[TradeCapacity]:
        """Each critical branch's RAM in both directions, raised to the minimum margin."""
        lower = margin.backward - flows.back_rating - flows.without_trade
        upper = flows.rating - margin.forward - flows.without_trade
        if self.settings.minimum_margin:
            branches = np.s_[:, flows.balances :]
            share = self.settings.minimum_margin
            lower[branches] = np.minimum(lower[branches], -share * flows.back_rating[branches])
            upper[branches] = np.maximum(upper[branches], share * flows.rating[branches])
        counts = np.hstack([np.ones((len(rows), flows.balances), dtype=bool), is_critical])
        link_cost = inputs.link_cost * self.is_traded

        capacities = []
        for row, t in enumerate(rows.tolist()):
            kept = (row, counts[row])
            domain = DenseDomain(flows.ptdf[kept], places=flows.places, balances=flows.balances)
            limits = Limits(lower[kept], upper[kept], inputs.link_lower[t], inputs.link_upper[t], link_cost[t])
            capacities.append(TradeCapacity(domain, limits, flows.place_of_offer))
        return capacities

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
