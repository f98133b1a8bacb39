"""One linked unit's own problem: the spot schedule, and the moves from it in each state, that earn it most."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.remedies.active import SpotCharges
from incdec.markets.remedies.base import Sale
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, Vertex, solve_integer, solve_linear
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.unit_limits import UnitLimits


class ExpectedAuction(NamedTuple):
    """A redispatch auction that the unit may face, with a price by snapshot and offer."""

    probability: float
    up: Floats
    down: Floats
    limits: UnitLimits  # on the final dispatch


class UnitProblem:
    """At one path of spot prices `p`, choose a schedule `s`, and a final plan `x` for each auction:

    maximise  p · s  −  P(no auction) · cost(s)  +  Σ P(auction) · (up · raised − down · lowered − cost(x))
    where     x − s = raised − lowered,  and `s` and each `x` keep to the unit's limits
    """

    def __init__(
        self, limits: UnitLimits, unit: int, spot_price: Floats, auctions: Sequence[ExpectedAuction]
    ) -> None:
        self._limits = limits
        self._unit = unit
        self._spot_price = spot_price  # by snapshot and offer
        self._auctions = auctions
        self._hours = limits.weights[:, None]
        self._schedule_is_final = max(0.0, 1 - sum(auction.probability for auction in auctions))

        # The unit's plan has a row per snapshot. Its offers come first, and then its operating variables.
        columns = limits.columns_of(unit)
        self._cost = limits.cost[:, columns]
        self._offer_count = spot_price.shape[1]
        self._offers = np.arange(self._cost.size).reshape(self._cost.shape)[:, : self._offer_count].ravel()
        self._integer = limits.flat(limits.is_commitment[columns] & limits.integer)

    @property
    def is_linear(self) -> bool:
        """Whether a MWh is worth the same in redispatch whatever the unit has sold."""
        return all(np.allclose(auction.up, auction.down, rtol=0, atol=1e-9) for auction in self._auctions)

    def best_profit(self, sold: Floats | None = None) -> float:
        """Per hour of the window. With `sold`, after that spot schedule."""
        programme = self._programme
        if sold is not None:
            is_sale = np.isin(np.arange(len(programme.cost)), self._offers)
            point = np.zeros_like(programme.cost)
            point[self._offers] = sold.ravel()
            programme = programme.fixed(is_sale, point)
        integer = np.tile(self._integer, 1 + len(self._auctions))
        return -solve_integer(programme, integer).cost / self._hours.sum()

    def honest_profit(self, sold: Floats) -> float:
        """With bids at cost, which give it the schedule nearest to `sold` that is best without any auction."""
        without_auction = UnitProblem(self._limits, self._unit, self._spot_price, auctions=[])
        return self.best_profit(sold + without_auction.way_to_best(sold))

    def way_to_best(self, sold: Floats) -> Floats:
        """The least change from `sold` that gives a best spot schedule."""
        best_plans = SparseFace.of_optima(self._programme, self._relaxed_optimum, SAME_PRICE * self._hours.min())
        weights = np.broadcast_to(self._hours, sold.shape).ravel()
        return nearest_point(best_plans, self._offers, sold.ravel(), weights).reshape(sold.shape) - sold

    def values(self) -> Floats:
        """The expected worth of each variable of a spot schedule that is best, like its plan.

        In an auction, a MWh is worth something between the two prices. Of the values that support the best plan,
        these are the nearest to cost. For a unit without links, that is its cost clipped to the prices.
        """
        values = self._schedule_is_final * self._cost
        offers = np.s_[:, : self._offer_count]
        if self.is_linear:
            values[offers] += sum(auction.probability * auction.up for auction in self._auctions)
            return values
        # The duals of the last rows, `x − s = raised − lowered`, are the worth of a MWh in each auction.
        supporting = SparseFace.of_duals(self._programme, self._relaxed_optimum)
        weight = self._move_weights
        move_rows = len(supporting.value) - weight.size + np.arange(weight.size)
        worth = nearest_point(supporting, move_rows, (weight * self._cost[offers]).ravel(), 1 / weight.ravel())
        values[offers] += worth.reshape(weight.shape).sum(axis=0) / self._hours
        return values.round(9)

    @cached_property
    def _move_weights(self) -> Floats:
        """Probability times hours, by auction, snapshot and offer."""
        hours = np.broadcast_to(self._hours, self._spot_price.shape)
        return np.array([auction.probability * hours for auction in self._auctions])

    @cached_property
    def _relaxed_optimum(self) -> Vertex:
        """A plant may be partly on here."""
        return solve_linear(self._programme)

    @cached_property
    def _programme(self) -> Programme:
        """The columns are the schedule, each auction's final plan, and then all moves up and all moves down."""
        plans = self._plans()
        if not self._auctions:
            return plans
        up = (self._move_weights * np.array([auction.up for auction in self._auctions])).ravel()
        down = (self._move_weights * np.array([auction.down for auction in self._auctions])).ravel()
        down = np.maximum(down, up)  # Otherwise raising and lowering at once would earn without end.
        move_count = len(up)
        with_moves = plans.with_columns(
            cost=np.append(-up, down), lower=np.zeros(2 * move_count), upper=np.full(2 * move_count, np.inf)
        )

        auction_count = len(self._auctions)
        final_less_schedule = np.hstack([-np.ones((auction_count, 1)), np.eye(auction_count)])
        of_offers = sparse.eye_array(self._cost.size, format="csr")[self._offers]
        change = sparse.kron(final_less_schedule, of_offers, format="csr")
        each_move = sparse.eye_array(move_count)
        rows = sparse.hstack([change, -each_move, each_move], format="csr")
        return with_moves.with_rows(rows, np.zeros(move_count), np.zeros(move_count))

    def _plans(self) -> Programme:
        """The schedule and each final plan side by side, each within the unit's limits."""
        all_limits = [self._limits, *(auction.limits for auction in self._auctions)]
        parts = [limits.of_unit(limits.programme, self._unit) for limits in all_limits]
        chance_of_running = [self._schedule_is_final, *(auction.probability for auction in self._auctions)]
        cost = np.outer(chance_of_running, parts[0].cost)
        cost[0, self._offers] -= (self._hours * self._spot_price).ravel()
        return Programme(
            cost=cost.ravel(),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            rows=sparse.csr_array(sparse.block_diag([part.rows for part in parts])),
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
        )


class WeightedProblem(NamedTuple):
    """A unit's problem in the states that share one spot market."""

    probability: float
    state: int  # one of those states
    problem: UnitProblem


def honest_profit(problems: Sequence[WeightedProblem], sold: Floats) -> float:
    """What the unit expects from bids at cost. `sold` is by state, snapshot and offer."""
    return sum(each.probability * each.problem.honest_profit(sold[each.state]) for each in problems)


def net_spot_price(
    price: Floats, inputs: Sequence[MarketInputs], offers: Ints, charges: SpotCharges
) -> tuple[Floats, Floats]:
    """By state and snapshot: what each offer earns per MWh on the spot market, and in €/h whatever it sells.

    Both count any payment for room and any charge.
    """
    net_price = price.copy()
    flat = np.zeros_like(price)
    for state, each in enumerate(inputs):
        if each.room_price is not None:
            net_price[state] += each.room_price[:, offers]
            flat[state] += each.paid_for_room(np.zeros_like(price[state]), offers)
        if charges:
            cost = each.cost[:, offers]
            lower = each.lower[:, offers]
            sale = Sale(price[state], cost=cost, bid=cost, sold=lower, lower=lower, upper=each.upper[:, offers])
            on_nothing, per_mw = charges.per_mw(sale)
            net_price[state] -= per_mw
            flat[state] -= on_nothing
    return net_price, flat


def unit_problems(
    inputs: Sequence[MarketInputs],
    unit: int,
    probability: Floats,
    *,
    price: Floats,
    up: Floats,
    down: Floats,
    share: Floats,
) -> list[WeightedProblem]:
    """The arrays are by state, snapshot and offer of the unit, and NaN where it cannot trade in redispatch.

    `share` is by state: how much of its moves is paid at those prices. The rest is paid at cost, which leaves the
    unit as well off as no auction would.
    """
    by_spot_market: dict[tuple[UnitLimits, bytes], list[int]] = {}
    for state in np.flatnonzero(probability).tolist():
        linked = inputs[state].linked
        assert linked is not None
        by_spot_market.setdefault((linked.spot, price[state].tobytes()), []).append(state)

    problems = []
    for (spot_limits, _), states in by_spot_market.items():
        total = float(probability[states].sum())
        # States with the same prices and limits are one auction.
        auctions: dict[tuple[UnitLimits, bytes], ExpectedAuction] = {}
        for state in states:
            if np.isnan(up[state]).any() or not share[state]:
                continue
            limits = inputs[state].unit_limits
            key = (limits, up[state].tobytes() + down[state].tobytes())
            so_far = auctions[key].probability if key in auctions else 0.0
            chance = share[state] * probability[state] / total
            auctions[key] = ExpectedAuction(so_far + chance, up[state], down[state], limits)
        problem = UnitProblem(spot_limits, unit, price[states[0]], list(auctions.values()))
        problems.append(WeightedProblem(total, states[0], problem))
    return problems
