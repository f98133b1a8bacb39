"""A linear complementarity problem in the form that the game takes, and its solutions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.exact.factors import BasisFactors, NoSolutionError
from incdec.markets.solvers.programme import Programme, Vertex

# Small enough to leave the basis that of the true data, and large enough to rise above rounding.
COST_NOISE = 1e-6  # €/MWh
BOUND_NOISE = 1e-5  # MW
WRONG_SIGN = 1e-9  # a reduced cost that is only rounding


class Rows(NamedTuple):
    """Constraints on the volumes, with the prices that each column is paid for them."""

    matrix: sparse.csr_array
    priced: sparse.csr_array
    lower: Floats
    upper: Floats
    in_spot: Flags
    weight: Floats


class Basis(NamedTuple):
    """Each array has the columns, and then the rows."""

    basic: Flags
    at_upper: Flags  # of those that are not basic

    @classmethod
    def of(cls, programme: Programme, vertex: Vertex) -> "Basis":
        lower, upper = all_bounds(programme)
        return cls(vertex.basic, ~vertex.basic & (upper - vertex.value < vertex.value - lower))


@dataclass(frozen=True)
class Complementarity:
    """Find volumes `z` within their bounds and with `A z` within the rows' bounds, and prices `y`, such that

        a volume with   cost − Ãᵀ y > 0   is at its lower bound, and one with < 0 at its upper bound,
        a row has a price only if it is at a bound.

    With `Ã = A` these are the conditions for the optimum of a linear programme. Here they differ: a spot sale puts
    no final flow on the grid, and yet its bidder counts the grid's prices. So the game is no optimisation.
    """

    programme: Programme  # has `A`
    priced: sparse.csr_array  # `Ã`
    # The spot market's part does not depend on the rest in `A`, and the rest does not depend on it in `Ã`.
    in_spot: Flags  # by column
    row_in_spot: Flags
    # The chance that a column's or row's market is held, by which the iteration of beliefs weighs it.
    weight: Floats
    row_weight: Floats
    noise: Floats  # Three numbers from 0 to 1 for each column: for its cost and its two bounds.

    def with_rows(self, rows: Rows) -> "Complementarity":
        return replace(
            self,
            programme=self.programme.with_rows(rows.matrix, rows.lower, rows.upper),
            priced=sparse.vstack([self.priced, rows.priced], format="csr"),
            row_in_spot=np.append(self.row_in_spot, rows.in_spot),
            row_weight=np.append(self.row_weight, rows.weight),
        )

    @cached_property
    def perturbed(self) -> Programme:
        """Without any ties, so that the way to a solution is unique and cannot go round in a circle."""
        exact = self.programme
        slack = np.where(exact.row_lower < exact.row_upper, BOUND_NOISE, 0)
        return replace(
            exact,
            cost=exact.cost + COST_NOISE * self.noise[0],
            lower=exact.lower - BOUND_NOISE * self.noise[1],
            upper=exact.upper + BOUND_NOISE * self.noise[2],
            row_lower=exact.row_lower - slack,
            row_upper=exact.row_upper + slack,
        )

    def volumes(self, basis: Basis, programme: Programme) -> Floats:
        """Of the columns and then the rows, for the true or the perturbed `programme`."""
        lower, upper = all_bounds(programme)
        values = np.where(basis.basic, 0, np.where(basis.at_upper, upper, lower))
        values[np.isinf(values)] = 0
        matrix = with_slacks(programme.rows)
        values[basis.basic] = BasisFactors(matrix[:, basis.basic]).solve(-(matrix @ values))
        return values

    def reduced_costs(self, basis: Basis, programme: Programme) -> Floats:
        """Of the columns, followed by the rows' prices."""
        matrix = with_slacks(self.priced)
        cost = np.append(programme.cost, np.zeros(matrix.shape[0]))
        prices = BasisFactors(matrix[:, basis.basic]).solve_transposed(cost[basis.basic])
        return np.where(basis.basic, 0, cost - matrix.T @ prices)

    def is_solved_by(self, basis: Basis) -> bool:
        """For a basis whose volumes are within their bounds."""
        try:
            reduced_costs = self.reduced_costs(basis, self.perturbed)
        except NoSolutionError:
            return False
        return bool((free_direction(basis, self.perturbed) * reduced_costs).min(initial=0) >= -WRONG_SIGN)

    def solution(self, basis: Basis) -> Vertex:
        """On the true data."""
        return Vertex(self.volumes(basis, self.programme), self.reduced_costs(basis, self.programme), basis.basic)


def all_bounds(programme: Programme) -> tuple[Floats, Floats]:
    return np.append(programme.lower, programme.row_lower), np.append(programme.upper, programme.row_upper)


def with_slacks(matrix: sparse.csr_array) -> sparse.csc_array:
    """A further column for each row holds its value, so that the product with all volumes is zero."""
    return sparse.hstack([matrix, -sparse.eye_array(matrix.shape[0])], format="csc")


def free_direction(basis: Basis, programme: Programme) -> Floats:
    """1 where a volume could rise from its bound and −1 where it could fall. 0 if it is basic or fixed."""
    lower, upper = all_bounds(programme)
    return np.where(basis.basic | (lower == upper), 0.0, np.where(basis.at_upper, -1.0, 1.0))
