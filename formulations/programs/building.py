"""Fill a Pyomo block: the data, a formulation and its starts, and then packs, fixes and users' constraints."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import is_constant, is_potentially_variable

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.expressions import Relation
from formulations.core.machines import on_machine
from formulations.core.model import Hint
from formulations.core.parameters import LOT_LIMITS, MACHINE
from formulations.core.periods import Period, in_period
from formulations.programs.evaluation import Expression
from formulations.programs.flat import has_variables
from formulations.programs.kinks import EITHER, LARGE, SMALL, Smoother
from formulations.programs.limits import translate_limit
from formulations.programs.machines import fill_machines, rows_by_machine
from formulations.programs.parameters import Parameters, entry, rename, rows_of
from formulations.programs.recipes import Recipe
from formulations.programs.starts import Starts

PUSHES = {"<=": SMALL, ">=": LARGE, "==": EITHER}
# What every built block has, beside its model's own names.
COMMON_NAMES = ("products", "product_objective", "total", "objective", "extra_costs", "packs")
LIMITS = "Packs, lot limits, fixes and your constraints, under the names that a result gives them"


@dataclass
class Row:
    """A constraint that is reported. `written` is the body whose slack is shown, if it is another."""

    name: str
    product: str | None
    constraint: ConstraintData
    written: Expression = None
    built_in: bool = False


class Built:
    """A block, with what is known of its components. `pinned` are whole numbers that [fix] holds.

    `machines` are the blocks that the formulation has filled. With one machine that is the block itself.
    """

    def __init__(self, block: pyo.Block, recipe: Recipe) -> None:
        self.block, self.recipe = block, recipe
        self.parameters = Parameters(block, recipe)
        self.starts = Starts(self.parameters)
        self.smoother = Smoother(block, self.starts)
        self.machines = {"": block}
        self.own: dict[str, pyo.Param] = {}
        self.rows: list[Row] = []
        self.pinned: list[VarData] = []
        self.surplus: pyo.Var | None = None
        self.decided: list[str] = []
        self._limits, self._constants = pyo.Constraint(pyo.Any, doc=LIMITS), pyo.Expression(pyo.Any)
        model, outputs = recipe.model, recipe.model.outputs
        reported = (*model.terms, *(value.name for value in outputs.values), *outputs.constraints, *outputs.details)
        self.public_names = {*COMMON_NAMES, *model.declared, *reported}

    def lookup(self, name: str, product: str, period: Period | None = None) -> Expression:
        """What a name in a user's constraint stands for."""
        model = self.recipe.model
        period = period if name in model.declared and model.declared[name].by_period else None
        if name == "objective":
            return self.block.product_objective[product]
        if name in model.quantities or (name not in model.parameters and name not in self.own):
            component = self.block.component(name)
            if period is None and component.is_indexed() and product not in component.index_set():
                raise InputError(f"product {product} has no {name} in {model.name}; name the products that have one")
            return entry(component, product, period)
        return entry(self.own[name] if name in self.own else self.parameters.components[name], product, period)

    def per_product(self, name: str) -> list[Expression]:
        """One by period has each product's periods in a row. An author's may be for only some of the products."""
        component = self.parameters.components[name] if name in self.decided else self.block.component(name)
        if component is None:  # it was empty
            return [np.nan] * len(self.recipe.names)
        if component.dim() == 2:
            return [component[j, t] for j in self.recipe.names for t in self.block.periods]
        if not component.is_indexed():
            return [component] * len(self.recipe.names)
        entries = dict(component.items())
        return [entries.get(j, np.nan) for j in self.recipe.names]

    def per_machine(self, names: Iterable[str]) -> dict[str, pyo.Component]:
        """Components that each machine has once."""
        return {
            on_machine(name, machine): own.component(name) for machine, own in self.machines.items() for name in names
        }

    def add_row(self, name: str, product: str | None, body: Expression, relation: Relation) -> Row:
        """`body` against 0, in the form that Pyomo never turns around, and so keeps the sign of its price."""
        key, smooth = name if product is None else f"{name}[{product}]", self.smoother(body, PUSHES[relation])
        written = None if smooth is body else body
        if not is_potentially_variable(smooth):  # Pyomo would refuse the plain True or False
            if not self._constants.parent_block():
                rename(self.block, self._constants, "constant_rows")
            self._constants[key] = smooth
            smooth = self._constants[key]
        if not self._limits.parent_block():
            rename(self.block, self._limits, "limits")
        self._limits[key] = (None if relation == "<=" else 0.0), smooth, (None if relation == ">=" else 0.0)
        self.rows.append(Row(name, product, self._limits[key], written))
        return self.rows[-1]


def write(block: pyo.Block, recipe: Recipe, hides_values: bool = False) -> Built:
    """The data and the formulation. If it `hides_values`, a program that reads a mutable Param's raises an error."""
    built = Built(block, recipe)
    block.products = pyo.Set(initialize=list(recipe.names), dimen=1)
    if recipe.model.periods:
        block.periods = pyo.Set(initialize=list(recipe.tables.data.period_labels), dimen=1)
        built.public_names.add("periods")
    _add_data(built)
    for name in recipe.mutable if hides_values else ():
        for own in block.component(name).values() if name in built.parameters.components else ():
            own.clear()
    if recipe.model.one_machine:
        built.machines = fill_machines(built.parameters)
    else:
        recipe.formulation.fill(block)
    for option in recipe.model.options:
        if option.fill:
            option.fill(block)
    return built


def refuse_missing(built: Built) -> None:
    """What a user's Model says it has, its program must have."""
    model = built.recipe.model
    for name in (*model.terms, *model.quantities, *(value.name for value in model.outputs.values)):
        if (own := built.block.component(name)) is None:
            raise InputError(f"model {model.name}: its program has no m.{name}; add it as an Expression or a Var")
        if name in model.terms and not all(j in own for j in built.recipe.names):
            raise InputError(f"model {model.name}: m.{name} needs an entry per product; index it by m.products")


def fill(block: pyo.Block, recipe: Recipe) -> Built:
    """Build everything but the objective, which is the expression `block.total`."""
    built, periods = write(block, recipe), recipe.tables.data.period_labels
    if not recipe.model.is_built_in:
        refuse_missing(built)
    for name in recipe.formulation.sums if recipe.stands_for > 1 else ():
        each = built.parameters.evaluate(block.component(name).args[0])
        block.component(name).set_value(float(np.sum(np.broadcast_to(each, recipe.stands_for))))
    _add_objective(built)
    for machine, rows in rows_by_machine(built.parameters) if recipe.model.one_machine else [("", slice(None))]:
        _apply_hints(built, built.machines[machine], rows)
    _add_own_columns(built)
    _keep_assumptions(built)
    _pack(built)
    _limit_lots(built)
    _fix(built)
    for limit in recipe.limits:
        for product, period, body in translate_limit(
            limit, recipe.names, built.lookup, built.smoother, periods, recipe.stands_for
        ):
            built.add_row(in_period(limit.name, period), product, body, limit.relation)
    return built


def _unused_columns(recipe: Recipe) -> set[str]:
    """These get no Param unless they are given, so a user's program may have components of their names."""
    model, data = recipe.model, recipe.tables.data
    unused = {name for name, is_ruled in model.lot_rules(data).items() if not is_ruled.any()} - {"lot_multiple"}
    if model.has(MACHINE) and data.machine[0] is None:
        unused.add(MACHINE.name)
    return unused.difference(*(limit.used for limit in recipe.limits))


def _add_data(built: Built) -> None:
    """A Param for each column, and a Var for each that is decided."""
    block, (data, _, _, low, high) = built.block, built.recipe.tables
    built.parameters.add("published", np.broadcast_to(data.published, data.count), plant_wide=True)
    unused = _unused_columns(built.recipe)
    built.public_names -= unused
    for name, column in data.columns.items():
        if name in unused:
            continue
        parameter = built.recipe.model.parameters.get(name)
        plant_wide = bool(parameter and parameter.plant_wide)
        if name not in low.columns or np.isnan(low.columns[name]).all():
            built.parameters.add(name, column, plant_wide)
            continue
        variable = built.parameters.components[name] = pyo.Var() if plant_wide else pyo.Var(block.products)
        block.add_component(name, variable)
        built.decided.append(name)
        lowest, highest = low.columns[name], high.columns[name]
        for position in np.flatnonzero(np.isnan(lowest[: len(block.products)])).tolist():
            variable[built.recipe.names[position]].fix(column[position].item())
        size = (np.abs(lowest) + np.abs(highest)) / 100 + 1e-300
        built.starts.apply(variable, Hint(column, size, lowest, highest, f"decide.{name}"))


def _add_objective(built: Built) -> None:
    block, model = built.block, built.recipe.model
    values = [value.name for value in model.outputs.values]
    if missing := [name for name in (*model.terms, *model.quantities, *values) if block.component(name) is None]:
        raise InputError(
            f"model {model.name}: its program has no {name}; add a Var or an Expression m.{name}, or do not declare it"
            for name in missing
        )
    for machine, own in built.machines.items():
        for name in model.outputs.constraints:
            rows = (own.component(name) or {}).items()
            built.rows += [Row(name if j else on_machine(name, machine), j, row, built_in=True) for j, row in rows]
    terms = {name: block.component(name) for name in model.terms}

    @block.Expression(block.products, doc="A product's share of the objective")
    def product_objective(_: pyo.Block, j: str) -> Expression:
        return model.objective({name: term[j] for name, term in terms.items()})

    block.total = pyo.Expression(expr=sum(block.product_objective.values()), doc="The cost, or the profit")


def _apply_hints(built: Built, block: pyo.Block, rows: Array | slice) -> None:
    """A quantity without a hint starts at the closed form's plan, if there is one. It gets no bound."""
    recipe, (data, start, *_) = built.recipe, built.recipe.tables.take(rows)
    hints = dict(recipe.formulation.hints(block, data, start))
    for name, values in start.columns.items():
        if name not in hints and (variable := block.component(name)) is not None and variable.ctype is pyo.Var:
            is_positive = all(own.domain is pyo.PositiveReals for own in variable.values())
            hints[name] = Hint(values, None if is_positive else np.where(values == 0, 1.0, values))
    for name, hint in hints.items():
        if (variable := block.component(name)) is not None and variable.ctype is pyo.Var:
            # How far it is worth looking depends on the data, so data that may change get no such limit.
            built.starts.apply(variable, replace(hint, high=None) if recipe.mutable else hint, list(block.products))


def _add_own_columns(built: Built) -> None:
    """A user's name goes before one that the program uses only for itself."""
    block, recipe = built.block, built.recipe
    used = {name for limit in recipe.limits for name in limit.used}
    for name, column in recipe.tables.data.own.items():
        if name in used or recipe.is_for_user or recipe.extensions:
            if name not in built.public_names and (internal := block.component(name)) is not None:
                rename(block, internal, f"{name}_")
            built.own[name] = built.parameters.add(name, column, name in recipe.shared)


def _keep_assumptions(built: Built) -> None:
    """A condition on the data becomes a constraint where it involves a parameter that is decided, or may change."""
    may_change = built.decided or (built.recipe.mutable and not built.recipe.model.periods)
    rows = rows_of(built.block, built.parameters.components) if may_change else {}
    for assumption in built.recipe.model.assumptions:
        if assumption.consequence != "infeasible" or assumption.implied:
            continue
        for product, p in rows.items():
            try:
                left, right = assumption.sides(p) if p.variant in assumption.variants else (0, 0)
            except (TypeError, PyomoException):  # an author's may need plain numbers
                if built.decided:
                    raise
                continue
            is_kept = has_variables(excess := left - right)
            if built.recipe.mutable and not (is_kept or is_constant(excess)):
                is_kept = bool(np.isfinite(pyo.value(excess)))  # an unlimited rate stays so
            if is_kept:
                # A solver cannot hold a strict inequality, and the costs divide by its slack.
                left = left * (1 + 1e-6) if assumption.strict else left
                built.add_row(assumption.name, product, left - right, "<=").built_in = True


def _pack(built: Built) -> None:
    block, (data, start, *_) = built.block, built.recipe.tables
    packed = [j for j, has_packs in zip(built.recipe.names, data.has_packs.tolist(), strict=False) if has_packs]
    if not packed:
        return
    built.surplus = block.component("surplus") if isinstance(block.component("surplus"), pyo.Var) else None
    if "lot_size" not in built.recipe.model.quantities:
        raise InputError(f"lot_multiple needs a lot_size, and the program of {built.recipe.model.name} has none")
    block.packs = pyo.Var(packed, domain=pyo.PositiveIntegers, doc="Packs in a lot")
    built.starts.apply(block.packs, Hint(start.lot_size / data.lot_multiple if start.columns else 1.0))
    for j in packed:
        body = built.lookup("lot_size", j) - built.lookup("lot_multiple", j) * block.packs[j]
        built.add_row("lot_multiple", j, body, "==")


def _limit_lots(built: Built) -> None:
    model, names = built.recipe.model, built.recipe.names
    rules = model.lot_rules(built.recipe.tables.data)
    for limit, relation in zip(LOT_LIMITS, (">=", "<="), strict=True):
        for position in np.flatnonzero(rules.get(limit.name, [])[: len(names)]).tolist():
            if "lot_size" not in model.quantities:
                raise InputError(f"{limit.name} needs a lot_size, and the program of {model.name} has none")
            body = built.lookup("lot_size", names[position]) - built.lookup(limit.name, names[position])
            built.add_row(limit.name, names[position], body, relation)  # type: ignore[arg-type]


def _fix_by_period(built: Built, name: str, column: Array) -> None:
    names, periods = built.recipe.names, built.recipe.tables.data.period_labels
    for t, j in np.argwhere(~np.isnan(column.T)).tolist():
        body = built.lookup(name, names[j], periods[t]) - column[j, t].item()
        built.add_row(in_period(f"fix.{name}", periods[t]), names[j], body, "==")


def _fix(built: Built) -> None:
    names = built.recipe.names
    for name, column in built.recipe.tables.fixed.columns.items():
        if column.ndim == 2:
            _fix_by_period(built, name, column)
            continue
        given = {j: own for j, own in zip(names, column[: len(names)].tolist(), strict=True) if own == own}
        values = built.parameters.add(f"fixed_{name}", column) if given else {}
        for machine, block in built.machines.items():
            held = [j for j in block.products if j in given]
            is_single = block.component(name) is not None and not block.component(name).is_indexed()
            is_one = is_single and len({given[j] for j in held}) == 1
            label = on_machine(f"fix.{name}", machine if is_one else "")
            for product in held[: 1 if is_one else None]:
                target, value = built.lookup(name, product), values[product]
                built.add_row(label, None if is_one else product, target - value, "==")
                if target.is_variable_type() and not target.fixed:
                    built.starts.apply(target, Hint(value))
                    built.pinned += [target] if target.is_integer() else []
