"""How a study says how far it has come."""

from collections.abc import Callable

# Told the share of the work that is done, and what is being worked on.
Progress = Callable[[float, str], None]


def quiet(_share: float, _work: str) -> None:
    """Progress that nobody watches."""


def part_of(progress: Progress, start: float, size: float, label: str) -> Progress:
    """Progress within one part of a longer job."""
    return lambda share, work: progress(start + share * size, f"{label}, {work}" if label else work)
