"""Clear one snapshot on the full grid. Nodal pricing and redispatch are both this auction."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.conditions import Conditions
from incdec.markets.grid_lp import GridLP, Solution, Steps
from incdec.markets.lp import InfeasibleError
from incdec.markets.network import Network
from incdec.markets.offers import MUST_RUN, MUST_SERVE
from incdec.markets.polytope import NEGLIGIBLE, ZERO_DUAL
from incdec.markets.precision import SAME_MW, SAME_PRICE
from incdec.markets.prices import lowest_prices
from incdec.markets.ties import Optimum, break_ties

# One LP for each network and number of steps per offer, kept for the whole run.
KeptLPs = dict[tuple[Network, int], GridLP]
Range = tuple[Floats, Floats]


class Terms(NamedTuple):
    floor: float
    cap: float
    penalty: float = 0.0  # per MWh moved from the schedule


class Clearing(NamedTuple):
    dispatch: Floats  # by offer
    link_flow: Floats
    price: Floats  # the dual price at each bus


class GridAuction:
    def __init__(self, conditions: Conditions, lps: KeptLPs, true_terms: Terms) -> None:
        """`true_terms` hold the prices at which a last resort is really worth using."""
        self.conditions, self._lps, self._true_terms = conditions, lps, true_terms
        self.true_bids = conditions.offers.bounded(conditions.cost, true_terms.floor, true_terms.cap)
        self._at_cost: dict[tuple[int, Terms], Optimum] = {}

    def clear(self, t: int, bids: Floats, terms: Terms, schedule: Floats | None = None) -> Clearing:
        conditions, count = self.conditions, len(self.conditions.offers)
        lower, upper = conditions.lower[t], conditions.upper[t]
        truthful = not terms.penalty and np.array_equal(bids, self.true_bids[t])
        if not truthful:
            optimum = self._optimise(t, bids, terms, (lower, upper), schedule)
        elif (t, terms) in self._at_cost:
            optimum = self._at_cost[t, terms]  # Without a penalty it is the same for every schedule.
        else:
            optimum = self._at_cost[t, terms] = self._optimise(t, bids, terms, (lower, upper), None)
        point = break_ties(optimum, schedule)

        if not truthful and self._uses_last_resort(t, point):
            # On a mesh, a penalty or a tight price range can make a last resort look cheaper than real
            # offers. So it is held to what a dispatch at true costs needs.
            needed = self.clear(t, self.true_bids[t], self._true_terms, schedule).dispatch
            sheds, spills = conditions.offers.kind == MUST_SERVE, conditions.offers.kind == MUST_RUN
            allowed = np.array([needed, needed if schedule is None else schedule])
            held = np.where(spills, allowed.min(axis=0), lower), np.where(sheds, allowed.max(axis=0), upper)
            optimum = self._optimise(t, bids, terms, held, schedule)
            point = break_ties(optimum, schedule)

        dispatch, link_flow = point[:count], point[count:]
        if schedule is not None:
            dispatch = np.where(np.abs(dispatch - schedule) <= NEGLIGIBLE, schedule, dispatch)
        return Clearing(dispatch, link_flow, optimum.price)

    def within(self, t: int, bids: Floats, terms: Terms, bounds: Range, schedule: Floats) -> tuple[Floats, Floats]:
        """The dispatch and link flows, with each offer held to `bounds`."""
        point = break_ties(self._optimise(t, bids, terms, bounds, schedule), schedule)
        return point[: len(bids)], point[len(bids) :]

    def any_dispatch(self, t: int, bids: Floats, terms: Terms, schedule: Floats | None) -> Floats:
        """One of the least-cost dispatches, without the work of the rules on prices and ties."""
        _, _, solution = self._solve(t, bids, terms, (self.conditions.lower[t], self.conditions.upper[t]), schedule)
        point = self._by_offer(solution.point)
        return (
            self.clear(t, bids, terms, schedule).dispatch
            if self._uses_last_resort(t, point)
            else point[: len(bids)]
        )

    def _uses_last_resort(self, t: int, point: Floats) -> bool:
        conditions, first = self.conditions, self.conditions.offers.flexible.stop
        usual = np.where(
            conditions.offers.kind[first:] == MUST_RUN, conditions.upper[t, first:], conditions.lower[t, first:]
        )
        return bool(np.abs(point[first : len(conditions.offers)] - usual).sum() > SAME_MW)

    def _optimise(self, t: int, bids: Floats, terms: Terms, bounds: Range, schedule: Floats | None) -> Optimum:
        lp, steps, solution = self._solve(t, bids, terms, bounds, schedule)
        free = np.abs(solution.reduced_cost) <= SAME_PRICE
        lower, upper = (self._by_offer(np.where(free, end, solution.point)) for end in (steps.lower, steps.upper))
        tied = np.flatnonzero(upper - lower > NEGLIGIBLE)
        floor, cap = terms.floor - terms.penalty, terms.cap + terms.penalty
        return Optimum(
            self.conditions,
            t,
            point=self._by_offer(solution.point),
            tied=tied,
            lower=lower[tied],
            upper=upper[tied],
            flow=solution.flow,
            binding=np.flatnonzero(np.abs(solution.shadow_price) > ZERO_DUAL),
            price=lowest_prices(lp, steps, self.conditions.rating[t], solution, floor, cap).round(9) + 0.0,
        )

    def _solve(
        self, t: int, bids: Floats, terms: Terms, bounds: Range, schedule: Floats | None
    ) -> tuple[GridLP, Steps, Solution]:
        conditions, (lower, upper) = self.conditions, bounds
        curve = [(bids, lower, upper)]
        if terms.penalty and schedule is not None:
            # Each offer is two steps: keeping its schedule, and rising above it.
            kept = schedule.clip(lower, upper)
            curve = [(bids - terms.penalty, lower, kept), (bids + terms.penalty, 0 * kept, upper - kept)]
        links = (np.zeros(conditions.network.link_count), conditions.link_lower[t], conditions.link_upper[t])
        steps, lp = (
            Steps(*(np.concatenate(parts) for parts in zip(*curve, links, strict=True))),
            self._lp(len(curve)),
        )
        try:
            return lp, steps, lp.solve(steps, conditions.rating[t])
        except InfeasibleError:
            raise InputError(
                f"In snapshot '{conditions.names[t]}' no dispatch keeps every branch within its rating, even "
                "with load shed and output spilled. A phase shift or a link's minimum flow forces an overload."
            ) from None

    def _by_offer(self, values: Floats) -> Floats:
        """Sum each offer's steps."""
        count = len(self.conditions.offers)
        if len(values) == count + self.conditions.network.link_count:
            return values
        return np.concatenate([values[:count] + values[count : 2 * count], values[2 * count :]])

    def _lp(self, steps_per_offer: int) -> GridLP:
        key = (self.conditions.network, steps_per_offer)
        if key not in self._lps:
            self._lps[key] = GridLP(key[0], np.tile(self.conditions.offers.bus, steps_per_offer))
        return self._lps[key]
