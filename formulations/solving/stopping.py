"""Stopping early, at the time limit or on Ctrl-C, without losing what is found."""

from __future__ import annotations

import ctypes
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from formulations.core.result import Result
from formulations.solving.results import Found


class Stopped(KeyboardInterrupt):
    """Ctrl-C, on its way up with what was `found` for each case, and at last with the `result`."""

    def __init__(self, found: list[Found], result: Result | None = None) -> None:
        super().__init__(found, result)
        self.found, self.result = found, result

    def __str__(self) -> str:
        return "interrupted" + "; the best plan so far is in this exception's `result`" * (self.result is not None)


class OutOfTime(BaseException):
    """No Exception, so that neither Pyomo nor an extension takes it for a fault of its own."""


@contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """Raise OutOfTime in Python code that has no clock of its own, such as Pyomo's building. It needs no signal."""
    thread, lock, is_over = ctypes.c_ulong(threading.get_ident()), threading.Lock(), False

    def interrupt() -> None:
        with lock:
            if not is_over:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))

    if seconds is None:
        yield
        return
    timer = threading.Timer(seconds, interrupt)
    try:
        timer.start()
        yield
    finally:
        with lock:
            is_over = True
        timer.cancel()
        timer.join()


@contextmanager
def without_collection() -> Iterator[None]:
    """Building makes millions of small objects and no garbage. Pyomo's own PauseGC fails between threads."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
