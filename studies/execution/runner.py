"""Solve tasks here, in local processes or on a cluster, and hand back their results in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self
from uuid import uuid4

from incdec.cases.errors import InputError
from incdec.cases.limits import WORKERS
from incdec.markets.solvers.tolerances import EngineError
from incdec.studies.execution.checkpoints import Checkpoints, Kept
from incdec.studies.execution.task import Finished, Task, packed

if TYPE_CHECKING:
    from incdec.studies.execution.pools import Pool

AHEAD = 4  # tasks per worker. Their results wait in memory for their turn.
LOSSES = 3  # of the worker, after which a task counts as the cause
LOST = "A worker process died again and again on the same block, perhaps for lack of memory."


@dataclass
class _Slot:
    task: Task
    result: Kept | Exception | None = None
    future: "Future[Finished] | None" = None
    losses: int = 0


class Runner:
    """All tasks of one runner must share the tables of one case, and one strategy."""

    def __init__(
        self, workers: int = 1, scheduler: str | None = None, checkpoints: str | Path | None = None
    ) -> None:
        if workers not in range(1, WORKERS + 1):
            raise InputError(f"workers must be a whole number from 1 to {WORKERS:,}, and not {workers!r}.")
        if workers > 1 and scheduler is not None:
            raise InputError("Give workers or a scheduler, not both. A cluster has its own workers.")
        self._workers, self._scheduler, self._shipment = int(workers), scheduler, f"incdec-{uuid4()}"
        self._checkpoints = None if checkpoints is None else Checkpoints(checkpoints)
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def solve(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Kept | Exception]]:
        """A task's failure is a result like any other. It is for the caller to raise."""
        slots: deque[_Slot] = deque()
        room = 1
        for count, task in enumerate(tasks):
            slots.append(slot := _Slot(task, self._checkpoints.find(task) if self._checkpoints else None))
            if slot.result is None and self._workers == 1 and self._scheduler is None:
                try:
                    finished = task.solve()
                except Exception as error:
                    slot.result = error
                else:
                    slot.result = self._keep(task, finished)
            elif slot.result is None:
                self._submit(slot)
                room = AHEAD * self._pool.size if self._pool and (room == 1 or count % room == 0) else room
            while len(slots) >= room:
                yield self._next(slots)
        while slots:
            yield self._next(slots)

    def _next(self, slots: deque[_Slot]) -> tuple[Task, Kept | Exception]:
        while (result := slots[0].result) is None:
            # After a loss the first task runs alone, so that it is blamed for no other's crash.
            for slot in [slots[0]] if slots[0].losses else slots:
                if slot.result is None and slot.future is None:
                    self._submit(slot)
            running = {slot.future: slot for slot in slots if slot.future}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                self._collect(running[future], future, alone=len(running) == 1)
        task = slots.popleft().task
        whole, block = task.prepared.snapshots, task.block
        task.progress((block.stop - whole.start) / len(whole), f"snapshots {block.start}:{block.stop}")
        return task, result

    def _collect(self, slot: _Slot, future: "Future[Finished]", alone: bool) -> None:
        slot.future = None
        if future.cancelled():
            raise InputError("The cluster dropped a task, perhaps because its scheduler stopped.")
        error = future.exception()
        if error is None:
            slot.result = self._keep(slot.task, future.result())
        elif isinstance(error, BrokenExecutor):
            slot.losses = slot.losses + 1 if alone else max(slot.losses, 1)
            slot.result = EngineError(LOST) if slot.losses >= LOSSES else None
        elif isinstance(error, Exception):
            slot.result = EngineError(LOST) if type(error).__name__ == "KilledWorker" else error
        else:
            raise error

    def _keep(self, task: Task, finished: Finished) -> Kept:
        return self._checkpoints.keep(task, finished) if self._checkpoints else Kept(finished.value, {})

    def _submit(self, slot: _Slot) -> None:
        self._pool = self._pool or self._start(slot.task)
        slot.future = self._pool.submit(slot.task.order(self._shipment))

    def _start(self, task: Task) -> "Pool":
        from incdec.studies.execution.pools import LocalPool

        cargo = packed((task.prepared.case, task.prepared.request.strategy))
        if self._scheduler is None:
            return LocalPool(self._workers, self._shipment, cargo)
        try:
            from incdec.studies.execution.cluster import Cluster
        except ImportError:
            raise InputError('A scheduler needs Dask. In a clone of incdec: pip install ".[cluster]"') from None
        return Cluster(self._scheduler, self._shipment, cargo)
