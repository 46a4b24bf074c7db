"""Give each part, whole, to one solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import Unsuitable
from formulations.core.model import SEARCH_RANGE
from formulations.evidence.feasibility import FEASIBILITY_TOLERANCE
from formulations.evidence.status import USUAL_GAP
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock, isolated, until_interrupted
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solvers.table import SOLVERS, Solver, find_solver
from formulations.solving.batching import Job
from formulations.solving.diagnosis import Diagnosis, diagnose
from formulations.solving.options import ONE_PROGRAM, Options
from formulations.solving.reading import Answers, read_back, read_limits
from formulations.solving.strategies.solver_runs import SolverRuns

EXPLAINED_CONFLICTS = 3
# What Bonmin's own tolerances may leave of the gap, as a share of the objective's size.
BRANCHING_TOLERANCE = 1e-8


def choose_solver(name: str, scaled: Scaled) -> Solver:
    whole = scaled.program.integers() & (scaled.start.lower < scaled.start.upper).any(axis=0)
    usual = "highs" if name == "auto" and scaled.is_linear else "bonmin" if whole.any() else "ipopt"
    solver = find_solver(usual if name == "auto" else name)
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


def solve_as_one_program(job: Job, scaled: Scaled) -> Answers:
    options, solver = job.options, choose_solver(job.options.solver, scaled)
    runs = SolverRuns(scaled, solver, job.warm, options.log, options.solver_options, job.targets)
    runs.gap_options = _gap_options(scaled, solver, options)
    runs.shares_time = solver.is_global and job.clock.deadline is not None
    outcomes, log, interrupted = _run_isolated(runs, job.clock)
    answers = Answers(ONE_PROGRAM, solver.name, outcomes, log=log, interrupted=interrupted)
    numbers, row_values = read_answers(job, runs, answers)
    answers.statistics["is_global"] = solver.is_global
    if solver.is_global:
        answers.proof = f"{solver.name} proved a global bound"
    elif _converges_to_optimum(runs):
        costs, held = scaled.program.costs(numbers), numbers.pinned(scaled.program.integers())
        for instance, outcome in enumerate(outcomes):
            if outcome.termination == "converged":
                gap = duality_gap(outcome, held, instance, row_values[instance], solver.integers)
                outcomes[instance] = replace(outcome, bound=scaled.program.direction * float(costs[instance] - gap))
        is_built_in = scaled.built.recipe.model.is_built_in
        answers.proof = "the program is convex" + ", on its author's word (convex=True)" * (not is_built_in)
    return answers


def read_answers(job: Job, runs: SolverRuns, answers: Answers) -> tuple[Numbers, Array]:
    """Fill in the plans, their slacks and prices, and why there is none where that is so."""
    answers.keeps_bound, evaluated = runs.scaled.keeps_bound, read_back(runs.scaled, answers)
    if job.options.explain and not answers.interrupted and _diagnose_failures(runs, answers, job.clock):
        evaluated = read_back(runs.scaled, answers)
    read_limits(runs.scaled, answers, *evaluated)
    # A search bound is ours, not the model's, so a plan that it holds back is not the best.
    numbers, is_searched = evaluated[0], np.array(runs.scaled.bounds_names) == SEARCH_RANGE
    for instance in np.flatnonzero((is_searched & (numbers.point >= numbers.upper * (1 - 1e-5))).any(axis=1)).tolist():
        answers.outcomes[instance] = replace(answers.outcomes[instance].stopped_by("range", "at the edge"), bound=None)
    return evaluated[:2]


def _gap_options(scaled: Scaled, solver: Solver, options: Options) -> dict[str, float]:
    """A gap that the user allows, in the scaled objective, for a solver that proves its bound."""
    if not solver.gap_option or options.gap == USUAL_GAP:
        return {}
    # The costs that are traded off may fall from the start to the optimum, and the gap is a share of them.
    shares = scaled.traded(scaled.start) / scaled.start.objective_size
    return {solver.gap_option: float(options.aim / 2 * shares.min())}


def _converges_to_optimum(runs: SolverRuns) -> bool:
    """On a convex program a local solver does, unless the user has loosened it. Others may stop branching early."""
    loosened = any(
        "tol" in name and isinstance(own, float | int) and own > 1e-7 for name, own in runs.own_options.items()
    )
    branches_fully = not runs.scaled.program.integers().any() or runs.solver.name in SOLVERS
    return runs.scaled.is_convex and branches_fully and not loosened


def duality_gap(outcome: Outcome, numbers: Numbers, instance: int, row_values: Array, has_branched: bool) -> float:
    """At a stationary point of a convex program, the Lagrangian is a bound. It lies this far from the objective."""
    gap = BRANCHING_TOLERANCE * float(numbers.objective_size[instance]) * has_branched
    for prices, values, lower, upper in (
        (outcome.prices, row_values, numbers.row_lower[instance], numbers.row_upper[instance]),
        (outcome.bound_prices, numbers.point[instance], numbers.lower[instance], numbers.upper[instance]),
    ):
        slacks = np.nan_to_num(np.minimum(np.abs(values - lower), np.abs(upper - values)), posinf=0)
        gap += 0.0 if prices is None else float(np.abs(prices) @ slacks)
    return gap


def _run_isolated(runs: SolverRuns, clock: Clock) -> tuple[list[Outcome], str, bool]:
    """The outcomes, the log, and whether Ctrl-C came."""
    count, solver = len(runs.scaled.start), runs.solver
    height = max(1, min(solver.stack, 5000 // max(len(runs.scaled.program.variables), 1)))
    stacks = [np.arange(start, min(start + height, count)) for start in range(0, count, height)]
    outcomes: dict[int, Outcome] = {}
    logs, interrupted = [], False
    while stacks and not interrupted:
        again: list[Array] = []
        calls, interrupted = until_interrupted(runs, stacks, clock)
        for stack, call in zip(stacks, calls, strict=False):
            logs.append(call.log if call.fault or runs.verbose else "")
            if not call.fault:
                outcomes.update(zip(stack.tolist(), call.value, strict=True))
            elif len(stack) > 1 and clock.left() > 0:
                again += np.array_split(stack, 2)
            elif not call.timed_out and len(stack) == 1 and runs.skipped.get(int(stack[0]), 0) < len(solver.attempts):
                # A crash is often down to one setting, so the next gets its turn.
                runs.skipped[int(stack[0])] = runs.skipped.get(int(stack[0]), 0) + 1
                again.append(stack)
            else:
                outcomes |= dict.fromkeys(stack.tolist(), call.loss)
        stacks = again
    unfinished = Outcome("limit", "was interrupted")
    return [outcomes.get(instance, unfinished) for instance in range(count)], "".join(logs), interrupted


def _diagnose_failures(runs: SolverRuns, answers: Answers, clock: Clock) -> bool:
    """Look into each instance without a feasible plan. Returns whether any plan changed."""
    scaled, outcomes = runs.scaled, answers.outcomes
    suspects = [
        instance
        for instance, outcome in enumerate(outcomes)
        if (
            answers.violations[instance][0] > FEASIBILITY_TOLERANCE
            if has_plan(outcome)
            else outcome.termination != "unbounded"
        )
        and outcome.termination != "limit"
    ]
    built, model = scaled.built, scaled.built.recipe.model
    is_plain = all(row.built_in for row in built.rows) and not (built.decided or built.recipe.extensions)
    if is_plain and model.is_built_in and not model.periods:
        # The model's assumptions hold, so a plan exists.
        answers.diagnoses |= dict.fromkeys(suspects, Diagnosis(has_plan=True))
        return False

    def look_into(instance: int, seconds: float) -> tuple[Diagnosis, Outcome | None]:
        diagnosis = diagnose(scaled, instance, seconds / 2, explain=instance in suspects[:EXPLAINED_CONFLICTS])
        if diagnosis.point is None or has_plan(outcomes[instance]):
            return diagnosis, None
        chosen = np.array([instance])
        restarted = scaled.at(scaled.start.take(chosen), diagnosis.point[None], chosen)
        return diagnosis, runs.solve_within(restarted, chosen, seconds / 2)[0]

    changed = False
    for instance, call in zip(suspects, list(isolated(look_into, suspects, clock)), strict=True):
        answers.diagnoses[instance], retried = call.value or (Diagnosis(), None)
        if answers.diagnoses[instance].proof:
            outcomes[instance], changed = Outcome("infeasible"), True
        elif retried and has_plan(retried):
            outcomes[instance], changed = retried, True
    return changed
