"""Read plans, slacks and prices back from the Pyomo model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.core.records import Record
from formulations.evidence.feasibility import FEASIBILITY_TOLERANCE
from formulations.programs.evaluation import Evaluator, Expression
from formulations.programs.extending import Generated
from formulations.programs.flat import Numbers, table
from formulations.programs.scaled import Scaled
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solving.diagnosis import Diagnosis

BINDING = 1e-6


class Family(NamedTuple):
    """The rows of one constraint, with a column for each of its `products`, or one for the plant."""

    name: str
    products: Array | None
    slacks: Array
    prices: Array


@dataclass
class Answers:
    """A job's plans. Each array has one row per instance, and per-product ones a column per product.

    `proof` says why the outcomes' bounds hold.
    """

    strategy: str
    solver: str
    outcomes: list[Outcome]
    diagnoses: dict[int, Diagnosis] = field(default_factory=dict)
    columns: dict[str, Array] = field(default_factory=dict)
    terms: dict[str, Array] = field(default_factory=dict)
    extra_terms: dict[str, Array] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Array] = field(default_factory=dict)
    limits: list[Family] = field(default_factory=list)
    relaxed_prices: dict[str, Array] = field(default_factory=dict)
    violations: list[tuple[float, str]] = field(default_factory=list)
    proof: str = ""
    keeps_bound: bool = True
    statistics: Record = field(default_factory=dict)
    log: str = ""
    interrupted: bool = False


def read_back(scaled: Scaled, answers: Answers) -> tuple[Numbers, Array, Evaluator]:
    """Evaluate the Pyomo model at the solver's points, by another route than the solver's own."""
    built, program, start = scaled.built, scaled.program, scaled.start
    block, model, shape = built.block, built.recipe.model, (len(start),)
    absent = np.full(len(program.variables), np.nan)
    point = np.array([outcome.point if has_plan(outcome) else absent for outcome in answers.outcomes])
    numbers = replace(start, point=point, size=scaled.sizes(point, np.arange(len(start))))
    if scaled.has_curved_limits or not (np.abs(np.log(numbers.size / start.size)) < 1).all():
        numbers.row_size = program.row_sizes(numbers)
    evaluate = program.evaluator(start.parameters, point)

    def per_product(name: str) -> Array:
        values = table(evaluate, built.per_product(name), shape)
        by_period = name in model.quantities and model.quantities[name].by_period
        return values.reshape(len(start), len(block.products), -1) if by_period else values

    def single(expression: Expression) -> Array:
        return table(evaluate, [expression], shape)[:, 0]

    answers.columns = {name: per_product(name) for name in model.quantities}
    if built.surplus is not None:
        surplus = dict(built.surplus.items())
        answers.columns["surplus"] = table(evaluate, [surplus.get(j, 0.0) for j in block.products], shape)
    answers.columns |= {name: per_product(name) for name in built.decided}
    answers.terms = {name: per_product(name) for name in model.terms}
    answers.values = {
        name: single(own) for name, own in built.per_machine([own.name for own in model.outputs.values]).items()
    }
    answers.details = {
        name: table(evaluate, list(own.values()), shape)
        for name, own in built.per_machine(model.outputs.details).items()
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
            answers.values |= {part.getname(True, relative_to=block): single(part) for part in variable.values()}

    row_values = program.settled(table(evaluate, program.bodies, shape))
    violations = np.pad(program.violations(numbers, row_values), ((0, 0), (0, 1)))
    components = [*program.constraints, *program.variables]
    answers.violations = [
        (float(own[worst]), components[worst].name if own[worst] > FEASIBILITY_TOLERANCE else "")
        for own, worst in zip(violations, violations.argmax(axis=1).tolist(), strict=True)
    ]
    return numbers, row_values, evaluate


def read_limits(scaled: Scaled, answers: Answers, numbers: Numbers, row_values: Array, evaluate: Evaluator) -> None:
    program, built = scaled.program, scaled.built
    rows = {id(constraint): row for row, constraint in enumerate(program.constraints)}
    row_values = row_values.copy()
    for reported in built.rows:
        if reported.written is not None:
            row_values[:, rows[id(reported.constraint)]] = evaluate(reported.written)
    row_values = program.settled(row_values)
    slacks = np.minimum(row_values - numbers.row_lower, numbers.row_upper - row_values)
    absent = np.full(len(program.bodies), np.nan)
    prices = np.array([absent if outcome.prices is None else outcome.prices for outcome in answers.outcomes])
    # An interior-point method leaves both the slack and the price a hair away from zero.
    negligible = np.where(slacks > BINDING * numbers.row_size, 1e-8, 1e-11) * scaled.start.objective_size[:, None]
    prices = np.where(np.abs(prices) * numbers.row_size < negligible, 0.0, prices)
    slacks = np.where(np.abs(slacks) < 1e-9 * numbers.row_size, 0.0, slacks)
    positions = {product: position for position, product in enumerate(built.recipe.names)}
    families: dict[tuple[str, bool], list[tuple[int, int]]] = {}
    for reported in (row for row in built.rows if not isinstance(row, Generated)):
        entry = rows[id(reported.constraint)], positions.get(reported.product or "", 0)
        families.setdefault((reported.name, reported.product is not None), []).append(entry)
    for (name, per_product), entries in families.items():
        chosen, products = np.array(entries).T
        answers.limits.append(Family(name, products if per_product else None, slacks[:, chosen], prices[:, chosen]))
        if not per_product and any(int(chosen[0]) in (own.relaxed_prices or ()) for own in answers.outcomes):
            found = ((own.relaxed_prices or {}).get(int(chosen[0]), np.nan) for own in answers.outcomes)
            answers.relaxed_prices[name] = np.fromiter(found, float)
