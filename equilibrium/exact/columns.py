"""The variables of a game, of which only those with a range become columns."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.equilibrium.exact.complementarity import Complementarity, Rows
from incdec.markets.solvers.programme import Programme

NO_RANGE = 1e-9


class GameVariables:
    """Add all variables before writing rows over them. Fixed variables go into the rows' bounds."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self.count = 0

    def add(
        self,
        lower: Floats,
        upper: Floats,
        *,
        cost: Floats | float = 0.0,
        in_spot: bool = False,
        weight: float = 1.0,
        noise: Floats | None = None,
    ) -> Ints:
        """Returns their numbers, in the shape of `lower`. `noise` has three arrays of that shape."""
        noise = np.full((3, *lower.shape), 0.5) if noise is None else noise
        traits = np.broadcast_arrays(lower, upper, cost, in_spot, weight, *noise)
        self._parts.append(np.array(traits, dtype=float).reshape(len(traits), lower.size))
        numbers = self.count + np.arange(lower.size).reshape(lower.shape)
        self.count += lower.size
        return numbers

    def problem(self) -> Complementarity:
        """Without any rows yet."""
        lower, upper, cost, in_spot, weight, *noise = self._traits[:, self.is_column]
        no_rows = sparse.csr_array((0, len(lower)))
        none = np.zeros(0)
        return Complementarity(
            programme=Programme(cost, lower, upper, no_rows, none, none),
            priced=no_rows,
            in_spot=in_spot > 0,
            row_in_spot=none > 0,
            weight=weight,
            row_weight=none,
            noise=np.array(noise),
        )

    @cached_property
    def is_column(self) -> Flags:
        return self._traits[1] - self._traits[0] > NO_RANGE

    @cached_property
    def column(self) -> Ints:
        """Of each variable that has one."""
        return np.cumsum(self.is_column) - 1

    def values(self, by_column: Floats) -> Floats:
        """Of all variables."""
        values = self._fixed_values.copy()
        values[self.is_column] = by_column[: np.count_nonzero(self.is_column)]
        return values

    def picking(self, variables: Ints, factors: Floats | float = 1.0) -> sparse.csr_array:
        """A row for each of these variables."""
        rows = np.arange(variables.size)
        entries = np.broadcast_to(factors, variables.shape).ravel()
        return sparse.csr_array((entries, (rows, variables.ravel())), shape=(variables.size, self.count))

    def rows(
        self,
        matrix: Any,
        lower: Floats | float,
        upper: Floats | float,
        *,
        priced: Any = None,
        in_spot: bool = False,
        weight: float = 1.0,
    ) -> Rows:
        """`matrix` and `priced` are over all variables. They are the same unless `priced` is given."""
        given = matrix @ self._fixed_values
        on_columns = sparse.csr_array(matrix @ self._to_columns)
        return Rows(
            matrix=on_columns,
            priced=on_columns if priced is None else sparse.csr_array(priced @ self._to_columns),
            lower=lower - given,
            upper=upper - given,
            in_spot=np.full(len(given), in_spot),
            weight=np.full(len(given), weight),
        )

    @cached_property
    def _traits(self) -> Floats:
        return np.hstack(self._parts)

    @cached_property
    def _fixed_values(self) -> Floats:
        return np.where(self.is_column, 0, self._traits[0])

    @cached_property
    def _to_columns(self) -> sparse.csr_array:
        return sparse.csr_array(self.picking(np.flatnonzero(self.is_column)).T)
