"""Flow-based coupling: each critical branch limits a weighted sum of the zones' net positions."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents
from incdec.cases.columns import tidy
from incdec.cases.errors import InputError, some
from incdec.markets.clearing.domain import DenseDomain, Limits
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.coupling.base import Coupling, CouplingInputs, TradeCapacity
from incdec.markets.coupling.base_case import BaseCase
from incdec.markets.system.inputs import MarketInputs


class FlowBased(Coupling):
    """A flow is that of the base case, plus each zone's change times its zonal PTDF. Links count where they are."""

    def __init__(self, given: CouplingInputs) -> None:
        super().__init__(given)
        self.base_case, self._table = BaseCase(given), contents(given.system.case).tables["flow_based"]
        self.has_links = self._table.empty
        # Offers that the market sees at their own bus, and not through their zone's shift keys.
        self.nodal: Flags = np.zeros(len(self.zone_of_offer), dtype=bool)

    def forget(self) -> None:
        super().forget()
        self.base_case.forget()

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        if not self._table.empty:
            return self._given()
        network, offers, count = inputs.network, inputs.offers, len(self.zones)
        dispatch, links = self.base_case.dispatch(inputs, t)
        grid, own_buses = self.base_case.grids.domain(network), np.unique(offers.bus[self.nodal])
        place = np.where(self.nodal, count + np.searchsorted(own_buses, offers.bus), self.zone_of_offer)
        # What one MW at each of the market's points injects at the grid's points.
        keys = np.vstack(
            [
                self.base_case.shift_keys(inputs, t, dispatch, self.nodal),
                own_buses[:, None] == np.arange(network.bus_count),
            ]
        )
        spread = np.block(
            [
                [keys, np.zeros((len(keys), len(links)))],
                [np.zeros((len(links), network.bus_count)), np.eye(len(links))],
            ]
        )
        flows = slice(0, grid.balances + len(network.loop_flows))
        matrix = grid.values(spread).T[flows]
        kept = np.append(
            np.arange(grid.balances),
            grid.balances + self._critical(inputs, keys),
        )

        def unseen(schedule: Floats, link_flow: Floats) -> Floats:
            """The part of each flow that the market's points do not explain."""
            actual = grid.values(np.append(offers.by_bus(schedule), link_flow))[kept]
            return actual - matrix[kept] @ np.append(np.bincount(place, schedule, len(keys)), link_flow)

        domain = DenseDomain(matrix[kept].round(12), len(keys), grid.balances)
        rating = np.append(np.zeros(grid.balances), network.ratings_in_contingencies(inputs.rating[t]))[kept]
        without_trade = unseen(dispatch, links) + np.append(np.zeros(grid.balances), network.loop_flows)[kept]

        def with_margins(backward: Floats, forward: Floats) -> TradeCapacity:
            lower, upper = backward - rating - without_trade, rating - forward - without_trade
            if least := self.settings.minimum_margin:
                branches = slice(grid.balances, None)
                lower[branches], upper[branches] = (
                    np.minimum(lower, -least * rating)[branches],
                    np.maximum(upper, least * rating)[branches],
                )
            return TradeCapacity(domain, Limits(lower, upper, inputs.link_lower[t], inputs.link_upper[t]), place)

        if self.settings.reliability_margin != "estimated":
            margin = np.nan_to_num(rating, posinf=0) * self.settings.reliability_margin
            return with_margins(margin, margin)
        # The error of the shift keys in a trial clearing at cost, but never so much that it excludes the base case.
        trial = with_margins(0 * without_trade, 0 * without_trade)
        at_cost = offers.bounded(inputs.cost[t], self.given.spot_terms.floor, self.given.spot_terms.cap)
        if offers.stores.any():  # In one snapshot, storage can only follow the base case.
            lower, upper = (np.where(offers.stores, dispatch, end) for end in (inputs.lower, inputs.upper))
            inputs = replace(inputs, lower=lower, upper=upper)
        point = break_ties(self.optimum(inputs, t, trial, at_cost, TieOrder(offers.kind, inputs.cost[t])), None)
        error = unseen(point[: len(offers)], point[len(offers) :]) - unseen(dispatch, links)
        base_flow = without_trade + domain.values(np.append(np.bincount(place, dispatch, len(keys)), links))
        return with_margins(*((side * error).clip(0, (rating - side * base_flow).clip(min=0)) for side in (-1, 1)))

    def _critical(self, inputs: MarketInputs, keys: Floats) -> Ints:
        """Among the flows before and after each contingency."""
        chosen, network = self.settings.critical_branches, inputs.network
        ties = self.zones.crossing[: network.branch_count]
        if isinstance(chosen, list):
            critical = self.system.named_branches(chosen, "spot.critical_branches")[: network.branch_count]
        else:
            critical = ties | (chosen == "all")
        critical = np.tile(critical, 1 + len(network.contingencies))
        if chosen == "sensitive":
            critical |= self._sensitivity(inputs, keys) >= self.settings.critical_threshold - 1e-9
        return np.flatnonzero(critical)

    def _sensitivity(self, inputs: MarketInputs, keys: Floats) -> Floats:
        """The most that each flow carries of a trade within its island, between zones or the ends of links."""
        network, ends = inputs.network, self.system.ends
        trading = (self.zones.crossing | (network.island[ends[:, 0]] != network.island[ends[:, 1]]))[
            network.branch_count :
        ]
        hubs = np.unique(ends[network.branch_count :][trading])
        points = np.vstack([keys, hubs[:, None] == np.arange(network.bus_count)])
        ptdf = network.in_contingencies(network.flows_without_shifts(points))
        island = np.tile(network.island[ends[: network.branch_count, 0]], 1 + len(network.contingencies))
        inside = (points @ network.islands.T).argmax(axis=1)[:, None] == island
        return np.maximum(
            ptdf.max(axis=0, where=inside, initial=-np.inf) - ptdf.min(axis=0, where=inside, initial=np.inf), 0
        )

    def _given(self) -> TradeCapacity:
        columns, wanted = self._table.columns.drop("ram"), [f"ptdf_{tidy(zone)}" for zone in self.zones.names]
        if stray := [column for column in columns if column not in wanted]:
            raise InputError(
                f"flow_based.csv: the column {some(stray)} is for a zone with no buses. "
                f"The zones are {some(self.zones.names, 9)}."
            )
        if missing := [column for column in wanted if column not in columns]:
            raise InputError(
                f"flow_based.csv: the column {some(missing)} is missing. For a reference zone, fill it with 0."
            )
        matrix, none = np.vstack([np.ones(len(wanted)), self._table[wanted]]), np.zeros(0)
        limits = Limits(np.append(0, np.full(len(self._table), -np.inf)), np.append(0, self._table.ram), none, none)
        return TradeCapacity(DenseDomain(matrix, len(wanted), 1), limits, self.zone_of_offer)


COUPLING = FlowBased
