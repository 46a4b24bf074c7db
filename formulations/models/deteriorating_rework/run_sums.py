"""Sums over the n production runs of a cycle, as Pyomo expressions. Run j is the j-th from the last."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial
from typing import Any

import numpy as np

from formulations.core.algebra import BY_FORMULA, FEW_NODES, NO_RATE, decayed, decayed_moment, exp, gauss_nodes


@dataclass
class RunSums(ABC):
    """`count` runs start `spacing` apart, and rework starts `idle_time` after the last one ends."""

    count: Any
    spacing: Any
    idle_time: Any

    @abstractmethod
    def geometric(self, rate: Any, method: int) -> Any:
        """The sum of exp(-rate * j * spacing)."""

    @abstractmethod
    def add_up(self, term: Callable[[Any], tuple[Any, Any]], method: int) -> tuple[Any, Any]:
        """The sums of both entries of `term(j)`, a smooth function."""

    def waiting(self, rate: Any, method: int, delay: Any, rest_method: int) -> tuple[Any, Any]:
        """Eq. 22 with discounting, and the same weighted by t, per unit of each run's batch.

        `rate` is decay plus discount. A run counts by exp(-delay * its start), and `rest_method`
        integrates rate - delay.
        """

        def term(j: Any) -> tuple[Any, Any]:
            wait = j * self.spacing + self.idle_time
            weight = exp(-delay * (self.count - 1 - j) * self.spacing)
            return weight * decayed(rate, wait, method), weight * decayed_moment(rate, wait, method)

        return self.add_up(term, method)


@dataclass
class WrittenOut(RunSums):
    """Each possible run has its own term, switched on by `exists[j]`."""

    exists: Sequence[Any]

    def geometric(self, rate: Any, method: int) -> Any:
        return sum(exists * exp(-rate * j * self.spacing) for j, exists in enumerate(self.exists))

    def add_up(self, term: Callable[[Any], tuple[Any, Any]], method: int) -> tuple[Any, Any]:
        return _weighted_sums([(exists, term(j)) for j, exists in enumerate(self.exists)])


@dataclass
class InClosedForm(RunSums):
    """Smooth in n and exact at every whole n. `delay_method` integrates the delay of `waiting`."""

    delay_method: int

    def geometric(self, rate: Any, method: int) -> Any:
        if method == NO_RATE:
            return self.count
        return decayed(rate, self.count * self.spacing, method) / decayed(rate, self.spacing, method)

    def add_up(self, term: Callable[[Any], tuple[Any, Any]], method: int) -> tuple[Any, Any]:
        n = self.count
        rule = _summation_rule({NO_RATE: 3, FEW_NODES: 8}.get(method, 12))
        return _weighted_sums(
            [(sum(c * n ** (1 - 2 * k) for k, c in enumerate(weight)), term(n * node - 0.5)) for node, weight in rule]
        )

    def waiting(self, rate: Any, method: int, delay: Any, rest_method: int) -> tuple[Any, Any]:
        if method != BY_FORMULA:
            return super().waiting(rate, method, delay, rest_method)
        rest, spacing = rate - delay, self.spacing
        plain = self.geometric(rest, rest_method)
        # The sum of j * spacing * exp(-rest * j * spacing), from cutting one integral into n pieces.
        weighted = decayed_moment(rest, self.count * spacing, rest_method)
        weighted = (weighted - plain * decayed_moment(rest, spacing, rest_method)) / decayed(rest, spacing, rest_method)
        last = exp(-delay * (self.count - 1) * spacing - rate * self.idle_time)
        zeroth = (self.geometric(delay, self.delay_method) - last * plain) / rate
        return zeroth, (zeroth - last * (self.idle_time * plain + weighted)) / rate


def _weighted_sums(terms: list[tuple[Any, tuple[Any, Any]]]) -> tuple[Any, Any]:
    return sum(weight * pair[0] for weight, pair in terms), sum(weight * pair[1] for weight, pair in terms)


@cache
def _summation_rule(count: int) -> list[tuple[float, list[float]]]:
    """Nodes u and coefficients c with: sum of g(j) for j < n = sum of c[k] n^(1 - 2k) g(n u - 1/2).

    This is the midpoint Euler-Maclaurin formula applied to the polynomial through the Gauss nodes,
    so it is exact for degrees below `count` and divides by no rate.
    """
    legendre = np.polynomial.legendre
    nodes = [node for node, _ in gauss_nodes(count)]
    interpolants = np.linalg.inv(legendre.legvander(2 * np.array(nodes) - 1, count - 1))
    factors = [1.0]  # the series of (x/2) / sinh(x/2)
    coefficients = [np.array([weight for _, weight in gauss_nodes(count)])]
    for k in range(1, count // 2 + 1):
        factors.append(-sum(factors[k - i] / (4**i * factorial(2 * i + 1)) for i in range(1, k + 1)))
        derivative = legendre.legder(interpolants, 2 * k - 1, scl=2)
        coefficients.append(factors[k] * (legendre.legval(1, derivative) - legendre.legval(-1, derivative)))
    return list(zip(nodes, np.transpose(coefficients).tolist(), strict=True))
