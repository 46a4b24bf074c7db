"""Problems in, checked Results out."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formulations.core.model import Plan
from formulations.core.problem import Problem
from formulations.core.progress import progress_bar
from formulations.core.result import Result
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import CLOSED_FORM, find_solver
from formulations.solving.answers import Answers
from formulations.solving.batching import Share, gather, shares_of
from formulations.solving.cases import Case
from formulations.solving.collecting import Collected
from formulations.solving.concluding import conclude, empty_result
from formulations.solving.direct import solve_directly
from formulations.solving.executors import Lost, run_tasks
from formulations.solving.jobs import Job, run_job
from formulations.solving.options import Options
from formulations.solving.searching import solve_by_search

# Fewer parts than this are solved sooner than workers are started.
FEWEST_PARTS_FOR_WORKERS = 20


def solve_problem(problem: Problem, options: Options) -> Result:
    started, clock = time.perf_counter(), Clock.start(options.time_limit)
    [result] = solve_problems([problem], options, clock)
    if problem.fixed and result.objective is not None and not options.cold_start:
        [free] = solve_problems([replace(problem, fixed={})], replace(options, solver="auto"), clock)
        if free.ok and free.objective is not None:
            saving = max(problem.model.direction * (result.objective - free.objective), 0.0)
            result.values |= {"free_objective": free.objective, "saving": saving}
    result.seconds = time.perf_counter() - started
    return result


def solve_problems(problems: Sequence[Problem], options: Options, clock: Clock) -> list[Result]:
    """Solve several problems of one model together, so that those with one structure share a program."""
    started = time.perf_counter()
    if options.solver != CLOSED_FORM:
        find_solver("ipopt" if options.solver == "auto" else options.solver)
    with np.errstate(all="ignore"):
        cases = [Case.of(problem, options) for problem in problems]
        if options.solver == CLOSED_FORM:
            results = [solve_directly(case) for case in cases]
        elif problems[0].model.search:
            results = [solve_by_search(case, clock, _collect) for case in cases]
        else:
            found = zip(cases, _collect(cases, clock), strict=True)
            results = [conclude(*own) if own else empty_result(case, options.solver) for case, own in found]
    for result in results:
        result.seconds = (time.perf_counter() - started) / len(results)
    return results


def _collect(cases: Sequence[Case], clock: Clock) -> list[tuple[Collected, Plan] | None]:
    """The solvers' answers and the closed form's plan, for each case that has anything left to solve."""
    options = cases[0].options
    references = {id(case): case.find_reference() for case in cases if len(case.active)}
    open_cases = [case for case in cases if len(case.active)]
    collected = {id(case): Collected(case) for case in open_cases}
    batches = gather([keyed for case in open_cases for keyed in shares_of(case, references[id(case)])], clock)
    for (_, shares), answers in zip(batches, _run([job for job, _ in batches], options), strict=True):
        _deliver(shares, answers, collected)
    return [(collected[id(case)], references[id(case)]) if id(case) in collected else None for case in cases]


def _run(jobs: list[Job], options: Options) -> list[Answers]:
    total = sum(job.recipe.instances for job in jobs)
    workers = options.workers or (1 if total < FEWEST_PARTS_FOR_WORKERS else None)
    found: dict[int, Answers] = {}
    with progress_bar(total, "products", options.progress and len(jobs) > 1) as advance:
        for index, answers in run_tasks(run_job, jobs, workers, options.executor):
            count = jobs[index].recipe.instances
            if isinstance(answers, Lost):
                answers = Answers(options.solver, [Outcome("failed", f"lost its worker ({answers.cause})")] * count)
            found[index] = answers
            advance(count)
    return [found[index] for index in range(len(jobs))]


def _deliver(shares: list[Share], answers: Answers, collected: dict[int, Collected]) -> None:
    offset = 0
    for share in shares:
        collected[id(share.case)].add(share, answers, offset)
        offset += len(share.products)
