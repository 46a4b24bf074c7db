"""Take the kinks out of maxima that are only pushed down. A gradient solver stalls just where they bind."""

from __future__ import annotations

import operator
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import balanced, larger, start_at
from formulations.programs.evaluation import DIVISION, FUNCTION, NAMED, NEGATION, PRODUCT, SUM, kind_of
from formulations.programs.flat import variables_in

# Which way a constraint pushes a part of its expression: it wants it small, large, or we cannot tell.
SMALL, LARGE, EITHER = 1, -1, 0


def ceiling_over(block: Any, values: list[Any]) -> Any:
    """A variable that is at least each of the values."""
    ceiling = block.ceilings.add()
    size = balanced(operator.add, [abs(value) for value in values]) / len(values)
    start_at(block, ceiling, balanced(larger, values), size)
    for value in values:
        block.ceiling_rows.add(value - ceiling <= 0)
    return ceiling


def kept_positive(block: Any, value: Any) -> Any:
    """A variable equal to the value, for a root or a logarithm whose argument may start below zero."""
    positive = block.ceilings.add()
    positive.setlb(0)
    start_at(block, positive, abs(value), abs(value))
    block.ceiling_rows.add(value - positive == 0)
    return positive


def without_kinks(block: Any, node: Any, push: int) -> Any:
    """An extension's expression, with a ceiling for each maximum or abs that it adds up and pushes down."""
    kind = kind_of(node)
    parts = block._maxima.get(id(node))
    if kind is FUNCTION and node.getname() == "abs":
        parts = [node.args[0], -node.args[0]]
    if parts:
        for variable in variables_in(parts):
            variable.set_value(variable.value or 0.0, skip_validation=True)
        return ceiling_over(block, parts) if push == SMALL else node
    if kind in (NAMED, SUM, NEGATION):
        pushes = [-push if kind is NEGATION else push] * node.nargs()
    elif kind in (PRODUCT, DIVISION):
        signs = [0 if variables_in([part]) else 1 if pyo.value(part) > 0 else -1 for part in node.args]
        pushes = [push * signs[1], push * signs[0] * (kind is PRODUCT)]
    else:
        return node
    arguments = [without_kinks(block, part, own) if own else part for part, own in zip(node.args, pushes, strict=True)]
    if all(new is old for new, old in zip(arguments, node.args, strict=True)):
        return node
    if kind in (PRODUCT, DIVISION):
        return arguments[0] * arguments[1] if kind is PRODUCT else arguments[0] / arguments[1]
    return -arguments[0] if kind is NEGATION else sum(arguments)
