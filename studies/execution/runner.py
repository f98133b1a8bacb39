"""Solve tasks here, in local processes or on a cluster, and hand back their results in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

from incdec.cases.errors import InputError
from incdec.cases.limits import WORKERS
from incdec.markets.solvers.tolerances import EngineError
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress
from incdec.studies.execution.checkpoints import Checkpoints, Kept, NoCheckpoints
from incdec.studies.execution.lock import locked
from incdec.studies.execution.plans import Plan, Result, plan_for
from incdec.studies.execution.task import Finished, Task, Work, packed

if TYPE_CHECKING:  # Only runs with workers need to load their libraries.
    from incdec.studies.execution.pools import Pool

AHEAD = 4  # tasks per worker. Their results wait in memory for their turn.
MOST_CRASHES = 3  # of its worker, after which a task counts as the cause
WATCH_SECONDS = 1.0  # without any result, after which the pool is asked whether it still has workers
LOST = "A worker process died again and again on the same block, perhaps for lack of memory."


@dataclass
class _Job:
    """One task of a plan, which waits for its result."""

    task: Task
    result: Result | None = None
    future: "Future[Finished] | None" = None
    crashes: int = 0


class _Slot:
    """A block that waits for the jobs of its plan, or for its turn to be handed back."""

    def __init__(self, task: Task, plan: Plan) -> None:
        self.task = task
        self.result: Kept | Exception | None = None
        self._plan = plan
        self._jobs: list[_Job] | None = None

    def open_jobs(self) -> list[_Job]:
        """Go on with the plan as far as it can. There are none once the block has its result."""
        while self.result is None:
            if waiting := [job for job in self._jobs or () if job.result is None]:
                return waiting
            try:
                if self._jobs is None:
                    tasks = next(self._plan)
                else:
                    tasks = self._plan.send([job.result for job in self._jobs if job.result is not None])
            except StopIteration as end:
                self.result = end.value
                tasks = []
            self._jobs = [_Job(task) for task in tasks]
        return []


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
        self._folder = checkpoints
        self._checkpoints = NoCheckpoints() if checkpoints is None else Checkpoints(checkpoints)
        self._pool: Pool | None = None
        self._at_exit = ExitStack()

    def __enter__(self) -> Self:
        self._at_exit.enter_context(locked(self._folder))
        return self

    def __exit__(self, *_: object) -> None:
        self._at_exit.close()

    def solve_blocks(
        self, prepared: PreparedCase, work: Work, progress: Progress, rows: int = 1
    ) -> Iterator[tuple[range, Any]]:
        """Do the work on all of a case, and give each block or window with its value. A failure is raised.

        `rows` is as in `PreparedCase.blocks`.
        """
        tasks = (
            Task(prepared=prepared, block=block, work=work, progress=progress) for block in prepared.blocks(rows)
        )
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
            slot = _Slot(task, plan_for(task, self._checkpoints, has_workers=is_parallel))
            slots.append(slot)
            if not is_parallel:
                _solve_here(slot)
            for job in slot.open_jobs():
                pool = self._submit(job)
                # A cluster can grow or shrink, but asking for its size takes time.
                if most_waiting == 1 or count % most_waiting == 0:
                    most_waiting = AHEAD * pool.size
            while len(slots) >= most_waiting:
                yield self._next(slots)
        while slots:
            yield self._next(slots)

    def _next(self, slots: deque[_Slot]) -> tuple[Task, Kept | Exception]:
        """Wait for the first block, and go on with the others meanwhile."""
        first = slots[0]
        task = first.task
        while True:
            jobs = [job for slot in slots for job in slot.open_jobs()]
            if first.result is not None:
                break
            if jobs[0].task.starts is not None:
                _report(task, jobs[0].task.block, done_until=jobs[0].task.block.start)
            self._await_any(jobs)
        slots.popleft()
        _report(task, task.block, done_until=task.block.stop)
        return task, first.result

    def _await_any(self, jobs: list[_Job]) -> None:
        # After a crash the first job runs alone, so that it is not blamed for another's.
        for job in jobs[:1] if jobs[0].crashes else jobs:
            if job.future is None:
                self._submit(job)
        running = {job.future: job for job in jobs if job.future}
        assert self._pool is not None
        while not (done := wait(running, timeout=WATCH_SECONDS, return_when=FIRST_COMPLETED).done):
            self._pool.require_workers()
        for future in done:
            _collect(running[future], future, alone=len(running) == 1)

    def _submit(self, job: _Job) -> "Pool":
        """Give the task to the pool, which starts with the first one."""
        if self._pool is None:
            self._pool = self._start(job.task)
            self._at_exit.callback(self._pool.close)
        job.future = self._pool.submit(job.task.for_worker(self._shipment))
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
        return Cluster(self._scheduler, self._shipment, cargo, keeps_blocks=self._folder is not None)


def _solve_here(slot: _Slot) -> None:
    while jobs := slot.open_jobs():
        try:
            jobs[0].result = jobs[0].task.solve()
        except Exception as error:
            jobs[0].result = error


def _collect(job: _Job, future: "Future[Finished]", alone: bool) -> None:
    job.future = None
    if future.cancelled():
        raise InputError("The cluster dropped a task, perhaps because its scheduler stopped.")
    error = future.exception()
    if error is None:
        job.result = future.result()
    elif isinstance(error, BrokenExecutor):
        # A crash ends all running tasks, so further ones count only against a task that ran alone.
        if alone or job.crashes == 0:
            job.crashes += 1
        if job.crashes >= MOST_CRASHES:
            job.result = EngineError(LOST)
    elif type(error).__name__ == "KilledWorker":  # Dask has already tried the task several times.
        job.result = EngineError(LOST)
    elif isinstance(error, Exception):
        job.result = error
    else:
        raise error


def _report(task: Task, block: range, done_until: int) -> None:
    whole = task.prepared.snapshots
    task.progress((done_until - whole.start) / len(whole), f"snapshots {block.start}:{block.stop}")
