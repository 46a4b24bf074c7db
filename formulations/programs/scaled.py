"""A built model with its starts and scales, so that the answer does not depend on units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.programs.building import Built, Recipe, fill
from formulations.programs.curvature import Curvature
from formulations.programs.extending import Changes, extend
from formulations.programs.flat import Numbers, Program, table

SAMPLED_PRODUCTS = 200


def build_model(recipe: Recipe, block: Any = None) -> tuple[Built, Changes]:
    """A model with its objective; or, given a block, the same without one."""
    built = fill(pyo.ConcreteModel(name=recipe.model.name) if block is None else block, recipe)
    if block is None:
        sense = pyo.minimize if recipe.model.direction > 0 else pyo.maximize
        built.block.objective = pyo.Objective(expr=built.block.total, sense=sense)
    return built, extend(built)


@dataclass
class Scaled:
    """`least_size` is the size below which a variable's value no longer sets its scale."""

    built: Built
    changes: Changes
    program: Program
    start: Numbers
    least_size: Array
    bounds_names: list[str]
    cost_terms: list[list[Any]]

    @staticmethod
    def of(recipe: Recipe, relaxed: bool = False) -> Scaled:
        built, changes = build_model(recipe)
        block, model = built.block, recipe.model
        free = None if recipe.extensions else [v for v in block.component_data_objects(pyo.Var) if not v.fixed]
        try:
            program = replace(Program.of(block, free), parameters=built.varying, relaxed=relaxed)
        except ValueError as error:
            raise InputError(f"the extended model cannot be solved: {error}") from None
        if program.direction != model.direction:
            raise InputError(f"the objective of {model.name} must keep its sense, {model.sense}")
        numbers = program.numbers(built.values)
        point, least_size, bounds_names = _starts(built, program, numbers)
        numbers = replace(numbers, point=point)
        pinned = set(map(id, built.pinned))
        numbers = numbers.pinned(np.array([id(variable) in pinned for variable in program.variables], dtype=bool))
        sampled = list(recipe.names)[:: 1 + len(recipe.names) // SAMPLED_PRODUCTS]
        cost_terms = [[block.component(term)[product] for product in sampled] for term in model.tradeoff]
        scaled = Scaled(built, changes, program, numbers, least_size, bounds_names, cost_terms)
        scaled.start = scaled.at(numbers, point, np.arange(len(numbers)))
        return scaled

    def sizes(self, point: Array, instances: Array) -> Array:
        sizes = np.maximum(np.abs(point), self.least_size[instances])
        return np.where(self.is_whole | (sizes == 0), 1.0, sizes)

    @cached_property
    def is_whole(self) -> Array:
        """Integer variables are never scaled, even while they are relaxed."""
        return replace(self.program, relaxed=False).integers()

    def at(self, numbers: Numbers, point: Array, instances: Array) -> Numbers:
        """The same instances, started from and scaled at `point`."""
        moved = replace(numbers, point=point, size=self.sizes(point, instances))
        evaluate = self.program.evaluator(numbers.parameters, point)
        costs = np.sum([np.abs(table(evaluate, terms, (len(point),))) for terms in self.cost_terms], axis=0)
        usable = np.isfinite(costs) & (costs > 0)
        # The geometric mean lets the smallest product of a mixed plant count as much as the largest.
        typical = np.exp(np.log(np.where(usable, costs, 1.0)).sum(axis=1) / np.maximum(usable.sum(axis=1), 1))
        return replace(moved, row_size=self.program.row_sizes(moved), objective_size=typical)

    @cached_property
    def curvature(self) -> Curvature:
        signs = dict(zip(map(id, self.program.variables), self.start.lower.min(axis=0) >= 0, strict=True))
        return Curvature(self.program.evaluator(self.start.parameters), lambda v: bool(signs.get(id(v))))

    @cached_property
    def is_linear(self) -> bool:
        return all(self.curvature(body).affine for body in (self.program.objective, *self.program.bodies))

    @cached_property
    def has_curved_limits(self) -> bool:
        """A user's nonlinear row can change its size by any factor while the variables barely move."""
        added = {id(row.constraint) for row in self.built.rows if not row.built_in}
        rows = zip(self.program.constraints, self.program.bodies, strict=True)
        return any(not self.curvature(body).affine for constraint, body in rows if id(constraint) in added)

    @cached_property
    def has_convex_rows(self) -> bool:
        """Whether the feasible set is proven convex, once integers are relaxed."""
        built = self.built
        if self.changes.rewrote or built.decided or not built.recipe.formulation.convex:
            return False
        added = {id(row.constraint) for row in built.rows if not row.built_in}
        added |= set(map(id, built.block.ceiling_rows.values()))
        rows = zip(self.program.constraints, self.program.bodies, self.program.row_bounds, strict=True)
        return all(
            (low is None or self.curvature(body).concave) and (high is None or self.curvature(body).convex)
            for constraint, body, (low, high) in rows
            if id(constraint) in added
        )

    @cached_property
    def is_convex(self) -> bool:
        block = self.built.block
        extra = all(self.curvature(cost).convex for cost in block.extra_costs.values())
        return self.has_convex_rows and extra and block.component("surplus") is None

    @property
    def keeps_bound(self) -> bool:
        """Whether no plan of this program can beat the plain model's optimum."""
        costs = self.built.block.extra_costs.values()
        return not self.changes.rewrote and all(self.curvature(cost).non_negative for cost in costs)


def _starts(built: Built, program: Program, numbers: Numbers) -> tuple[Array, Array, list[str]]:
    """Starts, least sizes and names of bounds. A variable without a hint is a user's own."""
    shape, point = (len(numbers),), numbers.point.copy()
    positions = {id(variable): position for position, variable in enumerate(program.variables)}
    hints = [hint for hint in built.hints if id(hint.variable) in positions]
    chosen = [positions[id(hint.variable)] for hint in hints]
    # A hint may be an expression in earlier variables, which then stand for their own starts.
    known = program.evaluator(numbers.parameters)
    for hint, position in zip(hints, chosen, strict=True):
        point[:, position] = start = known(hint.start)
        known.define(hint.variable, start)
    bounds = np.nan_to_num(np.abs([numbers.lower, numbers.upper]), posinf=0).max(axis=0)
    least_size = np.where(point != 0, np.abs(point), np.where(bounds > 0, bounds, 1.0))
    least_size[:, chosen] = 0.0
    sized = [(hint.size, position) for hint, position in zip(hints, chosen, strict=True) if hint.size is not None]
    least_size[:, [position for _, position in sized]] = np.abs(table(known, [size for size, _ in sized], shape))
    names = [""] * len(program.variables)
    for hint, position in zip(hints, chosen, strict=True):
        names[position] = names[position] or hint.bounds_name
    return np.clip(point, numbers.lower, numbers.upper), least_size, names
