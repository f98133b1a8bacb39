"""The units' programme joined to a domain in each snapshot: the LP behind every clearing of a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Limits
from incdec.markets.clearing.linked.domains import WindowDomains
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.lexicographic import least_in_turn
from incdec.markets.solvers.programme import Programme, Simplex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.unit_limits import UnitLimits

ROWS_ADDED_AT_ONCE = 8  # per snapshot
NEAR_IN_TIES = 0.15  # of a constraint's range
NO_VARIABLE = -1
NO_POINT = -1


class Supply(NamedTuple):
    """The units' side of the LP. Several columns, such as the steps of an offer, may add up to one variable."""

    programme: Programme
    variable: Ints  # by column: the variable of a flattened plan that it adds to, or NO_VARIABLE


class TieRules(NamedTuple):
    """The choice among equally cheap dispatches. Each array has a value per column of the supply."""

    costs: Sequence[Floats]  # minimised in turn; they may go on over the transfers
    idle: Floats  # the value from which pro-rata shares are measured
    pro_rata: Floats  # the weight of the squared distance from `idle`; 0 for the operating variables


class Budget(NamedTuple):
    """The most that the supply at these bids and the transfers may cost together."""

    bids: Floats  # by column of the supply
    most: float


class UnitLosses(NamedTuple):
    """Each unit's loss as a function of the prices: `cost − sales @ price`."""

    sales: sparse.csr_array  # MWh by unit and point
    cost: Floats  # € by unit, as bid


def transfer_costs(limits: Sequence[Limits], weights: Floats) -> Floats:
    """€ per MW of each snapshot's transfers, end to end."""
    return np.concatenate([hours * each.transfer_cost for each, hours in zip(limits, weights, strict=True)])


class WindowLP:
    """Chooses the units' plan `x` and the transfers `f` for all snapshots `t` of a window at once:

        minimise    Σ_t weight_t · (bids_t · x_t + transfer costs_t · f_t)
        subject to  x within the units' limits           levels, shifting, ramps and commitment
                    f_t within the transfers' limits
                    lower_t ≤ D_t · (A · x_t, f_t) ≤ upper_t     the domain: balances, and then flows

    `A` sums the offers by place. With `y_t` the duals of the domain's rows, the prices are `D_tᵀ · y_t / weight_t`.
    The columns are the supply's and then the transfers. A flow gets a row only once it has been violated.
    """

    def __init__(
        self,
        supply: Supply,
        unit_limits: UnitLimits,
        domains: WindowDomains,
        limits: Sequence[Limits],
        budget: Budget | None = None,
    ) -> None:
        self.supply = supply
        self._unit_limits = unit_limits
        self._domains = domains
        self._limits = limits

        transfer_lower = np.concatenate([snapshot.transfer_lower for snapshot in limits])
        transfer_upper = np.concatenate([snapshot.transfer_upper for snapshot in limits])
        cost = transfer_costs(limits, unit_limits.weights)
        self.programme = supply.programme.with_columns(cost, transfer_lower, transfer_upper)
        if budget is not None:
            row = sparse.csr_array(np.append(budget.bids, cost)[None])
            self.programme = self.programme.with_rows(row, np.array([-np.inf]), np.array([budget.most]))
        self._first_domain_row = len(self.programme.row_lower)
        self._to_points = self._columns_to_points()

        # Fixed columns stay out of the domain's rows, which are dense.
        fixed = self.programme.lower == self.programme.upper
        self._fixed_injection = self._to_points @ np.where(fixed, self.programme.lower, 0)
        self._free_to_points = self._to_points @ sparse.diags_array(np.where(fixed, 0.0, 1.0))

        self._simplex: Simplex | None = None
        self._domain_row_count = 0  # how many of the watched constraints have a row in this LP
        self._add_watched_rows()

    def plan(self, solution: Floats) -> Floats:
        variable = self.supply.variable
        plan_cost = self._unit_limits.cost
        # The first bin collects the columns with NO_VARIABLE.
        sums = np.bincount(variable + 1, weights=solution[: len(variable)], minlength=plan_cost.size + 1)
        return sums[1:].astype(float).reshape(plan_cost.shape)

    def injection(self, solution: Floats) -> Floats:
        """MW by point."""
        return self._to_points @ solution

    def solve(self) -> Floats:
        """A least-cost solution that meets every constraint of the domains, watched or not."""
        bases = self._domains.bases
        if self._simplex is None:
            self._simplex = Simplex(self.programme, bases.get(self.programme.rows.shape))
        solution = self._simplex.solve()
        while self.watch(solution, slack=-SAME_MW, at_most=ROWS_ADDED_AT_ONCE):
            solution = self._simplex.solve()
        bases[self.programme.rows.shape] = self._simplex.basis
        return solution

    def watch(self, solution: Floats, slack: float, at_most: int | None = None, share: float = 0) -> bool:
        """Add a row for each constraint with less slack than `slack` MW plus `share` of its range.

        Each snapshot adds `at_most` of them, the tightest first. Returns whether any was added.
        """
        domains = self._domains
        in_this_lp = slice(self._domain_row_count)
        tight = []
        for t, injection in enumerate(domains.split(self.injection(solution))):
            limits = self._limits[t]
            values = domains.by_snapshot[t].values(injection)
            left = np.minimum(limits.upper - values, values - limits.lower)
            if share:
                left -= share * np.nan_to_num(limits.upper - limits.lower, posinf=0)
            left[domains.watched_in(t, in_this_lp)] = np.inf
            short = np.flatnonzero(left < slack)
            tight.append(short[np.argsort(left[short])[:at_most]])
        if not any(map(len, tight)):
            return False

        # Another LP on the same domains may have come upon some of them already.
        from_others = slice(self._domain_row_count, None)
        domains.watch([np.setdiff1d(found, domains.watched_in(t, from_others)) for t, found in enumerate(tight)])
        self._add_watched_rows()
        return True

    def narrowed(self) -> Programme:
        """The supply, with each column fixed whose reduced cost holds it at a bound in all least-cost solutions."""
        solution = self.solve()
        assert self._simplex is not None
        count = len(self.supply.variable)
        reduced_cost = self._simplex.vertex().dual[:count]
        return self.supply.programme.fixed(np.abs(reduced_cost) > SAME_PRICE, solution[:count])

    def dispatch(self, ties: TieRules) -> Floats:
        """The optimum that the tie rules choose. After them, transfers and operating variables are kept small."""
        lower = self.programme.lower
        upper = self.programme.upper
        columns = np.arange(len(lower))
        for_transfers = (0, len(lower) - len(ties.idle))
        idle = np.pad(ties.idle, for_transfers).clip(lower, upper)
        pro_rata = np.pad(ties.pro_rata, for_transfers)
        size = np.maximum(upper, -lower).clip(1, 1e6)
        last_weight = np.where(pro_rata == 0, 1 / size, 0)
        tolerance = SAME_PRICE * self._unit_limits.weights.min()
        costs = [np.pad(cost, (0, len(columns) - len(cost))) for cost in ties.costs]
        while True:
            self.solve()
            assert self._simplex is not None
            face = least_in_turn(self.programme, self._simplex, costs, tolerance)
            solution = nearest_point(face, columns, idle, pro_rata, last_weight)
            if not self.watch(solution, slack=-SAME_MW):
                return solution.clip(lower, upper)
            # Settling ties is slow, and the next answer tends to break the limits that this one came near.
            self.watch(solution, slack=0, share=NEAR_IN_TIES)

    def prices(self, floor: float, cap: float, losses: UnitLosses | None = None) -> Floats:
        """€/MWh by point. Of all dual prices, those with the least weighted sum, and then the least squares.

        Given `losses`, the choice is first narrowed to the prices at which the units lose least.
        """
        price, _ = self.prices_and_duals(floor, cap, rows=np.zeros(0, dtype=int), losses=losses)
        return price

    def prices_and_duals(
        self, floor: float, cap: float, rows: Ints, losses: UnitLosses | None = None
    ) -> tuple[Floats, Floats]:
        """The same, with the smallest duals of these rows of the supply that go with those prices."""
        # A constraint that is only just binding can have a dual too.
        if self.watch(self.solve(), slack=SAME_MW):
            self.solve()
        assert self._simplex is not None
        hours = self._unit_limits.weights[self._domains.snapshot_of_point]
        duals_to_prices = self._duals_to_prices(hours)
        face = SparseFace.of_duals(self.programme, self._simplex.vertex())
        face, price = face.with_quantities(duals_to_prices)
        if losses is not None:
            face, loss = face.with_quantities(-losses.sales @ duals_to_prices, losses.cost)
            face = face.least_excess(price, floor, cap)
            face = face.least_excess(loss, -np.inf, 0)
        try:
            face = face.least(price, hours)
        except UnboundedError:
            face = face.least_excess(price, floor, cap).least(price, hours)
        wanted = np.append(price, len(self.programme.cost) + rows)
        weights = np.append(hours, np.zeros(len(rows)))
        then_duals = [np.where(weights > 0, 0.0, 1.0)] if rows.size else []
        chosen = nearest_point(face, wanted, np.zeros_like(weights), weights, *then_duals)
        return chosen[: len(price)].round(9) + 0.0, chosen[len(price) :]  # Adding zero turns −0 into 0.

    def _columns_to_points(self) -> sparse.csr_array:
        """The matrix that sums the columns by point. Operating variables inject nowhere."""
        domains = self._domains
        offer_count = domains.point_of_offer.shape[1]
        point_of_variable = np.full(self._unit_limits.cost.shape, NO_POINT)
        point_of_variable[:, :offer_count] = domains.point_of_offer
        # NO_VARIABLE indexes the entry that is appended.
        point_of_supply = np.append(point_of_variable, NO_POINT)[self.supply.variable]
        point = np.concatenate([point_of_supply, np.flatnonzero(~domains.is_place)])
        columns = np.flatnonzero(point != NO_POINT)
        entries = (np.ones(len(columns)), (point[columns], columns))
        return sparse.csr_array(entries, shape=(domains.point_count, len(point)))

    def _duals_to_prices(self, hours: Floats) -> sparse.csr_array:
        """The matrix that gives the prices from all duals. Only the last, those of the domains' rows, count."""
        domains = self._domains
        other_duals = len(self.programme.cost) + self._first_domain_row
        per_hour = sparse.diags_array(np.where(domains.is_place, 1 / hours, 0))
        from_domains = per_hour @ domains.rows[: self._domain_row_count].T
        return sparse.hstack([sparse.csr_array((len(hours), other_duals)), from_domains], format="csr")

    def _add_watched_rows(self) -> None:
        domains = self._domains
        on_points = domains.rows[self._domain_row_count :]
        constraints = domains.watched[self._domain_row_count :].tolist()
        rows = sparse.csr_array(on_points @ self._free_to_points)
        fixed_part = on_points @ self._fixed_injection
        lower = np.array([self._limits[t].lower[constraint] for t, constraint in constraints]) - fixed_part
        upper = np.array([self._limits[t].upper[constraint] for t, constraint in constraints]) - fixed_part
        self.programme = self.programme.with_rows(rows, lower, upper)
        self._domain_row_count = len(domains.watched)
        if self._simplex is not None:
            self._simplex.add_rows(rows, lower, upper)
