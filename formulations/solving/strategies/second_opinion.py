"""Where the strategy that `auto` chose ends with a gap or with no plan, SCIP gets a turn, and the better is kept."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.core.errors import Unsuitable
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import has_plan
from formulations.solvers.table import SOLVERS
from formulations.solving.batching import Job
from formulations.solving.options import SMALL_PROGRAM
from formulations.solving.reading import Answers
from formulations.solving.strategies.one_program import solve_as_one_program

# SCIP closes a gap soon or never.
MOST_SECONDS = 10.0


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


def is_open(answers: Answers) -> bool:
    own = answers.outcomes[0]
    return own.termination in ("limit", "failed") and own.limit != "range" and not answers.interrupted


def with_second_opinion(job: Job, scaled: Scaled, first: Answers) -> Answers:
    seconds = min(job.clock.left() / (1 if has_plan(first.outcomes[0]) else 2), MOST_SECONDS)
    is_small = job.recipe.instances == 1 and len(scaled.is_whole) <= SMALL_PROGRAM
    if not (is_small and is_open(first) and seconds > 1) or SOLVERS["scip"].missing():
        return first
    try:
        job = replace(job, options=replace(job.options, solver="scip"), clock=Clock.start(seconds))
        return better(scaled, first, solve_as_one_program(job, scaled))
    except Unsuitable:
        return first
