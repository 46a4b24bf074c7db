"""Which strategy gets a problem, and which gets each of its independent parts."""

from __future__ import annotations

import gc
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.errors import InputError, Unsuitable
from formulations.core.progress import progress_bar
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import find_solver
from formulations.solving.batching import Job, gather, shares_of
from formulations.solving.executors import Lost, run_tasks
from formulations.solving.machines import solve_by_machine
from formulations.solving.merging import Merger
from formulations.solving.options import CLOSED_FORM, SEARCH, Options
from formulations.solving.preparation import Case
from formulations.solving.reading import Answers
from formulations.solving.results import Found
from formulations.solving.stopping import OutOfTime, Stopped, within
from formulations.solving.strategies.closed_form import solve_by_closed_form
from formulations.solving.strategies.one_program import solve_as_one_program
from formulations.solving.strategies.search import solve_by_search

# Fewer parts than this are solved sooner than workers are started.
FEWEST_PARTS_FOR_WORKERS = 20


def find_plans(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """The cases share a model and their options."""
    options, model = cases[0].options, cases[0].problem.model
    if CLOSED_FORM in (options.solver, options.strategy):
        if not {options.solver, options.strategy} <= {"auto", CLOSED_FORM}:
            raise InputError("the closed form needs neither a solver nor another strategy; ask for one of them")
        return [solve_by_closed_form(case) for case in cases]
    find_solver("ipopt" if options.solver == "auto" else options.solver)
    if options.strategy != "auto" and (options.strategy == SEARCH) != bool(model.search):
        raise Unsuitable(f"the strategy {options.strategy} does not suit {model.name}; leave it to auto")
    if model.search:
        return solve_by_machine(partial(solve_by_search, solve_parts), cases, clock)
    return [_never_empty(found, clock) for found in solve_by_machine(solve_parts, cases, clock)]


def _never_empty(found: Found, clock: Clock) -> Found:
    """Where time ran out on a problem that the closed form can answer, it does."""
    case = found.case
    is_plain = case.problem.model.closed_form and not case.partition.is_extended.any()
    if not (found.failures and clock.left() < 0.15 * clock.seconds and case.options.is_automatic and is_plain):
        return found
    warning = f"{found.solver} did not finish within the time limit, so this is the closed form's plan."
    return replace(solve_by_closed_form(case), warnings=(warning,))


def solve_parts(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """Split the cases into jobs, run those on as many cores as there are, and merge the answers."""
    options, mergers = cases[0].options, {id(case): Merger(case) for case in cases if len(case.active)}
    batches = gather([keyed for merger in mergers.values() for keyed in shares_of(merger.case)], clock)
    answered, interrupted = _run_jobs([job for job, _ in batches], options)
    for index, (job, shares) in enumerate(batches):
        answers = answered.get(index) or _unanswered(job, Outcome("limit", "was interrupted"))
        offsets = np.cumsum([0, *(len(share.products) for share in shares)]).tolist()
        for share, offset in zip(shares, offsets, strict=False):
            mergers[id(share.case)].add(share, answers, offset)
    found = [mergers[id(case)].found() if id(case) in mergers else Found(case, "", options.solver) for case in cases]
    if interrupted:
        raise Stopped(found)
    return found


def _unanswered(job: Job, outcome: Outcome) -> Answers:
    return Answers("", job.options.solver, [outcome] * job.recipe.instances)


def _run_jobs(jobs: list[Job], options: Options) -> tuple[dict[int, Answers], bool]:
    """The answers by position, and whether Ctrl-C cut them short."""
    answered, total = dict[int, Answers](), sum(job.recipe.instances for job in jobs)
    workers = options.workers or (1 if total < FEWEST_PARTS_FOR_WORKERS else None)
    try:
        with progress_bar(total, "products", options.progress and len(jobs) > 1) as advance:
            for index, answers in run_tasks(run_job, jobs, workers, options.executor):
                if isinstance(answers, Lost):
                    answers = _unanswered(jobs[index], Outcome("failed", f"lost its worker ({answers.cause})"))
                answered[index] = answers
                advance(jobs[index].recipe.instances)
                if answers.interrupted:
                    return answered, True
    except KeyboardInterrupt:
        return answered, True
    return answered, False


@contextmanager
def _without_collection() -> Iterator[None]:
    """Building makes millions of small objects and no garbage, so collecting meanwhile only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def run_job(job: Job) -> Answers:
    started = time.perf_counter()
    try:
        if job.clock.left() <= 0:
            raise OutOfTime
        with within(job.clock.deadline and job.clock.left()):
            scaled = Scaled.of(job.recipe, job.options.relax)
    except OutOfTime:
        return _unanswered(job, Outcome("limit", f"was not started within the time limit of {job.clock.seconds:g} s"))
    built = time.perf_counter()
    answers = solve_as_one_program(job, scaled)
    count, whole = job.recipe.instances, scaled.program.integers()
    answers.statistics |= {
        "variables": len(whole),
        "integers": int(whole.sum()),
        "relaxed": bool((scaled.is_whole & ~whole).any()),
        "constraints": len(scaled.program.bodies),
        "build_seconds": (built - started) / count,
        "solve_seconds": (time.perf_counter() - built) / count,
    }
    return answers
