"""A Dask cluster. Each worker gets the case once, also one that joins later."""

import logging
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from distributed import Client, WorkerPlugin

from incdec.cases.errors import InputError
from incdec.studies.execution.pools import unpack
from incdec.studies.execution.task import SHIPPED, Finished, RemoteTask, solve_remote

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
NEW_WORKER_SECONDS = 120  # after the last one has gone

log = logging.getLogger("incdec")


class Shipment(WorkerPlugin):
    """Hands the pickled case to each worker, and takes it back when the study ends."""

    def __init__(self, name: str, cargo: bytes) -> None:
        self.name = name
        self._cargo = cargo

    def setup(self, worker: Any) -> None:
        unpack(self.name, self._cargo)

    def teardown(self, worker: Any) -> None:
        SHIPPED.pop(self.name, None)


class Cluster:
    """A `Pool` of the workers of a Dask scheduler."""

    def __init__(self, address: str, shipment: str, cargo: bytes, keeps_blocks: bool) -> None:
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at '{address}': {error}") from None
        self._address = address
        self._keeps_blocks = keeps_blocks
        self._empty_since: float | None = None
        self._shipment = shipment
        self._executor = self._client.get_executor(pure=False)
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
            self._client.register_plugin(Shipment(shipment, cargo))
        except (TimeoutError, ImportError) as error:
            self.close()
            raise InputError(f"The cluster at '{address}' has no worker that can run incdec: {error}") from None

    @property
    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, task: RemoteTask) -> "Future[Finished]":
        future: Future[Finished] = self._executor.submit(solve_remote, task)
        future.add_done_callback(self._note_a_worker)
        return future

    def require_workers(self) -> None:
        if self._has_workers():
            self._note_a_worker()
            return
        now = time.monotonic()
        empty_since = self._empty_since
        if empty_since is None:
            self._empty_since = now
            log.warning(
                f"The cluster at '{self._address}' has lost its last worker. "
                f"Waiting {NEW_WORKER_SECONDS:g} s for a new one."
            )
        elif now - empty_since >= NEW_WORKER_SECONDS:
            advice = " The finished blocks are kept, and the same command resumes from them."
            raise InputError(
                f"The cluster at '{self._address}' has had no worker for {NEW_WORKER_SECONDS:g} s."
                + (advice if self._keeps_blocks else "")
            )

    def _has_workers(self) -> bool:
        try:
            return self._client.status == "running" and bool(self._client.nthreads())
        except OSError:  # The scheduler is gone too.
            return False

    def _note_a_worker(self, _result: object = None) -> None:
        self._empty_since = None

    def close(self) -> None:
        with suppress(OSError, ValueError):  # The scheduler may be gone.
            self._client.unregister_worker_plugin(self._shipment)
        self._executor.shutdown(wait=False)
        self._client.close()
