"""One-dimensional searches over many products at once, for the cross-checks.

SciPy has elementwise ones too, but importing them takes longer than solving a paper's example.
"""

from collections.abc import Callable

import numpy as np

from formulations.core.data import Array


def bisect(is_below_root: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The point between two positive bounds at which `is_below_root` stops being true."""
    for _ in range(64):
        middle = np.sqrt(low) * np.sqrt(high)
        below = is_below_root(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def pick(values: Array, positions: Array) -> Array:
    """One entry along the last axis of `values`, per position."""
    return np.take_along_axis(values, positions[..., None], axis=-1)[..., 0]


def highest_point(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a smooth function is highest between positive bounds; it gets candidates on a last axis.

    A logarithmic grid finds the best hill, finer grids climb it, and Newton steps on a five-point
    stencil settle the digits that comparing nearly equal heights cannot.
    """
    left, right = floor, ceiling = np.log(low), np.log(high)
    for count in (41, 9, 9):
        grid = np.linspace(left, right, count, axis=-1)
        best = np.argmax(np.nan_to_num(function(np.exp(grid)), nan=-np.inf), axis=-1)
        point = pick(grid, best)
        left, right = pick(grid, np.maximum(best - 1, 0)), pick(grid, np.minimum(best + 1, count - 1))
    spacing = 0.01
    for _ in range(3):
        heights = function(np.exp(point[..., None] + spacing * np.arange(-2, 3)))
        heights = heights - heights[..., 2:3]
        slope = heights @ np.array([1, -8, 0, 8, -1]) / (12 * spacing)
        bend = heights @ np.array([-1, 16, -30, 16, -1]) / (12 * spacing**2)
        step = np.divide(-slope, bend, out=np.zeros_like(slope), where=bend < 0)
        point = np.clip(point + np.clip(step, -0.05, 0.05), floor, ceiling)
    return np.exp(point)
