"""One piece of work on one block of snapshots, and what must travel for another process to do it."""

import hashlib
import pickle
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from threadpoolctl import ThreadpoolController

from incdec.cases.case import Case
from incdec.cases.errors import InputError
from incdec.cases.settings.layering import Settings
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, quiet
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.selection import Strategies
from incdec.studies.blocks.windows import Starts, WindowGame, game_of
from incdec.studies.execution.packing import PackedSettlements, unpack_settlements


class Finished(NamedTuple):
    """The result of some work.

    `value` is made of numbers, text, arrays, containers and the named tuples of `incdec.studies`, since a
    checkpoint can hold nothing else.
    """

    value: Any
    files: dict[str, bytes]


class Work(Protocol):
    """What a study does with one block.

    Its `repr` must say all that it does, since finished blocks are found again by it.
    """

    def __call__(self, game: BlockGame) -> Finished: ...


class Played(NamedTuple):
    """The value of a solved task."""

    found: Any  # by its work
    next_starts: Starts  # where a rolling window follows


class Task(NamedTuple):
    """Some work on one block of one case."""

    prepared: PreparedCase
    block: range
    work: Work
    progress: Progress
    number: int = 0  # of its variant, where a study has several
    starts: Starts | None = None  # where the block is one of the rolling windows
    cleared: tuple[PackedSettlements, ...] = ()  # by that window's lanes

    def solve(self) -> Finished:
        # A fresh start and one thread, so that not even the last digit depends on where it is solved.
        self.prepared.setup.forget()
        with _libraries().limit(limits=1):
            if self.starts is None:
                finished = self.work(game_of(self.prepared, self.block, self.progress))
                next_starts = Starts()
            else:
                cleared = unpack_settlements(self.prepared, self.cleared)
                game = WindowGame(self.prepared, self.block, self.progress, self.starts, cleared)
                finished = self.work(game)
                next_starts = game.next_starts()
        return Finished(Played(finished.value, next_starts), finished.files)

    def parts(self, values: list[Any]) -> Iterator[tuple[range, Any]]:
        """The snapshots of each value that the runner gave. There are several only where windows roll."""
        blocks = self.prepared.windows(self.block) if len(values) > 1 else [self.block]
        return zip(blocks, values, strict=True)

    def for_worker(self, shipment: str) -> "RemoteTask":
        """`shipment` is the name under which the worker holds the case."""
        prepared = self.prepared
        recipe = Recipe(
            shipment=shipment,
            settings=prepared.case.settings,
            snapshots=prepared.snapshots,
            vary_congestion=prepared.vary_congestion,
            zones=prepared.setup.zones.labels,
            shadow_prices=prepared.shadow_prices,
            remedies=packed(prepared.request.remedies),
        )
        return RemoteTask(
            engine=engine_version(),
            recipe=recipe,
            block=self.block,
            work=self.work,
            starts=self.starts,
            cleared=self.cleared,
        )


class Recipe(NamedTuple):
    """How a worker prepares the case that it holds. The zones come along, since it may not have their file."""

    shipment: str
    settings: Settings
    snapshots: range
    vary_congestion: bool
    zones: list[str]
    shadow_prices: dict[str, float]
    remedies: bytes  # those that the user wrote, pickled

    def prepare(self) -> PreparedCase:
        case, strategy = SHIPPED[self.shipment]
        request = Request(
            case=replace(case, settings=self.settings),
            snapshots=self.snapshots,
            strategy=strategy,
            remedies=pickle.loads(self.remedies),
        )
        return PreparedCase(request, self.vary_congestion, zones=self.zones, shadow_prices=self.shadow_prices)


class RemoteTask(NamedTuple):
    """A task as it travels to a worker, without the case's tables."""

    engine: str
    recipe: Recipe
    block: range
    work: Work
    starts: Starts | None
    cleared: tuple[PackedSettlements, ...]


class _LastPrepared(threading.local):
    """The case that this thread prepared last. It holds solvers, which threads cannot share."""

    recipe: Recipe | None = None
    prepared: PreparedCase


SHIPPED: dict[str, tuple[Case, Strategies]] = {}  # what this worker holds, by the name of its shipment
_last = _LastPrepared()


def solve_remote(task: RemoteTask) -> Finished:
    """This runs on a worker."""
    if task.engine != engine_version():
        raise InputError("A worker has another version of incdec. Install the same one everywhere.")
    if _last.recipe != task.recipe:
        _last.prepared = task.recipe.prepare()
        _last.recipe = task.recipe
    return Task(_last.prepared, task.block, task.work, quiet, starts=task.starts, cleared=task.cleared).solve()


def packed(cargo: object) -> bytes:
    """Pickle for another process. Classes that were defined in a script or a notebook travel too."""
    import cloudpickle  # Only runs with workers need it.

    try:
        return cloudpickle.dumps(cargo)
    except Exception as error:
        raise InputError(
            f"A strategy or remedy cannot be sent to another process: {error}. Run it with one worker."
        ) from None


@cache
def engine_version() -> str:
    """A hash of the source, since two installs from git can share a version number."""
    package = Path(__file__).parents[2]
    sources: list[str] = []
    for folder in ("agents", "cases", "equilibrium", "markets", "studies"):
        sources += [path.read_text("utf-8") for path in (package / folder).rglob("*.py")]
    return hashlib.sha256("".join(sorted(sources)).encode()).hexdigest()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
