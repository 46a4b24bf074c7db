"""Building blocks of the Pyomo programs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.core.data import Array
from formulations.core.model import GENERAL_SWITCH
from formulations.core.quadrature import legendre_rule

Rows = Mapping[str, Any]
# A positive decision may fall to this share of its start; reaching it means that there is no optimum.
SMALLEST_SHARE = 1e-8
# How to integrate an exponential: by its formula, as a constant, or else by that many Gauss nodes.
BY_FORMULA, NO_RATE, FEW_NODES = -1, 0, 5


@dataclass
class Hint:
    """Where a solver starts a variable, its natural size, and what its bounds are called in messages."""

    variable: Any
    start: Any
    size: Any = None
    bounds_name: str = ""


def decision(
    block: Any,
    name: str,
    rows: Rows | None,
    start: Callable[[Any], Any],
    *,
    size: Callable[[Any], Any] | None = None,
    bounds: Callable[[Any], tuple[Any, Any]] | None = None,
    domain: Any = pyo.Reals,
    bounds_name: str = "",
) -> Any:
    """Add a variable per product, or one for the plant if `rows` is None. Rules get a product's row.

    With neither `size` nor `bounds` it is strictly positive and is its own scale. A variable that
    can be zero needs a `size`.
    """
    variable = pyo.Var(domain=domain) if rows is None else pyo.Var(block.products, domain=domain)
    block.add_component(name, variable)
    pairs = [(None, next(iter(block.parameters.values())))] if rows is None else rows.items()
    for product, p in pairs:
        own, begin = variable[product], start(p)
        if bounds:
            own.bounds = bounds(p)
        elif size is None:
            own.setlb(SMALLEST_SHARE * begin)
            bounds_name = "search_range"
        start_at(block, own, begin, size(p) if size else None, bounds_name)
    return variable


def start_at(block: Any, variable: Any, start: Any, size: Any = None, bounds_name: str = "") -> None:
    """Give one variable its start and size, which may depend on the data."""
    variable.set_value(start if isinstance(start, float) else pyo.value(start), skip_validation=True)
    block._hints.append(Hint(variable, start, size, bounds_name))


def expressions(block: Any, rows: Rows, rule: Callable[[str, Any], Mapping[str, Any]]) -> None:
    """Add one named Expression per key of `rule(product, p)`, each indexed by product."""
    by_product = {product: rule(product, p) for product, p in rows.items()}
    for name in next(iter(by_product.values())):
        named = {product: terms[name] for product, terms in by_product.items()}
        block.add_component(name, pyo.Expression(block.products, initialize=named))


def surplus(block: Any, rows: Rows) -> Mapping[str, Any]:
    """Units made only to fill the last pack, for a model in which demand alone sets the lot."""
    if not any(p.has_packs for p in rows.values()):
        return dict.fromkeys(rows, 0.0)
    return decision(
        block, "surplus", rows, lambda p: p.lot_multiple / 2,
        size=lambda p: p.start_lot_size, bounds=lambda p: (0, p.lot_multiple),
    )  # fmt: skip


def larger(first: Any, second: Any) -> Any:
    return (first + second + abs(first - second)) / 2


def balanced(combine: Callable[[Any, Any], Any], values: list[Any]) -> Any:
    """Combine as a shallow tree, which recursive walkers can take at any length."""
    while len(values) > 2:
        values = [reduce(combine, values[start : start + 2]) for start in range(0, len(values), 2)]
    return reduce(combine, values)


def largest(block: Any, values: list[Any]) -> Any:
    """A maximum that users' constraints can take apart again, to avoid its kink."""
    maximum = balanced(larger, values)
    if len(values) > 1:
        block._maxima[id(maximum)] = values
    return maximum


def exp(exponent: Any) -> Any:
    return math.exp(exponent) if isinstance(exponent, int | float) else pyo.exp(exponent)


def gauss_nodes(count: int) -> list[tuple[float, float]]:
    nodes, weights = legendre_rule(count)
    return list(zip(nodes.tolist(), weights.tolist(), strict=True))


def decayed(rate: Any, time: Any, method: int) -> Any:
    """The integral of exp(-rate * t) from 0 to `time`."""
    if method == BY_FORMULA:
        return (1 - exp(-rate * time)) / rate
    if method == NO_RATE:
        return time
    return time * sum(weight * exp(-rate * node * time) for node, weight in gauss_nodes(method))


def decayed_moment(rate: Any, time: Any, method: int) -> Any:
    """The integral of t * exp(-rate * t) from 0 to `time`."""
    if method == BY_FORMULA:
        return (decayed(rate, time, method) - time * exp(-rate * time)) / rate
    if method == NO_RATE:
        return time**2 / 2
    return time**2 * sum(weight * node * exp(-rate * node * time) for node, weight in gauss_nodes(method))


def integration_method(rate: Array, shortest: Array, longest: Array, anywhere: bool, safe: float) -> Array:
    """The formula where rate * time reaches `safe`, below which it cancels; else enough Gauss nodes.

    Five nodes are good to 1e-9 while rate * time stays below 2, and sixteen while it stays below 25.
    """
    nodes = np.where(anywhere | (rate * longest > 0.1), GENERAL_SWITCH, FEW_NODES)
    formula = (rate * shortest > safe) | (rate * longest > 3)
    return np.where(rate == 0, NO_RATE, np.where(formula, BY_FORMULA, nodes))
