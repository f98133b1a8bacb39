"""A feasible grant of obligations that makes up as large a share of the losses as it can, the same for all."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.rights.auction import GridRightsAuction
from incdec.markets.rights.feasibility import ALLOWED_MW, overload
from incdec.markets.rights.headroom import Routed
from incdec.markets.rights.table import NO_BRANCH, RightsTable
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.tolerances import HALF_CENT, SAME_MW, SAME_PRICE
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.rights.holdings import Holdings

LEAST_WORTH = 1e-4  # €/MWh. A right that adds less to the payout is not granted.
LEAST_MW = SAME_MW / 1e3  # A smaller share of a path is not granted.


class Path(NamedTuple):
    """Obligations from one bus to another, which are yet to be shared among holders."""

    source: int
    sink: int
    mw: float


class Share(NamedTuple):
    """One holder's part of a path."""

    holder: str
    path: int
    mw: float


class Grantor:
    """Finds the feasible obligations that pay most within a budget, and shares them among the losers.

    The budget is the lesser of the losses and the congestion rent.
    """

    def __init__(self, prepared: PreparedCase, holdings: Holdings, value: Floats) -> None:
        """`value` is each bus's expected price, summed over the run."""
        system = prepared.system
        right_ends = holdings.right_ends
        self._grid = holdings.grid
        self._buses = system.buses.index
        self._value = value
        self._hours = prepared.weights.sum()
        self._names = pd.Index([f"bus:{bus}" if right_ends.is_zone(bus) else bus for bus in self._buses])
        self._paths_by_budget: dict[float, list[Path]] = {}

        # No bus can take more than its branches, and behind unlimited ones a multiple of all units is ample.
        ample = 10 * (system.units.p_nom.sum() + right_ends.load.sum() / self._hours)
        branch_ends = abs(system.network.incidence[: len(system.branches)])
        self._most_mw = (branch_ends.T @ prepared.mean_rating.clip(max=ample)).clip(max=ample)

        # Within each connected part of the grid, buses are ordered by price and then by name.
        rank_by_name = self._buses.argsort().argsort()
        mean_price = (value / self._hours).round(6)
        self._cheapest_first = np.lexsort((rank_by_name, mean_price, right_ends.part))

    def grant(self, units: pd.DataFrame, rent: float) -> pd.DataFrame:
        """`units` have a `bus` and a `loss`. The table has a row for each right."""
        losers = units[units.loss > HALF_CENT].sort_index()
        paths = []
        if len(losers) and rent > HALF_CENT:
            paths = self._paths(budget=min(float(losers.loss.sum()), rent))
        sources = np.array([path.source for path in paths], dtype=int)
        sinks = np.array([path.sink for path in paths], dtype=int)
        worth = self._value[sinks] - self._value[sources]

        shares = sorted(self._shares(losers, paths, worth))
        path_of_share = [share.path for share in shares]
        mw = np.array([share.mw for share in shares])
        columns = {
            "source": self._names[sources[path_of_share]],
            "sink": self._names[sinks[path_of_share]],
            "mw": mw,
            "kind": "obligation",
            "holder": [share.holder for share in shares],
            "payout": worth[path_of_share] * mw,
        }
        names = [f"grant-{number + 1}" for number in range(len(shares))]
        return pd.DataFrame(columns, pd.Index(names, dtype=str, name="name"))

    def overloads(self, grant: pd.DataFrame) -> bool:
        if grant.empty:
            return False
        rights = RightsTable.of_obligations(
            sources=self._names.get_indexer(pd.Index(grant["source"])),
            sinks=self._names.get_indexer(pd.Index(grant["sink"])),
            mw=grant.mw.to_numpy(),
            bus_count=len(self._buses),
        )
        excess = overload(self._grid, self._grid.routed(rights))
        return bool(excess.max(initial=0) > ALLOWED_MW)

    def _shares(self, losers: pd.DataFrame, paths: list[Path], worth: Floats) -> Iterator[Share]:
        """`worth` is in € per MW of each path. Every loser receives the same share of its loss."""
        ends = np.array([(path.source, path.sink) for path in paths]).reshape(-1, 2)
        mw_left = np.array([path.mw for path in paths])
        covered_share = worth @ mw_left / (losers.loss.sum() or 1)
        due = losers.loss.to_numpy() * covered_share
        pays = worth > SAME_PRICE * self._hours
        bus_of_loser = self._buses.get_indexer(pd.Index(losers.bus)).tolist()

        # Each loser is served first from the paths that start or end at its bus, and then from any.
        for local_only in (True, False):
            for loser, bus in enumerate(bus_of_loser):
                available = pays & (mw_left > 0)
                if local_only:
                    available &= (ends == bus).any(axis=1)
                for path in np.flatnonzero(available).tolist():
                    mw = min(mw_left[path], due[loser] / worth[path])
                    if mw > LEAST_MW:
                        yield Share(losers.index[loser], path, mw)
                        mw_left[path] -= mw
                        due[loser] -= mw * worth[path]
                    if due[loser] <= SAME_PRICE:
                        break

        # Paths that are worth nothing are still needed for their counterflow. The greatest loser holds them.
        for path in np.flatnonzero(mw_left > SAME_MW).tolist():
            yield Share(str(losers.loss.idxmax()), path, mw_left[path])

    def _paths(self, budget: float) -> list[Path]:
        if budget not in self._paths_by_budget:
            try:
                paths = list(self._matched(self._injection(budget)))
            except InfeasibleError:
                # A phase shift or a link's minimum flow overloads the grid whatever is granted.
                paths = []
            self._paths_by_budget[budget] = paths
        return self._paths_by_budget[budget]

    def _injection(self, budget: float) -> Floats:
        """By bus, of the feasible set that pays most within the budget, and has the fewest MW."""
        grid = self._grid
        order = self._cheapest_first
        price = self._value / self._hours
        # The sale is of half rights: a MW into each bus, and a MW out of it. Its balance makes them add up.
        identity = np.eye(len(self._buses))
        halves = np.vstack([identity, -identity])
        worth = -halves @ price
        table = RightsTable(
            injection=halves,
            option=np.zeros(len(halves), dtype=bool),
            branch=np.full(len(halves), NO_BRANCH),
            backward=np.zeros(len(halves), dtype=bool),
            mw=np.tile(self._most_mw, 2),
        )
        without_transfers = np.pad(halves, ((0, 0), (0, grid.domain.transfers)))
        sale = GridRightsAuction(
            grid, grid.room, Routed(table, without_transfers), worth - LEAST_WORTH / 2, fills=False
        )
        sale.limit(worth[None], np.array([budget / self._hours]))

        # No right need run to a cheaper bus as long as, from the cheapest bus on, more goes in than out.
        # That limit is added at each step in price where it is broken.
        price_steps = np.flatnonzero(np.abs(np.diff(price[order])) > SAME_PRICE)
        while True:
            injection: Floats = sale.point(settled=True)[: len(halves)] @ halves
            net_injection_below = injection[order].cumsum()[price_steps]
            broken = price_steps[net_injection_below < -10 * SAME_MW]
            if not broken.size:
                return injection
            withdrawal_below = -halves[:, order].cumsum(axis=1)[:, broken].T
            sale.limit(withdrawal_below, np.zeros(len(broken)))
            price_steps = np.setdiff1d(price_steps, broken)

    def _matched(self, injection: Floats) -> Iterator[Path]:
        """Match sources with sinks, both from the cheapest on, so that no path runs to a cheaper bus."""
        order = self._cheapest_first
        sources = deque(order[injection[order] > SAME_MW].tolist())
        sinks = deque(order[injection[order] < -SAME_MW].tolist())
        mw_left = np.abs(injection)
        while sources and sinks:
            source = sources[0]
            sink = sinks[0]
            mw = min(mw_left[source], mw_left[sink])
            yield Path(source, sink, mw)
            mw_left[[source, sink]] -= mw
            if mw_left[source] <= SAME_MW:
                sources.popleft()
            if mw_left[sink] <= SAME_MW:
                sinks.popleft()
