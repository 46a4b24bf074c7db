"""Integrals of exponentials as Pyomo expressions that are exact at any rate, 0 and 1e-9 included.

Every such integral in the papers is a convolution of exponentials. With `*` for convolution,

    integral of exp(-a s) up to t        = (1 * exp(-a s))(t)               = convolved([0, a], t)
    integral of s exp(-a s) up to t      = (1 * exp(-a s) * exp(-a s))(t)   = convolved([0, a, a], t)

The usual formulas divide by differences of rates, and cancel. Here a short series gives the value at a small part
of t, and sums of positive terms double that part until it is t, as in squaring a matrix exponential.
"""

from collections.abc import Sequence
from math import factorial

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Array
from formulations.programs.evaluation import Expression

# The series is good to 1e-12 while rate times time stays below its reach.
DEGREE, REACH = 8, 0.25


def doublings_for(exponent: Array) -> Array:
    """How many doublings serve a rate times a time of up to `exponent`."""
    return np.ceil(np.log2(np.maximum(exponent / REACH, 1.0)))


def _is_zero(rate: Expression) -> bool:
    return isinstance(rate, int | float) and rate == 0


def decay(rate: Expression, time: Expression) -> Expression:
    """exp(-rate * time)."""
    return 1.0 if _is_zero(rate) else pyo.exp(-rate * time)


def _series(rates: Sequence[Expression], time: Expression) -> Expression:
    """The convolution over time ** (rates - 1). Its coefficients are the sums of all products of the rates."""
    order, sums = len(rates) - 1, [1.0] + [0.0] * DEGREE
    for rate in (own for own in rates if not _is_zero(own)):
        for degree in range(1, DEGREE + 1):
            sums[degree] = sums[degree] - rate * sums[degree - 1]
    value: Expression = 0.0
    for degree in range(DEGREE, -1, -1):
        coefficient = sums[degree] / factorial(degree + order)
        value = coefficient if _is_zero(value) else coefficient + time * value
    return value


def convolved(rates: Sequence[Expression], time: Expression, doublings: float) -> Expression:
    """The convolution of exp(-rate * s) over all `rates`, at `time`."""
    order, steps = len(rates) - 1, 0 if all(map(_is_zero, rates)) else int(doublings)
    spans = [(first, last) for first in range(order) for last in range(first + 1, order + 1)] if steps else [(0, order)]
    values = {(first, last): _series(rates[first : last + 1], time / 2**steps) for first, last in spans}
    for step in range(steps, 0, -1):
        ends = [decay(rate / 2**step, time) for rate in rates]
        values = {
            (first, last): sum(
                (values[first, middle] * values[middle, last] for middle in range(first + 1, last)),
                values[first, last] * (ends[first] + ends[last]),
            )
            / 2 ** (last - first)
            for first, last in spans
        }
    return values[0, order] * time**order
