"""Evaluate Pyomo expressions with arrays, or with other expressions, in place of their leaves."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np
from pyomo.core.expr import NumericValue, numeric_expr, relational_expr

# A Pyomo expression, variable or Param. A plain number serves too.
Expression: TypeAlias = NumericValue
# What a Constraint's rule returns: a comparison, or Constraint.Skip.
Condition: TypeAlias = relational_expr.RelationalExpression

NUMBER, VARIABLE, PARAMETER, NAMED = "number", "variable", "parameter", "named"
SUM, PRODUCT, DIVISION, POWER, NEGATION = "sum", "product", "division", "power", "negation"
FUNCTION, CHOICE, COMPARISON, UNSUPPORTED = "function", "choice", "comparison", "unsupported"
LARGEST, SMALLEST = "largest", "smallest"
_OPERATIONS = (
    (numeric_expr.SumExpression, SUM),
    (numeric_expr.ProductExpression, PRODUCT),
    (numeric_expr.DivisionExpression, DIVISION),
    (numeric_expr.PowExpression, POWER),
    (numeric_expr.NegationExpression, NEGATION),
    (numeric_expr.UnaryFunctionExpression, FUNCTION),
    (numeric_expr.Expr_ifExpression, CHOICE),
    (numeric_expr.MaxExpression, LARGEST),  # Pyomo joins a bounded domain and `bounds=` with these two
    (numeric_expr.MinExpression, SMALLEST),
    (relational_expr.EqualityExpression, COMPARISON),
    (relational_expr.InequalityExpression, COMPARISON),
    (relational_expr.RangedExpression, COMPARISON),
)
ARITHMETIC: dict[str, Callable[..., Any]] = {
    SUM: lambda *terms: reduce(operator.add, terms) if terms else 0.0,
    PRODUCT: operator.mul,
    DIVISION: operator.truediv,
    POWER: operator.pow,
    NEGATION: operator.neg,
    "abs": abs,
}
Library = Mapping[str, Callable[..., Any]]
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "ceil", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
)


def library(module: Any, choose: Callable[..., Any], both: Callable[..., Any]) -> Library:
    """Every operation by name, taken from NumPy, CasADi or Pyomo."""
    return {
        **ARITHMETIC,
        **{name: getattr(module, name) for name in FUNCTIONS},
        CHOICE: choose,
        LARGEST: lambda *values: reduce(lambda first, second: choose(first <= second, second, first), values),
        SMALLEST: lambda *values: reduce(lambda first, second: choose(first <= second, first, second), values),
        "==": operator.eq,
        "<": operator.lt,
        "<=": operator.le,
        **{
            f"{first} {second}": lambda low, middle, high, left=left, right=right: both(
                left(low, middle), right(middle, high)
            )
            for first, left in (("<", operator.lt), ("<=", operator.le))
            for second, right in (("<", operator.lt), ("<=", operator.le))
        },
    }


@cache
def numpy_library() -> Library:
    # Python's own floats would raise an error, or go complex, where NumPy gives inf or NaN.
    return {**library(np, np.where, np.logical_and), DIVISION: np.divide, POWER: np.float_power}


class _Kinds(dict[type, str]):
    """The kind of each class of node, worked out when it is first met."""

    def of(self, node: Expression) -> str:
        if isinstance(node, int | float | np.number | np.bool_):
            kind = NUMBER
        elif node.is_variable_type():
            kind = VARIABLE
        elif node.is_named_expression_type():
            kind = NAMED
        elif not node.is_expression_type():
            kind = PARAMETER
        else:
            kind = next((name for base, name in _OPERATIONS if isinstance(node, base)), UNSUPPORTED)
        self[type(node)] = kind
        return kind


KINDS = _Kinds()


def kind_of(node: Expression) -> str:
    return KINDS.get(type(node)) or KINDS.of(node)


def operation_of(node: Expression, kind: str) -> str:
    """The node's name in a library."""
    if kind == FUNCTION:
        return node.getname()
    if kind == COMPARISON:
        if isinstance(node, relational_expr.EqualityExpression):
            return "=="
        return " ".join("<" if strict else "<=" for strict in np.atleast_1d(node.strict))
    if kind == UNSUPPORTED:
        raise NotImplementedError(f"{type(node).__name__} is not supported in an expression")
    return kind


def leaves_first(
    roots: Iterable[Expression], below: Callable[[Expression], Iterable[Expression]] | None = None
) -> Iterator[Expression]:
    """Each node once, after all those below it, however deep the expression is."""
    seen: set[int] = set()
    waiting = [(root, False) for root in roots]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            yield node
        elif (kind := kind_of(node)) is not NUMBER and id(node) not in seen:
            seen.add(id(node))
            waiting.append((node, True))
            if kind is not VARIABLE and kind is not PARAMETER:
                waiting += [(part, False) for part in (below(node) if below else node.args)]


class Evaluator:
    """Evaluates each shared node once. `leaves` maps id(variable or parameter) to what stands for it."""

    def __init__(self, leaves: dict[int, Any], operations: Library | None = None) -> None:
        self._known = leaves
        self._operations = operations or numpy_library()
        # Nodes are known by their address, which a later one could take over if they were freed.
        self._kept_alive: list[Expression] = []

    def __call__(self, node: Expression) -> Any:
        try:
            return self._value(node)
        except RecursionError:  # recursion is quicker, so only a long chain is worked off from its leaves
            for part in leaves_first([node], lambda own: () if id(own) in self._known else own.args):
                self._value(part)
            return self._value(node)

    def _value(self, node: Expression) -> Any:
        kind = KINDS.get(type(node)) or KINDS.of(node)
        if kind is NUMBER:
            return node
        value = self._known.get(id(node))
        if value is None:
            if kind is NAMED:
                value = self._value(node.args[0])
            elif kind is VARIABLE or kind is PARAMETER:
                value = node()
            else:
                operation = self._operations.get(kind) or self._operations[operation_of(node, kind)]
                value = operation(*map(self._value, node.args))
            self._known[id(node)] = value
            self._kept_alive.append(node)
        return value

    def define(self, leaf: Expression, value: Any) -> None:
        self._known[id(leaf)] = value
