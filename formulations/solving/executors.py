"""Run tasks here, on local processes, or on any standard executor such as Dask's."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from formulations.core.errors import InputError
from formulations.solvers.isolation import CAN_FORK, die_with_parent

Task = Callable[[Any], Any]


@dataclass
class Lost:
    """Stands for the answer of a task that raised an error or took its worker down."""

    cause: str


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _call_pickled(payload: bytes) -> bytes:
    """Models hold lambdas, which only cloudpickle can carry."""
    import cloudpickle

    task, item = pickle.loads(payload)
    return cloudpickle.dumps(task(item))


def _start_worker() -> None:
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    signal.signal(signal.SIGTERM, lambda *_: (_ for _ in ()).throw(SystemExit(1)))


@contextlib.contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    pool = ProcessPoolExecutor(workers, mp_context=context, initializer=_start_worker)
    try:
        yield pool
    except BaseException:
        processes = list((pool._processes or {}).values())
        for process in processes:
            process.terminate()  # it unwinds, and so kills the solver that it waits for
        for process in processes:
            process.join(0.5)
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _drain(
    executor: Executor, task: Task, items: Sequence[Any], waiting: deque[int], width: int, suspects: list[int] | None
) -> Iterator[tuple[int, Any]]:
    """Keep `width` tasks running. If the pool breaks, those running become `suspects`."""
    import cloudpickle

    running: dict[Future[bytes], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width and not suspects:
                try:
                    running[executor.submit(_call_pickled, cloudpickle.dumps((task, items[waiting[0]])))] = waiting[0]
                except BrokenExecutor:
                    if suspects is None:
                        raise
                    break
                waiting.popleft()
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, error = running.pop(future), future.exception()
                if isinstance(error, InputError):
                    raise error
                if isinstance(error, BrokenExecutor) and suspects is not None:
                    suspects.append(index)
                else:
                    yield (index, Lost(f"{type(error).__name__}: {error}") if error else pickle.loads(future.result()))
    finally:
        for future in running:
            future.cancel()


def run_tasks(
    task: Task, items: Sequence[Any], workers: int | None, executor: Executor | None
) -> Iterator[tuple[int, Any]]:
    """Yield (position, answer or Lost) as tasks finish.

    Where Python cannot fork, workers need a guarded main script, so none are used unless asked for.
    """
    waiting = deque(range(len(items)))
    workers = min(len(items), workers or (available_cores() if CAN_FORK else 1))
    if executor:
        yield from _drain(executor, task, items, waiting, 1024, None)
    elif workers <= 1 or multiprocessing.current_process().daemon:
        yield from enumerate(map(task, items))
        return
    while waiting:
        suspects: list[int] = []
        with _local_pool(workers) as pool:
            yield from _drain(pool, task, items, waiting, workers + 1, suspects)
        # A death breaks the whole pool, so each task that was in it gets one more try, alone.
        for index in suspects:
            with _local_pool(1) as pool:
                yield from _drain(pool, task, items, deque([index]), 1, None)


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install this package with its extra, ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
