"""The injections that a market may choose from, as linear constraints.

A domain's variables are its *points*: first the places that get a price, such as buses or zones, then the exchanges
that the market sets for free, such as HVDC links. Their values are an `injection`.
"""

from typing import NamedTuple, Protocol

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.network import Network

SETS_KEPT = 32  # The same few sets of constraints bind again and again.


class Domain(Protocol):
    places: int
    transfers: int
    balances: int  # The first constraints. They are in every LP, while the others join when first violated.

    def values(self, injection: Floats) -> Floats:
        """Of all constraints, for injections along the last axis."""

    def rows(self, constraints: Ints) -> Floats:
        """Their coefficients on the points."""


class Limits(NamedTuple):
    """One snapshot's bounds on each constraint, and on each exchange."""

    lower: Floats
    upper: Floats
    transfer_lower: Floats
    transfer_upper: Floats


def limit_rows(domain: Domain, limits: Ints, constraints: int) -> Floats:
    """Coefficients on the points. `limits` count the `constraints` beyond the balances, and then the exchanges."""
    rows, is_transfer = np.zeros((len(limits), domain.places + domain.transfers)), limits >= constraints
    rows[~is_transfer] = domain.rows(domain.balances + limits[~is_transfer])
    rows[is_transfer, domain.places + limits[is_transfer] - constraints] = 1
    return rows


class DenseDomain:
    def __init__(self, matrix: Floats, places: int, balances: int) -> None:
        self.matrix, self.places, self.transfers, self.balances = matrix, places, matrix.shape[1] - places, balances

    def values(self, injection: Floats) -> Floats:
        return injection @ self.matrix.T

    def rows(self, constraints: Ints) -> Floats:
        return self.matrix[constraints]


class GridDomain:
    """Each island's balance, each branch's flow before and after each contingency, and any `further` rows."""

    def __init__(self, network: Network, further: Floats | None = None) -> None:
        self.network, self.places, self.transfers = network, network.bus_count, network.link_count
        self.balances = len(network.islands)
        self._further = np.zeros((0, self.places + self.transfers)) if further is None else further
        self._first_further = self.balances + len(network.loop_flows)
        self._rows: dict[bytes, Floats] = {}

    def values(self, injection: Floats) -> Floats:
        network = self.network
        steered = network.steered(injection[..., self.places :])
        by_bus = injection[..., : self.places] + injection[..., self.places :] @ network.link_injection
        flows = network.in_contingencies(network.flows_without_shifts(by_bus) + steered)
        return np.concatenate([by_bus @ network.islands.T, flows, injection @ self._further.T], axis=-1)

    def rows(self, constraints: Ints) -> Floats:
        if (key := constraints.tobytes()) not in self._rows:
            if len(self._rows) == SETS_KEPT:
                self._rows.clear()
            balance, further = constraints < self.balances, constraints >= self._first_further
            by_bus = np.zeros((len(constraints), self.places))
            by_bus[balance] = self.network.islands[constraints[balance]]
            by_link, flows = (
                by_bus @ self.network.link_injection.T,
                constraints[~balance & ~further] - self.balances,
            )
            by_bus[~balance & ~further] = ptdf = self.network.ptdf(flows)
            by_link[~balance & ~further] = self.network.link_effects(flows, ptdf)
            self._rows[key] = np.hstack([by_bus, by_link])
            self._rows[key][further] = self._further[constraints[further] - self._first_further]
        return self._rows[key]

    def limits(
        self,
        rating: Floats,
        links: tuple[Floats, Floats],
        further: tuple[Floats, Floats] | None = None,
        cap: Floats | None = None,
    ) -> Limits:
        """`cap` holds for the flows in the intact grid only."""
        rating, balanced = self.network.ratings_in_contingencies(rating), np.zeros(self.balances)
        if cap is not None:
            rating = np.append(np.minimum(rating[: len(cap)], cap), rating[len(cap) :])
        least, most = further or (np.full(len(self._further), -np.inf), np.full(len(self._further), np.inf))
        loop_flows = self.network.loop_flows
        return Limits(
            np.concatenate([balanced, -rating - loop_flows, least]),
            np.concatenate([balanced, rating - loop_flows, most]),
            *links,
        )
