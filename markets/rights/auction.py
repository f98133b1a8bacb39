"""Award the rights of the greatest value that are feasible together, at one price for each limit that binds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.markets.rights.feasibility import most_overloaded
from incdec.markets.rights.headroom import Headroom, Routed
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, Simplex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE


class Award(NamedTuple):
    """The result of an auction of rights, by bid."""

    mw: Floats
    price: Floats  # €/MWh: the shadow prices of all limits that it loads


class RightsAuction:
    """A uniform-price auction. It chooses the awards `q`, and any free transfers `f`:

    maximise    value · q
    subject to  0 ≤ q ≤ size
                balances · (q, f) = 0
                loading · (q, f) ≤ room     for each limit that has been added
    """

    def __init__(self, value: Floats, size: Floats, balances: Floats, fills: bool = True) -> None:
        """With `fills`, a bid at its clearing price gets as much as it can, and otherwise as little."""
        self._size = size
        transfer_count = balances.shape[1] - len(size)
        unlimited = np.full(transfer_count, np.inf)
        balanced = np.zeros(len(balances))
        self._programme = Programme(
            cost=np.pad(-value, (0, transfer_count)),
            lower=np.append(np.zeros_like(value), -unlimited),
            upper=np.append(size, unlimited),
            rows=sparse.csr_array(balances),
            row_lower=balanced,
            row_upper=balanced,
        )
        self._simplex = Simplex(self._programme)
        self._target_in_ties = np.pad(size if fills else np.zeros_like(size), (0, transfer_count))

    def limit(self, loading: Floats, room: Floats) -> None:
        """`loading` has a row per limit. It may leave out the columns of the transfers."""
        missing_columns = len(self._programme.cost) - loading.shape[1]
        rows = sparse.csr_array(np.pad(loading, ((0, 0), (0, missing_columns))))
        no_lower = np.full(len(room), -np.inf)
        self._programme = self._programme.with_rows(rows, no_lower, room)
        self._simplex.add_rows(rows, no_lower, room)

    def point(self, settled: bool) -> Floats:
        """An optimum: the awards, and then the transfers. If `settled`, equal bids share pro rata."""
        solution = self._simplex.solve()
        if not settled:
            return solution
        columns = np.arange(len(solution))
        pro_rata = np.pad(1 / self._size.clip(min=SAME_MW), (0, len(columns) - len(self._size)))
        least_transfers = np.where(pro_rata == 0, 1.0, 0.0)
        face = SparseFace.of_optima(self._programme, self._simplex.vertex(), SAME_PRICE)
        return nearest_point(face, columns, self._target_in_ties, pro_rata, least_transfers)

    def award(self) -> Award:
        """Of the prices that clear it: the least revenue, and then the least squares of the shadow prices."""
        mw = self.point(settled=True)[: len(self._size)].clip(0, self._size)
        programme = self._programme
        loading = programme.rows[:, : len(mw)]
        row_duals = len(programme.cost) + np.arange(len(programme.row_upper))
        revenue_per_dual = -(loading @ mw) / max(mw.sum(), 1)
        face = SparseFace.of_duals(programme, self._simplex.vertex()).least(row_duals, revenue_per_dual)
        weight = np.where(np.isinf(programme.row_lower), 1.0, 0.0)  # The balances' duals do not count.
        shadow_price = -nearest_point(face, row_duals, np.zeros_like(weight), weight)
        price = (shadow_price @ loading).round(9) + 0.0  # Adding zero turns −0 into 0.
        return Award(mw.round(9), price)


class GridRightsAuction(RightsAuction):
    """A sale within the `room` that is left on each side of a grid, with links and phase shifters set to suit."""

    def __init__(self, grid: Headroom, room: Floats, bids: Routed, value: Floats, fills: bool = True) -> None:
        of_bids = (grid.balances @ bids.route.T).round(9)
        of_transfers = grid.balances[:, grid.domain.places :]
        super().__init__(value, size=bids.table.mw, balances=np.hstack([of_bids, of_transfers]), fills=fills)
        self._grid = grid
        self._room = room
        self._bids = bids
        self._watched: Ints = np.zeros(0, dtype=int)  # the sides that have a row
        self._watch(grid.transfer_sides())

    def point(self, settled: bool) -> Floats:
        """Ties are slow to settle, so most overloads are found before that."""
        solution = self._feasible_point(settled=False)
        return self._feasible_point(settled=True) if settled else solution

    def award(self) -> Award:
        """A side that is only just full can have a price too."""
        is_full = self._excess(self.point(settled=True)) >= -SAME_MW
        unwatched = np.setdiff1d(np.flatnonzero(is_full), self._watched)
        if unwatched.size:
            self._watch(unwatched)
        return super().award()

    def _feasible_point(self, settled: bool) -> Floats:
        """A side gets a row once it is overloaded."""
        while True:
            solution = super().point(settled)
            overloaded = most_overloaded(self._excess(solution), self._watched)
            if not overloaded.size:
                return solution
            self._watch(overloaded)

    def _excess(self, solution: Floats) -> Floats:
        awards, transfers = np.split(solution, [len(self._bids.table)])
        return self._grid.loading(self._bids, awards) + self._grid.steering(transfers) - self._room

    def _watch(self, sides: Ints) -> None:
        self.limit(np.hstack(self._grid.effects(self._bids, sides)), self._room[sides])
        self._watched = np.append(self._watched, sides)
