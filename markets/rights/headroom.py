"""What rights need of a domain. Each of its limits counts once per direction, and each such *side* has its room."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, GridDomain, Limits, limit_rows
from incdec.markets.rights.table import NO_BRANCH, RightsTable
from incdec.markets.solvers.dense_face import NEGLIGIBLE, DenseFace
from incdec.markets.solvers.highs import LinearProgramme
from incdec.markets.system.power_system import PowerSystem

OPTIONS_AT_ONCE = 16
WRONG_WAY = 1e3  # how much longer a route counts where an exchange allows nothing in its direction


@dataclass(frozen=True)
class Routed:
    """Rights with the way that each takes: its injection, and then the exchanges that balance it."""

    book: RightsTable
    route: Floats


class Headroom:
    """The sides are the constraints and then the exchanges, all forward and then all backward."""

    def __init__(self, domain: Domain, limits: Limits, branch: Ints | None = None) -> None:
        """`branch` is the branch or link behind each constraint and exchange, for flowgate rights."""
        self.domain, self._limits, own = domain, limits, slice(domain.balances, None)
        self.room = np.concatenate(
            [limits.upper[own], limits.transfer_upper, -limits.lower[own], -limits.transfer_lower]
        )
        self.per_way = len(self.room) // 2
        self.branch = np.tile(np.full(self.per_way, NO_BRANCH - 1) if branch is None else branch, 2)
        self.balances = domain.rows(np.arange(domain.balances))

    @classmethod
    def of_grid(cls, system: PowerSystem, snapshots: range) -> "Headroom":
        """Rights hold throughout a run, so each limit is the tightest of any snapshot that counts."""
        tightest = []
        for block in system.blocks(snapshots):
            rating, lower, upper = system.ratings(block)
            counts = system.weights[block.start : block.stop, None] > 0
            tightest.append(np.hstack([rating, -lower, upper]).min(axis=0, where=counts, initial=np.inf))
        network = system.network
        rating, backward, forward = np.split(
            np.min(tightest, axis=0), np.cumsum([network.branch_count, network.link_count])
        )
        flows = np.arange(len(network.loop_flows)) % max(network.branch_count, 1)
        domain, links = GridDomain(network), network.branch_count + np.arange(network.link_count)
        return cls(domain, domain.limits(rating, (-backward, forward)), np.append(flows, links))

    def routed(self, book: RightsTable) -> Routed:
        transfers = [self._route(injection) for injection in book.injection]
        return Routed(book, np.hstack([book.injection, np.reshape(transfers, (len(book), self.domain.transfers))]))

    def loading(self, rights: Routed, mw: Floats) -> Floats:
        """MW on each side. An option need not be exercised, so it relieves none."""
        book = rights.book
        total = self._on_sides((mw * ~book.option) @ rights.route)
        options = np.flatnonzero(book.option & (mw > 0))
        for start in range(0, len(options), OPTIONS_AT_ONCE):
            some = options[start : start + OPTIONS_AT_ONCE]
            total += mw[some] @ self._on_sides(rights.route[some]).clip(min=0)
        for right in np.flatnonzero(book.branch != NO_BRANCH).tolist():
            total += mw[right] * self._is_flowgate(book[right : right + 1], np.arange(len(total)))[:, 0]
        return total

    def steering(self, transfers: Floats) -> Floats:
        """MW on each side from the links and phase shifters that the operator sets."""
        return self._on_sides(np.append(np.zeros(self.domain.places), transfers))

    def rows(self, rights: Routed, sides: Ints) -> tuple[Floats, Floats]:
        """What one MW of each right, and of each exchange, puts on these sides."""
        domain, (backward, limit) = self.domain, np.divmod(sides, max(self.per_way, 1))
        on_points = limit_rows(domain, limit, self.per_way - domain.transfers) * (1 - 2 * backward)[:, None]
        effect = on_points @ rights.route.T
        effect = np.where(rights.book.option, effect.clip(min=0), effect) + self._is_flowgate(rights.book, sides)
        return np.where(np.abs(effect) > NEGLIGIBLE, effect, 0), on_points[:, domain.places :]

    def _is_flowgate(self, book: RightsTable, sides: Ints) -> Floats:
        return 1.0 * (self.branch[sides, None] == book.branch) * ((sides >= self.per_way)[:, None] == book.backward)

    def _on_sides(self, injection: Floats) -> Floats:
        domain = self.domain
        values = np.concatenate(
            [domain.values(injection)[..., domain.balances :], injection[..., domain.places :]], axis=-1
        )
        return np.concatenate([values, -values], axis=-1)

    def _route(self, injection: Floats) -> Floats:
        """Over the fewest exchanges, and among parallel ones by their size."""
        places, count = self.domain.places, self.domain.transfers
        need = -self.balances[:, :places] @ injection
        if np.abs(need).max() <= NEGLIGIBLE:
            return np.zeros(count)
        size = np.append(self._limits.transfer_upper, -self._limits.transfer_lower)
        rows = np.hstack([self.balances[:, places:], -self.balances[:, places:]])
        length = np.where(size > 0, 1, WRONG_WAY)
        none, endless = np.zeros(2 * count), np.full(2 * count, np.inf)
        start = LinearProgramme(rows).solve(length, none, endless, need, need).point
        ways = DenseFace.around(start, none, endless, rows, 0 * need, 0 * need).least(length)
        used = ways.least_weighted_squares(1 / np.where(size > 0, size, 1)).start
        return used[:count] - used[count:]
