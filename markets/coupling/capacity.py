"""The trade that the spot market may schedule, in one snapshot and in a stack of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import DenseDomain, DenseDomains, Limits


class TradeCapacity(NamedTuple):
    """The trade that the market may schedule in one snapshot. The domain's places start with the zones."""

    domain: DenseDomain
    limits: Limits
    place_of_offer: Ints


class StackedCapacity(NamedTuple):
    """The same with a row per snapshot. Those with fewer constraints are filled up with ones that never bind."""

    domains: DenseDomains
    limits: Limits
    place_of_offer: Ints

    @classmethod
    def of(cls, capacities: Sequence[TradeCapacity]) -> "StackedCapacity | None":
        """None if the snapshots differ in more than their constraints."""
        if len({_layout(capacity) for capacity in capacities}) > 1:
            return None
        first = capacities[0]
        shape = (len(capacities), max(len(capacity.limits.lower) for capacity in capacities))
        matrices = np.zeros((*shape, first.domain.matrix.shape[1]))
        lower = np.full(shape, -np.inf)
        upper = np.full(shape, np.inf)
        for row, (domain, limits, _) in enumerate(capacities):
            own = np.s_[row, : len(limits.lower)]
            matrices[own] = domain.matrix
            lower[own] = limits.lower
            upper[own] = limits.upper

        def stacked(name: str) -> Floats:
            return np.array([getattr(capacity.limits, name) for capacity in capacities])

        return cls(
            DenseDomains(matrices, first.domain.places, first.domain.balances),
            Limits(lower, upper, stacked("transfer_lower"), stacked("transfer_upper"), stacked("transfer_cost")),
            first.place_of_offer,
        )


def _layout(capacity: TradeCapacity) -> tuple[int, int, int, bytes]:
    domain = capacity.domain
    return domain.places, domain.transfers, domain.balances, capacity.place_of_offer.tobytes()
