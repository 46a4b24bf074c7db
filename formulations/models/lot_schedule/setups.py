"""Setups that depend on the product before: as matrices, and the least that they can come to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.models.scrap_capacity.plant import holding_slope

MOST_PRODUCTS_WITH_POTENTIALS = 400


class Setups(NamedTuple):
    time: Array
    cost: Array


def has_changeovers(p: Data) -> bool:
    return any(p.changeovers)


def listed(p: Data) -> Setups:
    """From the row's product to the column's, and NaN where the table is silent. Other machines' are left out."""
    rows = {name: row for row, name in enumerate(p.product_name.tolist())}
    both = np.full((p.count, p.count, 2), np.nan)
    for column, entries in enumerate(p.changeovers):
        if own := [name for name in entries or () if name in rows]:
            both[[rows[name] for name in own], column] = [entries[name] for name in own]
    return Setups(both[..., 0], both[..., 1])


def matrices(p: Data) -> Setups:
    """What is not listed takes the values of the product that comes next."""
    time, cost = listed(p)
    return Setups(np.where(np.isnan(time), p.setup_time, time), np.where(np.isnan(cost), p.setup_cost, cost))


def cheapest_entry(matrix: Array, potentials: Array) -> Array:
    """The least that it takes to change to each product from another.

    A repeat leaves each product as often as it enters it. So its setups add up to the same if a product's
    potential is charged on leaving and refunded on entering, and any potentials give a valid bound.
    """
    if len(matrix) == 1:
        return matrix[0]
    others = np.where(np.eye(len(matrix), dtype=bool), np.inf, matrix)
    shifted = (others + potentials[:, None]).min(axis=0) - potentials
    return shifted if shifted.min() >= 0 else others.min(axis=0)


def _potentials(matrix: Array, slope: Array) -> Array:
    """Those that make the bound, the sum of sqrt(slope * setup), large. The minimum is smoothed, less and less."""
    from scipy.optimize import minimize

    count, scale = len(matrix), matrix.mean()
    if not (1 < count <= MOST_PRODUCTS_WITH_POTENTIALS and scale > 0 and 0 < slope.sum() < np.inf):
        return np.zeros(count)
    others, weights = np.where(np.eye(count, dtype=bool), np.inf, matrix / scale), np.sqrt(slope / slope.sum())
    own, sizes = np.diag(matrix) / scale, matrix.mean(axis=0) / scale + 1e-3
    # A product that follows itself cheaply is bounded by its campaigns instead, so that is no ceiling here.
    ceiling = np.where(own >= others.min(axis=0) / 2, own, np.inf)

    def loss(potentials: Array, blur: Array) -> tuple[float, Array]:
        entries = np.vstack([others + potentials[:, None] - potentials, ceiling])
        shares = np.exp((entries.min(axis=0) - entries) / blur)
        least = entries.min(axis=0) - blur * np.log(shares.sum(axis=0))
        root = np.sqrt(np.maximum(least, blur / 100))
        flows = shares[:-1] / shares.sum(axis=0) * weights / (2 * root)
        return -weights @ (root + (least - root**2) / (2 * root)), flows.sum(axis=0) - flows.sum(axis=1)

    def bound(potentials: Array) -> Amount:
        return weights @ np.sqrt(np.minimum(cheapest_entry(matrix / scale, potentials), ceiling))

    found = [np.zeros(count)]
    for blur in (3e-2, 3e-3, 3e-4):
        found.append(minimize(loss, found[-1], (blur * sizes,), "L-BFGS-B", jac=True, options={"maxiter": 60}).x)
    return scale * max(found, key=bound)


def prepare(p: Data) -> Columns:
    """As objects, since they stay valid when the data change, and so are not among what must follow those."""
    potentials = np.zeros((2, p.count))
    if has_changeovers(p):
        potentials[:] = [_potentials(matrix, holding_slope(p)) for matrix in matrices(p)]
    return {"time_potential": potentials[0].astype(object), "cost_potential": potentials[1].astype(object)}
