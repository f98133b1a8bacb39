"""What each unit can do over a window, whatever the market: its own limits, as one programme.

A *plan* has a row per snapshot. Its columns are the offers' dispatch, and then the *operating* variables, such as a
storage level or whether a plant is on. Flattened, it gives the programme's variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.programme import Programme
from incdec.markets.system.offers import sums_by

SHARED = -1  # the owner of a row that only keeps a last resort within what is there to shed or spill


class Start(NamedTuple):
    """Where a window sets out from."""

    past: Floats  # the plan of the snapshots before it; NaN where that is unknown
    cycle_level: Floats  # by storage unit, to which it must return; NaN if it need not, or may choose it
    balance: Floats  # € by unit that it has lost so far and not been made whole for; negative for a profit
    follows_another: bool = False

    @property
    def key(self) -> bytes:
        return self.past.tobytes() + self.cycle_level.tobytes() + self.balance.tobytes()


class Handover(NamedTuple):
    """The spot schedule and the final dispatch are two paths through a run, and each goes on from its own end."""

    spot: Start
    final: Start


class Term(NamedTuple):
    """Part of a row in each snapshot, for each of some units."""

    factor: Floats | float
    column: Ints
    lag: int = 0
    wraps: Flags | bool = False  # Before the first snapshot comes the last, and not the past.


@dataclass(frozen=True, eq=False)
class UnitLimits:
    programme: Programme  # at true cost, weighted
    weights: Floats  # by snapshot, with 1 as the largest
    cost: Floats  # €/h, like a plan
    unit: Ints  # by column of a plan
    bids: Flags  # by column: all but the last resorts
    commitment: Flags  # by column: status, start-up and shut-down
    integer: bool
    row_unit: Ints
    row_snapshot: Ints
    row_subject: list[str]
    names: Sequence[str]  # of the units
    follows_another: bool
    balance: Floats  # as in `Start`, on the scale of `weights`

    def flat(self, by_column: "np.ndarray") -> "np.ndarray":
        return np.tile(by_column, len(self.weights))

    def completed(self, values: Floats) -> Floats:
        """A copy like a plan, with true costs in the columns that `values` lacks."""
        return np.hstack([values, self.cost[:, values.shape[1] :]])

    def offering(self, bids: Floats, lower: Floats, upper: Floats) -> Programme:
        """With `bids` for a whole plan, and these bounds on the offers."""
        bounds = [end.reshape(self.cost.shape).copy() for end in (self.programme.lower, self.programme.upper)]
        bounds[0][:, : lower.shape[1]], bounds[1][:, : upper.shape[1]] = lower, upper
        cost = (self.weights[:, None] * bids).ravel()
        return replace(self.programme, cost=cost, lower=bounds[0].ravel(), upper=bounds[1].ravel())

    def columns_of(self, unit: int) -> Ints:
        """Of a plan: its flexible offers, and then its operating variables."""
        return np.flatnonzero((self.unit == unit) & self.bids)

    def of_unit(self, programme: Programme, unit: int, rows: Flags | None = None) -> Programme:
        """Its part of a programme like this one, with all of its rows unless some are given."""
        variables = np.flatnonzero(self.flat((self.unit == unit) & self.bids))
        return programme.part(variables, self.row_unit == unit if rows is None else rows)

    def violation(self, power: Floats, operation: Floats) -> Floats:
        """The most by which a plan misses a limit, with a row per snapshot."""
        plan, limits = np.hstack([power, operation]).ravel(), self.programme
        worst = np.maximum(limits.lower - plan, plan - limits.upper).reshape(self.cost.shape).max(axis=1)
        values = limits.rows @ plan
        np.maximum.at(worst, self.row_snapshot, np.maximum(limits.row_lower - values, values - limits.row_upper))
        return worst[:, None]

    def by_unit(self, values: Floats) -> Floats:
        """Sum an array like a plan by unit."""
        return values @ sums_by(self.unit, len(self.names)).T

    @cached_property
    def status(self) -> Ints:
        """The columns that say whether each plant is on. Its start-ups and shut-downs follow."""
        return np.split(np.flatnonzero(self.commitment), 3)[0]

    @cached_property
    def has_choice(self) -> bool:
        """Whether any unit is on or off, with nothing in between."""
        return self.integer and bool(self.commitment.any())


class ConstraintBuilder:
    """Collects bounds, costs and rows. Each array has a row per snapshot, or holds for all of them."""

    def __init__(self, lower: Floats, upper: Floats, cost: Floats, unit: Ints, start: Start) -> None:
        operating = ((0, 0), (0, len(unit) - lower.shape[1]))
        self.lower, self.upper, self.cost = (np.pad(values, operating) for values in (lower, upper, cost))
        self.unit, self.start, self.count = unit, start, len(lower)
        self.rows: list[tuple[sparse.csr_array, Floats, Floats, Ints, Ints]] = []
        self.subjects: list[str] = []

    def variable(self, columns: Ints, lower: Floats | float, upper: Floats | float, cost: Floats | float) -> None:
        self.lower[:, columns], self.upper[:, columns], self.cost[:, columns] = lower, upper, cost

    def require(
        self,
        subject: str,
        terms: Sequence[Term],
        least: Floats | float = -np.inf,
        most: Floats | float = np.inf,
        shared: bool = False,
    ) -> None:
        """A row for each snapshot and unit. One that reaches into an unknown past is left out."""
        shape, width = (self.count, len(terms[0].column)), len(self.unit)
        snapshot, member = np.indices(shape)
        known, entries = np.zeros(shape), []
        for factor, column, lag, wraps in terms:
            factors, then = np.broadcast_to(factor, shape), snapshot - lag
            inside = ((then >= 0) | wraps) & (factors != 0)
            before = (then < 0) & ~np.asarray(wraps) & (factors != 0)
            known[before] += factors[before] * self.start.past[then[before], column[member[before]]]
            variable = then % self.count * width + column
            entries.append((factors[inside], np.flatnonzero(inside), variable[inside]))
        values, row, variable = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (row, variable)), shape=(known.size, self.count * width))
        matrix.eliminate_zeros()
        lower, upper = (least - known).ravel(), (most - known).ravel()
        kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        owner = np.full(len(kept), SHARED) if shared else self.unit[terms[0].column[member.ravel()[kept]]]
        self.rows.append((matrix[kept], lower[kept], upper[kept], owner, snapshot.ravel()[kept]))
        self.subjects += [subject] * len(kept)

    def finished(
        self, weights: Floats, bids: Flags, commitment: Flags, integer: bool, names: Sequence[str]
    ) -> UnitLimits:
        matrices, *arrays = zip(*self.rows, strict=True)
        lower, upper, owner, snapshot = map(np.concatenate, arrays)
        weights, balance = weights / weights.max(), self.start.balance / weights.max()
        bounds = (weights[:, None] * self.cost).ravel(), self.lower.ravel(), self.upper.ravel()
        programme = Programme(*bounds, sparse.vstack(matrices, format="csr"), lower, upper)
        return UnitLimits(
            programme,
            weights,
            self.cost,
            self.unit,
            bids,
            commitment,
            integer,
            owner,
            snapshot,
            self.subjects,
            names,
            self.start.follows_another,
            balance,
        )
