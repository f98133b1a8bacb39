"""Solve one snapshot of any market, for its prices and all of its least-cost dispatches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, Limits
from incdec.markets.clearing.hourly.lp import DomainLP, Solution, Steps
from incdec.markets.clearing.hourly.prices import lowest_prices
from incdec.markets.solvers.dense_face import NEGLIGIBLE, ZERO_DUAL
from incdec.markets.solvers.tolerances import SAME_PRICE

Curve = Sequence[tuple[Floats, Floats, Floats]]  # for each step of the offers: its prices, and its two bounds


class TieOrder(NamedTuple):
    """How each offer fares in a tie: lower values are preferred for output, first by `kind` and then by `rank`."""

    kind: Floats | Ints
    rank: Floats


@dataclass(frozen=True)
class Optimum:
    """Variables are the offers, then the exchanges."""

    domain: Domain
    limits: Limits
    tie_order: TieOrder
    point: Floats  # one of the least-cost dispatches
    injection: Floats  # at `point`
    tied: Ints  # the variables that can differ among them
    tied_points: Ints
    lower: Floats  # the range of each of those
    upper: Floats
    binding: Ints  # constraints whose value is the same in all of them
    price: Floats  # by place

    @cached_property
    def offers(self) -> Ints:
        return self.tied[self.tied < len(self.tie_order.rank)]

    def values_after(self, change: Floats) -> Floats:
        """Of all constraints, after a change in each tied variable."""
        return self.domain.values(self.injection + np.bincount(self.tied_points, change, len(self.injection)))

    @cached_property
    def pools(self) -> list[Ints] | None:
        """Tied variables that the binding constraints cannot tell apart, if those also fix each pool's total.

        That is the usual case, as with wind and solar at one bus. An exchange that none feels is in no pool.
        """
        effects = self.domain.rows(self.binding)[:, self.tied_points]
        pools: dict[bytes, list[int]] = {}
        for position, column in enumerate((effects.round(10) + 0.0).T):
            if column.any():
                pools.setdefault(column.tobytes(), []).append(position)
        firsts = [pool[0] for pool in pools.values()]
        mixed = any(len(pool) > 1 and pool[-1] >= len(self.offers) for pool in pools.values())
        if mixed or len(firsts) > len(effects) or self.tie_order.kind[self.offers].any():
            return None
        independent = len(firsts) < 2 or np.linalg.svd(effects[:, firsts], compute_uv=False)[-1] > NEGLIGIBLE
        return [np.array(pool) for pool in pools.values()] if independent else None


def solve(lp: DomainLP, curve: Curve, limits: Limits) -> tuple[Steps, Solution]:
    free = (np.zeros(lp.domain.transfers), limits.transfer_lower, limits.transfer_upper)
    steps = Steps(*(np.concatenate(parts) for parts in zip(*curve, free, strict=True)))
    return steps, lp.solve(steps, limits)


def by_offer(values: Floats, curve: Curve) -> Floats:
    """Sum each offer's steps."""
    count = len(curve[0][0])
    return (
        values
        if len(curve) == 1
        else np.concatenate([values[:count] + values[count : 2 * count], values[2 * count :]])
    )


def optimise(lp: DomainLP, curve: Curve, limits: Limits, tie_order: TieOrder, floor: float, cap: float) -> Optimum:
    steps, solution = solve(lp, curve, limits)
    free, domain = np.abs(solution.reduced_cost) <= SAME_PRICE, lp.domain
    lower, upper = (by_offer(np.where(free, end, solution.point), curve) for end in (steps.lower, steps.upper))
    tied = np.flatnonzero(upper - lower > NEGLIGIBLE)
    binding = solution.priced[(np.abs(solution.dual) > ZERO_DUAL) & (solution.priced >= domain.balances)]
    return Optimum(
        domain,
        limits,
        tie_order,
        by_offer(solution.point, curve),
        solution.injection,
        tied,
        lp.point_of_step[-len(lower) :][tied],
        lower[tied],
        upper[tied],
        np.concatenate([np.arange(domain.balances), binding]),
        lowest_prices(lp, steps, solution, floor, cap).round(9) + 0.0,
    )
