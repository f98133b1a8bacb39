"""Clear one snapshot on the full grid. Nodal pricing and redispatch are both this auction."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.markets.conditions import Conditions
from incdec.markets.grid_lp import GridLP, Steps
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
        point = break_ties(optimum, conditions, t, schedule)

        sheds, spills = conditions.offers.kind == MUST_SERVE, conditions.offers.kind == MUST_RUN
        last_resort = (point[:count] - lower)[sheds].sum() + (upper - point[:count])[spills].sum()
        if last_resort > SAME_MW and not truthful:
            # On a mesh, a penalty or a tight price range can make a last resort look cheaper than real
            # offers. So it is held to what a dispatch at true costs needs.
            needed = self.clear(t, self.true_bids[t], self._true_terms, schedule).dispatch
            allowed = np.array([needed, needed if schedule is None else schedule])
            held = np.where(spills, allowed.min(axis=0), lower), np.where(sheds, allowed.max(axis=0), upper)
            optimum = self._optimise(t, bids, terms, held, schedule)
            point = break_ties(optimum, conditions, t, schedule)

        dispatch, link_flow = np.split(point, [count])
        if schedule is not None:
            dispatch = np.where(np.abs(dispatch - schedule) <= NEGLIGIBLE, schedule, dispatch)
        return Clearing(dispatch, link_flow, optimum.price)

    def within(self, t: int, bids: Floats, terms: Terms, bounds: Range, schedule: Floats) -> tuple[Floats, Floats]:
        """The dispatch and link flows, with each offer held to `bounds`."""
        point = break_ties(self._optimise(t, bids, terms, bounds, schedule), self.conditions, t, schedule)
        return point[: len(bids)], point[len(bids) :]

    def _optimise(self, t: int, bids: Floats, terms: Terms, bounds: Range, schedule: Floats | None) -> Optimum:
        conditions, (lower, upper) = self.conditions, bounds
        curve = [(bids, lower, upper)]
        if terms.penalty and schedule is not None:
            # Each offer is two steps: keeping its schedule, and rising above it.
            kept = schedule.clip(lower, upper)
            curve = [(bids - terms.penalty, lower, kept), (bids + terms.penalty, 0 * kept, upper - kept)]
        links = (np.zeros(conditions.network.link_count), conditions.link_lower[t], conditions.link_upper[t])
        steps = Steps(*(np.concatenate(parts) for parts in zip(*curve, links, strict=True)))
        lp, rating = self._lp(len(curve)), conditions.rating[t]
        try:
            solution = lp.solve(steps, rating)
        except InfeasibleError:
            raise InputError(
                f"In snapshot '{conditions.names[t]}' no dispatch keeps every branch within its rating, even "
                "with load shed and output spilled. A phase shift or a link's minimum flow forces an overload."
            ) from None

        def by_offer(values: Floats) -> Floats:
            offers, links = np.split(values, [len(lp.step_bus)])
            return np.concatenate([offers.reshape(len(curve), -1).sum(axis=0), links])

        tied = np.abs(solution.reduced_cost) <= SAME_PRICE
        floor, cap = terms.floor - terms.penalty, terms.cap + terms.penalty
        return Optimum(
            point=by_offer(solution.point),
            lower=by_offer(np.where(tied, steps.lower, solution.point)),
            upper=by_offer(np.where(tied, steps.upper, solution.point)),
            flow=solution.flow,
            binding=np.flatnonzero(np.abs(solution.shadow_price) > ZERO_DUAL),
            price=lowest_prices(lp, steps, rating, solution, floor, cap).round(9) + 0.0,
        )

    def _lp(self, steps_per_offer: int) -> GridLP:
        key = (self.conditions.network, steps_per_offer)
        if key not in self._lps:
            self._lps[key] = GridLP(key[0], np.tile(self.conditions.offers.bus, steps_per_offer))
        return self._lps[key]
