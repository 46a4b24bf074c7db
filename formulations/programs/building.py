"""Fill a Pyomo block: a formulation, then decided parameters, packs, fixes and users' constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable

from formulations.core.algebra import Hint, expressions, start_at
from formulations.core.data import FIX, HIGH, LOW, OWN, Array, Data
from formulations.core.expressions import Limit
from formulations.core.model import Formulation, Model
from formulations.programs.flat import variables_in
from formulations.programs.limits import bounded, translate_limit

Extension = Callable[[Any], Any]


@dataclass(frozen=True)
class Recipe:
    """Instances that share one program. `data` holds their products, one instance after another."""

    model: Model
    formulation: Formulation
    names: Sequence[str]
    data: Data
    limits: tuple[Limit, ...] = ()
    extensions: tuple[Extension, ...] = ()
    shared: tuple[str, ...] = ()

    @property
    def instances(self) -> int:
        return self.data.count // len(self.names)


@dataclass
class Row:
    """A constraint that is reported. `written` is the body whose slack is shown, if it is another."""

    name: str
    product: str | None
    constraint: Any
    written: Any = None
    built_in: bool = False


@dataclass
class Built:
    """A filled block. `varying` are the Params that differ between instances, with their `values`."""

    block: Any
    recipe: Recipe
    varying: list[Any] = field(default_factory=list)
    values: Array = field(default_factory=lambda: np.empty((1, 0)))
    rows: list[Row] = field(default_factory=list)
    pinned: list[Any] = field(default_factory=list)
    decided: list[str] = field(default_factory=list)

    @property
    def hints(self) -> list[Hint]:
        return self.block._hints

    def per_product(self, name: str) -> list[Any]:
        component = self.block.component(name)
        return [component[j] if component.is_indexed() else component for j in self.recipe.names]

    def lookup(self, name: str, product: str) -> Any:
        """What a name in a user's constraint stands for."""
        row, model = vars(self.block.parameters[product]), self.recipe.model
        if name not in model.quantities and name != "objective":
            if name in model.parameters:
                return row[name]
            if OWN + name in row:
                return row[OWN + name]
        component = self.block.component("product_objective" if name == "objective" else name)
        return component[product] if component.is_indexed() else component


def fill(block: Any, recipe: Recipe) -> Built:
    """Build everything but the objective, which is the expression `block.total`."""
    built, model = Built(block, recipe), recipe.model
    block.products = pyo.Set(initialize=list(recipe.names), dimen=1)
    block._hints, block._maxima = [], {}
    block.parameters = rows = _rows(built)
    block.limits, block.constant_rows = pyo.Constraint(pyo.Any), pyo.Expression(pyo.Any)
    block.ceilings, block.ceiling_rows = pyo.VarList(), pyo.ConstraintList()
    _decide(built)
    recipe.formulation.fill(block, rows)
    for name in model.constraints:
        constraints = block.component(name)
        built.rows += [Row(name, j, row, built_in=True) for j, row in (constraints or {}).items()]

    terms = {name: block.component(name) for name in model.terms}
    expressions(block, rows, lambda j, _: {"product_objective": model.objective({n: t[j] for n, t in terms.items()})})
    block.total = pyo.Expression(expr=sum(block.product_objective.values()))
    block.extra_costs = pyo.Expression(pyo.Any)
    _keep_assumptions(built)
    _pack(built)
    _fix(built)
    for limit in recipe.limits:
        for product, constraint, written in translate_limit(block, limit, built.lookup):
            _add_row(built, limit.name, product, constraint).written = written
    return built


def expose_parameters(built: Built) -> None:
    """Give each parameter and each of the user's columns a Param, where its name is free."""
    block, model = built.block, built.recipe.model
    for key in built.recipe.data.columns:
        name = key.removeprefix(OWN)
        if key.startswith(OWN):
            for row in block.parameters.values():
                vars(row).setdefault(name, vars(row)[key])
        if (key in model.parameters or key != name) and not hasattr(block, name):
            values = {j: vars(row)[key] for j, row in block.parameters.items()}
            plant_wide = model.parameters[key].plant_wide if key == name else name in built.recipe.shared
            index = () if plant_wide else (block.products,)
            initial = next(iter(values.values())) if plant_wide else values
            block.add_component(name, pyo.Param(*index, initialize=initial, within=pyo.Any))


def _rows(built: Built) -> dict[str, Any]:
    """One namespace per product: a number where all instances agree, and a mutable Param where not."""
    recipe, count = built.recipe, len(built.recipe.names)
    cells: dict[str, list[Any]] = {}
    varying: dict[tuple[str, int], Array] = {}
    for name, column in recipe.data.columns.items():
        by_instance = column.reshape(recipe.instances, count)
        cells[name] = by_instance[0].tolist()
        if column.dtype != object and recipe.instances > 1:
            differs = (by_instance != by_instance[0]).any(axis=0) & ~np.isnan(by_instance[0])
            varying |= {(name, position): by_instance[:, position] for position in np.flatnonzero(differs).tolist()}
    built.values = np.array(list(varying.values()), dtype=float).reshape(len(varying), recipe.instances).T
    if varying:
        first = {key: float(values[0]) for key, values in varying.items()}
        built.block.varying = pyo.Param(list(varying), initialize=first, mutable=True, within=pyo.Reals)
        built.varying = list(built.block.varying.values())
        for (name, position), parameter in zip(varying, built.varying, strict=True):
            cells[name][position] = parameter
    shared = {"variant": recipe.data.variant, "published": recipe.data.published, "decided": ()}
    return {
        product: SimpleNamespace(**dict(zip(cells, values, strict=True)), **shared)
        for product, *values in zip(recipe.names, *cells.values(), strict=True)
    }


def _given(built: Built, prefix: str) -> dict[str, dict[str, Any]]:
    """For each column with the prefix, the products that have a value in it."""
    found = {}
    for key in built.recipe.data.columns:
        if key.startswith(prefix):
            cells = {j: vars(p)[key] for j, p in built.block.parameters.items()}
            found[key.removeprefix(prefix)] = {j: cell for j, cell in cells.items() if not math.isnan(pyo.value(cell))}
    return {name: cells for name, cells in found.items() if cells}


def _add_row(built: Built, name: str, product: str | None, constraint: Any) -> Row:
    key = name if product is None else f"{name}[{product}]"
    low, body, high = constraint
    if not is_potentially_variable(body):  # Pyomo would refuse the plain True or False
        built.block.constant_rows[key] = body
        body = built.block.constant_rows[key]
    built.block.limits[key] = low, body, high
    built.rows.append(Row(name, product, built.block.limits[key]))
    return built.rows[-1]


def _decide(built: Built) -> None:
    block = built.block
    for name, lows in _given(built, LOW).items():
        plant_wide = built.recipe.model.parameters[name].plant_wide
        variables = pyo.Var() if plant_wide else pyo.Var(list(lows))
        block.add_component(name, variables)
        built.decided.append(name)
        for product, low in lows.items():
            p, variable = block.parameters[product], variables[None if plant_wide else product]
            if variable.value is None:
                variable.bounds = low, (high := vars(p)[HIGH + name])
                start_at(block, variable, vars(p)[name], (abs(low) + abs(high)) / 100 + 1e-300, f"decide.{name}")
            setattr(p, name, variable)
            p.decided += (name,)


def _keep_assumptions(built: Built) -> None:
    """A condition on the data becomes a constraint where it involves a decided parameter."""
    for assumption in built.recipe.model.assumptions if built.decided else ():
        if assumption.consequence != "infeasible" or assumption.implied:
            continue
        for product, p in built.block.parameters.items():
            if p.variant in assumption.variants and variables_in(sides := assumption.sides(p)):
                # A solver cannot hold a strict inequality, and the costs divide by its slack.
                left = sides[0] * (1 + 1e-6) if assumption.strict else sides[0]
                _add_row(built, assumption.name, product, bounded(left - sides[1], "<=")).built_in = True


def _pack(built: Built) -> None:
    block = built.block
    packed = {j: p for j, p in block.parameters.items() if p.has_packs}
    if packed:
        block.packs = pyo.Var(list(packed), domain=pyo.PositiveIntegers)
    for product, p in packed.items():
        start_at(block, block.packs[product], p.start_lot_size / p.lot_multiple)
        body = built.lookup("lot_size", product) - p.lot_multiple * block.packs[product]
        _add_row(built, "lot_multiple", product, bounded(body, "=="))


def _fix(built: Built) -> None:
    for name, values in _given(built, FIX).items():
        shared = not built.block.component(name).is_indexed()
        if shared and len({pyo.value(value) for value in values.values()}) == 1:
            values = dict([next(iter(values.items()))])
        for product, value in values.items():
            target = built.lookup(name, product)
            _add_row(
                built, f"fix.{name}", None if shared and len(values) == 1 else product, bounded(target - value, "==")
            )
            if target.is_variable_type() and not target.fixed:
                start_at(built.block, target, value)
                built.pinned += [target] if target.is_integer() else []
