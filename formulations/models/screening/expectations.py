"""The simulation's own means over lots. They share no nodes and no weights with the programs' and the closed form's."""

from functools import lru_cache

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.distributions import Beta, Distribution, Normal, Observed, Triangular

# The tanh-sinh rule on [0, 1], whose nodes crowd towards both ends.
_STEPS = np.arange(-36, 37) / 12
NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2


def _powers(defects: Array) -> Array:
    """A lot's costs are sums of these: P, P², 1 / (1 - P) and 1 / (1 - P)²."""
    return np.stack([defects, defects**2, 1 / (1 - defects), 1 / (1 - defects) ** 2], axis=-1)


@lru_cache(maxsize=4096)
def _means(distribution: Distribution) -> Array:
    """NaN where one is infinite."""
    if isinstance(distribution, Observed):
        return _powers(np.array(distribution.lots)).mean(axis=0)
    if isinstance(distribution, Beta):
        a, b = distribution.a, distribution.b
        inverse = (a + b - 1) / (b - 1) if b > 1 else np.nan
        inverse_square = inverse * (a + b - 2) / (b - 2) if b > 2 else np.nan
        return np.array([a / (a + b), a * (a + 1) / ((a + b) * (a + b + 1)), inverse, inverse_square])
    corners = np.array(distribution.arguments())
    if isinstance(distribution, Normal):
        corners = np.clip(corners[0] + corners[1] * np.arange(-9, 10, 3), 0, min(distribution.limit, 1 - 1e-12))
    widths = np.diff(corners)[:, None]
    defects, weights = corners[:-1, None] + widths * NODES, widths * WEIGHTS
    if isinstance(distribution, Normal):
        weights = weights * np.exp(-0.5 * ((defects - distribution.centre) / distribution.sd) ** 2)
    elif isinstance(distribution, Triangular):
        weights = weights * np.array([NODES, 1 - NODES])
    return weights.ravel() @ _powers(defects.ravel()) / weights.sum()


def scenario_error(p: Data) -> Array:
    """By what share the means over each product's scenarios miss those of its distribution."""
    true = _powers(np.asarray(p.defect_fraction, dtype=float))
    for product in np.flatnonzero(p.defect_distribution != None):  # noqa: E711 (compares each cell)
        true[product] = _means(p.defect_distribution[product])
    ours = np.einsum("js,jsk->jk", p.scenario_weight, _powers(p.scenario_defects))
    return np.fmax.reduce(np.abs(ours - true) / (true + 1e-300), axis=1)
