"""SCIP gets a turn at a small program that `auto` has given to another strategy, and the better answer is kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import has_plan
from formulations.solvers.table import SOLVERS
from formulations.solving.batching import Job
from formulations.solving.options import SMALL_PROGRAM
from formulations.solving.reading import Answers
from formulations.solving.strategies.one_program import solve_as_one_program

# SCIP closes a gap soon or never.
FIRST_SECONDS, MOST_SECONDS = 3.0, 10.0


def better(scaled: Scaled, first: Answers, second: Answers | None) -> Answers:
    """Of one instance: the better plan with the tighter bound. On a tie, a finished search wins."""
    if second is None:
        return first
    first.interrupted = second.interrupted = first.interrupted or second.interrupted
    sound = [own for own in (first, second) if has_plan(own.outcomes[0]) and not own.violations[0][1]]
    if not sound:
        return second if any(own.proof for own in second.diagnoses.values()) else first
    direction = scaled.program.direction

    def cost(answers: Answers) -> float:
        lead = 1e-8 * scaled.start.objective_size[0] * (answers.outcomes[0].termination == "converged")
        return float(scaled.program.costs(scaled.start, np.array([answers.outcomes[0].point]))[0] - lead)

    best = min(sound, key=cost)
    if bounds := [direction * bound for own in sound if (bound := own.outcomes[0].bound) is not None]:
        best.outcomes[0] = replace(best.outcomes[0], bound=direction * max(bounds))
    return best


def _is_open(answers: Answers) -> bool:
    own = answers.outcomes[0]
    return own.termination in ("limit", "failed") and own.limit != "range" and not answers.interrupted


def _by_scip(job: Job, scaled: Scaled, seconds: float) -> Answers | None:
    job = replace(job, options=replace(job.options, solver="scip"), clock=Clock.start(seconds))
    return solve_as_one_program(job, scaled) if seconds > 0.5 else None


def with_second_opinion(job: Job, scaled: Scaled, solve: Callable[[Job], Answers], scip_first: bool = False) -> Answers:
    """SCIP follows where `solve` leaves a gap or no plan, so some of a time limit is kept back for it."""
    if job.recipe.instances > 1 or len(scaled.is_whole) > SMALL_PROGRAM or SOLVERS["scip"].missing():
        return solve(job)
    early = _by_scip(job, scaled, min(job.clock.left() / 4, FIRST_SECONDS)) if scip_first else None
    if early and not _is_open(early) and (has_plan(early.outcomes[0]) or early.diagnoses):
        return early
    kept_back = min(job.clock.left() / 4, MOST_SECONDS) if job.clock.left() > 2 else 0.0
    clock = replace(job.clock, deadline=job.clock.deadline and job.clock.deadline - kept_back)
    answers = better(scaled, solve(replace(job, clock=clock)), early)
    seconds = min(job.clock.left(), MOST_SECONDS)
    return better(scaled, answers, _by_scip(job, scaled, seconds)) if _is_open(answers) else answers
