"""Award the rights of the greatest value that are feasible together, at one price for each limit that binds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.horizon.face import Face
from incdec.markets.horizon.programme import Programme, Vertex, solve_linear
from incdec.markets.horizon.squares import nearest
from incdec.markets.precision import SAME_MW, SAME_PRICE
from incdec.markets.rights.feasibility import exchange_sides, worst
from incdec.markets.rights.headroom import Headroom, Routed


class Award(NamedTuple):
    mw: Floats  # by bid
    price: Floats  # €/MWh by bid: the shadow prices of all that it loads


class Sale:
    """Bids against rows of what each needs. Further columns are free, and must keep the `balances` at zero."""

    def __init__(self, value: Floats, size: Floats, balances: Floats, fills: bool = True) -> None:
        """With `fills`, a bid at its clearing price gets as much as it can, and otherwise as little."""
        free, zero = np.full(balances.shape[1], np.inf), np.zeros(len(balances))
        rows = sparse.csr_array(np.pad(balances, ((0, 0), (len(size), 0))))
        bounds = np.append(0 * value, -free), np.append(size, free)
        self._programme, self._size = Programme(np.pad(-value, (0, len(free))), *bounds, rows, zero, zero), size
        self._vertex: Vertex | None = None
        self._aim = np.pad(size * fills, (0, len(free)))

    def limit(self, rows: Floats, room: Floats) -> None:
        self._programme = self._programme.with_rows(sparse.csr_array(rows), np.full(len(room), -np.inf), room)
        self._vertex = None

    def point(self, settled: bool) -> Floats:
        """A best one. If `settled`, equal bids share pro rata."""
        count, self._vertex = len(self._programme.cost), self._vertex or solve_linear(self._programme)
        if not settled:
            return self._vertex.value[:count]
        pro_rata = np.pad(1 / self._size.clip(min=SAME_MW), (0, count - len(self._size)))
        face = Face.of_optima(self._programme, self._vertex, SAME_PRICE)
        return nearest(face, np.arange(count), self._aim, pro_rata, 1.0 * (pro_rata == 0))

    def award(self) -> Award:
        """Of the prices that clear it: the least revenue, and then the least squares of the shadow prices."""
        programme, mw = self._programme, self.point(settled=True)[: len(self._size)].clip(0, self._size)
        assert self._vertex is not None
        duals = len(programme.cost) + np.arange(len(programme.row_upper))
        needs, is_limit = programme.rows[:, : len(mw)], 1.0 * np.isinf(programme.row_lower)
        face = Face.of_duals(programme, self._vertex).least(duals, -(needs @ mw) / max(mw.sum(), 1))
        return Award(mw.round(9), (-nearest(face, duals, 0 * is_limit, is_limit) @ needs).round(9) + 0.0)


def sell_on_grid(
    grid: Headroom, room: Floats, bids: Routed, value: Floats, budget: float = np.inf, fills: bool = True
) -> Sale:
    """Within the `room` that is left on each side. All awards together are worth at most `budget`."""
    count = len(value)
    sale = Sale(value, bids.book.mw, grid.balances[:, grid.domain.places :], fills)
    sale.limit(np.pad(value, (0, grid.domain.exchanges))[None], np.array([budget]))
    watched: Ints = np.zeros(0, dtype=int)
    new, settled = exchange_sides(grid), False
    while True:
        if new.size:
            sale.limit(np.hstack(grid.rows(bids, new)), room[new])
        watched, point = np.append(watched, new), sale.point(settled)
        excess = grid.loading(bids, point[:count]) + grid.steering(point[count:]) - room
        # In the end, a side that is only just full joins too, since it can have a price.
        new = worst(excess + 2 * SAME_MW * settled, watched)
        if settled and not new.size:
            return sale
        settled |= not new.size
