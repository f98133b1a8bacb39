"""The optima at true cost. Without a volume penalty, all designs, odds and remedies end at the same ones."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import GridDomain
from incdec.markets.clearing.hourly.dispatch import Optimum
from incdec.markets.clearing.hourly.stack import Optima
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.system.inputs import MarketInputs

MOST_SHARED = 4  # blocks. A study starts with the case as it is, and comes back to that.
LEAST_SHARED = 5_000  # offers in all snapshots. A smaller block is solved as soon as it is recognised.


@dataclass
class OptimaAtCost:
    """Those of one block that have been solved so far."""

    by_snapshot: dict[tuple[int, AuctionTerms], Optimum] = field(default_factory=dict)
    stacked: dict[AuctionTerms, Optima] = field(default_factory=dict)


_shared: ContextVar[dict[bytes, OptimaAtCost] | None] = ContextVar("shared_optima", default=None)


@contextmanager
def sharing_optima() -> Iterator[None]:
    """Within this, runs that have the very same grid, ranges and costs solve their nodal problem only once."""
    outer = _shared.get()
    token = _shared.set({} if outer is None else outer)
    try:
        yield
    finally:
        _shared.reset(token)


def optima_at_cost(inputs: MarketInputs, domain: GridDomain, true_bids: Floats) -> OptimaAtCost:
    shared = _shared.get()
    if shared is None or true_bids.size < LEAST_SHARED:
        return OptimaAtCost()
    offers = inputs.offers
    of_offers = (offers.bus, offers.kind, true_bids, inputs.lower, inputs.upper, inputs.rank_on_grid)
    digest = hashlib.sha256()
    for values in (*domain.arrays, *inputs.grid_limits, *of_offers, np.array(inputs.has_fees)):
        digest.update(repr(values.shape).encode())
        digest.update(values.tobytes())
    key = digest.digest()
    if key not in shared and len(shared) < MOST_SHARED:
        shared[key] = OptimaAtCost()
    return shared.get(key) or OptimaAtCost()
