"""Users' constraints, parsed against a whitelist. Nothing here or downstream runs the text."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

from formulations.core.errors import InputError, suggest
from formulations.core.periods import Period, find_period

MAX_LENGTH = 2000
MAX_DEPTH = 60
MAX_EXPONENT = 16
ONE_ARGUMENT = ("sum", "mean", "abs", "sqrt", "exp", "log", "log10")
FUNCTIONS = (*ONE_ARGUMENT, "min", "max")
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
Relation = Literal["<=", ">=", "=="]
RELATIONS: dict[type, Relation] = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
MIRRORED: dict[Relation, Relation] = {"<=": ">=", ">=": "<="}
# A caret means a power and a lone = an equation, as in a spreadsheet. Quoted product names stay as typed.
SPELLINGS = re.compile(r"""('[^']*'|"[^"]*")|(\^|≤|≥|×|−|(?<![<>=!])=(?!=)|\s)""")
ONE_PERIOD = "one period is named as in lot_size['P1', 'Mar'], or for every product as in lot_size[:, 'Mar']"
PYTHON_SPELLING = {"^": "**", "≤": "<=", "≥": ">=", "×": "*", "−": "-", "=": "=="}


@dataclass(frozen=True)
class Vocabulary:
    """The names that an expression may use. Those `by_period` have a value in each of the `periods`."""

    per_product: Collection[str]
    plant_wide: Collection[str]
    products: Collection[str]
    by_period: Collection[str] = ()
    periods: Sequence[Period] = ()


@dataclass
class Limit:
    """One parsed constraint.

    It holds `per_product` if it has a per-product name outside any sum. It `aggregates` if it sums
    over all products. `products` are those it names, and `used` holds its other names. It holds
    `per_period` if it has a name by period outside `total()`. A period that it names is replaced by its position.
    """

    name: str
    text: str
    left: ast.expr
    relation: Relation
    right: ast.expr
    per_product: bool = False
    per_period: bool = False
    aggregates: bool = False
    products: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)


def parse_limits(name: str, text: object, vocabulary: Vocabulary) -> list[Limit]:
    """One limit, or `name.min` and `name.max` for a chain such as `100 <= lot_size <= 200`."""
    try:
        comparison = _comparison(text)
        relations = [RELATIONS[type(operator)] for operator in comparison.ops]
        first, (second, *third) = comparison.left, comparison.comparators
        if not third:
            limits = [Limit(name, str(text), first, relations[0], second)]
        elif len(third) == 1 and relations[0] == relations[1] != "==":
            sides = ((MIRRORED[relations[0]], first), (relations[1], third[0]))
            limits = [
                Limit(f"{name}.{'max' if relation == '<=' else 'min'}", str(text), second, relation, bound)
                for relation, bound in sides
            ]
        else:
            raise ValueError("a chain must read low <= expression <= high")
        faults = [fault for limit in limits for fault in _Reader(limit, vocabulary).read()]
    except ValueError as error:
        faults = [str(error)]
    if faults:
        raise InputError(f"constraint {name}: {fault}" for fault in faults)
    return limits


def _comparison(text: object) -> ast.Compare:
    if not isinstance(text, str):
        raise ValueError('must be text, such as "lot_size <= 500"')
    if len(text) > MAX_LENGTH:
        raise ValueError(f"has {len(text)} characters; the limit is {MAX_LENGTH}")
    source = SPELLINGS.sub(lambda match: match[1] or PYTHON_SPELLING.get(match[2], " "), text).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        raise ValueError(f"cannot be read near character {error.offset or len(source)} ({error.msg})") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"is nested more than {MAX_DEPTH} deep") from None
    if not isinstance(tree, ast.Compare):
        raise ValueError("needs one comparison with <=, >= or ==")
    if any(type(operator) not in RELATIONS for operator in tree.ops):
        raise ValueError("can compare only with <=, >= or ==; a solver cannot hold a strict inequality")
    return tree


class _Reader:
    """Walks a limit's two sides, refuses all that is not listed, and notes what the limit uses."""

    def __init__(self, limit: Limit, vocabulary: Vocabulary) -> None:
        self.limit = limit
        self.vocabulary = vocabulary
        self.faults: list[str] = []
        self.in_total = False

    def read(self) -> list[str]:
        for side in (self.limit.left, self.limit.right):
            self.visit(side, 1, in_sum=False)
        return self.faults

    def visit(self, node: ast.expr, depth: int, in_sum: bool) -> None:
        if depth > MAX_DEPTH:
            raise ValueError(f"is nested more than {MAX_DEPTH} deep")
        children: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if abs(number) > 1e300:
                    self.faults.append("has a number too large to work with")
            case ast.Name(id=name):
                self.use(name)
                self.limit.per_product |= not in_sum and name not in self.vocabulary.plant_wide
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str(product))):
                self.use(name)
                self.name_product(product)
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Tuple(elts=[whose, ast.Constant() as period])) if (
                self.vocabulary.by_period
            ):
                self.use(name, period)
                if isinstance(whose, ast.Constant) and isinstance(whose.value, str):
                    self.name_product(whose.value)
                elif ast.unparse(whose) == ":":
                    self.limit.per_product |= not in_sum and name not in self.vocabulary.plant_wide
                else:
                    raise ValueError(ONE_PERIOD)
            case ast.Call(func=ast.Name(id="total"), args=[argument], keywords=[]) if self.vocabulary.by_period:
                if self.in_total:
                    raise ValueError("total() over the periods cannot stand inside another")
                self.in_total = True
                self.visit(argument, depth + 1, in_sum)
                self.in_total = False
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                children = [operand]
            case ast.BinOp(left=left, op=operator, right=right) if isinstance(operator, OPERATORS):
                if isinstance(operator, ast.Pow):
                    self.check_exponent(right)
                children = [left, right]
            case ast.Call(func=ast.Name(id=function), args=children, keywords=[]):
                in_sum = self.check_call(function, len(children), in_sum)
            case ast.Subscript():
                also = f", and {ONE_PERIOD}" * bool(self.vocabulary.by_period)
                raise ValueError(f"a product is named in quotes, as in lot_size['P1']{also}")
            case _:
                raise ValueError(f"only numbers, names, + - * / ^ and {', '.join(FUNCTIONS)} are allowed")
        for child in children:
            self.visit(child, depth + 1, in_sum)

    def name_product(self, product: str) -> None:
        self.limit.products.add(product)
        if product not in self.vocabulary.products:
            is_period = self.vocabulary.by_period and product in map(str, self.vocabulary.periods)
            hint = f"; {ONE_PERIOD}" if is_period else suggest(product, self.vocabulary.products)
            self.faults.append(f"unknown product {product!r}{hint}")

    def use(self, name: str, period: ast.Constant | None = None) -> None:
        known = [*self.vocabulary.per_product, *self.vocabulary.plant_wide]
        self.limit.used.add(name)
        if name not in known:
            self.faults.append(f"unknown name {name!r}{suggest(name, known)}")
        elif period is None:
            self.limit.per_period |= name in self.vocabulary.by_period and not self.in_total
        elif name not in self.vocabulary.by_period:
            self.faults.append(f"{name} has one value for all periods")
        elif period.kind != "position":  # the middle of a chain is read twice
            period.value, period.kind = find_period(str(period.value), self.vocabulary.periods), "position"

    def check_call(self, function: str, count: int, in_sum: bool) -> bool:
        if function not in FUNCTIONS:
            raise ValueError(f"unknown function {function!r}{suggest(function, FUNCTIONS)}")
        if count != 1 if function in ONE_ARGUMENT else count == 0:
            raise ValueError(f"{function}() takes one argument")
        if not aggregates(function, count):
            return in_sum
        if in_sum:
            raise ValueError(f"{function}() over the products cannot stand inside another")
        self.limit.aggregates = True
        return True

    def check_exponent(self, exponent: ast.expr) -> None:
        for node in ast.walk(exponent):
            if isinstance(node, ast.Pow):
                raise ValueError("an exponent cannot itself hold a power")
        match exponent:
            case (
                ast.Constant(value=int() | float() as size)
                | ast.UnaryOp(operand=ast.Constant(value=int() | float() as size))
            ) if size > MAX_EXPONENT or not math.isfinite(size):
                raise ValueError(f"an exponent must lie between -{MAX_EXPONENT} and {MAX_EXPONENT}")


def aggregates(function: str, argument_count: int) -> bool:
    """Whether a call runs over all products: sum, mean, and min or max of one argument."""
    return function in ("sum", "mean", "min", "max") and argument_count == 1
