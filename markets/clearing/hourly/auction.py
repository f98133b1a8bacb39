"""Clear one snapshot on the full grid. Nodal pricing and redispatch are both this auction."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.clearing.domain import GridDomain
from incdec.markets.clearing.hourly.dispatch import Curve, Optimum, TieOrder, by_offer, optimise, solve
from incdec.markets.clearing.hourly.lp import DomainLP
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.clearing.terms import AuctionTerms, DispatchBounds, Range
from incdec.markets.solvers.dense_face import NEGLIGIBLE
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.network import Network
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE, Offers


class Clearing(NamedTuple):
    dispatch: Floats  # by offer
    link_flow: Floats
    price: Floats  # the dual price at each bus


class SolverCache:
    """A domain for each network, and an LP for each number of steps per offer, kept from one solve to the next."""

    def __init__(self, offers: Offers, further: Floats | None = None) -> None:
        self._bus, self._further = offers.bus, further
        self._domains: dict[Network, GridDomain] = {}
        self._lps: dict[tuple[Network, int], DomainLP] = {}

    def domain(self, network: Network) -> GridDomain:
        if network not in self._domains:
            self._domains[network] = GridDomain(network, self._further)
        return self._domains[network]

    def lp(self, network: Network, steps: int) -> DomainLP:
        if (network, steps) not in self._lps:
            self._lps[network, steps] = DomainLP(self.domain(network), np.tile(self._bus, steps))
        return self._lps[network, steps]

    def forget(self) -> None:
        for network in self._domains:
            network.forget()
        self._domains.clear()
        self._lps.clear()


class GridAuction:
    def __init__(self, inputs: MarketInputs, grids: SolverCache, true_terms: AuctionTerms) -> None:
        """`true_terms` hold the prices at which a last resort is really worth using."""
        self.inputs, self._grids, self._true_terms = inputs, grids, true_terms
        self.domain = grids.domain(inputs.network)
        self.true_bids = inputs.offers.bounded(inputs.cost, true_terms.floor, true_terms.cap)
        self._at_cost: dict[tuple[int, AuctionTerms], Optimum] = {}

    def room(self, t: int) -> DispatchBounds:
        inputs = self.inputs
        limits = self.domain.limits(inputs.rating[t], (inputs.link_lower[t], inputs.link_upper[t]))
        return DispatchBounds(
            (inputs.lower[t], inputs.upper[t]),
            limits,
            "A phase shift or a link's minimum flow forces an overload.",
        )

    def clear(
        self,
        t: int,
        bids: Floats,
        terms: AuctionTerms,
        schedule: Floats | None = None,
        room: DispatchBounds | None = None,
    ) -> Clearing:
        truthful = not terms.penalty and not terms.compensation and np.array_equal(bids, self.true_bids[t])
        if not truthful or room:
            optimum = self.optimum(t, bids, terms, schedule, room or self.room(t))
        elif (t, terms) in self._at_cost:
            optimum = self._at_cost[t, terms]  # Without a penalty it is the same for every schedule.
        else:
            optimum = self._at_cost[t, terms] = self.optimum(t, bids, terms, None, self.room(t))
        point = break_ties(optimum, schedule)

        if not truthful and self._uses_last_resort(t, point):
            # On a mesh, a penalty or a tight price range can make a last resort look cheaper than real
            # offers. So it is held to what a dispatch at true costs needs.
            needed = self.clear(t, self.true_bids[t], self._true_terms, schedule, room).dispatch
            allowed, room = np.array([needed, needed if schedule is None else schedule]), room or self.room(t)
            kind, (lower, upper) = self.inputs.offers.kind, room.offers
            held = (
                np.where(kind == MUST_RUN, allowed.min(axis=0), lower),
                np.where(kind == MUST_SERVE, allowed.max(axis=0), upper),
            )
            optimum = self.optimum(t, bids, terms, schedule, room._replace(offers=held))
            point = break_ties(optimum, schedule)

        dispatch, link_flow = point[: len(bids)], point[len(bids) :]
        if schedule is not None:
            dispatch = np.where(np.abs(dispatch - schedule) <= NEGLIGIBLE, schedule, dispatch)
        return Clearing(dispatch, link_flow, optimum.price)

    def any_dispatch(
        self, t: int, bids: Floats, terms: AuctionTerms, schedule: Floats | None, room: DispatchBounds | None
    ) -> Floats:
        """One of the least-cost dispatches, without the work of the rules on prices and ties."""
        bounds = room or self.room(t)
        curve = _curve(bids, terms, schedule, bounds.offers)
        point = by_offer(
            solve(self._grids.lp(self.inputs.network, len(curve)), curve, bounds.limits)[1].point, curve
        )
        return (
            self.clear(t, bids, terms, schedule, room).dispatch
            if self._uses_last_resort(t, point)
            else point[: len(bids)]
        )

    def optimum(
        self, t: int, bids: Floats, terms: AuctionTerms, schedule: Floats | None, room: DispatchBounds
    ) -> Optimum:
        inputs, curve = self.inputs, _curve(bids, terms, schedule, room.offers)
        lp, tie_order = (
            self._grids.lp(inputs.network, len(curve)),
            TieOrder(inputs.offers.kind, inputs.cost[t]),
        )
        try:
            return optimise(
                lp, curve, room.limits, tie_order, terms.floor - terms.penalty, terms.cap + terms.penalty
            )
        except InfeasibleError:
            raise InputError(
                f"In snapshot '{inputs.names[t]}' no dispatch keeps every branch within its rating, even "
                f"with load shed and output spilled. {room.reason}"
            ) from None

    def _uses_last_resort(self, t: int, point: Floats) -> bool:
        inputs, rest = self.inputs, slice(self.inputs.offers.flexible.stop, len(self.inputs.offers))
        usual = np.where(inputs.offers.kind[rest] == MUST_RUN, inputs.upper[t, rest], inputs.lower[t, rest])
        return bool(np.abs(point[rest] - usual).sum() > SAME_MW)


def _curve(bids: Floats, terms: AuctionTerms, schedule: Floats | None, bounds: Range) -> Curve:
    lower, upper = bounds
    if schedule is None or not (terms.penalty or terms.compensation):
        return [(bids, lower, upper)]
    price, penalty = (0 * bids, np.abs(bids) + terms.penalty) if terms.compensation else (bids, terms.penalty)
    # Each offer is two steps: keeping its schedule, and rising above it.
    kept = schedule.clip(lower, upper)
    return [(price - penalty, lower, kept), (price + penalty, 0 * kept, upper - kept)]
