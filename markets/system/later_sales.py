"""A store's own plan for the windows that it looks ahead to, where each spot market starts from its real level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.programme import Programme
from incdec.markets.system.unit_limits import UnitLimits


class LaterPrices(NamedTuple):
    """€/MWh by snapshot and offer that a store expects. Without an auction, all three are the spot price."""

    spot: Floats
    up: Floats
    down: Floats


class LaterSales:
    """Beyond the window that is kept, the stores leave the markets, and each values its energy by this plan:

        maximise  p · s + up · raised − down · lowered − cost(x),    where x − s = raised − lowered

    The real dispatch `x` goes on from the store's level. The schedule `s` starts from that level anew in each
    window. All four are further operating variables, so a store bids that value as it does any cost of its plan.
    """

    def __init__(
        self, limits: UnitLimits, offer_count: int, stores: Ints, window: int, prices: LaterPrices
    ) -> None:
        """`stores` are positions among the units, and the first `window` snapshots are kept."""
        self._stores = stores
        self._prices = prices
        self._window = window
        self._later = np.s_[window:]
        snapshot_count, self._width = limits.cost.shape
        self._columns = np.flatnonzero(np.isin(limits.unit, stores) & limits.is_bid)
        self.offers = self._columns[self._columns < offer_count]

        copied = [self.offers, self._columns, self.offers, self.offers]
        self._unit = np.append(limits.unit, limits.unit[np.concatenate(copied)])
        added = np.arange(self._width, len(self._unit))
        ends = np.cumsum([len(columns) for columns in copied])[:-1]
        self._dispatch, self._schedule, self._raised, self._lowered = np.split(added, ends)
        self._sold = self._schedule[: len(self.offers)]
        self._variable = np.arange(snapshot_count * len(self._unit)).reshape(snapshot_count, -1)

    def added_to(self, limits: UnitLimits, in_market: Floats) -> UnitLimits:
        """`in_market` are the MW by snapshot and offer at which the other units see the stores later on."""
        later = self._later
        offers = self.offers
        given = limits.programme
        lower, upper = (self._with_copies(bound.reshape(limits.cost.shape)) for bound in (given.lower, given.upper))
        widest_move = (upper - lower)[:, self._dispatch]
        upper[:, self._raised] = widest_move
        upper[:, self._lowered] = widest_move
        lower[later, offers] = in_market[later, offers]
        upper[later, offers] = in_market[later, offers]

        cost = self._widened(limits.cost)
        cost[later, self._dispatch] = limits.cost[later, offers]
        cost[later, self._sold] = -self._prices.spot[later, offers]
        cost[later, self._raised] = -self._prices.up[later, offers]
        cost[later, self._lowered] = self._prices.down[later, offers]

        is_repeated = np.isin(limits.row_unit, self._stores) & (limits.row_snapshot >= self._window)
        move_snapshot, move_offer = (index.ravel() for index in np.indices(lower[later, offers].shape))
        no_move = np.zeros(len(move_offer))
        programme = Programme(
            cost=(limits.weights[:, None] * cost).ravel(),
            lower=lower.ravel(),
            upper=upper.ravel(),
            rows=sparse.vstack([*self._unit_rows(limits, is_repeated), self._move_rows()], format="csr"),
            row_lower=np.concatenate([given.row_lower, given.row_lower[is_repeated], no_move]),
            row_upper=np.concatenate([given.row_upper, given.row_upper[is_repeated], no_move]),
        )
        row_unit = np.concatenate([limits.row_unit, limits.row_unit[is_repeated], limits.unit[offers[move_offer]]])
        added = (0, len(self._unit) - self._width)
        return replace(
            limits,
            programme=programme,
            cost=cost,
            unit=self._unit,
            is_bid=np.pad(limits.is_bid, added, constant_values=True),
            is_commitment=np.pad(limits.is_commitment, added),
            row_unit=row_unit,
            row_snapshot=np.concatenate(
                [limits.row_snapshot, limits.row_snapshot[is_repeated], self._window + move_snapshot]
            ),
            row_subject=[*limits.row_subject, *["later sales"] * (len(row_unit) - len(limits.row_unit))],
        )

    def _unit_rows(self, limits: UnitLimits, is_repeated: Flags) -> list[sparse.csr_array]:
        """Every row on the real dispatch, and the stores' later rows once more on their schedules."""
        real = self._variable[:, : self._width].copy()
        real[self._later, self.offers] = self._variable[self._later, self._dispatch]
        scheduled = real.copy()
        scheduled[self._later, self._columns] = self._variable[self._later, self._schedule]

        def with_variables(rows: sparse.coo_array, variables: Ints) -> sparse.csr_array:
            return sparse.csr_array((rows.data, (rows.row, variables)), (rows.shape[0], self._variable.size))

        rows = limits.programme.rows.tocoo()
        repeated = limits.programme.rows[np.flatnonzero(is_repeated)].tocoo()
        window_of_row = limits.row_snapshot[is_repeated][repeated.row] // self._window
        in_same_window = repeated.col // self._width // self._window == window_of_row
        on_schedule = np.where(in_same_window, scheduled.ravel()[repeated.col], real.ravel()[repeated.col])
        return [with_variables(rows, real.ravel()[rows.col]), with_variables(repeated, on_schedule)]

    def _move_rows(self) -> sparse.csr_array:
        each_variable = sparse.eye_array(self._variable.size, format="csr")
        dispatch, sold, raised, lowered = (
            each_variable[self._variable[self._later, columns].ravel()]
            for columns in (self._dispatch, self._sold, self._raised, self._lowered)
        )
        return dispatch - sold - raised + lowered

    def _with_copies(self, bound: Floats) -> Floats:
        wide = self._widened(bound)
        wide[self._later, self._dispatch] = bound[self._later, self.offers]
        wide[self._later, self._schedule] = bound[self._later, self._columns]
        return wide

    def _widened(self, like_plan: Floats) -> Floats:
        return np.pad(like_plan, ((0, 0), (0, len(self._unit) - self._width)))
