"""Affine and interval arithmetic on many boxes at once.

On a box whose points are middle + radius * e, with each e between -1 and 1, a value lies within `errors` of the
plane `plane[0] + plane[1:] @ e`, and between `low` and `high`. The plane's error falls with the square of the
box's width, which makes it tight near an optimum. The interval is what still says something on a wide box.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from formulations.core.data import Array

# A row holds if it is broken by no more than this share of its terms, which is rounding.
ROUNDING = 1e-10


class Enclosure(NamedTuple):
    """The last axis runs over the boxes. `errors` is kept per variable, to tell which one is worth splitting."""

    plane: Array
    errors: Array
    low: Array
    high: Array

    @property
    def spread(self) -> Array:
        """How far each variable can move the value from the plane's centre."""
        return np.abs(self.plane[1:]) + self.errors


# A number is one for all boxes, or an array with one for each.
Value = Enclosure | Array | float


def variables(low: Array, high: Array) -> list[Enclosure]:
    found = []
    for position, (lowest, highest) in enumerate(zip(low, high, strict=True)):
        plane = np.zeros((len(low) + 1, len(lowest)))
        plane[0], plane[position + 1] = (lowest + highest) / 2, (highest - lowest) / 2
        found.append(Enclosure(plane, np.zeros_like(low), lowest, highest))
    return found


def _range(x: Enclosure, radius: Array) -> tuple[Array, Array]:
    """What plane and interval say together. Where one of them is NaN, the other stands."""
    radius = radius * (1 + 1e-14)  # on a wide box, the difference below would round away its low end
    return np.fmax(x.low, x.plane[0] - radius), np.fmin(x.high, x.plane[0] + radius)


def _tighter(plane: Array, errors: Array, low: Array, high: Array) -> Enclosure:
    """Where a plane says less than the interval, the interval takes its place. Or its error would snowball."""
    error, half = errors.sum(axis=0), (high - low) / 2
    if (is_loose := (error > 1.5 * half) & (error > 1e-9 * np.abs(high))).any():
        plane, errors = np.where(is_loose, 0.0, plane), np.where(is_loose, errors * (half / error), errors)
        plane[0] = np.where(is_loose, low + half, plane[0])
    return Enclosure(plane, errors, low, high)


def add(*terms: Value) -> Value:
    constant: Array | float = sum(term for term in terms if not isinstance(term, Enclosure))
    varying = [term for term in terms if isinstance(term, Enclosure)]
    if not varying:
        return constant
    plane, errors, low, high = varying[0]
    for term in varying[1:]:
        plane, errors, low, high = plane + term.plane, errors + term.errors, low + term.low, high + term.high
    if len(varying) < len(terms):
        plane, low, high = plane.copy(), low + constant, high + constant
        plane[0] += constant
    return Enclosure(plane, errors, low, high)


def row(*terms: Value) -> Value:
    """A sum that must not exceed 0, less what rounding may add to it."""
    sizes: list[Any] = [
        np.nan_to_num(np.fmax(np.fmax(own.low, -own.high), 0.0), posinf=0) if isinstance(own, Enclosure) else abs(own)
        for own in terms
    ]
    return add(*terms, -ROUNDING * sum(sizes))


def _scaled(x: Enclosure, factor: Array | float) -> Enclosure:
    if isinstance(factor, float) and factor:
        ends = (x.low * factor, x.high * factor) if factor > 0 else (x.high * factor, x.low * factor)
        return Enclosure(x.plane * factor, x.errors * abs(factor), *ends)
    first, second = x.low * factor, x.high * factor
    return Enclosure(x.plane * factor, x.errors * np.abs(factor), np.minimum(first, second), np.maximum(first, second))


def multiply(x: Value, y: Value) -> Value:
    if not isinstance(x, Enclosure):
        return _scaled(y, x) if isinstance(y, Enclosure) else x * y
    if not isinstance(y, Enclosure):
        return _scaled(x, y)
    spread_x, spread_y = x.spread, y.spread
    radius_x, radius_y = spread_x.sum(axis=0), spread_y.sum(axis=0)
    centre_x, centre_y = x.plane[0], y.plane[0]
    plane = centre_x * y.plane + centre_y * x.plane
    plane[0] /= 2
    errors = np.abs(centre_x) * y.errors + np.abs(centre_y) * x.errors + (spread_x * radius_y + spread_y * radius_x) / 2
    (a, b), (c, d) = _range(x, radius_x), _range(y, radius_y)
    if a.min() >= 0 and c.min() >= 0:
        return _tighter(plane, errors, a * c, b * d)
    corners = np.array([a * c, a * d, b * c, b * d])
    return _tighter(plane, errors, corners.min(axis=0), corners.max(axis=0))


def _curved(
    x: Enclosure, function: Callable[[Array], Array], slope: Callable[[Array], Array], floor: Array | float = -np.inf
) -> tuple[Enclosure, Array, Array]:
    """A monotone function that bends one way only lies between its tangent and that tangent moved to an end.

    Arguments below `floor` are outside its domain, and so no part of any plan. Returns the argument's range too.
    """
    spread = x.spread
    radius = spread.sum(axis=0)
    low, high = _range(x, radius)
    low, high = np.fmax(low, floor), np.maximum(high, floor)
    middle = (low + high) / 2
    at_low, at_middle, at_high, steepness = function(low), function(middle), function(high), slope(middle)
    step = steepness * (high - middle)
    left, right = at_low - at_middle + step, at_high - at_middle - step
    least, most = np.minimum(np.minimum(left, right), 0.0), np.maximum(np.maximum(left, right), 0.0)
    plane = steepness * x.plane
    plane[0] = at_middle + steepness * (x.plane[0] - middle) + (least + most) / 2
    errors = np.abs(steepness) * x.errors + spread * ((most - least) / (2 * radius + 1e-300))
    return Enclosure(plane, errors, np.minimum(at_low, at_high), np.maximum(at_low, at_high)), low, high


def exp(x: Enclosure) -> Enclosure:
    return _tighter(*_curved(x, np.exp, np.exp)[0])


def log(x: Enclosure) -> Enclosure:
    return _curved(x, np.log, np.reciprocal, floor=0.0)[0]


def power(x: Value, exponent: Value) -> Value:
    if isinstance(exponent, Enclosure):
        return exp(_scaled(exponent, np.log(x)) if not isinstance(x, Enclosure) else multiply(exponent, log(x)))  # type: ignore[arg-type]
    if not isinstance(x, Enclosure):
        return np.float_power(x, exponent)
    is_whole = exponent % 1 == 0
    floor = np.where(is_whole, -np.inf, 0.0)
    found, low, high = _curved(x, lambda at: at**exponent, lambda at: exponent * at ** (exponent - 1), floor)
    # Where the argument may be 0 or less, a whole power is not monotone, or bends both ways, or has a pole.
    crosses = is_whole & ~(low > 0) & ~(high < 0) & ~((low == 0) & (exponent > 0))
    if not crosses.any():
        return _tighter(*found)
    is_even, is_pole = exponent % 2 == 0, crosses & (exponent < 0)
    lowest = np.where(crosses & is_even, 0.0, found.low)
    lowest = np.where(is_pole, np.where(low >= 0, high**exponent, np.where(is_even, 0.0, -np.inf)), lowest)
    errors = np.where(is_pole | (crosses & ~is_even), np.inf, found.errors)
    return Enclosure(found.plane, errors, lowest, np.where(is_pole, np.inf, found.high))


def larger(x: Value, y: Value) -> Value:
    """A mix of the two, in the proportion in which each may be ahead, is never above it and never far below."""
    difference = add(x, multiply(y, -1.0))
    if not isinstance(difference, Enclosure):
        return np.maximum(x, y)
    spread = difference.spread
    radius = spread.sum(axis=0)
    low, high = _range(difference, radius)
    share = np.where(low >= 0, 1.0, np.where(high <= 0, 0.0, high / (high - low)))
    lift = np.where((low >= 0) | (high <= 0), 0.0, -low * share / 2)
    mixed = add(multiply(x, share), multiply(y, 1 - share), lift)
    assert isinstance(mixed, Enclosure)
    lows, highs = zip(
        *((own.low, own.high) if isinstance(own, Enclosure) else (own, own) for own in (x, y)), strict=True
    )
    errors = mixed.errors + spread * (lift / (radius + 1e-300))
    return Enclosure(mixed.plane, errors, np.fmax(*lows), np.maximum(*highs))


def within(x: Value, low: Array | float, high: Array | float) -> Value:
    """A value that every plan keeps between two bounds, however far it strays elsewhere in the box."""
    return x._replace(low=np.clip(x.low, low, high), high=np.clip(x.high, low, high)) if isinstance(x, Enclosure) else x


OPERATIONS: dict[str, Callable[..., Value]] = {
    own.__name__: own for own in (add, row, multiply, power, exp, log, larger, within)
}
# The same operations at single points.
AT_POINTS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: sum(terms[1:], terms[0]),
    "row": lambda *terms: sum(terms) - ROUNDING * sum(map(np.abs, terms)),
    "multiply": np.multiply,
    "power": np.float_power,
    "exp": np.exp,
    "log": np.log,
    "larger": np.maximum,
    "within": lambda x, low, high: x,
}
