"""What each unit can do over a window, whatever the market: its technical limits, as one programme.

A *plan* has a row per snapshot. Its columns are the offers' dispatch, and then the *operating* variables, such as a
storage level or whether a plant is on. Flattened, it gives the programme's variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.programme import Programme
from incdec.markets.system.offers import sums_by

SHARED = -1  # the owner of a row that only keeps a last resort within what is there to shed or spill


class Start(NamedTuple):
    """Where a window sets out from."""

    past: Floats  # the plan of the snapshots before it; NaN where that is unknown
    cycle_level: Floats  # by storage unit or store, to which it must return; NaN if it need not, or may choose it
    unpaid_loss: Floats  # € by unit that it has lost so far and not been made whole for; negative for a profit
    follows_another: bool = False
    hours_before: float = 0.0  # that the run has covered

    @property
    def key(self) -> bytes:
        return self.past.tobytes() + self.cycle_level.tobytes() + self.unpaid_loss.tobytes()


class Handover(NamedTuple):
    """The spot schedule and the final dispatch are two paths through a run, and each goes on where it ended."""

    spot: Start
    final: Start
    balanced: Start | None = None  # Under late errors, balancing without any grid is a third.


@dataclass(frozen=True, eq=False)
class UnitLimits:
    """The plans that the units can run: `lower ≤ plan ≤ upper` and `row_lower ≤ rows · plan ≤ row_upper`.

    Each row belongs to one unit, so without a market the programme falls apart into one for each.
    """

    programme: Programme  # at the units' own costs, weighted
    weights: Floats  # by snapshot, with 1 as the largest
    cost: Floats  # €/h, like a plan
    unit: Ints  # by column of a plan
    is_bid: Flags  # by column: all but the last resorts
    is_commitment: Flags  # by column: status, start-up and shut-down
    integer: bool  # whether the commitment columns must be 0 or 1
    row_unit: Ints  # or SHARED
    row_snapshot: Ints
    row_subject: list[str]  # what messages call each row
    names: Sequence[str]  # of the units
    follows_another: bool
    unpaid_loss: Floats  # as in `Start`, on the scale of `weights`
    _repriced: dict[bytes, "UnitLimits"] = field(default_factory=dict, init=False)

    def flat(self, by_column: "np.ndarray") -> "np.ndarray":
        """From a value for each column of a plan, one for each variable of the programme."""
        return np.tile(by_column, len(self.weights))

    def completed(self, values: Floats) -> Floats:
        """A copy like a plan, with true costs in the columns that `values` lacks."""
        return np.hstack([values, self.cost[:, values.shape[1] :]])

    def offering(self, bids: Floats, lower: Floats, upper: Floats) -> Programme:
        """With `bids` for a whole plan, and these bounds on the offers."""
        plan_lower = self.programme.lower.reshape(self.cost.shape).copy()
        plan_upper = self.programme.upper.reshape(self.cost.shape).copy()
        plan_lower[:, : lower.shape[1]] = lower
        plan_upper[:, : upper.shape[1]] = upper
        cost = self.weights[:, None] * bids
        return replace(self.programme, cost=cost.ravel(), lower=plan_lower.ravel(), upper=plan_upper.ravel())

    def with_offer_cost(self, cost: Floats) -> "UnitLimits":
        """States that share these limits get the same object back, which tells that they share a spot market."""
        key = cost.tobytes()
        if key not in self._repriced:
            plan_cost = self.completed(cost)
            programme = replace(self.programme, cost=(self.weights[:, None] * plan_cost).ravel())
            self._repriced.clear()
            self._repriced[key] = replace(self, cost=plan_cost, programme=programme)
        return self._repriced[key]

    def columns_of(self, unit: int) -> Ints:
        """A unit's columns in a plan: its flexible offers, and then its operating variables."""
        return np.flatnonzero((self.unit == unit) & self.is_bid)

    def of_unit(self, programme: Programme, unit: int, rows: Flags | None = None) -> Programme:
        """A unit's part of a programme like this one, with all of its rows unless some are given."""
        variables = np.flatnonzero(self.flat((self.unit == unit) & self.is_bid))
        return programme.part(variables, self.row_unit == unit if rows is None else rows)

    def violation(self, power: Floats, operation: Floats) -> Floats:
        """The most by which a plan misses a limit, with a row per snapshot."""
        plan = np.hstack([power, operation]).ravel()
        limits = self.programme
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
        return np.split(np.flatnonzero(self.is_commitment), 3)[0]

    @cached_property
    def has_integer_commitment(self) -> bool:
        """Whether any unit is on or off, with nothing in between."""
        return self.integer and bool(self.is_commitment.any())
