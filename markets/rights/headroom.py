"""What rights need of a domain. Each of its limits counts once per direction, and each such *side* has its room."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, GridDomain, Limits, limit_rows
from incdec.markets.rights.table import NO_BRANCH, RightsTable
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.highs import LinearProgramme
from incdec.markets.solvers.tolerances import NEGLIGIBLE
from incdec.markets.system.grid_limits import GridLimits
from incdec.markets.system.power_system import PowerSystem

OPTIONS_AT_ONCE = 16
WRONG_WAY = 1e3  # how much longer a route counts where a transfer allows nothing in its direction
UNKNOWN_BRANCH = NO_BRANCH - 1  # It matches no right, not even one that has no branch.


@dataclass(frozen=True)
class Routed:
    """Rights with the way that each takes through a domain."""

    table: RightsTable
    route: Floats  # by right, per MW: its injection by place, and then the transfers that balance it


class Effects(NamedTuple):
    """The MW on some sides, with a row for each side."""

    of_rights: Floats  # per MW of each right
    of_transfers: Floats  # per MW of each transfer


class Headroom:
    """A domain's room for rights. With transfers `f` that the operator sets, rights of sizes `q` are feasible if

        Σ obligations q · flow + Σ options q · max(flow, 0) + Σ flowgate rights q + steering(f) ≤ room

    on every side, where `flow` is that of one MW of the right. The sides are the domain's constraints and then its
    transfers, all forward and then all backward.
    """

    def __init__(self, domain: Domain, limits: Limits, branch: Ints | None = None) -> None:
        """`branch` is the branch or link behind each constraint and transfer, for flowgate rights."""
        self.domain = domain
        self._limits = limits
        flows = slice(domain.balances, None)
        self.room = np.concatenate(
            [limits.upper[flows], limits.transfer_upper, -limits.lower[flows], -limits.transfer_lower]
        )
        self.per_way = len(self.room) // 2  # the number of sides in each direction
        if branch is None:
            branch = np.full(self.per_way, UNKNOWN_BRANCH)
        self.branch = np.tile(branch, 2)  # by side
        self.balances = domain.rows(np.arange(domain.balances))

    @classmethod
    def of_grid(cls, system: PowerSystem, snapshots: range) -> Self:
        """Rights hold throughout a run, so each limit is the tightest of any snapshot that has a weight.

        A right is for as many MW at its sink as at its source, so the links count as lossless.
        """
        network = system.network.lossless
        by_block = []
        for block in system.blocks(snapshots):
            grid = system.grid_limits(block)
            sides = np.hstack([grid.rating, grid.back_rating, -grid.link_lower, grid.link_upper])
            has_weight = system.weights[block.start : block.stop, None] > 0
            by_block.append(sides.min(axis=0, where=has_weight, initial=np.inf))
        of_branches, of_links = np.split(np.min(by_block, axis=0), [2 * network.branch_count])
        rating, back_rating = np.split(of_branches, 2)
        backward, forward = np.split(of_links, 2)
        tightest = GridLimits(rating, back_rating, -backward, forward, link_cost=np.zeros_like(forward))

        domain = GridDomain(network)
        branch_of_flow = np.arange(len(network.loop_flows)) % max(network.branch_count, 1)
        links = network.branch_count + np.arange(network.link_count)
        return cls(domain, domain.limits(tightest), branch=np.append(branch_of_flow, links))

    def transfer_sides(self) -> Ints:
        forward = np.arange(self.per_way - self.domain.transfers, self.per_way)
        return np.append(forward, forward + self.per_way)

    def routed(self, table: RightsTable) -> Routed:
        routes = [self._route(injection) for injection in table.injection]
        transfers = np.reshape(routes, (len(table), self.domain.transfers))
        return Routed(table, np.hstack([table.injection, transfers]))

    def loading(self, rights: Routed, mw: Floats) -> Floats:
        """MW on each side. An option need not be exercised, so it relieves none."""
        table = rights.table
        obligation_mw = np.where(table.option, 0, mw)
        total = self._on_sides(obligation_mw @ rights.route)

        options = np.flatnonzero(table.option & (mw > 0))
        for start in range(0, len(options), OPTIONS_AT_ONCE):
            batch = options[start : start + OPTIONS_AT_ONCE]
            total += mw[batch] @ self._on_sides(rights.route[batch]).clip(min=0)

        sides = np.arange(len(total))
        for right in np.flatnonzero(table.branch != NO_BRANCH).tolist():
            total += mw[right] * self._flowgate_effect(table[right : right + 1], sides)[:, 0]
        return total

    def steering(self, transfers: Floats) -> Floats:
        """MW on each side from the links and phase shifters that the operator sets."""
        return self._on_sides(np.append(np.zeros(self.domain.places), transfers))

    def effects(self, rights: Routed, sides: Ints) -> Effects:
        domain = self.domain
        direction = np.where(sides >= self.per_way, -1, 1)
        limit = sides % max(self.per_way, 1)
        on_points = limit_rows(domain, limit, self.per_way - domain.transfers) * direction[:, None]
        flow = on_points @ rights.route.T
        effect = np.where(rights.table.option, flow.clip(min=0), flow) + self._flowgate_effect(rights.table, sides)
        return Effects(
            of_rights=np.where(np.abs(effect) > NEGLIGIBLE, effect, 0), of_transfers=on_points[:, domain.places :]
        )

    def _flowgate_effect(self, table: RightsTable, sides: Ints) -> Floats:
        """By side and right: 1 where it is a flowgate right on that branch and in that direction."""
        same_branch = self.branch[sides, None] == table.branch
        same_direction = (sides >= self.per_way)[:, None] == table.backward
        return np.where(same_branch & same_direction, 1.0, 0.0)

    def _on_sides(self, injection: Floats) -> Floats:
        domain = self.domain
        flows = domain.values(injection)[..., domain.balances :]
        forward = np.concatenate([flows, injection[..., domain.places :]], axis=-1)
        return np.concatenate([forward, -forward], axis=-1)

    def _route(self, injection: Floats) -> Floats:
        """The transfers that balance an injection. It takes as few as it can, and parallel ones by their size."""
        places = self.domain.places
        count = self.domain.transfers
        needed = -self.balances[:, :places] @ injection
        if np.abs(needed).max() <= NEGLIGIBLE:
            return np.zeros(count)

        # Each transfer is two variables, its flow forward and its flow backward.
        size = np.append(self._limits.transfer_upper, -self._limits.transfer_lower)
        rows = np.hstack([self.balances[:, places:], -self.balances[:, places:]])
        length = np.where(size > 0, 1, WRONG_WAY)
        lower = np.zeros(2 * count)
        upper = np.full(2 * count, np.inf)
        start = LinearProgramme(rows).solve(length, lower, upper, needed, needed).point
        no_room = np.zeros_like(needed)
        routes = DenseFace.around(start, lower, upper, rows, room_below=no_room, room_above=no_room)
        flow = routes.least(length).least_weighted_squares(1 / np.where(size > 0, size, 1)).start
        return flow[:count] - flow[count:]
