"""Run tasks here, on local processes, or on any standard executor."""

from __future__ import annotations

import contextlib
import copy
import multiprocessing
import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from typing import Any

from formulations.core.errors import InputError
from formulations.solvers.isolation import CAN_FORK, die_with_parent, pickled, prepare_to_fork

Task = Callable[[Any], Any]
# Set while a spawned worker imports the main script.
STARTING = "EPQ_WORKER_IS_STARTING"
UNGUARDED = (
    "worker processes cannot start. On this system each one imports your script anew, so put its work under "
    '`if __name__ == "__main__":`, or use workers=1'
)


@dataclass
class Lost:
    """Stands for the answer of a task that raised an error or took its worker down."""

    cause: str


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _call_pickled(payload: bytes) -> bytes:
    task, item = pickle.loads(payload)
    return pickled(task(item))


def _start_worker() -> None:
    os.environ.pop(STARTING, None)
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    signal.signal(signal.SIGTERM, lambda *_: (_ for _ in ()).throw(SystemExit(1)))


@contextlib.contextmanager
def _environment(**settings: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


def _spawn_workers(pool: Executor, workers: int) -> None:
    """With PYTHONSAFEPATH, no file in the working folder shadows a library while they start."""
    with _environment(PYTHONSAFEPATH="1", **{STARTING: "1"}):
        greetings = [pool.submit(os.getpid) for _ in range(workers)]
    if any(greeting.exception() for greeting in greetings):
        raise InputError(UNGUARDED)


@contextlib.contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    processes: list[BaseProcess] = []
    context: Any = copy.copy(multiprocessing.get_context("fork" if CAN_FORK else "spawn"))
    kind = context.Process

    def new_process(**settings: Any) -> BaseProcess:
        processes.append(kind(**settings))
        return processes[-1]

    # The pool does not show its processes, which must be ended here if the work is given up.
    context.Process = new_process
    prepare_to_fork()
    with _environment(PYTHONSAFEPATH="1"):  # it may start Python's resource tracker
        pool = ProcessPoolExecutor(workers, mp_context=context, initializer=_start_worker)
    try:
        if not CAN_FORK:
            _spawn_workers(pool, workers)
        yield pool
    except BaseException:
        started = [process for process in processes if process.pid]
        for process in started:
            process.terminate()  # it unwinds, and so kills the solver that it waits for
        for process in started:
            process.join(0.5)
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _drain(
    executor: Executor, task: Task, items: Sequence[Any], waiting: deque[int], width: int, suspects: list[int] | None
) -> Iterator[tuple[int, Any]]:
    """Keep `width` tasks running. If the pool breaks, those running become `suspects`."""
    running: dict[Future[bytes], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width and not suspects:
                payload = pickled((task, items[waiting[0]]))
                try:
                    running[executor.submit(_call_pickled, payload)] = waiting[0]
                except BrokenExecutor as broken:
                    if suspects is not None:
                        break
                    yield waiting[0], Lost(str(broken))
                waiting.popleft()
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                error = CancelledError("its task was cancelled") if future.cancelled() else future.exception()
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
    if STARTING in os.environ:
        os._exit(1)  # a script without a guard is being run again; its first run says so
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
