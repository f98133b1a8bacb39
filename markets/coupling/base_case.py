"""The base case of flow-based coupling: the operator's forecast of the dispatch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Limits
from incdec.markets.clearing.hourly.auction import GridAuction, SolverCache
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.auction import WindowAuction
from incdec.markets.clearing.terms import DispatchBounds
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.coupling.borders import borders
from incdec.markets.system.inputs import LinkedLimits, MarketInputs

ADVICE = "That is in the base case, so raise spot.base_case_share."


class OperatingPoint(NamedTuple):
    """All that sets the flows, with a row per snapshot."""

    dispatch: Floats  # MW by offer
    links: Floats  # MW by link, and then degrees by phase shifter


class BaseCase:
    """A nodal dispatch at cost, with a further limit on the flow across each border:

    |flow| ≤ spot.base_case_share · |flow in the nodal optimum|
    """

    def __init__(self, context: CouplingInputs) -> None:
        self._system = context.system
        self._terms = context.true_terms
        self._share = context.system.settings.spot.base_case_share

        network = context.system.network
        zones = context.zones
        crosses = borders(zones, network.branch_count).branches
        ties = np.flatnonzero(crosses.any(axis=0))
        direction = np.where(zones.ends[ties, 0] < zones.ends[ties, 1], 1.0, -1.0)
        ties_to_borders = crosses[:, ties].astype(float) * direction
        ptdf = network.ptdf(ties)
        self._border_rows: Floats = ties_to_borders @ np.hstack([ptdf, network.link_effects(ties, ptdf)])
        self._border_loop_flow = ties_to_borders @ network.loop_flow[ties]
        self._is_nodal_optimum = self._share == 1 or not len(self._border_rows)

        self.solvers = SolverCache(context.system.offers, self._border_rows)
        self._auction: GridAuction | None = None
        self._window: tuple[MarketInputs, Allocation] | None = None

    def forget(self) -> None:
        self.solvers.forget()
        self._auction = None
        self._window = None

    def forecast(self, inputs: MarketInputs, rows: Ints) -> OperatingPoint:
        if inputs.linked is None:
            return self._clear_snapshots(inputs, rows)
        if self._window is None or self._window[0] is not inputs:
            self._window = (inputs, self._clear_window(inputs))
        _, allocation = self._window
        return OperatingPoint(allocation.plan[rows, : len(inputs.offers)], np.array(allocation.transfers)[rows])

    def _clear_snapshots(self, inputs: MarketInputs, rows: Ints) -> OperatingPoint:
        if self._auction is None or self._auction.inputs is not inputs:
            self._auction = GridAuction(inputs, self.solvers, self._terms)
        auction = self._auction
        bids = auction.true_bids[rows]
        cleared = auction.clear_all(rows, bids, self._terms)
        if not self._is_nodal_optimum:
            injection = np.hstack([inputs.offers.by_bus(cleared.dispatch), cleared.link_flow])
            limits = self._limits(inputs, rows, injection)
            bounds = DispatchBounds(offers=(inputs.lower[rows], inputs.upper[rows]), limits=limits, reason=ADVICE)
            cleared = auction.clear_all(rows, bids, self._terms, None, bounds)
        return OperatingPoint(cleared.dispatch, cleared.link_flow)

    def _clear_window(self, inputs: MarketInputs) -> Allocation:
        """A forecast need not settle which plants are on, so commitment is linear."""
        linear = replace(inputs.unit_limits, integer=False)
        relaxed = replace(inputs, linked=LinkedLimits(spot=linear, final=linear))
        auction = WindowAuction(self._system, relaxed, self.solvers.domain(inputs.network), self._terms)
        nodal = allocate(auction.problem(inputs.cost, self._terms), auction.unit_commitment)
        if self._is_nodal_optimum:
            return nodal
        injections = nodal.problem.domains.split(nodal.injection)
        limits = [self._limits(inputs, t, injection) for t, injection in enumerate(injections)]
        problem = auction.problem(inputs.cost, self._terms, limits=limits, infeasibility_hint=ADVICE)
        return allocate(problem, auction.unit_commitment)

    def _limits(self, inputs: MarketInputs, t: Ints | int, nodal_injection: Floats) -> Limits:
        """The grid's limits and the borders', given the injection of the nodal optimum."""
        loop_flow = self._border_loop_flow
        allowed = self._share * np.abs(nodal_injection @ self._border_rows.T + loop_flow)
        border_range = (-allowed - loop_flow, allowed - loop_flow)
        return self.solvers.domain(inputs.network).limits(inputs.grid_limits.at(t), border_range)
