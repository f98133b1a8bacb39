"""The units' programme joined to a domain in each snapshot: the LP behind every clearing of a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, Limits
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, Simplex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.unit_limits import UnitLimits

ROWS_ADDED_AT_ONCE = 8  # per snapshot


class Supply(NamedTuple):
    """A programme, and which variable of a plan each column adds to. A column with -1 adds to none."""

    programme: Programme
    variable: Ints


class Preferences(NamedTuple):
    """The choice among equally cheap dispatches. Each array has a value per column of the supply."""

    costs: Sequence[Floats]  # minimised in turn
    rest: Floats  # where it would rather be
    pro_rata: Floats  # the weight of its squared distance from there; 0 for the operating variables


class WindowDomains:
    """Each snapshot's domain, end to end. It remembers the constraints that ever mattered, and the last bases."""

    def __init__(self, domains: Sequence[Domain], place_of_offer: Sequence[Ints]) -> None:
        self.domains = domains
        sizes = [domain.places + domain.transfers for domain in domains]
        self.first = np.cumsum([0, *sizes])
        self.snapshot = np.repeat(np.arange(len(sizes)), sizes)  # by point
        self.is_place = np.concatenate([np.arange(size) < d.places for size, d in zip(sizes, domains, strict=True)])
        self.point_of_offer = self.first[:-1, None] + np.array(place_of_offer)
        self.rows = sparse.csr_array((0, self.first[-1]))
        self.watched = np.zeros((0, 2), dtype=int)  # snapshot and constraint
        self.bases: dict[tuple[int, int], Any] = {}
        self.watch([np.arange(domain.balances) for domain in domains])

    def watch(self, constraints: Sequence[Ints]) -> None:
        blocks = [sparse.csr_array(domain.rows(own)) for domain, own in zip(self.domains, constraints, strict=True)]
        self.rows = sparse.vstack([self.rows, sparse.block_diag(blocks)], format="csr")
        snapshot = np.repeat(np.arange(len(blocks)), [len(own) for own in constraints])
        self.watched = np.vstack([self.watched, np.column_stack([snapshot, np.concatenate(constraints)])])

    def split(self, by_point: Floats) -> list[Floats]:
        return np.split(by_point, self.first[1:-1])


@dataclass(frozen=True)
class Losses:
    """What some units lose at any prices: `offset - sales @ price`, with a price by point."""

    sales: Any
    offset: Floats


class WindowLP:
    """Its columns are the supply's, and then the exchanges. A domain's rows join when they are first violated."""

    def __init__(self, supply: Supply, own: UnitLimits, space: WindowDomains, limits: Sequence[Limits]) -> None:
        self.supply, self._own, self._space, self._limits = supply, own, space, limits
        ends = (np.concatenate(end) for end in zip(*(each[2:] for each in limits), strict=True))
        transfers = np.flatnonzero(~space.is_place)
        self.programme = supply.programme.with_columns(np.zeros(len(transfers)), *ends)
        point = np.full(own.cost.shape, -1)
        point[:, : space.point_of_offer.shape[1]] = space.point_of_offer
        point = np.concatenate([np.append(point, -1)[supply.variable], transfers])
        columns = np.flatnonzero(point >= 0)
        self._to_points = sparse.csr_array(
            (np.ones(len(columns)), (point[columns], columns)), shape=(len(space.is_place), len(point))
        )
        # Fixed columns stay out of the domain's rows, which are dense.
        fixed = self.programme.lower == self.programme.upper
        self._given = self._to_points @ np.where(fixed, self.programme.lower, 0)
        self._open_to_points = self._to_points @ sparse.diags_array(1.0 * ~fixed)
        self._simplex: Simplex | None = None
        self._joined = 0
        self._join_rows()

    def plan(self, point: Floats) -> Floats:
        variable = self.supply.variable
        sums = np.bincount(variable + 1, point[: len(variable)], self._own.cost.size + 1)
        return sums[1:].astype(float).reshape(self._own.cost.shape)

    def injection(self, point: Floats) -> Floats:
        return self._to_points @ point

    def solve(self) -> Floats:
        if self._simplex is None:
            self._simplex = Simplex(self.programme, self._space.bases.get(self.programme.rows.shape))
        while self.watch(point := self._simplex.solve(), -SAME_MW, ROWS_ADDED_AT_ONCE):
            pass
        self._space.bases[self.programme.rows.shape] = self._simplex.basis
        return point

    def watch(self, point: Floats, room: float, most: int | None = None, share: float = 0) -> bool:
        """Add the constraints that have less room than `room` MW plus `share` of their range, the worst first."""
        space, found = self._space, []
        for t, (injection, limits) in enumerate(zip(space.split(self.injection(point)), self._limits, strict=True)):
            values = space.domains[t].values(injection)
            left = np.minimum(limits.upper - values, values - limits.lower)
            if share:
                left -= share * np.nan_to_num(limits.upper - limits.lower, posinf=0)
            left[space.watched[: self._joined][space.watched[: self._joined, 0] == t, 1]] = np.inf
            short = np.flatnonzero(left < room)
            found.append(short[np.argsort(left[short])[:most]])
        if not any(map(len, found)):
            return False
        # Another market in the same space may have come upon some of them already.
        later = space.watched[self._joined :]
        space.watch([np.setdiff1d(own, later[later[:, 0] == t, 1]) for t, own in enumerate(found)])
        self._join_rows()
        return True

    def narrowed(self) -> Programme:
        """The supply, with each column held that is the same in all least-cost points."""
        point, count = self.solve(), len(self.supply.variable)
        assert self._simplex is not None
        held = np.abs(self._simplex.vertex().dual[:count]) > SAME_PRICE
        return self.supply.programme.fixed(held, point[:count])

    def dispatch(self, preferences: Preferences) -> Floats:
        """The least-cost point that the preferences choose. Exchanges and operating variables then rest."""
        lower, upper = self.programme.lower, self.programme.upper
        columns, extra = np.arange(len(lower)), (0, len(lower) - len(preferences.rest))
        rest, pro_rata = np.pad(preferences.rest, extra).clip(lower, upper), np.pad(preferences.pro_rata, extra)
        others = (pro_rata == 0) / np.maximum(upper, -lower).clip(1, 1e6)
        while True:
            self.solve()
            assert self._simplex is not None
            face = SparseFace.of_optima(
                self.programme, self._simplex.vertex(), SAME_PRICE * self._own.weights.min()
            )
            for cost in preferences.costs:
                face = face.least(columns, np.pad(cost, extra))
            point = nearest_point(face, columns, rest, pro_rata, others)
            if not self.watch(point, -SAME_MW):
                return point.clip(lower, upper)

    def prices(self, floor: float, cap: float, losses: Losses | None = None) -> Floats:
        """By point, under the price rule. Given `losses`, only prices that leave the least of those count."""
        if self.watch(self.solve(), SAME_MW):
            self.solve()
        assert self._simplex is not None
        space, hours = self._space, self._own.weights[self._space.snapshot]
        before = len(self.programme.cost) + len(self.supply.programme.row_lower)
        per_dual = sparse.diags_array(space.is_place / hours) @ space.rows[: self._joined].T
        sums = sparse.hstack([sparse.csr_array((len(hours), before)), per_dual], format="csr")
        face, price = SparseFace.of_duals(self.programme, self._simplex.vertex()).with_quantities(sums)
        if losses is not None:
            face, loss = face.with_quantities(-losses.sales @ sums, losses.offset)
            face = face.least_excess(price, floor, cap).least_excess(loss, -np.inf, 0)
        try:
            face = face.least(price, hours)
        except UnboundedError:
            face = face.least_excess(price, floor, cap).least(price, hours)
        return nearest_point(face, price, 0 * hours, hours).round(9) + 0.0

    def _join_rows(self) -> None:
        space = self._space
        on_points, new = space.rows[self._joined :], space.watched[self._joined :].tolist()
        rows, given = sparse.csr_array(on_points @ self._open_to_points), on_points @ self._given
        lower, upper = (np.array([self._limits[t][end][k] for t, k in new]) - given for end in (0, 1))
        self.programme, self._joined = self.programme.with_rows(rows, lower, upper), len(space.watched)
        if self._simplex is not None:
            self._simplex.add_rows(rows, lower, upper)
