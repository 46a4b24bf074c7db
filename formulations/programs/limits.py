"""Turn parsed constraints into Pyomo constraints."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import balanced, larger
from formulations.core.errors import InputError
from formulations.core.expressions import Limit, aggregates
from formulations.programs.smoothing import EITHER, LARGE, SMALL, ceiling_over, kept_positive

Lookup = Callable[[str, str], Any]
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS = {"abs": abs, "sqrt": pyo.sqrt, "exp": pyo.exp, "log": pyo.log, "log10": pyo.log10}


class _Translator:
    """With `smooth`, kinks and the edges of domains are given variables of their own."""

    def __init__(self, block: Any, lookup: Lookup, smooth: bool) -> None:
        self.block = block
        self.lookup = lookup
        self.smooth = smooth
        self.smoothed = False
        self._totals: dict[ast.AST, Any] = {}

    def translate(self, node: Any, product: str, push: int) -> Any:
        match node:
            case ast.Constant(value=number):
                return float(number)  # type: ignore[arg-type]
            case ast.Name(id=name):
                return self._named(name, product, push)
            case ast.Subscript():
                return self._named(node.value.id, node.slice.value, push)  # type: ignore[attr-defined]
            case ast.UnaryOp(op=ast.USub()):
                return -self.translate(node.operand, product, -push)
            case ast.UnaryOp():
                return self.translate(node.operand, product, push)
            case ast.BinOp():
                return self._binary(node, product, push)
        if not aggregates(node.func.id, len(node.args)):
            return self._call(node.func.id, [(argument, product) for argument in node.args], push)
        if node not in self._totals:
            self._totals[node] = self._call(node.func.id, [(node.args[0], j) for j in self.block.products], push)
        return self._totals[node]

    def _named(self, name: str, product: str, push: int) -> Any:
        value = self.lookup(name, product)
        parts = self.block._maxima and self.block._maxima.get(id(getattr(value, "expr", None)))
        return self._largest(parts, push) if parts else value

    def _binary(self, node: ast.BinOp, product: str, push: int) -> Any:
        kind = type(node.op)
        if kind in (ast.Add, ast.Sub):
            left = self.translate(node.left, product, push)
            right = self.translate(node.right, product, push if kind is ast.Add else -push)
        else:
            left = self.translate(node.left, product, EITHER)
            scales = kind is ast.Mult and isinstance(left, float) and left > 0
            right = self.translate(node.right, product, push if scales else EITHER)
            if kind is not ast.Pow and push and isinstance(right, float) and right > 0 and not isinstance(left, float):
                left = self.translate(node.left, product, push)
        value = _OPERATORS[kind](left, right)
        if isinstance(value, complex):
            raise ValueError("a negative number has no fractional power")
        return value

    def _call(self, function: str, arguments: list[tuple[ast.expr, str]], push: int) -> Any:
        passed_on = push if function in ("sum", "mean", "min", "max") else EITHER
        values = [self.translate(node, product, passed_on) for node, product in arguments]
        if function in ("sum", "mean"):
            return sum(values) / len(values) if function == "mean" else sum(values)
        if function == "max":
            return self._largest(values, push)
        if function == "min":
            return -self._largest([-value for value in values], -push)
        if function == "abs":
            return self._largest([values[0], -values[0]], push) if self.smooth and push == SMALL else abs(values[0])
        subtracts = any(isinstance(node, ast.Sub | ast.USub) for node in ast.walk(arguments[0][0]))
        if self.smooth and subtracts and function in ("sqrt", "log", "log10") and not pyo.is_fixed(values[0]):
            self.smoothed, values = True, [kept_positive(self.block, values[0])]
        return _FUNCTIONS[function](values[0])

    def _largest(self, values: list[Any], push: int) -> Any:
        if all(isinstance(value, float) for value in values):
            return max(values)
        if self.smooth and push == SMALL:
            self.smoothed = True
            return ceiling_over(self.block, values)
        return balanced(larger, values)


def bounded(body: Any, relation: str) -> tuple[Any, Any, Any]:
    """`body` against 0, in the form that Pyomo never turns around and so keeps the sign of its price."""
    return (None if relation == "<=" else 0.0), body, (None if relation == ">=" else 0.0)


def translate_limit(block: Any, limit: Limit, lookup: Lookup) -> Iterator[tuple[str | None, Any, Any]]:
    """(product or None, the constraint, left minus right as written) for each row of a limit."""
    push = {"<=": SMALL, ">=": LARGE, "==": EITHER}[limit.relation]
    smooth, literal = _Translator(block, lookup, True), _Translator(block, lookup, False)

    def difference(translator: _Translator, product: str) -> Any:
        return translator.translate(limit.left, product, push) - translator.translate(limit.right, product, -push)

    for product in block.products if limit.per_product else [block.products.first()]:
        try:
            body = difference(smooth, product)
            written = difference(literal, product) if smooth.smoothed else body
            if isinstance(body, float) and math.isnan(body):
                raise ValueError("the result is no number")
        except (ArithmeticError, ValueError) as error:
            cause = "a number overflows" if isinstance(error, OverflowError) else error
            place = f" for product {product}" if limit.per_product else ""
            raise InputError(f"constraint {limit.name}: cannot be computed{place}: {cause}") from None
        yield product if limit.per_product else None, bounded(body, limit.relation), written
