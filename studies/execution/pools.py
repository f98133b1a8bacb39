"""Processes on this machine. Each gets the case once, as it starts."""

import os
from concurrent.futures import BrokenExecutor, Future
from typing import Protocol

import cloudpickle
import loky

from incdec.studies.execution.parent_watch import end_with
from incdec.studies.execution.task import SHIPPED, Finished, RemoteTask, solve_remote


class Pool(Protocol):
    """Workers that solve tasks in other processes."""

    @property
    def size(self) -> int: ...

    def submit(self, task: RemoteTask) -> "Future[Finished]":
        """A worker that dies shows as `BrokenExecutor`, unless the pool repeats its tasks by itself."""

    def require_workers(self) -> None:
        """Called again and again while no result comes. It raises `InputError` once none can be expected."""

    def close(self) -> None: ...


def unpack(shipment: str, cargo: bytes) -> None:
    SHIPPED[shipment] = cloudpickle.loads(cargo)


class LocalPool:
    """A `Pool` of processes on this machine, which starts them again if one dies."""

    def __init__(self, size: int, shipment: str, cargo: bytes) -> None:
        self.size = size
        self._arguments = (shipment, cargo, os.getpid())
        self._executor = self._start()

    def submit(self, task: RemoteTask) -> "Future[Finished]":
        try:
            return self._executor.submit(solve_remote, task)
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            return self._executor.submit(solve_remote, task)

    def require_workers(self) -> None:
        """The death of a local one ends its tasks at once."""

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def _start(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(self.size, initializer=_set_up, initargs=self._arguments)


def _set_up(shipment: str, cargo: bytes, parent: int) -> None:
    end_with(parent)
    unpack(shipment, cargo)
