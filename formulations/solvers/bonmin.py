"""Run Bonmin by the wall clock, and read from its log how it ended, which its status does not tell."""

from __future__ import annotations

import contextlib
import ctypes
import io
import re
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import TextIO

import casadi
import numpy as np

from formulations.core.data import Array
from formulations.solvers.isolation import replace_after_this_call
from formulations.solvers.outcome import (
    CLOSED_GAP,
    CONVERGED,
    FAILED,
    INFEASIBLE,
    UNBOUNDED,
    Ending,
    Limit,
    Outcome,
    SolverOptions,
)
from formulations.solvers.stopping import Watch

# All of Bonmin's SolverReturn.
ENDINGS: dict[str, Ending] = {
    "SUCCESS": CONVERGED,
    "INFEASIBLE": INFEASIBLE,
    "CONTINUOUS_UNBOUNDED": UNBOUNDED,
    "LIMIT_EXCEEDED": ("limit", "time"),
    "USER_INTERRUPT": ("limit", "interrupt"),
    "MINLP_ERROR": FAILED,
}
# By the numbers of Cbc's messages. It has none for its limit on iterations.
LIMITS: dict[str, Limit] = {"Cbc0003I": "nodes", "Cbc0019I": "solutions", "Cbc0020I": "time"}
DEFAULT_CUTOFF_DECREMENT = 1e-5
# Bonmin never forgets an interrupt: after one, every solve in the same process ends at once.
_was_interrupted = False


def with_log(options: SolverOptions) -> SolverOptions:
    return {**options, **{name: options.get(name) or 1 for name in ("bb_log_level", "nlp_log_level")}}


class _Log(io.StringIO):
    """Keeps what CasADi prints, and passes it on unless the user asked for silence."""

    def __init__(self, echo: TextIO | None) -> None:
        super().__init__()
        self.echo = echo

    def write(self, text: str) -> int:
        if self.echo:
            self.echo.write(text)
        return super().write(text)


def _interrupt() -> bool:
    """Bonmin's handler of Ctrl-C is the only way to stop it. It installs that once the search begins."""
    global _was_interrupted
    handler_of = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    if handler_of(signal.SIGINT) == signal.SIG_IGN:
        return False
    _was_interrupted = True
    replace_after_this_call()
    signal.raise_signal(signal.SIGINT)
    return True


@contextlib.contextmanager
def _watched(seconds: float) -> Iterator[Watch]:
    """Bonmin's own limit counts CPU time, which on a busy machine comes too late."""
    if threading.current_thread() is not threading.main_thread():
        yield Watch(seconds, _interrupt)  # never started: only the main thread may set handlers
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with Watch(seconds, _interrupt) as watch:
            yield watch
    finally:
        signal.signal(signal.SIGINT, before)


def run(solver: casadi.Function, arguments: Mapping[str, Array], seconds: float, options: SolverOptions) -> Outcome:
    """The outcome in the solver's own, scaled variables. Its duals are never usable."""
    if _was_interrupted:
        return Outcome("limit", "Bonmin was stopped before", limit="time")
    log = _Log(None if options.get("nlp_log_level") == 0 else sys.stdout)
    with contextlib.redirect_stdout(log), _watched(min(seconds, options.get("time_limit", seconds))) as watch:
        answer = solver(**arguments)
    status = solver.stats()["return_status"]
    outcome = _read(Outcome.of(ENDINGS.get(status, FAILED), status), log.getvalue(), options)
    if _was_interrupted:
        outcome = outcome.stopped_by(watch.reason, "LIMIT_EXCEEDED" if watch.reason == "time" else "USER_INTERRUPT")
    # With no solution Bonmin gives zeros and the largest float.
    if outcome.termination in ("converged", "limit") and abs(float(answer["f"])) < 1e49:
        outcome.point = np.array(answer["x"].nonzeros())
    return outcome


def _read(outcome: Outcome, log: str, options: SolverOptions) -> Outcome:
    if counted := re.findall(r"took (\d+) iterations and (\d+) nodes", log):
        outcome.iterations, outcome.nodes = map(int, counted[-1])
    if outcome.limit == "time":
        silent: Limit = "iterations" if "iteration_limit" in options else "time"
        outcome.limit = next((limit for code, limit in LIMITS.items() if code in log), silent)
    elif outcome.termination != "converged" and re.search(r"NLP0014I.* TIME ", log):
        return outcome.stopped_by("time", "Ipopt ran out of time within the search")
    # Bonmin drops a node that Ipopt did not finish as if it were infeasible.
    elif re.search(r"NLP0014I.* (FAILED|TIME) ", log) and outcome.termination != "unbounded":
        return outcome.stopped_by("iterations", "Ipopt did not finish some of the search's programs")
    elif outcome.termination == "infeasible" and "cutoff" in options:
        return outcome.stopped_by("target", "no plan is better than the cutoff")
    elif outcome.termination == "converged":
        gaps = [float(gap) for gap in re.findall(r"Cbc0011I Exiting as integer gap of (\S+)", log)]
        decrement = options.get("cutoff_decr", 0.0)
        if max(gaps, default=0.0) > CLOSED_GAP or decrement > DEFAULT_CUTOFF_DECREMENT:
            return outcome.stopped_by("gap", "stopped at the allowed gap")
    return outcome
