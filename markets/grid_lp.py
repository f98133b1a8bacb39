"""The least-cost dispatch on the grid: the LP behind nodal clearing and redispatch."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.lp import LinearProgramme
from incdec.markets.network import Network
from incdec.markets.precision import SAME_MW

# Most overloads vanish once the worst are relieved, and each row slows every later solve.
ROWS_ADDED_AT_ONCE = 20


@dataclass(frozen=True)
class Steps:
    """One snapshot's variables: the steps of the supply curves, then the links."""

    price: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Solution:
    """One optimal vertex. It is arbitrary where there are ties."""

    point: Floats
    reduced_cost: Floats
    flow: Floats  # by branch
    island_price: Floats
    shadow_price: Floats  # by branch, negative at the forward limit


class GridLP:
    """Each island balances and each branch keeps its rating. A branch gets its row when first overloaded."""

    def __init__(self, network: Network, step_bus: Ints) -> None:
        self.network, self.step_bus = network, step_bus
        self.watched: Ints = np.array([], dtype=np.intp)
        self._lp = LinearProgramme(self._over_variables(network.islands))

    def solve(self, steps: Steps, rating: Floats) -> Solution:
        network, balanced = self.network, np.zeros(len(self.network.islands))
        while True:
            limit, loop_flow = rating[self.watched], network.loop_flow[self.watched]
            point, reduced_cost, dual = self._lp.solve(
                steps.price,
                steps.lower,
                steps.upper,
                np.concatenate([balanced, -limit - loop_flow]),
                np.concatenate([balanced, limit - loop_flow]),
            )
            flow = network.flows(self._injection(point))
            overload = np.abs(flow) - rating
            overload[self.watched] = 0
            if not (overloaded := np.flatnonzero(overload > SAME_MW)).size:
                break
            self._watch(overloaded[np.argsort(-overload[overloaded])[:ROWS_ADDED_AT_ONCE]])
        shadow_price = np.zeros(network.branch_count)
        shadow_price[self.watched] = dual[len(balanced) :]
        return Solution(point, reduced_cost, flow, dual[: len(balanced)], shadow_price)

    def _watch(self, branches: Ints) -> None:
        self._lp.add_rows(self._over_variables(self.network.ptdf(branches)))
        self.watched = np.concatenate([self.watched, branches])

    def _over_variables(self, rows: Floats) -> Floats:
        return np.hstack([rows[:, self.step_bus], rows @ self.network.link_injection.T])

    def _injection(self, point: Floats) -> Floats:
        steps, links = point[: len(self.step_bus)], point[len(self.step_bus) :]
        return np.bincount(self.step_bus, steps, self.network.bus_count) + links @ self.network.link_injection
