"""A large convex part, built once: one product's program stands for all, and only its Params differ.

In that template a sum over the products is the one product's term times their number. A plant-wide row is then the
mean of its copies, as long as it is linear in such sums. Whatever does not go smoothly is left to the whole program.
"""

from __future__ import annotations

import ast
import time
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.data import Array
from formulations.core.expressions import Limit, aggregates
from formulations.core.model import Model
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import isolated
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import SOLVERS
from formulations.solving.batching import Job, signatures
from formulations.solving.options import ONE_PROGRAM
from formulations.solving.reading import Answers, Family, read_back, read_limits
from formulations.solving.strategies.one_program import duality_gap
from formulations.solving.strategies.solver_runs import DRIFT

FEWEST_PRODUCTS = 300


def _is_linear_in_sums(node: ast.AST, model: Model) -> bool:
    def has_sums(own: ast.AST) -> bool:
        calls = (part for part in ast.walk(own) if isinstance(part, ast.Call))
        return any(aggregates(getattr(call.func, "id", ""), len(call.args)) for call in calls)

    match node:
        case ast.Call(func=ast.Name(id="sum" | "mean")):
            return True
        case ast.UnaryOp(operand=operand):
            return _is_linear_in_sums(operand, model)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return _is_linear_in_sums(left, model) and _is_linear_in_sums(right, model)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right) if not has_sums(right):
            return _is_linear_in_sums(left, model)
        case ast.BinOp(left=left, op=ast.Mult(), right=right) if not has_sums(left):
            return _is_linear_in_sums(right, model)
    return not has_sums(node)


def _can_be_averaged(limit: Limit, model: Model) -> bool:
    is_linear = _is_linear_in_sums(limit.left, model) and _is_linear_in_sums(limit.right, model)
    return is_linear and not limit.products and not (limit.per_product and limit.aggregates)


def _suits(job: Job) -> bool:
    recipe, options, model = job.recipe, job.options, job.recipe.model
    if len(recipe.names) < FEWEST_PRODUCTS or recipe.instances > 1 or recipe.extensions or options.solver_options:
        return False
    is_for_ipopt = options.solver in ("auto", "ipopt") and options.strategy in ("auto", ONE_PROGRAM)
    is_plain = model.is_built_in and not (model.one_machine or model.periods or recipe.formulation.tabulates)
    names_its_sums = bool(recipe.formulation.sums) or not model.shares_machine
    has_additions = recipe.tables.fixed.columns or recipe.tables.low.columns or recipe.tables.data.has_packs.any()
    if not (is_for_ipopt and is_plain and names_its_sums and recipe.formulation.convex) or has_additions:
        return False
    marks = signatures(model, recipe.tables)
    return bool((marks == marks[0]).all()) and all(_can_be_averaged(limit, model) for limit in recipe.limits)


def _places(is_common: Array, count: int) -> Array:
    """Per product, where each variable or row of the template stands in the whole. The common ones come first."""
    common, own = int(is_common.sum()), int((~is_common).sum())
    places = np.empty((count, len(is_common)), dtype=int)
    places[:, is_common], places[:, ~is_common] = np.arange(common), common + np.arange(count * own).reshape(count, own)
    return places


def _gathered(values: Array, places: Array) -> Array:
    """One instance of the whole, with the mean where the products have a place in common."""
    return (
        (np.bincount(places.ravel(), values.ravel()) / np.bincount(places.ravel()))[None] if places.size else values[:1]
    )


def _solve(scaled: Scaled, variables: Array, rows: Array, job: Job, whole: Numbers, seconds: float) -> Outcome:
    from formulations.solvers.derivatives import Compiled  # and with it CasADi

    ipopt, compiled = SOLVERS["ipopt"], Compiled(scaled.program).repeated(variables, rows, scaled.program.averaged)
    options = {**ipopt.attempts[0], **(ipopt.warm if job.warm else {}), **({} if job.options.log else ipopt.quiet)}
    return ipopt.open(scaled.program, compiled).solve(whole, 0.9 * seconds, options)[0]


def solve_from_template(job: Job) -> Answers | None:
    if not _suits(job) or SOLVERS["ipopt"].missing():
        return None
    started, count = time.perf_counter(), len(job.recipe.names)
    scaled = Scaled.of(replace(job.recipe, names=job.recipe.names[:1], stands_for=count))
    program, start = scaled.program, scaled.start
    if not scaled.is_convex or scaled.has_curved_limits or scaled.is_whole.any():
        return None
    variables = _places(np.array([not own.parent_component().is_indexed() for own in program.variables]), count)
    rows = _places(program.averaged, count)
    whole = Numbers(
        parameters=start.parameters.reshape(1, -1),
        objective_size=np.exp(np.log(start.objective_size).mean(keepdims=True)),
        **{name: _gathered(getattr(start, name), variables) for name in ("point", "lower", "upper", "size")},
        **{name: _gathered(getattr(start, name), rows) for name in ("row_lower", "row_upper", "row_size")},
    )
    built = time.perf_counter()
    [call] = isolated(partial(_solve, scaled, variables, rows, job), [whole], job.clock)
    if call.fault or (found := call.value).termination != "converged":
        return None
    points, prices = found.point[variables], found.prices[rows]
    answers = Answers(
        ONE_PROGRAM, "ipopt", [Outcome("converged", "", *own) for own in zip(points, prices, strict=True)]
    )
    numbers, row_values, evaluate = read_back(scaled, answers)
    read_limits(scaled, answers, numbers, row_values, evaluate)
    worst = max(answers.violations)
    if worst[1] or np.abs(np.log(numbers.size / start.size)).max() > np.log(DRIFT):
        return None
    gap = duality_gap(found, replace(whole, point=found.point[None]), 0, _gathered(row_values, rows)[0], False)
    bound = float(job.recipe.model.objective(answers.terms).sum()) - program.direction * gap
    sizes = {"variables": whole.point.size, "integers": 0, "relaxed": False, "constraints": whole.row_size.size}
    seconds = {"build_seconds": built - started, "solve_seconds": time.perf_counter() - built}
    return Answers(
        ONE_PROGRAM,
        "ipopt",
        [replace(found, bound=bound)],
        columns={name: own.T for name, own in answers.columns.items()},
        terms={name: own.T for name, own in answers.terms.items()},
        values={name: own[:1] for name, own in answers.values.items()},
        limits=[
            Family(name, None, slacks[:1], prices[:1])
            if products is None
            else Family(name, np.arange(count), slacks.T, prices.T)
            for name, products, slacks, prices in answers.limits
        ],
        violations=[worst],
        proof="the program is convex",
        statistics=sizes | seconds,
        log=call.log if job.options.log else "",
    )
