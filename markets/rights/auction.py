"""Award the rights of the greatest value that are feasible together, at one price for each limit that binds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.rights.feasibility import transfer_sides, worst
from incdec.markets.rights.headroom import Headroom, Routed
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, Simplex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE


class Award(NamedTuple):
    mw: Floats  # by bid
    price: Floats  # €/MWh by bid: the shadow prices of all that it loads


class Sale:
    """Bids against rows of what each needs. `balances` must stay at zero, and may have further, free columns."""

    def __init__(self, value: Floats, size: Floats, balances: Floats, fills: bool = True) -> None:
        """With `fills`, a bid at its clearing price gets as much as it can, and otherwise as little."""
        free, zero = np.full(balances.shape[1] - len(size), np.inf), np.zeros(len(balances))
        rows = sparse.csr_array(balances)
        bounds = np.append(0 * value, -free), np.append(size, free)
        self._programme, self._size = Programme(np.pad(-value, (0, len(free))), *bounds, rows, zero, zero), size
        self._simplex = Simplex(self._programme)
        self._aim = np.pad(size * fills, (0, len(free)))

    def limit(self, rows: Floats, room: Floats) -> None:
        rows = np.pad(rows, ((0, 0), (0, len(self._programme.cost) - rows.shape[1])))
        limits = sparse.csr_array(rows), np.full(len(room), -np.inf), room
        self._programme = self._programme.with_rows(*limits)
        self._simplex.add_rows(*limits)

    def point(self, settled: bool) -> Floats:
        """A best one. If `settled`, equal bids share pro rata."""
        count, point = len(self._programme.cost), self._simplex.solve()
        if not settled:
            return point
        pro_rata = np.pad(1 / self._size.clip(min=SAME_MW), (0, count - len(self._size)))
        face = SparseFace.of_optima(self._programme, self._simplex.vertex(), SAME_PRICE)
        return nearest_point(face, np.arange(count), self._aim, pro_rata, 1.0 * (pro_rata == 0))

    def award(self) -> Award:
        """Of the prices that clear it: the least revenue, and then the least squares of the shadow prices."""
        mw, programme = self.point(settled=True)[: len(self._size)].clip(0, self._size), self._programme
        duals = len(programme.cost) + np.arange(len(programme.row_upper))
        needs, is_limit = programme.rows[:, : len(mw)], 1.0 * np.isinf(programme.row_lower)
        face = SparseFace.of_duals(programme, self._simplex.vertex()).least(duals, -(needs @ mw) / max(mw.sum(), 1))
        return Award(mw.round(9), (-nearest_point(face, duals, 0 * is_limit, is_limit) @ needs).round(9) + 0.0)


class GridSale(Sale):
    """Within the `room` that is left on each side of a grid, with links and phase shifters set to suit."""

    def __init__(self, grid: Headroom, room: Floats, bids: Routed, value: Floats, fills: bool = True) -> None:
        balances = np.hstack([(grid.balances @ bids.route.T).round(9), grid.balances[:, grid.domain.places :]])
        super().__init__(value, bids.book.mw, balances, fills)
        self._grid, self._room, self._bids = grid, room, bids
        self._watched: Ints = np.zeros(0, dtype=int)
        self._watch(transfer_sides(grid))

    def point(self, settled: bool) -> Floats:
        """A side gets a row once it is overloaded."""
        for last in (False, True)[: 1 + settled]:
            while (new := worst(self._excess(point := super().point(last)), self._watched)).size:
                self._watch(new)
        return point

    def award(self) -> Award:
        """A side that is only just full can have a price too."""
        full = self._excess(self.point(settled=True)) >= -SAME_MW
        if (new := np.setdiff1d(np.flatnonzero(full), self._watched)).size:
            self._watch(new)
        return super().award()

    def _excess(self, point: Floats) -> Floats:
        awards, setting = np.split(point, [len(self._bids.book)])
        return self._grid.loading(self._bids, awards) + self._grid.steering(setting) - self._room

    def _watch(self, sides: Ints) -> None:
        self.limit(np.hstack(self._grid.rows(self._bids, sides)), self._room[sides])
        self._watched = np.append(self._watched, sides)
