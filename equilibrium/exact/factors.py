"""The LU factors of a basis, kept up to date as its columns are replaced."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from incdec.cases.arrays import Floats

MOST_UPDATES = 64  # after which fresh factors are quicker, and more accurate
SMALL_PIVOT = 1e-5  # as a share of the largest entry
JITTER = 1e-11


class NoSolutionError(Exception):
    """One attempt at an exact equilibrium has failed. Another may not."""


def is_singular(matrix: Any) -> bool:
    """SuperLU can crash on a pivot of exactly zero, so it must never see a singular matrix.

    With its entries jittered, a matrix of full pattern has no such pivot. If it was singular, its inverse is then
    about as large as the jitter is small.
    """
    jittered = matrix.copy()
    jittered.eliminate_zeros()
    if structural_rank(jittered) < matrix.shape[0]:
        return True
    rng = np.random.default_rng(0)
    jittered.data *= 1 + JITTER * rng.standard_normal(jittered.nnz)
    try:
        probes = splu(jittered).solve(rng.standard_normal((matrix.shape[0], 3)))
    except RuntimeError:
        return True
    return not np.abs(probes).max(initial=0) < 0.01 / JITTER


class BasisFactors:
    """After some replacements, `B⁻¹ = (I − U Pᵀ) B₀⁻¹`, where `P` picks the positions that were replaced."""

    def __init__(self, basis: Any, may_be_singular: bool = True) -> None:
        basis = basis.tocsc()
        if may_be_singular and is_singular(basis):
            raise NoSolutionError("A basis is singular.")
        self._first = splu(basis)
        self.took_small_pivot = False  # It may have been rounding, and then the basis is singular.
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
        self.took_small_pivot |= abs(solved_column[position]) < SMALL_PIVOT * np.abs(solved_column).max()
        update = solved_column / solved_column[position]
        update[position] -= 1 / solved_column[position]
        earlier = self._updates[: self._count]
        affected = np.flatnonzero(earlier[:, position])
        earlier[affected] -= np.outer(earlier[affected, position], update)
        self._updates[self._count] = update
        self._positions[self._count] = position
        self._count += 1
