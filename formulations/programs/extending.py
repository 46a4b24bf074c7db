"""Run users' functions on a built model, and work out what can still be said of the program."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from formulations.core.errors import InputError, describe_failure
from formulations.programs.building import Built, Row
from formulations.programs.kinks import LARGE, SMALL
from formulations.programs.parameters import rename
from formulations.programs.recipes import Extension


@dataclass
class Changes:
    """What extensions did. If they `rewrote` part of the model, neither its bound nor its convexity stands."""

    rewrote: bool = False
    variables: tuple[Any, ...] = ()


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
        code = getattr(extension, "__code__", None)
        raise InputError(f"extension {describe_failure(error, code.co_filename if code else '')}") from error
    finally:
        logger.removeFilter(is_news)
    for name, component in internal.items():
        if component.parent_block() is None and block.component(name) is not None:
            rename(block, component, name)


def _definition(row: Any) -> Any:
    """An Expression's `expr` wraps a plain number anew each time that it is asked."""
    return row.expr if row.ctype is pyo.Constraint else row.args[0]


def _fingerprint(block: pyo.Block) -> list[tuple[Any, Any]]:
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


def extend(built: Built) -> Changes:
    block, recipe = built.block, built.recipe
    if not recipe.extensions:
        return Changes()
    block.extra_costs = pyo.Expression(pyo.Any)
    before = _fingerprint(block)
    ranges = [(v, v.bounds, v.fixed, v.domain) for v in block.component_data_objects(pyo.Var)]
    components = list(block.component_objects())
    for extension in recipe.extensions:
        _call(extension, built)

    def intact(component: Any) -> bool:
        return component.parent_block() is not None and getattr(component, "active", True)

    if missing := [c for c in components if c.ctype in (pyo.Var, pyo.Expression) and not intact(c)]:
        raise InputError(
            f"an extension removed or replaced {missing[0].local_name}; give its own component another name"
        )
    rewrote = any(not intact(row) or _definition(row) is not expression for row, expression in before)
    for variable, (low, high), fixed, domain in ranges:
        wider_below = low is not None and (variable.lb is None or variable.lb < low)
        wider_above = high is not None and (variable.ub is None or variable.ub > high)
        freed = (fixed and not variable.fixed) or (domain.isdiscrete() and variable.is_continuous())
        rewrote |= wider_below or wider_above or freed

    known, old = {id(row) for row, _ in before}, set(map(id, components))
    variables = tuple(v for v in block.component_objects(pyo.Var) if id(v) not in old)
    built.rows = [row for row in built.rows if intact(row.constraint)]
    for constraint in list(block.component_data_objects(pyo.Constraint, active=True)):
        if id(constraint) not in known:
            index, name = constraint.index(), constraint.parent_component().getname(True, relative_to=block)
            product = index if isinstance(index, str) and index in block.products else None
            built.rows.append(Row(name if product or index is None else f"{name}[{index}]", product, constraint))
            _smooth(built, built.rows[-1])
    if clash := [name for name in block.extra_costs if name in recipe.model.terms or not isinstance(name, str)]:
        raise InputError(f"extra_costs[{clash[0]!r}] needs a name, and one that is no term of {recipe.model.name}")
    for name, cost in block.extra_costs.items():
        block.extra_costs[name] = built.smoother(cost.args[0], SMALL)
    if len(block.extra_costs):
        block.total.expr = block.total.expr + recipe.model.direction * sum(block.extra_costs.values())
    return Changes(rewrote, variables)
