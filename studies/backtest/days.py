"""Cut a run into days, and draw the state of the world that each day meets."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from incdec.agents.forecasters import HOURS_PER_DAY
from incdec.cases.arrays import Floats
from incdec.markets.system.sampling import Stream, generator
from incdec.studies.blocks.prepared import PreparedCase

# Within the stream of days. They are part of the seed.
STATE_DRAWS = 1
FORECAST_DRAWS = 2


class Day(NamedTuple):
    """The snapshots that start within the same 24 hours."""

    number: int  # from 1
    snapshots: range  # positions in the case
    state: int


def start_hours(weights: Floats) -> Floats:
    """When each snapshot starts, in hours since the first did."""
    return (weights.cumsum() - weights).round(6)


def day_ranges(weights: Floats, snapshots: range) -> dict[int, range]:
    """By the number of the day. `weights` are those of the `snapshots`.

    >>> day_ranges(np.array([12.0, 12.0, 48.0, 6.0]), range(10, 14))
    {1: range(10, 12), 2: range(12, 13), 4: range(13, 14)}
    """
    starts = start_hours(weights)
    # Snapshots of no weight at the end make no day of their own.
    starts = starts.clip(max=starts[weights > 0].max(initial=0))
    numbers, firsts = np.unique(starts // HOURS_PER_DAY, return_index=True)
    ends = [*firsts[1:], len(weights)]
    return {int(number) + 1: snapshots[first:end] for number, first, end in zip(numbers, firsts, ends, strict=True)}


def draw_days(prepared: PreparedCase) -> list[Day]:
    """Each draw goes by the day's first snapshot, so a longer case changes none."""
    probability = prepared.states.odds().true
    days = []
    for number, snapshots in day_ranges(prepared.weights, prepared.snapshots).items():
        draw = generator(prepared.case.settings, Stream.DAYS, STATE_DRAWS, snapshots.start)
        days.append(Day(number, snapshots, state=int(draw.choice(len(probability), p=probability))))
    return days


def stretches(prepared: PreparedCase, days: Sequence[Day]) -> Iterator[tuple[Day, ...]]:
    """Runs of days in one state that fit in a block, so that their equilibria can be solved at once.

    The steps of sloped units are fitted to a whole block, so there each day stands alone and sees no later one.
    """
    most = 0 if prepared.system.slopes else len(next(prepared.blocks()))
    stretch: list[Day] = []
    for day in days:
        if stretch and (day.state != stretch[0].state or day.snapshots.stop - stretch[0].snapshots.start > most):
            yield tuple(stretch)
            stretch = []
        stretch.append(day)
    yield tuple(stretch)
