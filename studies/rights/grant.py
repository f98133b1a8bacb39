"""A feasible grant of obligations that makes up as large a share of the losses as it can, the same for all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.rights.auction import GridSale
from incdec.markets.rights.feasibility import ALLOWED_MW, overload
from incdec.markets.rights.headroom import Routed
from incdec.markets.rights.table import NO_BRANCH, RightsTable
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.tolerances import HALF_CENT, SAME_MW, SAME_PRICE
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.rights.holdings import Holdings

LEAST_WORTH = 1e-4  # €/MWh. A right that adds less to the payout is not granted.


class Path(NamedTuple):
    source: int
    sink: int
    mw: float


class Grantor:
    """`value` is each bus's expected price, summed over the run."""

    def __init__(self, prepared: PreparedCase, holdings: Holdings, value: Floats) -> None:
        system = prepared.system
        buses = prepared.system.buses.index
        part = holdings.places.part
        hours = prepared.weights.sum()
        self._grid, self._buses, self._value, self._hours = holdings.grid, buses, value, hours
        self._names = pd.Index([f"bus:{bus}" if holdings.places.is_zone(bus) else bus for bus in buses])
        # No bus can take more than its branches, and behind unlimited ones a multiple of all units is ample.
        ample = 10 * (system.units.p_nom.sum() + holdings.places.load.sum() / hours)
        joined = abs(system.network.incidence[: len(system.branches)])
        self._most = (joined.T @ prepared.mean_rating.clip(max=ample)).clip(max=ample)
        self._order = np.lexsort((buses.argsort().argsort(), (value / hours).round(6), part))
        self._known: dict[float, list[Path]] = {}

    def grant(self, losers: pd.DataFrame, rent: float) -> pd.DataFrame:
        """`losers` have a `bus` and a `loss`. Each is served first from the paths that start or end at its bus."""
        losers = losers[losers.loss > HALF_CENT].sort_index()
        paths = self._paths(min(float(losers.loss.sum()), rent)) if len(losers) and rent > HALF_CENT else []
        worth = np.array([self._value[sink] - self._value[source] for source, sink, _ in paths])
        left, ends = np.array([path.mw for path in paths]), np.array([path[:2] for path in paths]).reshape(-1, 2)
        due = losers.loss.to_numpy() * (worth @ left / (losers.loss.sum() or 1))
        pays = worth > SAME_PRICE * self._hours
        rows = []
        for own_bus_only in (True, False):
            for i, bus in enumerate(self._buses.get_indexer(pd.Index(losers.bus)).tolist()):
                for path in np.flatnonzero(
                    pays & (left > 0) & ((ends == bus).any(axis=1) | (not own_bus_only))
                ).tolist():
                    if (mw := min(left[path], due[i] / worth[path])) > SAME_MW / 1e3:
                        rows.append((losers.index[i], path, mw))
                        left[path], due[i] = left[path] - mw, due[i] - mw * worth[path]
                    if due[i] <= SAME_PRICE:
                        break
        # Paths that are worth nothing are still needed for their counterflow.
        rows += [(losers.loss.idxmax(), path, left[path]) for path in np.flatnonzero(left > SAME_MW).tolist()]
        holder, chosen, size = (
            (list(column) for column in zip(*sorted(rows), strict=True)) if rows else ([], [], [])
        )
        sources, sinks = (self._names[ends[chosen, end].astype(int)] for end in (0, 1))
        table = {"source": sources, "sink": sinks, "mw": np.array(size), "kind": "obligation", "holder": holder}
        names = pd.Index([f"grant-{number + 1}" for number in range(len(rows))], dtype=str, name="name")
        return pd.DataFrame(table | {"payout": worth[chosen] * np.array(size)}, names)

    def overloads(self, grant: pd.DataFrame) -> bool:
        sources, sinks = (self._names.get_indexer(pd.Index(grant[end])) for end in ("source", "sink"))
        rights = self._grid.routed(
            RightsTable.of_obligations(sources, sinks, grant.mw.to_numpy(), len(self._buses))
        )
        return len(grant) > 0 and bool(overload(self._grid, rights).max(initial=0) > ALLOWED_MW)

    def _paths(self, budget: float) -> list[Path]:
        if budget not in self._known:
            try:
                self._known[budget] = list(self._matched(self._injection(budget)))
            except InfeasibleError:
                # A phase shift or a link's minimum flow overloads the grid whatever is granted.
                self._known[budget] = []
        return self._known[budget]

    def _injection(self, budget: float) -> Floats:
        """By bus, of the feasible set that pays most within the budget, and has the fewest MW."""
        grid, count, price = self._grid, len(self._buses), self._value / self._hours
        each = np.vstack([np.eye(count), -np.eye(count)])  # a MW into each bus, and a MW out of it
        worth, none = -each @ price, np.zeros(2 * count, dtype=bool)
        book = RightsTable(each, none, none + NO_BRANCH, none, np.tile(self._most, 2))
        ends = Routed(book, np.pad(each, ((0, 0), (0, grid.domain.transfers))))
        sale = GridSale(grid, grid.room, ends, worth - LEAST_WORTH / 2, fills=False)
        sale.limit(worth[None], np.array([budget / self._hours]))
        # No right need run to a cheaper bus as long as, from the cheapest bus on, more goes in than out.
        dearer = np.flatnonzero(np.abs(np.diff(price[self._order])) > SAME_PRICE)
        while True:
            injection = sale.point(settled=True)[: 2 * count] @ each
            short = dearer[injection[self._order].cumsum()[dearer] < -10 * SAME_MW]
            if not short.size:
                return injection
            sale.limit(-each[:, self._order].cumsum(axis=1)[:, short].T, np.zeros(len(short)))
            dearer = np.setdiff1d(dearer, short)

    def _matched(self, injection: Floats) -> Iterator[Path]:
        """Sources with sinks, both from the cheapest on, so that no path runs to a cheaper bus."""
        sources, sinks = (
            [bus for bus in self._order.tolist() if way * injection[bus] > SAME_MW][::-1] for way in (1, -1)
        )
        left = np.abs(injection)
        while sources and sinks:
            source, sink = sources[-1], sinks[-1]
            yield Path(source, sink, mw := min(left[source], left[sink]))
            left[[source, sink]] -= mw
            for buses in (sources, sinks):
                if left[buses[-1]] <= SAME_MW:
                    buses.pop()
