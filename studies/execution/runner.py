"""Solve tasks here, in local processes or on a cluster, and hand back their results in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

from incdec.cases.errors import InputError
from incdec.cases.limits import WORKERS
from incdec.markets.solvers.tolerances import EngineError
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.execution.checkpoints import Checkpoints, Kept
from incdec.studies.execution.task import Finished, Task, Work, packed

if TYPE_CHECKING:  # Only runs with workers need to load their libraries.
    from incdec.studies.execution.pools import Pool

AHEAD = 4  # tasks per worker. Their results wait in memory for their turn.
MOST_CRASHES = 3  # of its worker, after which a task counts as the cause
LOST = "A worker process died again and again on the same block, perhaps for lack of memory."


@dataclass
class _Slot:
    """A task that waits for its result, or for its turn to be handed back."""

    task: Task
    result: Kept | Exception | None = None
    future: "Future[Finished] | None" = None
    crashes: int = 0


class Runner:
    """Solves the blocks of a study, or finds them among the checkpoints.

    All tasks of one runner must share the tables of one case, and one strategy.
    """

    def __init__(
        self, workers: int = 1, scheduler: str | None = None, checkpoints: str | Path | None = None
    ) -> None:
        if workers not in range(1, WORKERS + 1):
            raise InputError(f"workers must be a whole number from 1 to {WORKERS:,}, and not {workers!r}.")
        if workers > 1 and scheduler is not None:
            raise InputError("Give workers or a scheduler, not both. A cluster has its own workers.")
        self._workers = int(workers)
        self._scheduler = scheduler
        self._shipment = f"incdec-{uuid4()}"
        self._checkpoints = None if checkpoints is None else Checkpoints(checkpoints)
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def solve_blocks(self, prepared: PreparedCase, work: Work, progress: Progress) -> Iterator[tuple[range, Any]]:
        """Do the work on all of a case, and give each block or window with its value. A failure is raised."""
        tasks = (Task(prepared=prepared, block=block, work=work, progress=progress) for block in prepared.blocks())
        for task, result in self.solve(tasks):
            if isinstance(result, Exception):
                raise result
            yield from task.parts(result.value)

    def solve(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Kept | Exception]]:
        """A task's failure is a result like any other. It is for the caller to raise."""
        is_parallel = self._workers > 1 or self._scheduler is not None
        slots: deque[_Slot] = deque()
        most_waiting = 1
        for count, task in enumerate(tasks):
            slot = _Slot(task)
            slots.append(slot)
            if self._checkpoints:
                slot.result = self._checkpoints.find(task)
            if slot.result is None and not is_parallel:
                slot.result = self._solve_here(task)
            if slot.result is None:
                pool = self._submit(slot)
                # A cluster can grow or shrink, but asking for its size takes time.
                if most_waiting == 1 or count % most_waiting == 0:
                    most_waiting = AHEAD * pool.size
            while len(slots) >= most_waiting:
                yield self._next(slots)
        while slots:
            yield self._next(slots)

    def _solve_here(self, task: Task) -> Kept | Exception:
        try:
            finished = task.solve()
        except Exception as error:
            return error
        return self._keep(task, finished)

    def _next(self, slots: deque[_Slot]) -> tuple[Task, Kept | Exception]:
        """Wait for the first task, and collect any others that finish meanwhile."""
        first = slots[0]
        while first.result is None:
            # After a crash the first task runs alone, so that it is not blamed for another's.
            may_run = [first] if first.crashes else slots
            for slot in may_run:
                if slot.result is None and slot.future is None:
                    self._submit(slot)
            running = {slot.future: slot for slot in slots if slot.future}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                self._collect(running[future], future, alone=len(running) == 1)
        slots.popleft()
        task = first.task
        whole = task.prepared.snapshots
        share_done = (task.block.stop - whole.start) / len(whole)
        task.progress(share_done, f"snapshots {task.block.start}:{task.block.stop}")
        return task, first.result

    def _collect(self, slot: _Slot, future: "Future[Finished]", alone: bool) -> None:
        slot.future = None
        if future.cancelled():
            raise InputError("The cluster dropped a task, perhaps because its scheduler stopped.")
        error = future.exception()
        if error is None:
            slot.result = self._keep(slot.task, future.result())
        elif isinstance(error, BrokenExecutor):
            # A crash ends all running tasks, so further ones count only against a task that ran alone.
            if alone or slot.crashes == 0:
                slot.crashes += 1
            if slot.crashes >= MOST_CRASHES:
                slot.result = EngineError(LOST)
        elif type(error).__name__ == "KilledWorker":  # Dask has already tried the task several times.
            slot.result = EngineError(LOST)
        elif isinstance(error, Exception):
            slot.result = error
        else:
            raise error

    def _keep(self, task: Task, finished: Finished) -> Kept:
        if self._checkpoints is None:
            return Kept(finished.value, files={})
        return self._checkpoints.keep(task, finished)

    def _submit(self, slot: _Slot) -> "Pool":
        """Give the task to the pool, which starts with the first one."""
        self._pool = self._pool or self._start(slot.task)
        slot.future = self._pool.submit(slot.task.for_worker(self._shipment))
        return self._pool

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
