"""Solve the instances of one recipe, and read their plans back from the Pyomo model."""

from __future__ import annotations

import gc
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import Unsuitable
from formulations.programs.building import Recipe
from formulations.programs.evaluation import Evaluator
from formulations.programs.flat import Numbers, table
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock, isolated
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import Solver, find_solver
from formulations.solving.attempts import FEASIBLE, Attempts
from formulations.solving.conflicts import Diagnosis, diagnose
from formulations.solving.options import Options

EXPLAINED_CONFLICTS = 3
BINDING = 1e-6


@dataclass
class Job:
    """`targets` are the optima that the instances should reach, where those are known."""

    recipe: Recipe
    options: Options
    clock: Clock
    warm: bool
    targets: Array | None = None


@dataclass
class Answers:
    """A job's plans. Each array has one row per instance, and per-product ones a column per product.

    `limits` holds (name, product positions or None, slacks, prices). `certain` says why a converged
    answer is a global optimum, if the program or the solver alone can tell.
    """

    solver: str
    outcomes: list[Outcome]
    diagnoses: dict[int, Diagnosis] = field(default_factory=dict)
    columns: dict[str, Array] = field(default_factory=dict)
    terms: dict[str, Array] = field(default_factory=dict)
    extra_terms: dict[str, Array] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Array] = field(default_factory=dict)
    limits: list[tuple[str, Array | None, Array, Array]] = field(default_factory=list)
    violations: list[tuple[float, str]] = field(default_factory=list)
    certain: str = ""
    keeps_bound: bool = True
    rewrote: bool = False
    statistics: dict[str, Any] = field(default_factory=dict)
    log: str = ""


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
    answers = Answers(
        solver.name, outcomes, keeps_bound=scaled.keeps_bound, rewrote=scaled.changes.rewrote, log=log
    )
    solved = time.perf_counter()
    evaluated = _read_back(scaled, answers)
    if options.explain and _diagnose_failures(attempts, answers, job.clock):
        evaluated = _read_back(scaled, answers)
    _read_limits(scaled, answers, *evaluated)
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
                not call.timed_out
                and len(stack) == 1
                and attempts.skipped.get(int(stack[0]), 0) < len(solver.attempts)
            ):
                # A crash is often down to one setting, so the next gets its turn.
                attempts.skipped[int(stack[0])] = attempts.skipped.get(int(stack[0]), 0) + 1
                again.append(stack)
            else:
                lost = "limit" if call.timed_out else "failed"
                outcomes.update({instance: Outcome(lost, call.fault) for instance in stack.tolist()})  # type: ignore[arg-type]
        stacks = again
    return [outcomes[instance] for instance in range(count)], "".join(logs)


def has_plan(outcome: Outcome) -> bool:
    return outcome.point is not None and outcome.termination in ("converged", "limit")


def _diagnose_failures(attempts: Attempts, answers: Answers, clock: Clock) -> bool:
    """Look into each instance without a feasible plan. Returns whether any plan changed."""
    scaled, outcomes = attempts.scaled, answers.outcomes
    suspects = [
        instance
        for instance, outcome in enumerate(outcomes)
        if (
            answers.violations[instance][0] > FEASIBLE
            if has_plan(outcome)
            else outcome.termination != "unbounded"
        )
        and outcome.termination != "limit"
    ]
    if not any(not row.built_in for row in scaled.built.rows) and not scaled.built.decided:
        return False  # the model's assumptions hold, so a plan exists

    def look_into(instance: int, seconds: float) -> tuple[Diagnosis, Outcome | None]:
        diagnosis = diagnose(
            scaled, instance, seconds / 2, explain=instance in suspects[:EXPLAINED_CONFLICTS]
        )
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


def _read_back(scaled: Scaled, answers: Answers) -> tuple[Numbers, Array, Evaluator]:
    """Evaluate the Pyomo model at the solver's points, by another route than the solver's own."""
    built, program, start = scaled.built, scaled.program, scaled.start
    block, model, shape = built.block, built.recipe.model, (len(start),)
    absent = np.full(len(program.variables), np.nan)
    point = np.array([outcome.point if has_plan(outcome) else absent for outcome in answers.outcomes])
    numbers = replace(start, point=point, size=scaled.sizes(point, np.arange(len(start))))
    if not (np.abs(np.log(numbers.size / start.size)) < 1).all():
        numbers.row_size = program.row_sizes(numbers)
    evaluate = program.evaluator(start.parameters, point)

    def per_product(name: str) -> Array:
        return table(evaluate, built.per_product(name), shape)

    def single(expression: Any) -> Array:
        return table(evaluate, [expression], shape)[:, 0]

    own = ["surplus"] if block.component("surplus") is not None else []
    answers.columns = {name: per_product(name) for name in (*model.quantities, *own)}
    for name in built.decided:
        answers.columns[name] = table(evaluate, [vars(row)[name] for row in block.parameters.values()], shape)
    answers.terms = {name: per_product(name) for name in model.terms}
    answers.values = {value.name: single(block.component(value.name)) for value in model.values}
    answers.details = {
        name: table(evaluate, list(block.component(name).values()), shape) for name in model.details
    }
    answers.extra_terms = {name: model.direction * single(cost) for name, cost in block.extra_costs.items()}
    if scaled.changes.rewrote:
        accounted = model.objective(answers.terms).sum(axis=1) + sum(answers.extra_terms.values())
        rest = single(program.objective) - accounted
        answers.extra_terms |= {"extension": rest} if (np.abs(rest) > 1e-12 * np.abs(accounted)).any() else {}
    for variable in scaled.changes.variables:
        if variable.is_indexed() and list(variable) == list(block.products):
            answers.columns[variable.local_name] = table(evaluate, list(variable.values()), shape)
        else:
            answers.values |= {
                part.getname(True, relative_to=block): single(part) for part in variable.values()
            }

    row_values = table(evaluate, program.bodies, shape)
    violations = np.pad(program.violations(numbers, row_values), ((0, 0), (0, 1)))
    components = [*program.constraints, *program.variables]
    answers.violations = [
        (float(own[worst]), components[worst].name if own[worst] > FEASIBLE else "")
        for own, worst in zip(violations, violations.argmax(axis=1).tolist(), strict=True)
    ]
    return numbers, row_values, evaluate


def _read_limits(
    scaled: Scaled, answers: Answers, numbers: Numbers, row_values: Array, evaluate: Evaluator
) -> None:
    program, built = scaled.program, scaled.built
    rows = {id(constraint): row for row, constraint in enumerate(program.constraints)}
    row_values = row_values.copy()
    for reported in built.rows:
        if reported.written is not None:
            row_values[:, rows[id(reported.constraint)]] = evaluate(reported.written)
    slacks = np.minimum(row_values - numbers.row_lower, numbers.row_upper - row_values)
    absent = np.full(len(program.bodies), np.nan)
    prices = np.array([absent if outcome.prices is None else outcome.prices for outcome in answers.outcomes])
    # An interior-point method leaves both the slack and the price a hair away from zero.
    negligible = (
        np.where(slacks > BINDING * numbers.row_size, 1e-8, 1e-11) * scaled.start.objective_size[:, None]
    )
    prices = np.where(np.abs(prices) * numbers.row_size < negligible, 0.0, prices)
    slacks = np.where(np.abs(slacks) < 1e-9 * numbers.row_size, 0.0, slacks)
    positions = {product: position for position, product in enumerate(built.recipe.names)}
    families: dict[tuple[str, bool], list[tuple[int, int]]] = {}
    for reported in built.rows:
        entry = rows[id(reported.constraint)], positions.get(reported.product or "", 0)
        families.setdefault((reported.name, reported.product is not None), []).append(entry)
    for (name, per_product), entries in families.items():
        chosen, products = np.array(entries).T
        answers.limits.append((name, products if per_product else None, slacks[:, chosen], prices[:, chosen]))
