"""Collect the units' equations, a snapshot and a unit to each row, into the programme of a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.programme import Programme
from incdec.markets.system.unit_limits import SHARED, Start, UnitLimits


class Term(NamedTuple):
    """`factor · plan[t − lag, column]`, in each snapshot `t` and for each of some units."""

    factor: Floats | float
    column: Ints  # of a plan, by unit
    lag: int = 0
    wraps: Flags | bool = False  # Before the first snapshot comes the last, and not the past.


class _Rows(NamedTuple):
    """The rows of one equation."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    unit: Ints
    snapshot: Ints


class ConstraintBuilder:
    """Collects bounds, costs and rows. Each array has a row per snapshot, or holds for all of them."""

    def __init__(self, lower: Floats, upper: Floats, cost: Floats, unit: Ints, start: Start) -> None:
        """Bounds and costs are by offer. `unit` is by column of a plan, so it covers operating variables too."""
        operating = ((0, 0), (0, len(unit) - lower.shape[1]))
        self.lower = np.pad(lower, operating)
        self.upper = np.pad(upper, operating)
        self.cost = np.pad(cost, operating)
        self.start = start
        self.snapshot_count = len(lower)
        self._unit = unit
        self._rows: list[_Rows] = []
        self._subjects: list[str] = []

    def variable(self, columns: Ints, lower: Floats | float, upper: Floats | float, cost: Floats | float) -> None:
        self.lower[:, columns] = lower
        self.upper[:, columns] = upper
        self.cost[:, columns] = cost

    def require(
        self,
        subject: str,
        terms: Sequence[Term],
        least: Floats | float = -np.inf,
        most: Floats | float = np.inf,
        shared: bool = False,
    ) -> None:
        """`least ≤ Σ terms ≤ most`, by snapshot and unit. A row that reaches into an unknown past is left out."""
        units = self._unit[terms[0].column]
        if self._rows and not units.size:  # Most cases lack most kinds of unit.
            return
        matrix, from_past = self._coefficients(terms)
        lower = (least - from_past).ravel()
        upper = (most - from_past).ravel()
        kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        snapshot, member = np.unravel_index(kept, from_past.shape)
        owner = np.full(len(kept), SHARED) if shared else units[member]
        self._rows.append(_Rows(matrix[kept], lower[kept], upper[kept], unit=owner, snapshot=snapshot))
        self._subjects += [subject] * len(kept)

    def finished(
        self, weights: Floats, bids: Flags, commitment: Flags, integer: bool, names: Sequence[str]
    ) -> UnitLimits:
        relative_weights = weights / weights.max()
        programme = Programme(
            cost=(relative_weights[:, None] * self.cost).ravel(),
            lower=self.lower.ravel(),
            upper=self.upper.ravel(),
            rows=sparse.vstack([rows.matrix for rows in self._rows], format="csr"),
            row_lower=np.concatenate([rows.lower for rows in self._rows]),
            row_upper=np.concatenate([rows.upper for rows in self._rows]),
        )
        return UnitLimits(
            programme=programme,
            weights=relative_weights,
            cost=self.cost,
            unit=self._unit,
            is_bid=bids,
            is_commitment=commitment,
            integer=integer,
            row_unit=np.concatenate([rows.unit for rows in self._rows]),
            row_snapshot=np.concatenate([rows.snapshot for rows in self._rows]),
            row_subject=self._subjects,
            names=names,
            follows_another=self.start.follows_another,
            unpaid_loss=self.start.unpaid_loss / weights.max(),
        )

    def _coefficients(self, terms: Sequence[Term]) -> tuple[sparse.csr_array, Floats]:
        """The terms within the window as a matrix, and the sum of those before it by snapshot and unit."""
        shape = (self.snapshot_count, len(terms[0].column))
        plan_width = len(self._unit)
        snapshot, member = np.indices(shape)
        from_past = np.zeros(shape)
        entries = []
        rows = []
        variables = []
        for term in terms:
            factor = np.broadcast_to(term.factor, shape)
            lagged = snapshot - term.lag
            in_window = (lagged >= 0) | term.wraps

            is_past = ~in_window & (factor != 0)
            from_past[is_past] += factor[is_past] * self.start.past[lagged[is_past], term.column[member[is_past]]]

            is_entry = in_window & (factor != 0)
            variable = lagged % self.snapshot_count * plan_width + term.column
            entries.append(factor[is_entry])
            rows.append(np.flatnonzero(is_entry))
            variables.append(variable[is_entry])
        matrix = sparse.csr_array(
            (np.concatenate(entries), (np.concatenate(rows), np.concatenate(variables))),
            shape=(from_past.size, self.snapshot_count * plan_width),
        )
        matrix.eliminate_zeros()
        return matrix, from_past
