"""Run the decomposition on a job, in a child process like any solver."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.data import Array
from formulations.core.progress import standing
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Call, until_interrupted
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solvers.table import find_solver
from formulations.solving.batching import Job
from formulations.solving.diagnosis import Diagnosis
from formulations.solving.options import DECOMPOSITION
from formulations.solving.reading import Answers
from formulations.solving.strategies.decomposition.incumbent import NO_PLAN, Search
from formulations.solving.strategies.decomposition.linked import solve_linked
from formulations.solving.strategies.decomposition.separation import Separated
from formulations.solving.strategies.decomposition.shared import solve_shared
from formulations.solving.strategies.decomposition.unlinked import solve_unlinked
from formulations.solving.strategies.one_program import read_answers
from formulations.solving.strategies.solver_runs import SolverRuns

# Independent instances are bounded together, as many as have this many steps in all.
STEPS_AT_ONCE = 60_000


@np.errstate(all="ignore")
def _solve(search: Search, instances: Array, seconds: float) -> list[Outcome]:
    search.deadline = time.time() + 0.9 * seconds
    if not search.separated.is_tied:
        return solve_unlinked(search, instances)
    return [(solve_shared if search.separated.shared else solve_linked)(search, instances)]


def _outcomes(call: Call, count: int) -> list[Outcome]:
    """What the child returned, or else the last that it reported."""
    if not call.fault:
        return call.value
    if call.interim and has_plan(call.interim[0]):
        return [call.interim[0].stopped_by("time", call.fault)]
    return [call.loss] * count


def solve_by_decomposition(job: Job, scaled: Scaled, separated: Separated) -> Answers:
    options, everything = job.options, np.arange(len(scaled.start))
    ipopt = SolverRuns(scaled, find_solver("ipopt"), warm=True, verbose=options.log)
    method = partial(_solve, Search(scaled, separated, ipopt, options.aim, options.gap))
    height = 1 if separated.is_tied else 1 + STEPS_AT_ONCE // sum(len(own.tape.steps) for own in separated.shapes)
    stacks = [everything[start : start + height] for start in range(0, len(everything), height)]
    with standing(options.progress and len(everything) == 1) as show:
        calls, interrupted = until_interrupted(method, stacks, job.clock, lambda news: show(news[1], news[0].bound))
    outcomes = [own for call, stack in zip(calls, stacks, strict=False) for own in _outcomes(call, len(stack))]
    outcomes += [Outcome("limit", "was interrupted")] * (len(everything) - len(outcomes))
    log = "".join(call.log for call in calls if call.fault or options.log)
    answers = Answers(DECOMPOSITION, "ipopt", outcomes, log=log, interrupted=interrupted)
    answers.proof = (
        "it meets the bound from solving each product globally" + ", at prices for what they share" * separated.is_tied
    )
    answers.statistics["is_global"] = True
    ruled_out = [instance for instance, outcome in enumerate(outcomes) if outcome.message == NO_PLAN]
    read_answers(job, ipopt, answers)
    for instance in ruled_out:
        if not has_plan(outcomes[instance]) and not (known := answers.diagnoses.get(instance, Diagnosis())).proof:
            answers.diagnoses[instance] = replace(known, proof="interval bounds rule out the whole search range")
    return answers
