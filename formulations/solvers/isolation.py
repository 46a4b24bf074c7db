"""Run solver calls in a child process, so that a hang or a crash costs one answer and nothing else.

The child's output goes to a log. On Linux the child is a fork, which costs milliseconds; elsewhere it is
a new interpreter that gets the function by cloudpickle. The work can `report` what it has so far, and after
Ctrl-C it has a moment in which `stop_requested` is true and it may still return.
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
from pathlib import Path
from typing import IO, Any

import cloudpickle

from formulations.programs.recursion import at_any_depth
from formulations.solvers.outcome import Outcome

DEFAULT_SECONDS = 60.0
CAN_FORK = sys.platform == "linux"
LOG_LIMIT = 200_000
# Solvers are told to stop a little early; the grace lets them hand over their best so far.
GRACE_SECONDS = 0.5
INTERRUPT_SECONDS = 1.0
READY, REPORT, DONE, LAST, ENDED = "ready", "report", "done", "last", "ended"
Work = Callable[[Any, float], Any]
Listener = Callable[[Any], None]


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
    """What one call returned, or the `fault` that lost it. `interim` is the last value that it reported."""

    value: Any = None
    fault: str = ""
    timed_out: bool = False
    log: str = ""
    interim: Any = None

    @property
    def loss(self) -> Outcome:
        """Stands for the answer that the fault has cost."""
        return Outcome("limit", self.fault, limit="time") if self.timed_out else Outcome("failed", self.fault)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came during `call`, which holds what the work could still hand over."""

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.call = call


@dataclass
class _Parent:
    """A child's way to its parent."""

    channel: IO[bytes]
    folder: Path
    is_spent: bool = False

    def send(self, kind: str, value: Any = None) -> None:
        with contextlib.suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)  # what C++ has printed belongs to this call's log
        self.channel.write(cloudpickle.dumps((kind, value, os.fstat(1).st_size)))
        self.channel.flush()

    def answer(self, call: Call) -> None:
        self.send(LAST if self.is_spent else DONE, call)
        if self.is_spent:
            os._exit(0)


_parent: _Parent | None = None


def report(value: Any) -> None:
    """From within isolated work, hand the parent a value that outlives a crash. Elsewhere it does nothing."""
    if _parent:
        _parent.send(REPORT, value)


def stop_requested() -> bool:
    """Whether isolated work should return now. A file says so, because solvers take over the signals."""
    return bool(_parent and (_parent.folder / "stop").exists())


def replace_after_this_call() -> None:
    """From within isolated work that has left its process unfit for more."""
    if _parent:
        _parent.is_spent = True


def die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def _serve(work: Work, items: Sequence[Any], clock: Clock, folder: Path, channel: IO[bytes]) -> None:
    global _parent
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "SIGCHLD"):
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # or an executable's exit code would be lost
    sys.stdout = sys.stderr = open(1, "w", buffering=1, encoding="utf-8", closefd=False)  # noqa: SIM115
    tempfile.tempdir = str(folder)  # where files are removed even if the call is killed
    _parent = _Parent(channel, folder)
    _parent.send(READY)
    for item in items:
        try:
            _parent.answer(Call(work(item, max(clock.left(), 1e-3))))
        except Exception as error:
            traceback.print_exc()
            lines = str(error).strip().splitlines() or [""]
            _parent.answer(Call(fault=f"stopped with {type(error).__name__}: {lines[-1][:300]}"))


def serve_standard_input() -> None:
    """The main function of a spawned child."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    work, items, clock, folder = pickle.load(sys.stdin.buffer)
    _serve(work, items, clock, folder, channel)


def pickled(value: Any) -> bytes:
    """Models hold lambdas, which only cloudpickle can carry."""
    try:
        return cloudpickle.dumps(value)
    except (RecursionError, pickle.PicklingError):  # cloudpickle turns the first into the second
        return at_any_depth(lambda: cloudpickle.dumps(value))


def prepare_to_fork() -> None:
    """A fork copies no threads, and HiGHS would wait for ever for those that it has started here."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)


class _Child:
    def __init__(self, work: Work, items: Sequence[Any], clock: Clock, folder: Path) -> None:
        self.clock, self.folder = clock, folder
        self.process: subprocess.Popen[bytes] | None = None
        self.messages: queue.SimpleQueue[tuple[str, Any, int]] = queue.SimpleQueue()
        self.is_ready = self.is_stopped = False
        self.interim: Any = None
        self.logged = 0
        with (folder / "solver.log").open("ab") as log:
            channel = self._fork(work, items, log) if CAN_FORK else self._spawn(work, items, log)
        self.reader = threading.Thread(target=self._read, args=(channel,), daemon=True)
        self.reader.start()

    def _fork(self, work: Work, items: Sequence[Any], log: IO[bytes]) -> IO[bytes]:
        prepare_to_fork()
        reading, writing = os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setpgid(0, 0)  # so that an executable which it starts is killed with it
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
                _serve(work, items, self.clock, self.folder, os.fdopen(writing, "wb"))
            finally:
                os._exit(0)
        os.close(writing)
        return os.fdopen(reading, "rb")

    def _spawn(self, work: Work, items: Sequence[Any], log: IO[bytes]) -> IO[bytes]:
        with tempfile.TemporaryFile() as job:
            job.write(pickled((work, items, self.clock, self.folder)))
            job.seek(0)
            # With -P, and without the path's empty entry, no file in the working folder shadows a library.
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            command = [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve_standard_input()"]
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
        self.messages.put((ENDED, None, 0))

    def next_call(self, on_report: Listener | None) -> Call:
        self.interim = None
        try:
            if not self.is_ready:
                kind, *_ = self.messages.get(timeout=DEFAULT_SECONDS)
                self.is_ready = kind == READY
            call = self._wait(max(self.clock.left(), 0.0) + GRACE_SECONDS, on_report) if self.is_ready else None
            return call or self._lost(f"crashed{self.stop()}")
        except queue.Empty:
            return self._lost(f"was stopped at the time limit of {self.clock.seconds:g} s", timed_out=True)
        except KeyboardInterrupt:
            (self.folder / "stop").touch()
            call = None
            with contextlib.suppress(queue.Empty, KeyboardInterrupt):
                call = self._wait(INTERRUPT_SECONDS, None)
            raise Interrupted(call or self._lost("was interrupted")) from None

    def _wait(self, seconds: float, on_report: Listener | None) -> Call | None:
        """None if the child has ended without an answer."""
        end = time.monotonic() + seconds
        while True:
            kind, value, size = self.messages.get(timeout=max(end - time.monotonic(), 0.0))
            if kind == ENDED:
                return None
            if kind == LAST:
                self.stop()
            if kind in (DONE, LAST):
                value.log, value.interim = self._log_up_to(size), self.interim
                return value
            if kind == REPORT:
                self.interim = value
                if on_report:
                    on_report(value)
                if time.monotonic() > end + GRACE_SECONDS:  # reports must not keep it alive for ever
                    raise queue.Empty

    def _lost(self, fault: str, timed_out: bool = False) -> Call:
        self.stop()
        log = self._log_up_to((self.folder / "solver.log").stat().st_size)
        return Call(fault=fault, timed_out=timed_out, log=log, interim=self.interim)

    def _log_up_to(self, end: int) -> str:
        start, self.logged = max(self.logged, end - LOG_LIMIT), end
        if end <= start:
            return ""
        with (self.folder / "solver.log").open("rb") as log:
            log.seek(start)
            return log.read(end - start).decode(errors="replace")

    def stop(self) -> str:
        """Kill the child and whatever it started, and say how it ended."""
        if self.is_stopped:
            return ""
        self.is_stopped = True
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self.pid)], capture_output=True, check=False)
        else:
            for kill in (os.killpg, os.kill):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(self.pid, signal.SIGKILL)
        try:
            code = self.process.wait() if self.process else os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        except ChildProcessError:  # the host program ignores SIGCHLD, so the system keeps no exit code
            return ""
        finally:
            self.reader.join(timeout=1)
        return f" with signal {signal.Signals(-code).name}" if code < 0 else f" with exit code {code}"


def isolated(work: Work, items: Sequence[Any], clock: Clock, on_report: Listener | None = None) -> Iterator[Call]:
    """Yield `work(item, seconds)` for each item in order. After a hang or a crash, a new child goes on.

    `on_report` is called here with each value that the work reports. Ctrl-C raises `Interrupted`.
    """
    done = 0
    while done < len(items):
        if clock.left() <= 0:
            done += 1
            yield Call(fault=f"was not started within the time limit of {clock.seconds:g} s", timed_out=True)
            continue
        with tempfile.TemporaryDirectory(prefix="epq-", ignore_cleanup_errors=True) as folder:
            child = _Child(work, items[done:], clock, Path(folder))
            try:
                while done < len(items) and not child.is_stopped:
                    done += 1
                    yield child.next_call(on_report)
            finally:
                child.stop()


def until_interrupted(
    work: Work, items: Sequence[Any], clock: Clock, on_report: Listener | None = None
) -> tuple[list[Call], bool]:
    """The calls of `isolated`, and whether Ctrl-C came. The last one then holds what could still be handed over."""
    calls: list[Call] = []
    try:
        calls.extend(isolated(work, items, clock, on_report))
    except Interrupted as stop:
        return [*calls, stop.call], True
    return calls, False
