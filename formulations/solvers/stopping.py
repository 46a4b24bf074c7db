"""Stop a running solver from a second thread, at a time on the wall clock or after Ctrl-C."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from formulations.solvers.isolation import stop_requested
from formulations.solvers.outcome import Limit

POLL_SECONDS = 0.05


class Watch:
    """While it is entered and a `reason` has come, `stop` is called again and again until it returns true."""

    def __init__(self, seconds: float, stop: Callable[[], bool | None]) -> None:
        self.reason: Limit = ""
        self._deadline, self._stop = time.monotonic() + seconds, stop
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Watch:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._is_over.wait(POLL_SECONDS):
            self.reason = "interrupt" if stop_requested() else "time" if time.monotonic() > self._deadline else ""
            if self.reason and self._stop():
                return
