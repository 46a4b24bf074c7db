"""Maxima and absolute values: how programs write them, and how they are made smooth.

A gradient solver stalls at a kink, which is just where a limit tends to bind. A kink that is only pushed down
can give way to a variable that is at least each of its branches, and nothing changes but the smoothness.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

from formulations.core.model import Hint
from formulations.programs.evaluation import (
    DIVISION,
    FUNCTION,
    NAMED,
    NEGATION,
    NUMBER,
    PRODUCT,
    SUM,
    VARIABLE,
    Expression,
    kind_of,
)
from formulations.programs.flat import has_variables, variables_in
from formulations.programs.parameters import rename
from formulations.programs.starts import Starts

Step = Generator[tuple[Expression, int], Expression, Expression]
# Which way something pushes a part of its expression: it wants it small, large, or we cannot tell.
SMALL, LARGE, EITHER = 1, -1, 0


def larger(first: Expression, second: Expression) -> Expression:
    """(a + b + |a - b|) / 2, which every solver reads, in a shape that `branches` can take apart again."""
    if kind_of(first) is NUMBER and kind_of(second) is NUMBER:
        return max(first, second)
    if not (is_potentially_variable(first) or is_potentially_variable(second)):
        return (first + second + abs(first - second)) / 2
    distance = nodes.AbsExpression((nodes.SumExpression([first, nodes.NegationExpression((second,))]),))
    return nodes.ProductExpression((0.5, nodes.SumExpression([first, second, distance])))


def largest(values: Sequence[Expression]) -> Expression:
    middle = len(values) // 2
    return larger(largest(values[:middle]), largest(values[middle:])) if middle else values[0]


def pair_of(node: Expression) -> tuple[Expression, Expression] | None:
    """The two arguments of `larger`, if that made the node."""
    if type(node) is not nodes.ProductExpression or type(node.args[1]) is not nodes.SumExpression:
        return None
    half, (first, *rest) = node.args[0], node.args[1].args
    if kind_of(half) is not NUMBER or half != 0.5 or len(rest) != 2 or type(rest[1]) is not nodes.AbsExpression:
        return None
    difference = rest[1].args[0]
    if type(difference) is not nodes.SumExpression or difference.nargs() != 2:
        return None
    left, right = difference.args
    is_ours = left is first and type(right) is nodes.NegationExpression and right.args[0] is rest[0]
    return (first, rest[0]) if is_ours else None


def branches(node: Expression) -> list[Expression]:
    """What a node is the largest of; itself, if it is no kink."""
    if pair := pair_of(node):
        return [*branches(pair[0]), *branches(pair[1])]
    return [node.args[0], -node.args[0]] if kind_of(node) is FUNCTION and node.getname() == "abs" else [node]


def _each(parts: Sequence[Expression], pushes: list[int]) -> Step:
    smooth = []
    for part, push in zip(parts, pushes, strict=True):
        smooth.append((yield part, push))
    return smooth


class StandIn(NamedTuple):
    """A variable that takes the place of an expression, and the rows that tie it to that."""

    variable: VarData
    expression: Expression
    rows: list[ConstraintData]


class Smoother:
    def __init__(self, block: pyo.Block, starts: Starts) -> None:
        self.block, self.starts = block, starts
        self.stand_ins: list[StandIn] = []
        self._variables, self.rows = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any, doc="A kink's stand-in")
        self._known: dict[tuple[int, int], tuple[Expression, Expression]] = {}

    def _stand_in(self, expression: Expression, parts: list[Expression], is_equal: bool = False) -> VarData:
        if not self.stand_ins:
            rename(self.block, self._variables, "stand_in")
            rename(self.block, self.rows, "stand_in_holds")
        for own in variables_in(parts):
            own.set_value(own.value or 0.0, skip_validation=True)
        number = len(self.stand_ins)
        variable, size = self._variables[number], sum(abs(part) for part in parts) / len(parts)
        self.starts.apply(variable, Hint(size, size, low=0) if is_equal else Hint(expression, size))
        for position, part in enumerate(parts):
            self.rows[number, position] = part - variable == 0 if is_equal else part - variable <= 0
        self.stand_ins.append(StandIn(variable, expression, [self.rows[number, k] for k in range(len(parts))]))
        return variable

    def kept_positive(self, value: Expression) -> VarData:
        """A variable equal to the value, for a root or a logarithm whose argument may start below zero."""
        return self._stand_in(value, [value], is_equal=True)

    def _sign(self, node: Expression) -> int:
        """1 or -1 where that is plain to see, in every instance."""
        if kind_of(node) is VARIABLE and not node.fixed:
            return int(node.lb is not None and node.lb >= 0)
        if kind_of(node) is not NUMBER and has_variables(node):
            return 0
        value = np.asarray(self.starts.evaluate(node))
        return int((value >= 0).all()) or -int((value <= 0).all())

    def __call__(self, node: Expression, push: int) -> Expression:
        """The node with a stand-in for each kink that `push` presses down. It is the same node if there is none."""
        # Each step asks for its parts in turn, so that no chain of expressions is too long.
        steps, value = [self._remembered(node, push)], None
        while steps:
            try:
                steps.append(self._remembered(*steps[-1].send(value)))
                value = None
            except StopIteration as finished:
                steps.pop()
                value = finished.value
        return value

    def _remembered(self, node: Expression, push: int) -> Step:
        kind = kind_of(node)
        if not push or kind not in (NAMED, SUM, NEGATION, PRODUCT, DIVISION, FUNCTION):
            return node
        if isinstance(node, nodes.LinearExpression | nodes.MonomialTermExpression):
            return node
        if (id(node), push) not in self._known:
            smooth = yield from self._smoothed(node, kind, push)
            self._known[id(node), push] = smooth, node  # kept, so that its id stays its own
        return self._known[id(node), push][0]

    def _smoothed(self, node: Expression, kind: str, push: int) -> Step:
        if len(parts := branches(node)) > 1:
            if push == LARGE or not variables_in(parts):
                return node
            return self._stand_in(node, (yield from _each(parts, [SMALL] * len(parts))))
        if kind is FUNCTION:
            return node
        pushes = [-push if kind is NEGATION else push] * node.nargs()
        if kind in (PRODUCT, DIVISION):
            pushes = [push * self._sign(node.args[1]), push * self._sign(node.args[0]) * (kind is PRODUCT)]
        arguments = yield from _each(node.args, pushes)
        if all(new is old for new, old in zip(arguments, node.args, strict=True)):
            return node
        if kind in (PRODUCT, DIVISION):
            return arguments[0] * arguments[1] if kind is PRODUCT else arguments[0] / arguments[1]
        return -arguments[0] if kind is NEGATION else sum(arguments)
