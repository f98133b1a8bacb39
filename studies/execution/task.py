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
from incdec.studies.blocks.windows import games


class Finished(NamedTuple):
    """`value` is made of numbers, text, arrays, containers and this package's named tuples, so it can be kept."""

    value: Any
    files: dict[str, bytes]


class Work(Protocol):
    """Its `repr` must say all that it does, since finished blocks are found again by it."""

    def __call__(self, game: BlockGame) -> Finished: ...


class Task(NamedTuple):
    prepared: PreparedCase
    block: range
    work: Work
    progress: Progress
    number: int = 0  # of the study, among several

    def solve(self) -> Finished:
        # A fresh start and one thread, so that not even the last digit depends on where it is solved.
        self.prepared.setup.forget()
        with _libraries().limit(limits=1):
            parts = [self.work(game) for game in games(self.prepared, self.block, self.progress)]
        return Finished(
            [part.value for part in parts], {n: file for part in parts for n, file in part.files.items()}
        )

    def parts(self, values: list[Any]) -> Iterator[tuple[range, Any]]:
        """The snapshots of each value that `solve` gave. There are several only where windows roll."""
        blocks = self.prepared.windows(self.block) if len(values) > 1 else [self.block]
        return zip(blocks, values, strict=True)

    def order(self, shipment: str) -> "RemoteTask":
        prepared = self.prepared
        recipe = Recipe(
            shipment,
            prepared.case.settings,
            prepared.snapshots,
            prepared.vary_congestion,
            prepared.setup.zones.labels,
            packed(prepared.request.remedies),
        )
        return RemoteTask(engine_version(), recipe, self.block, self.work)


class Recipe(NamedTuple):
    """A study without its case. The zones come along, since a worker may not have their file."""

    shipment: str
    settings: Settings
    snapshots: range
    vary_congestion: bool
    zones: list[str]
    remedies: bytes  # the user's own, pickled


class RemoteTask(NamedTuple):
    engine: str
    recipe: Recipe
    block: range
    work: Work


SHIPPED: dict[str, tuple[Case, Strategies]] = {}
_thread = threading.local()  # A study holds solvers, which threads cannot share.


def fulfil(order: RemoteTask) -> Finished:
    """Runs on a worker."""
    if order.engine != engine_version():
        raise InputError("A worker has another version of incdec. Install the same one everywhere.")
    recipe = order.recipe
    if getattr(_thread, "recipe", None) != recipe:
        case, strategy = SHIPPED[recipe.shipment]
        request = Request(
            replace(case, settings=recipe.settings), recipe.snapshots, strategy, pickle.loads(recipe.remedies)
        )
        _thread.prepared, _thread.recipe = PreparedCase(request, recipe.vary_congestion, recipe.zones), recipe
    return Task(_thread.prepared, order.block, order.work, quiet).solve()


def packed(cargo: object) -> bytes:
    """For another process. Classes that were defined in a script or a notebook travel too."""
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
    sources = (
        path
        for part in ("agents", "cases", "equilibrium", "markets", "studies")
        for path in (package / part).rglob("*.py")
    )
    return hashlib.sha256("".join(sorted(path.read_text("utf-8") for path in sources)).encode()).hexdigest()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
