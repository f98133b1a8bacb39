"""The tie rules on the grid: which of the equally cheap dispatches is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.conditions import Conditions
from incdec.markets.polytope import NEGLIGIBLE, Polytope
from incdec.markets.precision import SAME_MW, SAME_PRICE


@dataclass(frozen=True)
class Optimum:
    """All least-cost dispatches of one snapshot. Variables are the offers, then the links."""

    conditions: Conditions
    t: int
    point: Floats  # one of them
    tied: Ints  # the variables that can differ among them
    lower: Floats  # the range of each of those
    upper: Floats
    flow: Floats  # at `point`
    binding: Ints  # branches whose flow is the same in all of them
    price: Floats  # by bus

    @cached_property
    def offers(self) -> Ints:
        return self.tied[self.tied < len(self.conditions.offers)]

    def injection(self, change: Floats) -> Floats:
        """By bus, for a change in each tied variable."""
        network, count = self.conditions.network, len(self.offers)
        links = network.link_injection[self.tied[count:] - len(self.conditions.offers)]
        return (
            np.bincount(self.conditions.offers.bus[self.offers], change[:count], network.bus_count)
            + change[count:] @ links
        )

    def effects(self, branches: Ints) -> Floats:
        """Each tied variable's effect on each island's balance, and on each of `branches`."""
        network = self.conditions.network
        rows, links = network.constraints(branches), self.tied[len(self.offers) :] - len(self.conditions.offers)
        return np.hstack([rows[:, self.conditions.offers.bus[self.offers]], rows @ network.link_injection[links].T])

    def overloaded_by(self, change: Floats) -> Ints:
        flow = self.flow + self.conditions.network.flows_without_shifts(self.injection(change))
        return np.flatnonzero(np.abs(flow) > self.conditions.rating[self.t] + SAME_MW)

    @cached_property
    def pools(self) -> list[Ints] | None:
        """Tied variables that the binding constraints cannot tell apart, if those also fix each pool's total.

        That is the usual case, as with wind and solar at one bus. A link that no constraint feels is in no pool.
        """
        effects = self.effects(self.binding)
        pools: dict[bytes, list[int]] = {}
        for position, column in enumerate((effects.round(10) + 0.0).T):
            if column.any():
                pools.setdefault(column.tobytes(), []).append(position)
        firsts = [pool[0] for pool in pools.values()]
        plain = not self.conditions.offers.kind[self.offers].any()
        if (
            not plain
            or len(firsts) > len(effects)
            or any(len(p) > 1 and p[-1] >= len(self.offers) for p in pools.values())
        ):
            return None
        independent = len(firsts) < 2 or np.linalg.svd(effects[:, firsts], compute_uv=False)[-1] > NEGLIGIBLE
        return [np.array(pool) for pool in pools.values()] if independent else None


def break_ties(optimum: Optimum, schedule: Floats | None) -> Floats:
    """In turn: least last resort, least volume from `schedule`, least true cost, pro rata, least use of links."""
    count, point = len(optimum.offers), optimum.point.copy()
    if not optimum.tied.size:
        return point
    # Where each variable would rather be: at its schedule, or idle.
    rest = np.zeros(len(optimum.tied))
    rest[:count] = optimum.lower[:count] if schedule is None else schedule[optimum.offers]
    rest = rest.clip(optimum.lower, optimum.upper)
    chosen = None if optimum.pools is None else _within_pools(optimum, optimum.pools, rest)
    if chosen is not None and not np.array_equal(chosen, point[optimum.tied]):
        chosen = None if optimum.overloaded_by(chosen - point[optimum.tied]).size else chosen
    point[optimum.tied] = _on_the_grid(optimum, rest, schedule is not None) if chosen is None else chosen
    return point


def _within_pools(optimum: Optimum, pools: list[Ints], rest: Floats) -> Floats:
    """The rules in closed form. They hold as long as no other branch gets in the way."""
    chosen, now = rest.copy(), optimum.point[optimum.tied]
    for pool in pools:
        if len(pool) == 1:
            chosen[pool] = now[pool]
            continue
        need = (now[pool] - rest[pool]).sum()
        way = 1 if need > 0 else -1
        room = way * ((optimum.upper if way > 0 else optimum.lower)[pool] - rest[pool])
        cost = way * optimum.conditions.cost[optimum.t, optimum.tied[pool]]
        gap = cost[:, None] - cost
        before, level = (gap > SAME_PRICE) @ room, (np.abs(gap) <= SAME_PRICE) @ room
        chosen[pool] += way * room * ((way * need - before) / np.maximum(level, 1e-300)).clip(0, 1)
    return chosen


def _on_the_grid(optimum: Optimum, rest: Floats, count_volume: bool) -> Floats:
    conditions, offers, now = optimum.conditions, optimum.offers, optimum.point[optimum.tied]
    rating, balanced = conditions.rating[optimum.t], np.zeros(len(conditions.network.islands))
    # Each variable is a rise and a fall from its rest.
    room = np.concatenate([optimum.upper - rest, rest - optimum.lower])
    moves = np.flatnonzero(room > NEGLIGIBLE)
    variable, room, direction = moves % len(rest), room[moves], np.where(moves < len(rest), 1.0, -1.0)
    start, is_offer = (direction * (now - rest)[variable]).clip(0, room), variable < len(offers)

    def by_move(by_offer: Floats | Ints) -> Floats:
        return np.concatenate([by_offer[offers], np.zeros(len(rest) - len(offers))])[variable] * direction

    watched, binding = np.abs(optimum.flow) >= rating - SAME_MW, np.zeros(len(rating), dtype=bool)
    watched[optimum.binding] = binding[optimum.binding] = True
    while True:
        branches = np.flatnonzero(watched)
        flow, limit, held = optimum.flow[branches], rating[branches], binding[branches]
        choice = Polytope.around(
            start,
            np.zeros_like(room),
            room,
            optimum.effects(branches)[:, variable] * direction,
            np.concatenate([balanced, np.where(held, 0, limit + flow)]),
            np.concatenate([balanced, np.where(held, 0, limit - flow)]),
        )
        moved = (
            choice.least(by_move(conditions.offers.kind))
            .least(np.where(is_offer & count_volume, 1.0, 0.0))
            .least(by_move(conditions.cost[optimum.t]))
            .least_weighted_squares(is_offer / room)
            .least_weighted_squares(~is_offer / room)
            .start
        )
        chosen = rest + np.bincount(variable, direction * moved, len(rest))
        if watched[overloaded := optimum.overloaded_by(chosen - now)].all():
            return chosen
        watched[overloaded] = True
