"""Prove convexity by the rules of disciplined convex programming. "Unknown" is always a safe answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.var import VarData

from formulations.programs.evaluation import (
    DIVISION,
    FUNCTION,
    NAMED,
    NEGATION,
    NUMBER,
    PARAMETER,
    POWER,
    PRODUCT,
    SUM,
    VARIABLE,
    Evaluator,
    Expression,
    kind_of,
    leaves_first,
)


class Shape(NamedTuple):
    convex: bool = False
    concave: bool = False
    non_negative: bool = False
    non_positive: bool = False
    constant: bool = False

    @property
    def affine(self) -> bool:
        return self.convex and self.concave

    def negated(self) -> Shape:
        return Shape(self.concave, self.convex, self.non_positive, self.non_negative, self.constant)

    def times(self, factor: Shape) -> Shape:
        """Multiplied by a constant."""
        if factor.non_negative:
            return self
        return self.negated() if factor.non_positive else Shape(self.affine, self.affine)


class Curvature:
    """Shapes of expressions, valid for every instance whose parameters `evaluate` holds."""

    def __init__(self, evaluate: Evaluator, is_non_negative: Callable[[VarData], bool]) -> None:
        self._evaluate = evaluate
        self._is_non_negative = is_non_negative
        self._known: dict[int, tuple[Shape, Expression]] = {}

    def __call__(self, node: Expression) -> Shape:
        try:
            return self._of(node)
        except RecursionError:
            for part in leaves_first([node], lambda own: () if id(own) in self._known else own.args):
                self._of(part)
            return self._of(node)

    def _of(self, node: Expression) -> Shape:
        kind = kind_of(node)
        if kind is NUMBER:
            return Shape(True, True, node >= 0, node <= 0, True)
        if id(node) not in self._known:
            self._known[id(node)] = self._shape(node, kind), node  # kept, so that its address stays its own
        return self._known[id(node)][0]

    def _shape(self, node: Expression, kind: str) -> Shape:
        if kind is NAMED:
            return self._of(node.args[0])
        if kind is VARIABLE and not node.fixed:
            return Shape(True, True, self._is_non_negative(node))
        parts = [] if kind in (VARIABLE, PARAMETER) else [self._of(argument) for argument in node.args]
        if all(part.constant for part in parts):
            value = np.asarray(self._evaluate(node))
            return Shape(True, True, bool((value >= 0).all()), bool((value <= 0).all()), True)
        if kind is SUM:
            return Shape(*map(all, zip(*parts, strict=True)))
        if kind is NEGATION:
            return parts[0].negated()
        if kind is PRODUCT:
            factor, other = sorted(parts, key=lambda part: not part.constant)
            both = factor.non_negative and other.non_negative
            return other.times(factor) if factor.constant else Shape(non_negative=both)
        if kind is DIVISION:
            return self._quotient(node, *parts)
        if kind is POWER:
            return self._power(node, *parts)
        return _function(node.getname(), parts[0]) if kind is FUNCTION else Shape()

    def _quotient(self, node: Expression, top: Shape, bottom: Shape) -> Shape:
        if bottom.constant:
            return top.times(bottom)
        if not (bottom.concave and bottom.non_negative):
            return Shape(non_negative=top.non_negative and bottom.non_negative)
        if top.constant:
            return Shape(convex=True, non_negative=True).times(top)
        above = node.args[0]
        squared = kind_of(above) is POWER and self._exponent(above) == 2 and self._of(above.args[0]).affine
        return Shape(convex=squared, non_negative=top.non_negative)

    def _exponent(self, node: Expression) -> float:
        exponent = node.args[1]
        values: Any = np.unique(self._evaluate(exponent)) if self._of(exponent).constant else []
        return float(values[0]) if len(values) == 1 else np.nan

    def _power(self, node: Expression, base: Shape, _: Shape) -> Shape:
        exponent = self._exponent(node)
        even = exponent > 0 and exponent % 2 == 0
        rising = base.non_negative and base.convex and exponent >= 1
        falling = base.non_negative and base.concave and exponent < 0
        concave = base.non_negative and base.concave and 0 < exponent <= 1
        return Shape((even and base.affine) or rising or falling, concave, even or base.non_negative)


def _function(name: str, argument: Shape) -> Shape:
    if name == "exp":
        return Shape(convex=argument.convex, non_negative=True)
    if name == "abs":
        return Shape(convex=argument.affine, non_negative=True)
    if name in ("log", "log10", "sqrt"):
        return Shape(concave=argument.concave, non_negative=name == "sqrt")
    return Shape()
