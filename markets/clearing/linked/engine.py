"""The clearing engine for snapshots that storage, shifting, ramps or commitment tie together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.engine import GridClearing
from incdec.markets.clearing.linked.auction import FORCED_OVERLOAD, WindowAuction
from incdec.markets.clearing.linked.pricing import clear_and_price
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.terms import AuctionTerms, DispatchBounds
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import SpotResult


class LinkedEngine:
    """The whole window is one `WindowAuction`, since a move in one snapshot may have to be made up for in any."""

    def __init__(self, auction: WindowAuction, pricing_method: str, not_redispatchable: Flags) -> None:
        self._auction = auction
        self._inputs = auction.inputs
        self._pricing_method = pricing_method
        self._not_redispatchable = not_redispatchable  # by offer

    def cleared_together(self, snapshots: Flags) -> Flags:
        return np.full(len(snapshots), snapshots.any())

    def can_follow(self, spot: SpotResult) -> bool:
        assert spot.operation is not None
        return bool(self._inputs.unit_limits.violation(spot.schedule, spot.operation).max() <= SAME_MW)

    def clear_nodal(self, bids: Floats, terms: AuctionTerms) -> GridClearing:
        problem = self._auction.problem(bids, terms)
        priced = clear_and_price(self._pricing_method, problem, self._auction.unit_commitment)
        return self._clearing(priced)._replace(uplift=priced.uplift())

    def clear_redispatch(
        self,
        rows: Ints,
        spot: SpotResult,
        bids: Floats,
        terms: AuctionTerms,
        bounds: Sequence[DispatchBounds | None],
    ) -> GridClearing:
        problem = self._redispatch_problem(spot, bids, terms, bounds)
        cleared = self._clearing(self._auction.redispatch(problem))
        is_rounding = np.abs(cleared.dispatch - spot.schedule) <= SAME_MW / 100
        return cleared._replace(dispatch=np.where(is_rounding, spot.schedule, cleared.dispatch))

    def _redispatch_problem(
        self, spot: SpotResult, bids: Floats, terms: AuctionTerms, bounds: Sequence[DispatchBounds | None]
    ) -> WindowProblem:
        restricted = [each for each in bounds if each]
        problem = self._auction.problem(
            bids,
            terms,
            limits=[each.limits for each in restricted],
            infeasibility_hint=restricted[0].reason if restricted else FORCED_OVERLOAD,
        )

        # A unit that is not redispatchable keeps its levels and statuses as well as its schedule.
        assert spot.operation is not None
        unit_limits = self._inputs.unit_limits
        held_units = self._inputs.offers.unit[self._not_redispatchable]
        held_columns = np.isin(unit_limits.unit, held_units) & unit_limits.is_bid
        scheduled_plan = np.hstack([spot.schedule, spot.operation])
        offered = problem.offered.fixed(unit_limits.flat(held_columns), scheduled_plan.ravel())
        return replace(problem, offered=offered, schedule=spot.schedule)

    def _clearing(self, priced: PricedAllocation) -> GridClearing:
        inputs = self._inputs
        allocation = priced.allocation
        dispatch, operation = np.split(allocation.plan, [len(inputs.offers)], axis=1)
        return GridClearing(
            dispatch=dispatch,
            links=np.array(allocation.transfers),
            price=priced.price.reshape(len(dispatch), -1)[:, : inputs.network.bus_count],
            operation=operation,
            gap=np.full(len(dispatch), allocation.gap),
        )
