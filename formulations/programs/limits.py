"""Turn the text of users' constraints, once parsed, into Pyomo expressions."""

from __future__ import annotations

import ast
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence

import pyomo.core as pyo

from formulations.core.errors import InputError
from formulations.core.expressions import Limit, aggregates
from formulations.core.periods import Period
from formulations.programs.evaluation import Expression
from formulations.programs.kinks import Smoother, largest

Lookup = Callable[[str, str, Period | None], Expression]
_OPERATORS: dict[type, Callable[..., Expression]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE = {"abs": abs, "sqrt": pyo.sqrt, "exp": pyo.exp, "log": pyo.log, "log10": pyo.log10}
_OF_MANY: dict[str, Callable[[list[Expression]], Expression]] = {
    "sum": sum,
    "mean": lambda values: sum(values) / len(values),
    "max": largest,
    "min": lambda values: -largest([-value for value in values]),
}


class _Translator:
    def __init__(
        self, products: Sequence[str], lookup: Lookup, smoother: Smoother, periods: Sequence[Period], stands_for: int
    ) -> None:
        self.stands_for = stands_for
        self.products, self.lookup, self.smoother, self.periods = products, lookup, smoother, periods
        self.period: Period | None = None
        self._totals: dict[tuple[ast.AST, Period | None], Expression] = {}

    def _total(self, node: Expression, product: str) -> Expression:
        outer, values = self.period, []
        for self.period in self.periods:  # noqa: B020
            values.append(self(node, product))
        self.period = outer
        return sum(values)

    def __call__(self, node: Expression, product: str) -> Expression:
        match node:
            case ast.Name(id=name):
                return self.lookup(name, product, self.period)
            case ast.BinOp():
                value = _OPERATORS[type(node.op)](self(node.left, product), self(node.right, product))
                if isinstance(value, complex):
                    raise ValueError("a negative number has no fractional power")
                return value
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str(named))):
                return self.lookup(name, named, self.period)
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Tuple(elts=[whose, ast.Constant(value=int(period))])):
                return self.lookup(name, getattr(whose, "value", product), self.periods[period])
            case ast.Call(func=ast.Name(id="total")):
                return self._total(node.args[0], product)
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self(node.operand, product))
        function = node.func.id
        if aggregates(function, len(node.args)):
            if (node, self.period) not in self._totals:
                total = _OF_MANY[function]([self(node.args[0], j) for j in self.products])
                self._totals[node, self.period] = self.stands_for * total if function == "sum" else total
            return self._totals[node, self.period]
        values = [self(argument, product) for argument in node.args]
        if function in _OF_MANY:
            return _OF_MANY[function](values)
        subtracts = any(isinstance(part, ast.Sub | ast.USub) for part in ast.walk(node))
        if subtracts and function in ("sqrt", "log", "log10") and not pyo.is_fixed(values[0]):
            values = [self.smoother.kept_positive(values[0])]
        return _OF_ONE[function](values[0])


def translate_limit(
    limit: Limit,
    products: Sequence[str],
    lookup: Lookup,
    smoother: Smoother,
    periods: Sequence[Period] = (),
    stands_for: int = 1,
) -> Iterator[tuple[str | None, Period | None, Expression]]:
    """(product or None, period or None, left minus right) for each row of a limit."""
    translate = _Translator(products, lookup, smoother, periods, stands_for)
    each = periods if limit.per_period else [None], products if limit.per_product else products[:1]
    for translate.period, product in itertools.product(*each):
        try:
            body = translate(limit.left, product) - translate(limit.right, product)
            if isinstance(body, float) and math.isnan(body):
                raise ValueError("the result is no number")
        except (ArithmeticError, ValueError) as error:
            cause = "a number overflows" if isinstance(error, OverflowError) else error
            place = f" for product {product}" if limit.per_product else ""
            raise InputError(f"constraint {limit.name}: cannot be computed{place}: {cause}") from None
        yield product if limit.per_product else None, translate.period, body
