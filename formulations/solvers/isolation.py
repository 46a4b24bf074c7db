"""Run solver calls in a child process, so that a hang or a crash costs one answer and nothing else.

The child's output goes to a log. On Linux the child is a fork, which costs milliseconds; elsewhere it is
a new interpreter that gets the function by cloudpickle.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

DEFAULT_SECONDS = 60.0
CAN_FORK = sys.platform == "linux"
LOG_LIMIT = 200_000
READY = "ready"
Work = Callable[[Any, float], Any]


@dataclass(frozen=True)
class Clock:
    """A user's limit is a `deadline` for all the work. Without one, each call gets `seconds`."""

    seconds: float = DEFAULT_SECONDS
    deadline: float | None = None

    @staticmethod
    def start(time_limit: float | None) -> Clock:
        return Clock() if time_limit is None else Clock(time_limit, time.time() + time_limit)

    def left(self) -> float:
        return self.seconds if self.deadline is None else min(self.seconds, self.deadline - time.time())


@dataclass
class Call:
    """What one call returned, or the `fault` that lost it."""

    value: Any = None
    fault: str = ""
    timed_out: bool = False
    log: str = ""


def die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def _serve(work: Work, items: Sequence[Any], clock: Clock, channel: IO[bytes]) -> None:
    die_with_parent()
    sys.stdout = sys.stderr = open(1, "w", buffering=1, encoding="utf-8", closefd=False)  # noqa: SIM115

    def send(message: Any) -> None:
        with contextlib.suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)  # what C++ has printed belongs to this call's log
        pickle.dump((message, os.fstat(1).st_size), channel)
        channel.flush()

    send(READY)
    for item in items:
        try:
            send(Call(work(item, max(clock.left(), 1e-3))))
        except Exception as error:
            traceback.print_exc()
            lines = str(error).strip().splitlines() or [""]
            send(Call(fault=f"stopped with {type(error).__name__}: {lines[-1][:300]}"))


class _Child:
    def __init__(self, work: Work, items: Sequence[Any], clock: Clock, log: IO[bytes]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        channel = self._fork(work, items, clock, log) if CAN_FORK else self._spawn(work, items, clock, log)
        self.reader = threading.Thread(target=self._read, args=(channel,), daemon=True)
        self.reader.start()

    def _fork(self, work: Work, items: Sequence[Any], clock: Clock, log: IO[bytes]) -> IO[bytes]:
        reading, writing = os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setpgid(0, 0)  # so that an executable which it starts is killed with it
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
                _serve(work, items, clock, os.fdopen(writing, "wb"))
            finally:
                os._exit(0)
        os.close(writing)
        return os.fdopen(reading, "rb")

    def _spawn(self, work: Work, items: Sequence[Any], clock: Clock, log: IO[bytes]) -> IO[bytes]:
        import cloudpickle

        with tempfile.TemporaryFile() as job:
            cloudpickle.dump((work, items, clock), job)
            job.seek(0)
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
            command = [sys.executable, "-c", f"import {__name__} as worker; worker.serve_standard_input()"]
            self.process = subprocess.Popen(
                command, stdin=job, stdout=subprocess.PIPE, stderr=log, env=environment, start_new_session=True
            )
        self.pid = self.process.pid
        assert self.process.stdout
        return self.process.stdout

    def _read(self, channel: IO[bytes]) -> None:
        with channel, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.messages.put(pickle.load(channel))
        self.messages.put((None, None))

    def stop(self) -> int:
        """Kill the child and whatever it started, and return its exit code."""
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self.pid)], capture_output=True, check=False)
        else:
            for kill in (os.killpg, os.kill):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(self.pid, signal.SIGKILL)
        code = self.process.wait() if self.process else os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        self.reader.join(timeout=1)
        return code


def serve_standard_input() -> None:
    """The main function of a spawned child."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    work, items, clock = pickle.load(sys.stdin.buffer)
    _serve(work, items, clock, channel)


def _log_text(log: IO[bytes], start: int, end: int | None) -> str:
    end = os.fstat(log.fileno()).st_size if end is None else end
    if end <= start:
        return ""
    log.seek(max(start, end - LOG_LIMIT))
    return log.read(min(end - start, LOG_LIMIT)).decode(errors="replace")


def isolated(work: Work, items: Sequence[Any], clock: Clock) -> Iterator[Call]:
    """Yield `work(item, seconds)` for each item in order. After a hang or a crash, a new child goes on."""
    done = 0
    while done < len(items):
        if clock.left() <= 0:
            done += 1
            yield Call(fault=f"was not started within the time limit of {clock.seconds:g} s", timed_out=True)
            continue
        with tempfile.TemporaryDirectory(prefix="epq-", ignore_cleanup_errors=True) as folder:
            path = os.path.join(folder, "solver.log")  # noqa: PTH118 (pathlib adds nothing here)
            with open(path, "ab") as sink, open(path, "rb") as log:  # noqa: PTH123
                for call in _one_child(_InFolder(work, folder), items[done:], clock, sink, log):
                    done += 1
                    yield call


@dataclass
class _InFolder:
    """Keeps a call's temporary files where they are removed even if it is killed."""

    work: Work
    folder: str

    def __call__(self, item: Any, seconds: float) -> Any:
        tempfile.tempdir = self.folder
        return self.work(item, seconds)


def _one_child(work: Work, items: Sequence[Any], clock: Clock, sink: IO[bytes], log: IO[bytes]) -> Iterator[Call]:
    child, logged, timed_out = _Child(work, items, clock, sink), 0, False
    try:
        for expected in range(len(items) + 1):
            # Solvers are told to stop a little early; the grace lets them hand over their best so far.
            patience = max(clock.left(), 0.0) + 0.5 if expected else DEFAULT_SECONDS
            message, size = child.messages.get(timeout=patience)
            if message is None:
                break
            if message != READY:
                message.log, logged = _log_text(log, logged, size), size
                yield message
        else:
            return
    except queue.Empty:
        timed_out = True
    finally:
        code = child.stop()
    cause = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit code {code}"
    fault = f"was stopped at the time limit of {clock.seconds:g} s" if timed_out else f"crashed with {cause}"
    yield Call(fault=fault, timed_out=timed_out, log=_log_text(log, logged, None))
