"""Which strategy gets a problem, and which gets each of its independent parts."""

from __future__ import annotations

import gc
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from formulations.core.progress import progress_bar
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import find_solver
from formulations.solving.batching import Job, gather, shares_of
from formulations.solving.executors import Lost, run_tasks
from formulations.solving.merging import Merger
from formulations.solving.options import CLOSED_FORM, ONE_PROGRAM
from formulations.solving.preparation import Case
from formulations.solving.reading import Answers
from formulations.solving.results import Found
from formulations.solving.strategies.closed_form import solve_by_closed_form
from formulations.solving.strategies.one_program import solve_as_one_program
from formulations.solving.strategies.search import solve_by_search

# Fewer parts than this are solved sooner than workers are started.
FEWEST_PARTS_FOR_WORKERS = 20


def find_plans(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """The cases share a model and their options."""
    options = cases[0].options
    if options.solver == CLOSED_FORM:
        return [solve_by_closed_form(case) for case in cases]
    find_solver("ipopt" if options.solver == "auto" else options.solver)
    if cases[0].problem.model.search:
        return [solve_by_search(case, clock, solve_parts) for case in cases]
    return solve_parts(cases, clock)


def solve_parts(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """Split the cases into jobs, run those on as many cores as there are, and merge the answers."""
    options, mergers = cases[0].options, {id(case): Merger(case) for case in cases if len(case.active)}
    batches = gather([keyed for merger in mergers.values() for keyed in shares_of(merger.case)], clock)
    jobs, answered = [job for job, _ in batches], {}
    total = sum(job.recipe.instances for job in jobs)
    workers = options.workers or (1 if total < FEWEST_PARTS_FOR_WORKERS else None)
    with progress_bar(total, "products", options.progress and len(jobs) > 1) as advance:
        for index, answers in run_tasks(run_job, jobs, workers, options.executor):
            count = jobs[index].recipe.instances
            if isinstance(answers, Lost):
                lost = Outcome("failed", f"lost its worker ({answers.cause})")
                answers = Answers(ONE_PROGRAM, options.solver, [lost] * count)
            answered[index] = answers
            advance(count)
    for index, (_, shares) in enumerate(batches):
        offsets = np.cumsum([0, *(len(share.products) for share in shares)]).tolist()
        for share, offset in zip(shares, offsets, strict=False):
            mergers[id(share.case)].add(share, answered[index], offset)
    return [mergers[id(case)].found() if id(case) in mergers else Found(case, "", options.solver) for case in cases]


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
    scaled = Scaled.of(job.recipe, job.options.relax)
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
