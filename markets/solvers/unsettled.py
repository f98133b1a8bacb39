"""A count of the ties that least squares could not settle, so that a run can say so."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

UNSETTLED_WARNING = (
    "The solver could not settle a large tie by its rule. The cost as bid is still the least, but the shares of "
    "tied units, or the choice among valid prices, may depend on the order of rows. A shorter horizon.window helps."
)


@dataclass
class UnsettledTies:
    """How many were met."""

    count: int = 0


_COUNTERS: ContextVar[tuple[UnsettledTies, ...]] = ContextVar("unsettled ties", default=())


@contextmanager
def counting_unsettled_ties() -> Iterator[UnsettledTies]:
    """Count those of all solves inside the `with` block, however deep in a clearing or a search they are."""
    counter = UnsettledTies()
    token = _COUNTERS.set((*_COUNTERS.get(), counter))
    try:
        yield counter
    finally:
        _COUNTERS.reset(token)


def note_unsettled_tie() -> None:
    for counter in _COUNTERS.get():
        counter.count += 1
