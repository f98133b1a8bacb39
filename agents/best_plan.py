"""One linked unit's own problem: the spot schedule, and the moves from it in each state, that earn it most."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, Vertex, solve_integer, solve_linear
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.unit_limits import UnitLimits


class Auction(NamedTuple):
    """One that the unit may face, with a price by snapshot and offer."""

    probability: float
    up: Floats
    down: Floats
    own: UnitLimits  # of the final dispatch


class UnitProblem:
    """At one path of spot prices. With whatever probability the auctions leave, the schedule is final."""

    def __init__(self, own: UnitLimits, unit: int, spot_price: Floats, auctions: Sequence[Auction]) -> None:
        self._own, self._unit, columns = own, unit, own.columns_of(unit)
        self._price, self._auctions, self._hours = spot_price, auctions, own.weights[:, None]
        self.cost = own.cost[:, columns]  # like its plan, which starts with its offers
        self.final = max(0.0, 1 - sum(auction.probability for auction in auctions))
        self._offers = np.arange(self.cost.size).reshape(self.cost.shape)[:, : spot_price.shape[1]].ravel()
        self._integer = own.flat(own.commitment[columns] & own.integer)

    @property
    def is_linear(self) -> bool:
        """Whether a MWh is worth the same in redispatch whatever the unit has sold."""
        return all(np.array_equal(auction.up, auction.down) for auction in self._auctions)

    def best_profit(self, sold: Floats | None = None) -> float:
        """Per hour of the window. With `sold`, after that spot schedule."""
        programme = self._programme
        if sold is not None:
            held, point = np.isin(np.arange(len(programme.cost)), self._offers), np.zeros_like(programme.cost)
            point[self._offers] = sold.ravel()
            programme = programme.fixed(held, point)
        integer = np.tile(self._integer, 1 + len(self._auctions))
        return -solve_integer(programme, integer).cost / self._hours.sum()

    def way_to_best(self, sold: Floats) -> Floats:
        """The least change from `sold` that gives a best spot schedule."""
        programme = self._programme
        face = SparseFace.of_optima(programme, self._vertex, SAME_PRICE * self._hours.min())
        return (
            nearest_point(face, self._offers, sold.ravel(), (self._hours + 0 * sold).ravel()).reshape(sold.shape)
            - sold
        )

    def values(self) -> Floats:
        """The expected worth of each variable of a spot schedule that is best, like its plan.

        In an auction, a MWh is worth something between the two prices. Of the values that support the best plan,
        these are the nearest to cost. For a unit without links, that is its cost clipped to the prices.
        """
        values, count = self.final * self.cost, self._price.shape[1]
        if self.is_linear:
            values[:, :count] += sum(auction.probability * auction.up for auction in self._auctions)
            return values
        face = SparseFace.of_duals(self._programme, self._vertex)
        weight = np.array([auction.probability * self._hours + 0 * self._price for auction in self._auctions])
        moves = len(face.value) - weight.size + np.arange(weight.size)
        worth = nearest_point(face, moves, (weight * self.cost[:, :count]).ravel(), 1 / weight.ravel())
        values[:, :count] += worth.reshape(weight.shape).sum(axis=0) / self._hours
        return values.round(9)

    @cached_property
    def _vertex(self) -> Vertex:
        """Of the relaxation, for a plant that is on or off."""
        return solve_linear(self._programme)

    @cached_property
    def _programme(self) -> Programme:
        """The columns are the schedule, each auction's final plan, and then all moves up and all moves down."""
        auctions, plans = self._auctions, 1 + len(self._auctions)
        limits = [own.of_unit(own.programme, self._unit) for own in (self._own, *(a.own for a in auctions))]
        cost = np.outer([self.final, *(auction.probability for auction in auctions)], limits[0].cost)
        cost[0, self._offers] -= (self._hours * self._price).ravel()
        weight = np.array([auction.probability * self._hours for auction in auctions])
        up = (weight * np.array([auction.up for auction in auctions])).ravel()
        down = np.maximum((weight * np.array([auction.down for auction in auctions])).ravel(), up)
        stages = Programme(
            cost.ravel(),
            np.concatenate([each.lower for each in limits]),
            np.concatenate([each.upper for each in limits]),
            sparse.csr_array(sparse.block_diag([each.rows for each in limits])),
            np.concatenate([each.row_lower for each in limits]),
            np.concatenate([each.row_upper for each in limits]),
        )
        if not auctions:
            return stages
        none, each = np.zeros(2 * len(up)), sparse.eye_array(len(up))
        offers = sparse.eye_array(self.cost.size, format="csr")[self._offers]
        change = sparse.kron(np.hstack([-np.ones((plans - 1, 1)), np.eye(plans - 1)]), offers, format="csr")
        moves = sparse.hstack([change, -each, each], format="csr")
        return stages.with_columns(np.append(-up, down), none, none + np.inf).with_rows(moves, 0 * up, 0 * up)


def unit_problems(
    inputs: Sequence[MarketInputs], unit: int, probability: Floats, price: Floats, up: Floats, down: Floats
) -> list[tuple[float, int, UnitProblem]]:
    """One for each spot market among some states, with its probability and one of its states.

    The arrays are by state, snapshot and offer of the unit, and NaN where it cannot trade in redispatch.
    """
    spot_markets: dict[tuple[UnitLimits, bytes], list[int]] = {}
    for state in np.flatnonzero(probability).tolist():
        spot_own = inputs[state].spot_own
        assert spot_own is not None
        spot_markets.setdefault((spot_own, price[state].tobytes()), []).append(state)
    problems = []
    for (own, _), states in spot_markets.items():
        total, auctions = float(probability[states].sum()), dict[tuple[UnitLimits, bytes], Auction]()
        for state in (state for state in states if not np.isnan(up[state]).any()):
            key = inputs[state].own or own, up[state].tobytes() + down[state].tobytes()
            before = auctions[key].probability if key in auctions else 0.0
            auctions[key] = Auction(before + probability[state] / total, up[state], down[state], key[0])
        problems.append((total, states[0], UnitProblem(own, unit, price[states[0]], list(auctions.values()))))
    return problems
