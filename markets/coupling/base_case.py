"""The operator's forecast of the grid, and the shift keys by which it extrapolates from there."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError
from incdec.markets.clearing.domain import Limits
from incdec.markets.clearing.hourly.auction import GridAuction, SolverCache
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.auction import WindowAuction
from incdec.markets.clearing.terms import DispatchBounds
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.coupling.coarse_grid import borders
from incdec.markets.system.inputs import LinkedLimits, MarketInputs
from incdec.markets.system.unit_limits import UnitLimits

ADVICE = "That is in the base case, so raise spot.base_case_share."


class BaseCase:
    """A nodal dispatch at cost, in which each border may carry only a share of its flow in the optimum."""

    def __init__(self, given: CouplingInputs) -> None:
        self._given, network, zones = given, given.system.network, given.zones
        _, parts = borders(zones, network.branch_count)
        ties = np.flatnonzero(parts.any(axis=0))
        forward = np.where(zones.ends[ties, 0] < zones.ends[ties, 1], 1.0, -1.0)
        ptdf = network.ptdf(ties)
        self._border_rows: Floats = (1.0 * parts[:, ties] * forward) @ np.hstack(
            [ptdf, network.link_effects(ties, ptdf)]
        )
        self._border_loop_flow = (parts[:, ties] * forward) @ network.loop_flow[ties]
        self._share = given.system.settings.spot.base_case_share
        self._is_nodal = self._share == 1 or not len(self._border_rows)
        self.grids = SolverCache(given.system.offers, self._border_rows)
        self._auction: GridAuction | None = None
        self._window: tuple[MarketInputs, Allocation] | None = None

    def forget(self) -> None:
        self.grids.forget()
        self._auction = self._window = None

    def dispatch(self, inputs: MarketInputs, t: int) -> tuple[Floats, Floats]:
        """By offer, and by link."""
        if inputs.linked is not None:
            if self._window is None or self._window[0] is not inputs:
                self._window = inputs, self._over_window(inputs, inputs.unit_limits)
            return self._window[1].plan[t, : len(inputs.offers)], self._window[1].transfers[t]
        if self._auction is None or self._auction.inputs is not inputs:
            self._auction = GridAuction(inputs, self.grids, self._given.true_terms)
        auction, terms = self._auction, self._given.true_terms
        nodal = auction.clear(t, auction.true_bids[t], terms)
        if self._is_nodal:
            return nodal.dispatch, nodal.link_flow
        limits = self._limits(inputs, t, np.append(inputs.offers.by_bus(nodal.dispatch), nodal.link_flow))
        return auction.clear(
            t, auction.true_bids[t], terms, None, DispatchBounds(auction.room(t).offers, limits, ADVICE)
        )[:2]

    def _over_window(self, inputs: MarketInputs, own: UnitLimits) -> Allocation:
        """A forecast need not settle which plants are on, so commitment is linear."""
        relaxed, terms = (
            replace(inputs, linked=LinkedLimits(*[replace(own, integer=False)] * 2)),
            self._given.true_terms,
        )
        auction = WindowAuction(self._given.system, relaxed, self.grids.domain(inputs.network), terms)
        nodal = allocate(auction.problem(inputs.cost, terms), auction.unit_commitment)
        if self._is_nodal:
            return nodal
        limits = [self._limits(inputs, t, own) for t, own in enumerate(nodal.problem.space.split(nodal.injection))]
        return allocate(auction.problem(inputs.cost, terms, limits, ADVICE), auction.unit_commitment)

    def _limits(self, inputs: MarketInputs, t: int, nodal: Floats) -> Limits:
        """Given the injection of the nodal optimum."""
        loop_flow, links = self._border_loop_flow, (inputs.link_lower[t], inputs.link_upper[t])
        allowed = self._share * np.abs(self._border_rows @ nodal + loop_flow)
        domain = self.grids.domain(inputs.network)
        return domain.limits(inputs.rating[t], links, (-allowed - loop_flow, allowed - loop_flow))

    def shift_keys(self, inputs: MarketInputs, t: int, dispatch: Floats, left_out: Flags) -> Floats:
        """For each zone, the share of a change in its net position that each bus takes."""
        system, zones, network = self._given.system, self._given.zones, inputs.network
        method, offers = system.settings.spot.shift_keys, inputs.offers
        generates = (system.units.kind.to_numpy()[offers.unit] == "generator") & ~left_out
        size = {
            "capacity": (inputs.upper[t] - inputs.lower[t]) * (offers.kind == 0),
            "base-case": dispatch.clip(min=0),
        }
        if method in size:
            weight = offers.by_bus(size[method] * generates)
        else:
            weight = system.buses.shift_key.to_numpy() if method == "column" else np.ones(network.bus_count)
        if method == "column" and not weight.any():
            raise InputError("spot.shift_keys=column needs the column 'shift_key' in the table of buses.")
        keys = zones.members * weight
        keys = np.where(keys.sum(axis=1, keepdims=True) > 1e-9, keys, zones.members)
        # Power cannot shift between islands, so a zone that spans several shifts within its main one.
        main = (keys @ network.islands.T).round(6).argmax(axis=1)
        keys = keys * network.islands[main]
        return keys / keys.sum(axis=1, keepdims=True)
