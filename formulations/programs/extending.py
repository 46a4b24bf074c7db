"""Run users' functions on a built model, and work out what can still be said of the program."""

from __future__ import annotations

import inspect
import logging
from dataclasses import dataclass

import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from formulations.core.errors import InputError, describe_failure
from formulations.programs.building import Built, Row
from formulations.programs.domains import is_whole
from formulations.programs.evaluation import Expression
from formulations.programs.flat import Program
from formulations.programs.kinks import LARGE, SMALL
from formulations.programs.parameters import rename
from formulations.programs.recipes import Extension
from formulations.programs.transforming import EVERYWHERE, transform


@dataclass
class Changes:
    """What extensions did. If they `rewrote` part of the model, neither its bound nor its convexity stands.

    `variables` are their own, and it `adds_choices` if those or their transformations bring whole numbers.
    """

    rewrote: bool = False
    variables: tuple[pyo.Var, ...] = ()
    adds_choices: bool = False


class Generated(Row):
    """One of several rows that Pyomo or a transformation made for the component `name`. It is not reported."""


def _call(extension: Extension, built: Built) -> None:
    """An extension may take a name that the program uses only for itself; that component then gets another."""
    block, logger = built.block, logging.getLogger("pyomo.core")
    internal = {name: own for name, own in block.component_map().items() if name not in built.public_names}

    def is_news(record: logging.LogRecord) -> bool:
        return not any(
            f"Implicitly replacing the Component attribute {name} " in record.getMessage() for name in internal
        )

    logger.addFilter(is_news)
    try:
        extension(block)
    except Exception as error:
        code = getattr(inspect.unwrap(extension), "__code__", None)
        raise InputError(f"extension {describe_failure(error, code.co_filename if code else '')}") from error
    finally:
        logger.removeFilter(is_news)
    for name, component in internal.items():
        if component.parent_block() is None and block.component(name) is not None:
            rename(block, component, name)


def _call_all(built: Built) -> None:
    """An extension may be older than an option, and define its quantity. It then ends up under another name."""
    block = built.block
    optional = {
        own.name: block.component(own.name) for option in built.recipe.model.options for own in option.quantities
    }
    built.public_names -= optional.keys()
    for extension in built.recipe.extensions:
        _call(extension, built)
    for name, ours in optional.items():
        if (theirs := block.component(name)) is not ours and theirs is not None:
            block.del_component(theirs)
            rename(block, ours, name)
            rename(block, theirs, name)


def _definition(row: pyo.Component) -> Expression:
    """An Expression's `expr` wraps a plain number anew each time that it is asked."""
    return row.expr if row.ctype is pyo.Constraint else row.args[0]


def _fingerprint(block: pyo.Block) -> list[tuple[pyo.Component, Expression]]:
    """Each component with what defines it. Holding the objects keeps their identities valid."""
    rows = block.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective))
    return [(row, _definition(row)) for row in rows]


def _smooth(built: Built, row: Row) -> None:
    low, body, high = row.constraint.to_bounded_expression()
    if (low is None) != (high is None):
        smooth = built.smoother(body, SMALL if low is None else LARGE)
        if smooth is not body:
            row.written = body
            row.constraint.set_value((low, smooth, high))


def _piecewise_of(component: pyo.Component) -> pyo.Piecewise | None:
    block = component.parent_block()
    while block is not None and not isinstance(block.parent_component(), pyo.Piecewise):
        block = block.parent_block()
    return None if block is None else block.parent_component()


def _row(built: Built, constraint: ConstraintData, source: str | None) -> Row:
    block, index = built.block, constraint.index()
    if (piecewise := _piecewise_of(constraint)) is not None:
        source = piecewise.getname(True, relative_to=block)
    if source:
        return Generated(source, None, constraint)
    name = constraint.parent_component().getname(True, relative_to=block)
    product = index if isinstance(index, str) and index in block.products else None
    return Row(name if product or index is None else f"{name}[{index}]", product, constraint)


def extend(built: Built) -> Changes:
    """Apply the extensions, and restate what they or a user's own model have written beyond plain constraints."""
    try:
        if built.recipe.extensions:
            return _extend(built)
        if not built.recipe.model.is_built_in:
            transform(built.block, may_multiply=True, values_vary=bool(built.parameters.varying))
        return Changes()
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the {'extended ' * bool(built.recipe.extensions)}model cannot be solved: {error}") from None


def _extend(built: Built) -> Changes:
    block, recipe = built.block, built.recipe
    block.extra_costs = pyo.Expression(pyo.Any)
    before = _fingerprint(block)
    ranges = [(v, v.bounds, v.fixed, v.is_integer()) for v in block.component_data_objects(pyo.Var)]
    components = list(block.component_objects())
    _call_all(built)

    def intact(component: pyo.Component) -> bool:
        return component.parent_block() is not None and getattr(component, "active", True)

    if missing := [c for c in components if c.ctype in (pyo.Var, pyo.Expression) and not intact(c)]:
        raise InputError(
            f"an extension removed or replaced {missing[0].local_name}; give its own component another name"
        )
    rewrote = any(not intact(row) or _definition(row) is not expression for row, expression in before)
    for variable, (low, high), fixed, was_whole in ranges:
        wider_below = low is not None and (variable.lb is None or variable.lb < low)
        wider_above = high is not None and (variable.ub is None or variable.ub > high)
        freed = (fixed and not variable.fixed) or (was_whole and not is_whole(variable))
        rewrote |= wider_below or wider_above or freed

    known, old = {id(row) for row, _ in before}, set(map(id, components))
    variables = block.component_objects(pyo.Var, descend_into=EVERYWHERE)
    own = tuple(variable for variable in variables if id(variable) not in old and _piecewise_of(variable) is None)
    whole = [variable for variable, *_, was_whole in ranges if was_whole and is_whole(variable)]
    sources = transform(block, may_multiply=True, values_vary=bool(built.parameters.varying)).sources
    for variable in whole:
        if variable.is_continuous():  # as the transformation of its new domain has left it
            variable.domain = pyo.Integers
    built.rows = [row for row in built.rows if intact(row.constraint)]
    constraints = block.component_data_objects(pyo.Constraint, active=True)
    added = [_row(built, row, sources.get(id(row))) for row in constraints if id(row) not in known]
    built.rows += added
    if clash := [name for name in block.extra_costs if name in recipe.model.terms or not isinstance(name, str)]:
        raise InputError(f"extra_costs[{clash[0]!r}] needs a name, and one that is no term of {recipe.model.name}")
    if len(block.extra_costs):
        block.total.expr = block.total.expr + recipe.model.direction * sum(block.extra_costs.values())
    try:
        for row in added:
            _smooth(built, row)
        for name, cost in block.extra_costs.items():
            block.extra_costs[name] = built.smoother(cost.args[0], SMALL)
    except NotImplementedError:
        Program.of(block)  # names the component that holds it
        raise
    fresh = (
        entry for variable in block.component_objects(pyo.Var) if id(variable) not in old for entry in variable.values()
    )
    return Changes(rewrote, own, any(entry.is_integer() for entry in fresh))
