"""A Dask cluster as a standard executor, which gives up when it has no scheduler or no workers left."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from typing import TYPE_CHECKING, Any

from formulations.core.errors import InputError

if TYPE_CHECKING:
    import distributed

CONNECT_SECONDS, SILENT_SECONDS, POLL_SECONDS = 10, 60, 0.25
# A worker that has died is usually started again, so the wait for one is longer once the work has begun.
FIRST_WORKER_SECONDS, NEXT_WORKER_SECONDS = 3.0, 20.0


class ClusterLost(BrokenExecutor):
    pass


class _Cluster(Executor):
    def __init__(self, client: distributed.Client, address: str) -> None:
        self.client, self.address, self.fault = client, address, ""
        self.is_closed = threading.Event()
        self._pending: dict[Future[Any], distributed.Future] = {}
        self._lock = threading.Lock()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            if self.fault or self.client.status != "running":
                raise ClusterLost(self.fault or self._no_scheduler())
            task = self._pending[future] = self.client.submit(function, *arguments, pure=False, **keywords)
        task.add_done_callback(lambda _: self._finish(future, task))
        return future

    def _no_scheduler(self) -> str:
        return f"the Dask scheduler at {self.address} is gone"

    def _finish(self, future: Future[Any], task: distributed.Future) -> None:
        with contextlib.suppress(InvalidStateError):  # it was given up meanwhile
            try:
                future.set_result(task.result(timeout=SILENT_SECONDS))
            except BaseException as error:
                future.set_exception(error if self.client.status == "running" else ClusterLost(self._no_scheduler()))
        with self._lock:
            self._pending.pop(future, None)

    def _watch(self) -> None:
        last_answer = last_worker = time.monotonic()
        fault = ""
        while not fault and not self.is_closed.wait(POLL_SECONDS):
            with contextlib.suppress(Exception):  # Dask has many ways to say that no answer came
                workers = self.client.sync(self.client.scheduler.ncores, callback_timeout=2)
                last_answer = time.monotonic()
                last_worker = last_answer if workers else last_worker
            if self.client.status != "running" or time.monotonic() - last_answer > SILENT_SECONDS:
                fault = self._no_scheduler()
            elif last_answer - last_worker > NEXT_WORKER_SECONDS:
                fault = f"the Dask scheduler at {self.address} has no workers left"
        with self._lock:
            self.fault = fault or "the connection to Dask is closed"
            for future in self._pending:
                with contextlib.suppress(InvalidStateError):
                    future.set_exception(ClusterLost(self.fault))


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install this package with its extra, ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with contextlib.ExitStack() as stack:
        # Its tracebacks about a lost connection would bury our own message.
        logger = logging.getLogger("distributed.client")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        stack.enter_context(contextlib.closing(client))
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has no workers; start one: dask worker {address}"
            ) from None
        cluster = _Cluster(client, address)
        stack.callback(cluster.is_closed.set)
        yield cluster
