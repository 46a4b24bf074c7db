"""A built model with its starts and scales, so that the answer does not depend on units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.model import SEARCH_RANGE
from formulations.programs.building import Built, fill
from formulations.programs.curvature import Curvature
from formulations.programs.evaluation import Expression
from formulations.programs.extending import Changes, extend
from formulations.programs.flat import Numbers, Program, table
from formulations.programs.parameters import rename
from formulations.programs.recipes import Recipe

SAMPLED_PRODUCTS = 200
# A variable has run off once it is this many times its size. Without a closed form it may have started anywhere.
RUN_OFF, RUN_OFF_BLIND = 3e6, 1e14


def build_model(recipe: Recipe, block: pyo.Block | None = None) -> tuple[Built, Changes]:
    """A model with its objective; or, given a block, the same without one."""
    built = fill(pyo.ConcreteModel(name=recipe.model.name) if block is None else block, recipe)
    m, direction = built.block, recipe.model.direction
    sense = pyo.minimize if direction > 0 else pyo.maximize
    if block is None:
        m.objective = pyo.Objective(expr=m.total, sense=sense)
    if not hasattr(m, "net_cost"):
        rename(m, pyo.Expression(expr=direction * m.total, doc="The cost, or minus the profit"), "net_cost")
    if not hasattr(m, "sense"):
        m.sense = sense
    changes = extend(built)
    for own in (m, *built.machines.values()):
        for component in list(own.component_objects((pyo.Var, pyo.Constraint, pyo.Expression), descend_into=False)):
            if component.is_indexed() and not len(component):
                own.del_component(component)
    if not hasattr(m, "extra_costs"):
        m.extra_costs = {}
    return built, changes


@dataclass
class Scaled:
    """`least_size` is the size below which a variable's value no longer sets its scale."""

    built: Built
    changes: Changes
    program: Program
    start: Numbers
    least_size: Array
    run_off: Array
    bounds_names: list[str]
    cost_terms: list[list[Expression]]

    @staticmethod
    def of(recipe: Recipe, relaxed: bool = False) -> Scaled:
        built, changes = build_model(recipe)
        block, model = built.block, recipe.model
        free = None if recipe.extensions else [v for v in block.component_data_objects(pyo.Var) if not v.fixed]
        try:
            program = replace(Program.of(block, free), parameters=built.parameters.varying, relaxed=relaxed)
        except ValueError as error:
            raise InputError(f"the {'extended ' * bool(recipe.extensions)}model cannot be solved: {error}") from None
        if recipe.stands_for > 1:
            plant_wide = {id(row.constraint) for row in built.rows if row.product is None}
            is_single = (
                not row.parent_component().is_indexed() or id(row) in plant_wide for row in program.constraints
            )
            program.averaged = np.fromiter(is_single, dtype=bool)
        if program.direction != model.direction:
            raise InputError(f"the objective of {model.name} must keep its sense, {model.objective.sense}")
        numbers, least_size, run_off, bounds_names = _with_hints(built, program)
        pinned = set(map(id, built.pinned))
        numbers = numbers.pinned(np.array([id(variable) in pinned for variable in program.variables], dtype=bool))
        sampled = list(recipe.names)[:: 1 + len(recipe.names) // SAMPLED_PRODUCTS]
        cost_terms = [[block.component(term)[product] for product in sampled] for term in model.objective.traded]
        scaled = Scaled(built, changes, program, numbers, least_size, run_off, bounds_names, cost_terms)
        scaled.start = scaled.at(numbers, numbers.point, np.arange(len(numbers)))
        return scaled

    def sizes(self, point: Array, instances: Array) -> Array:
        sizes = np.maximum(np.abs(point), self.least_size[instances])
        return np.where(self.is_whole | (sizes == 0), 1.0, sizes)

    @cached_property
    def is_whole(self) -> Array:
        """Integer variables are never scaled, even while they are relaxed."""
        return replace(self.program, relaxed=False).integers()

    @cached_property
    def is_blind(self) -> Array:
        """The variables whose size no closed form tells."""
        return np.asarray(self.run_off == RUN_OFF_BLIND)

    def at(self, numbers: Numbers, point: Array, instances: Array) -> Numbers:
        """The same instances, started from and scaled at `point`."""
        moved = replace(numbers, point=point, size=self.sizes(point, instances))

        def terms_at(where: Array) -> Array:
            evaluate = self.program.evaluator(numbers.parameters, where)
            return np.array([table(evaluate, terms, (len(point),)) for terms in self.cost_terms])

        costs = np.abs(terms := terms_at(point)).sum(axis=0)
        if not self.built.recipe.model.is_built_in:
            # An author's term may be mostly a constant, so what counts is how far it can move.
            moves = sum(np.abs(terms_at(point + step * moved.size) - terms).sum(axis=0) for step in (-0.5, 1.0))
            costs = np.where(moves > 0, np.clip(10 * moves, 1e-6 * costs, costs), costs)
        usable = np.isfinite(costs) & (costs > 0)
        # The geometric mean lets the smallest product of a mixed plant count as much as the largest.
        typical = np.exp(np.log(np.where(usable, costs, 1.0)).sum(axis=1) / np.maximum(usable.sum(axis=1), 1))
        return replace(moved, row_size=self.program.row_sizes(moved), objective_size=typical)

    def traded(self, numbers: Numbers) -> Array:
        """Per instance, the costs that are traded off. Gaps are shares of them."""
        terms = [self.built.per_product(name) for name in self.built.recipe.model.objective.traded]
        evaluate = self.program.evaluator(numbers.parameters, numbers.point)
        return np.abs(np.sum([table(evaluate, own, (len(numbers),)) for own in terms], axis=0)).sum(axis=1)

    @cached_property
    def curvature(self) -> Curvature:
        signs = dict(zip(map(id, self.program.variables), self.start.lower.min(axis=0) >= 0, strict=True))
        return Curvature(self.program.evaluator(self.start.parameters), lambda v: bool(signs.get(id(v))))

    @cached_property
    def is_linear(self) -> bool:
        # One product's setup term settles most cases, and spares a walk through all the products.
        bodies = (*(terms[0] for terms in self.cost_terms), self.program.objective, *self.program.bodies)
        return all(self.curvature(body).affine for body in bodies)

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
        added |= {id(row) for stand_in in built.smoother.stand_ins for row in stand_in.rows}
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
        return self.has_convex_rows and extra and self.built.surplus is None

    @property
    def keeps_bound(self) -> bool:
        """Whether no plan of this program can beat the plain model's optimum."""
        costs = self.built.block.extra_costs.values()
        return not self.changes.rewrote and all(self.curvature(cost).non_negative for cost in costs)


def _with_hints(built: Built, program: Program) -> tuple[Numbers, Array, Array, list[str]]:
    """The instances at their starts, and per variable its least size, when it has run off, and its bounds' name."""
    numbers, count = program.numbers(built.parameters.values), len(program.variables)
    positions = {id(variable): position for position, variable in enumerate(program.variables)}
    is_positive = np.array([variable.domain is pyo.PositiveReals for variable in program.variables], dtype=bool)
    point = np.where(is_positive & (numbers.point == 0), 1.0, numbers.point)
    bounds = np.nan_to_num(np.abs([numbers.lower, numbers.upper]), posinf=0).max(axis=0)
    least_size = np.where(point != 0, np.abs(point), np.where(bounds > 0, bounds, 1.0))
    least_size[:, is_positive & (not built.recipe.extensions)] = 0.0
    is_hinted, names = np.zeros(count, dtype=bool), np.full(count, "", dtype=object)
    for placed in built.starts.placed:
        found = np.array([positions.get(id(variable), -1) for variable in placed.variables], dtype=int)
        chosen, own = found[found >= 0], found >= 0
        is_first = ~is_hinted[chosen]
        point[:, chosen], is_hinted[chosen] = placed.start[:, own], True
        size = np.where(is_first, 0.0, least_size[:, chosen])
        least_size[:, chosen] = np.where(np.isnan(placed.size[:, own]), size, placed.size[:, own])
        names[chosen] = np.where(is_first, placed.name, names[chosen])
        if built.recipe.extensions and placed.name == SEARCH_RANGE:
            is_lowered = numbers.upper[0, chosen] < np.nan_to_num(placed.high[0, own], nan=np.inf)
            names[chosen[is_lowered & is_first]] = ""  # that bound is the user's
        # One instance has its bounds on the variables themselves, where an extension may have moved them.
        for bound, given in ((numbers.lower, placed.low), (numbers.upper, placed.high)) if len(numbers) > 1 else ():
            bound[:, chosen] = np.where(np.isnan(given[:, own]), bound[:, chosen], given[:, own])
    run_off = np.where(is_hinted & bool(built.recipe.model.closed_form), RUN_OFF, RUN_OFF_BLIND)
    return replace(numbers, point=np.clip(point, numbers.lower, numbers.upper)), least_size, run_off, names.tolist()
