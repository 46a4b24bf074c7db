"""The steps of a solve: prepare each problem, let a strategy find its plans, and weigh the evidence."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formulations.core.problem import Problem
from formulations.core.result import Result
from formulations.solvers.isolation import Clock
from formulations.solving.options import Options
from formulations.solving.preparation import Case
from formulations.solving.results import make_result
from formulations.solving.stopping import Stopped
from formulations.solving.strategies.choice import find_plans
from formulations.solving.work_list.dating import check_horizon


@np.errstate(all="ignore")
def solve_problem(problem: Problem, options: Options) -> Result:
    check_horizon(problem)
    started, clock = time.perf_counter(), Clock.start(options.time_limit)
    try:
        [found] = find_plans([Case.of(problem, options)], clock)
    except Stopped as stopped:
        if not len(stopped.found[0].planned):
            raise
        result = make_result(stopped.found[0], started, with_dates=True)
        raise Stopped(stopped.found, replace(result, interrupted=True)) from None
    free_objective = None
    if problem.fixed and len(found.planned) == len(problem.names) and not options.cold_start:
        # This figure is a side remark, so it must not take much longer than the plan did.
        extra = Clock.start(max(min(clock.left(), 10 + 3 * (time.perf_counter() - started)), 1e-3))
        [free] = solve_problems([replace(problem, fixed={})], replace(options, solver="auto", strategy="auto"), extra)
        free_objective = free.objective if free.ok and free.status != "feasible" else None
    return make_result(found, started, free_objective=free_objective, with_dates=True)


@np.errstate(all="ignore")
def solve_problems(problems: Sequence[Problem], options: Options, clock: Clock) -> list[Result]:
    """Solve several problems of one model together, so that those with one structure share a program."""
    started = time.perf_counter()
    cases = [Case.of(problem, options) for problem in problems]
    return [make_result(found, started, len(cases)) for found in find_plans(cases, clock)]
