"""The LU factors of a basis, kept up to date as its columns are replaced."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from incdec.cases.arrays import Floats

MOST_UPDATES = 64  # after which fresh factors are quicker, and more accurate


class NoSolutionError(Exception):
    """One attempt at an exact equilibrium has failed. Another may not."""


class BasisFactors:
    """After some replacements, `B⁻¹ = (I − U Pᵀ) B₀⁻¹`, where `P` picks the positions that were replaced."""

    def __init__(self, basis: Any) -> None:
        # SuperLU reports most singular matrices, but can crash on one whose very pattern is singular.
        if structural_rank(basis) < basis.shape[0]:
            raise NoSolutionError("A basis is singular.")
        try:
            self._first = splu(basis.tocsc())
        except RuntimeError:
            raise NoSolutionError("A basis is singular.") from None
        self._updates = np.empty((MOST_UPDATES, basis.shape[0]))  # the columns of `U`
        self._positions = np.empty(MOST_UPDATES, dtype=int)
        self._count = 0

    @property
    def is_worn(self) -> bool:
        return self._count == MOST_UPDATES

    def solve(self, right_side: Floats) -> Floats:
        first = self._first.solve(right_side)
        return first - first[self._positions[: self._count]] @ self._updates[: self._count]

    def solve_transposed(self, right_side: Floats) -> Floats:
        corrections = self._updates[: self._count] @ right_side
        corrected = right_side - np.bincount(self._positions[: self._count], corrections, len(right_side))
        return self._first.solve(corrected, "T")

    def replace(self, position: int, solved_column: Floats) -> None:
        """`solved_column` is what `solve` gives for the new column."""
        update = solved_column / solved_column[position]
        update[position] -= 1 / solved_column[position]
        earlier = self._updates[: self._count]
        affected = np.flatnonzero(earlier[:, position])
        earlier[affected] -= np.outer(earlier[affected, position], update)
        self._updates[self._count] = update
        self._positions[self._count] = position
        self._count += 1
