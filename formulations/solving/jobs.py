"""Solve the instances of one recipe."""

from __future__ import annotations

import gc
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import Unsuitable
from formulations.programs.building import Recipe
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock, isolated
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solvers.table import Solver, find_solver
from formulations.solving.answers import Answers, read_back, read_limits
from formulations.solving.attempts import FEASIBLE, Attempts
from formulations.solving.conflicts import Diagnosis, diagnose
from formulations.solving.options import Options

EXPLAINED_CONFLICTS = 3


@dataclass
class Job:
    """`targets` are the optima that the instances should reach, where those are known."""

    recipe: Recipe
    options: Options
    clock: Clock
    warm: bool
    targets: Array | None = None


def choose_solver(name: str, scaled: Scaled) -> Solver:
    whole = scaled.program.integers() & (scaled.start.lower < scaled.start.upper).any(axis=0)
    solver = find_solver(name if name != "auto" else "bonmin" if whole.any() else "ipopt")
    if whole.any() and not solver.integers:
        variable = scaled.program.variables[int(whole.argmax())].parent_component().local_name
        raise Unsuitable(
            f"{name} cannot keep {variable} a whole number. Use --solver bonmin or scip, fix it, "
            "or ask for the relaxation with --relax"
        )
    if not solver.nonlinear and not scaled.is_linear:
        formulation = scaled.built.recipe.formulation.name
        raise Unsuitable(f"{name} solves linear programs, and the formulation {formulation} is not one here")
    return solver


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
    started, options = time.perf_counter(), job.options
    scaled = Scaled.of(job.recipe, options.relax)
    solver = choose_solver(options.solver, scaled)
    built = time.perf_counter()
    attempts = Attempts(scaled, solver, job.warm, options.log, dict(options.solver_options), job.targets)
    attempts.shares_time = solver.is_global and job.clock.deadline is not None
    outcomes, log = _run_isolated(attempts, job.clock)
    answers = Answers(solver.name, outcomes, keeps_bound=scaled.keeps_bound, log=log)
    solved = time.perf_counter()
    evaluated = read_back(scaled, answers)
    if options.explain and _diagnose_failures(attempts, answers, job.clock):
        evaluated = read_back(scaled, answers)
    read_limits(scaled, answers, *evaluated)
    if solver.is_global:
        answers.certain = f"{solver.name} proved a global bound"
    elif scaled.is_convex and (solver.integers or not scaled.program.integers().any()):
        answers.certain = "the program is convex"
    count, whole = len(outcomes), scaled.program.integers()
    answers.statistics = {
        "variables": len(whole),
        "integers": int(whole.sum()),
        "relaxed": bool((scaled.is_whole & ~whole).any()),
        "constraints": len(scaled.program.bodies),
        "build_seconds": (built - started) / count,
        "solve_seconds": (solved - built) / count,
    }
    return answers


def _run_isolated(attempts: Attempts, clock: Clock) -> tuple[list[Outcome], str]:
    count, solver = len(attempts.scaled.start), attempts.solver
    height = max(1, min(solver.stack, 5000 // max(len(attempts.scaled.program.variables), 1)))
    stacks = [np.arange(start, min(start + height, count)) for start in range(0, count, height)]
    outcomes: dict[int, Outcome] = {}
    logs = []
    while stacks:
        again: list[Array] = []
        for stack, call in zip(stacks, list(isolated(attempts, stacks, clock)), strict=True):
            logs.append(call.log if call.fault or attempts.verbose else "")
            if not call.fault:
                # Bonmin tells its count of nodes only in its log.
                if counted := re.findall(r"took (\d+) iterations and (\d+) nodes", call.log):
                    call.value[0].iterations, call.value[0].nodes = map(int, counted[-1])
                outcomes.update(zip(stack.tolist(), call.value, strict=True))
            elif len(stack) > 1 and clock.left() > 0:
                again += np.array_split(stack, 2)
            elif (
                not call.timed_out and len(stack) == 1 and attempts.skipped.get(int(stack[0]), 0) < len(solver.attempts)
            ):
                # A crash is often down to one setting, so the next gets its turn.
                attempts.skipped[int(stack[0])] = attempts.skipped.get(int(stack[0]), 0) + 1
                again.append(stack)
            else:
                lost = "limit" if call.timed_out else "failed"
                outcomes.update({instance: Outcome(lost, call.fault) for instance in stack.tolist()})  # type: ignore[arg-type]
        stacks = again
    return [outcomes[instance] for instance in range(count)], "".join(logs)


def _diagnose_failures(attempts: Attempts, answers: Answers, clock: Clock) -> bool:
    """Look into each instance without a feasible plan. Returns whether any plan changed."""
    scaled, outcomes = attempts.scaled, answers.outcomes
    suspects = [
        instance
        for instance, outcome in enumerate(outcomes)
        if (answers.violations[instance][0] > FEASIBLE if has_plan(outcome) else outcome.termination != "unbounded")
        and outcome.termination != "limit"
    ]
    if not any(not row.built_in for row in scaled.built.rows) and not scaled.built.decided:
        return False  # the model's assumptions hold, so a plan exists

    def look_into(instance: int, seconds: float) -> tuple[Diagnosis, Outcome | None]:
        diagnosis = diagnose(scaled, instance, seconds / 2, explain=instance in suspects[:EXPLAINED_CONFLICTS])
        if diagnosis.point is None or has_plan(outcomes[instance]):
            return diagnosis, None
        chosen = np.array([instance])
        return diagnosis, attempts.from_point(diagnosis.point, chosen, seconds / 2)

    changed = False
    for instance, call in zip(suspects, list(isolated(look_into, suspects, clock)), strict=True):
        answers.diagnoses[instance], retried = call.value or (Diagnosis(), None)
        if answers.diagnoses[instance].proof:
            outcomes[instance], changed = Outcome("infeasible"), True
        elif retried and has_plan(retried):
            outcomes[instance], changed = retried, True
    return changed
