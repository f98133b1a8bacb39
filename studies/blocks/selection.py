"""Check what a caller asks a study to cover: its snapshots, designs, remedies and strategies."""

from collections.abc import Mapping, Sequence

import numpy as np

from incdec.agents.strategies import NOT_STRATEGIC, BestResponse, Strategy
from incdec.cases.arrays import Flags, Ints
from incdec.cases.case import Case, contents
from incdec.cases.errors import InputError, suggestion
from incdec.markets.designs import DESIGNS
from incdec.markets.remedies.base import Remedy
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.sampling import Stream, generator

Snapshots = str | slice | range | None
Remedies = Remedy | list[Remedy] | tuple[Remedy, ...] | None
Strategies = Strategy | Mapping[str, Strategy] | None


def select_snapshots(case: Case, wanted: Snapshots) -> range:
    """A half-open range of positions. One that reaches past the case is an error, not cut short."""
    weights = contents(case).weights
    if wanted is None:
        return range(len(weights))
    if isinstance(wanted, slice | range) and wanted.step in (None, 1):
        wanted = ":".join("" if end is None else str(end) for end in (wanted.start, wanted.stop))
    ends = [end.strip() for end in str(wanted).split(":")]
    if len(ends) != 2 or not all(end == "" or end.isdecimal() for end in ends):
        raise InputError(f"snapshots '{wanted}': write START:STOP with positions from 0, such as 0:24.")
    chosen = range(int(ends[0] or 0), int(ends[1] or len(weights)))
    if not chosen or chosen.stop > len(weights):
        raise InputError(
            f"snapshots '{wanted}': choose a range within 0:{len(weights)} that is not empty. STOP is left out."
        )
    if not weights.iloc[chosen.start : chosen.stop].any():
        raise InputError(f"snapshots '{wanted}': all of them have a weight of 0.")
    return chosen


def listed(names: str | Sequence[str] | None) -> list[str]:
    """From a sequence, or from text with commas."""
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names or ())]


def select_designs(wanted: str | Sequence[str] | None) -> tuple[str, ...]:
    if wanted is None:
        return tuple(DESIGNS)
    names = listed(wanted)
    for name in names or [""]:
        if name not in DESIGNS:
            raise InputError(f"unknown design '{name}'. The designs are {', '.join(DESIGNS)}.")
    return tuple(design for design in DESIGNS if design in names)


def select_remedies(wanted: Remedies) -> tuple[Remedy, ...]:
    if wanted is None:
        return ()
    remedies = tuple(wanted) if isinstance(wanted, list | tuple) else (wanted,)
    for remedy in remedies:
        if not isinstance(remedy, Remedy):
            raise InputError(
                f"remedies: {remedy!r} is not an instance of a subclass of incdec.Remedy. "
                "The built-in remedies are settings."
            )
    return remedies


def select_strategies(system: PowerSystem, wanted: Strategies) -> tuple[list[Strategy], Flags]:
    """A strategy for each flexible offer, and whether it is strategic. A unit named in `wanted` always is."""
    bidders = system.offers.unit[system.offers.flexible]
    names = system.unit_table.labels[bidders].tolist()
    named = wanted if isinstance(wanted, Mapping) else {}
    default = BestResponse() if wanted is None or isinstance(wanted, Mapping) else wanted
    for strategy in (default, *named.values()):
        if not isinstance(strategy, Strategy):
            raise InputError(f"strategy: {strategy!r} is not an instance of a subclass of incdec.Strategy.")
    for name in named:
        if name not in names:
            raise InputError(f"strategy: '{name}' is no unit that bids.{suggestion(str(name), names)}")
    strategic = _anticipating(system, bidders) | np.array([name in named for name in names], dtype=bool)
    games = zip(names, strategic, strict=True)
    return [named.get(name, default) if anticipates else NOT_STRATEGIC for name, anticipates in games], strategic


def _anticipating(system: PowerSystem, bidders: Ints) -> Flags:
    """A seeded share of the owners of strategic units. A larger share keeps those of a smaller one."""
    marked: Flags = system.unit_table.column("strategic")[bidders].astype(bool)
    if system.settings.agents.anticipating_share == 1:
        return marked
    owner = system.unit_table.column("owner")[bidders]
    owners = generator(system.settings, Stream.ANTICIPATION).permutation(sorted(set(owner[marked])))
    count = int(system.settings.agents.anticipating_share * len(owners) + 0.5)
    chosen = set(owners[:count])
    return marked & np.array([name in chosen for name in owner], dtype=bool)
