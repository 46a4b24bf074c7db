"""A bound by pricing the rows that products share."""

from __future__ import annotations

import contextlib
import time

import numpy as np
from scipy import sparse

from formulations.core.data import Array
from formulations.core.horizon import Linear, Rows
from formulations.solvers.sparse import Sparse
from formulations.solving.strategies.horizon.part import Part

MOST_USERS_ROWS = 1000
# Each round prices at this blend of the best prices so far and the master's own, which swing widely.
SMOOTHING = 0.6
CLOSE_ENOUGH = 2e-5
# With more products, the master of a column generation is too slow.
MOST_PRODUCTS_IN_A_MASTER, MOST_STEPS = 300, 400


class Resources:
    """The rows that can be priced, as matrix @ point <= limit: those of capacity, and then users' rows.

    A price must leave every cost at 0 or more, so a row that something relieves is left out, which only relaxes.
    """

    def __init__(self, part: Part) -> None:
        linear, rows = part.linear, part.linear.rows
        self.part, self.loose = part, np.flatnonzero(part.product < 0)
        self.owners = sparse.csr_array((np.ones(len(part.product)), (np.arange(len(part.product)), part.product + 1)))
        self.owners = self.owners[:, 1:]
        added, signs = part.added, np.where(np.isfinite(rows.upper[part.added]), 1.0, -1.0)
        signed = sparse.diags_array(signs) @ rows.matrix[added]
        is_boundless = (part.product < 0) & ~np.isfinite(linear.upper - linear.lower)
        is_usable = ((signed < 0) @ (part.product >= 0) == 0) & (abs(signed) @ is_boundless == 0)
        is_usable &= np.diff((abs(signed) @ self.owners).tocsr().indptr) > 1
        usable = np.flatnonzero(is_usable)[:MOST_USERS_ROWS]
        self.rows = np.concatenate([part.horizon.capacity.ravel(), added[usable]])
        self.matrix = sparse.vstack([rows.matrix[part.horizon.capacity.ravel()], signed[usable]], format="csr")
        self.limit = np.where(np.isfinite(rows.upper), rows.upper, -rows.lower)[self.rows]
        self.is_users, self.margin = np.arange(len(self.rows)) >= part.horizon.capacity.size, 0.0

    @property
    def aim(self) -> Array:
        """The limits for which prices are sought: those of users' rows, less the `margin`."""
        return self.limit - self.margin * self.is_users * np.abs(self.limit)

    def use(self, point: Array) -> sparse.csc_array:
        """Rows by products."""
        return (self.matrix.multiply(point).tocsr() @ self.owners).tocsc()

    def cheapest(self, prices: Array) -> tuple[float, Array]:
        """Lagrange's value for the `aim` at these prices, and the point that gives it. The part gets its bound."""
        part, linear = self.part, self.part.linear
        costs = linear.cost + prices @ self.matrix
        kept = np.where(part.product >= 0, np.maximum(costs, 0.0), 0.0)
        point = np.pad(part.horizon.cheapest(kept[: part.own]), (0, len(costs) - part.own))
        rest = costs - kept  # of variables that are no product's, and of those that a user rewards
        extremes = np.where(rest > 0, linear.lower, np.where(rest < 0, linear.upper, 0.0))
        bound = float(kept @ point + rest @ extremes - prices @ self.limit)
        if bound > part.bound:
            part.bound, part.priced, part.least = bound, kept, part.by_product(kept * point)
        return bound + prices @ (self.limit - self.aim), np.where(
            (part.product < 0) & np.isfinite(extremes), extremes, point
        )


def price(resources: Resources, deadline: float, start: Array | None = None) -> tuple[Array, Array]:
    """The best prices found, and a plan for each product that suits them. The part has a valid bound at any time."""
    part, prices = resources.part, np.zeros(len(resources.rows)) if start is None else start
    bound, point = resources.cheapest(prices)
    part.offer(part.completed(point[: part.own]))
    if part.is_closed:
        return prices, point
    method = _generate_columns if part.products <= MOST_PRODUCTS_IN_A_MASTER else _ascend
    return method(resources, prices, bound, point, deadline)


def _ascend(resources: Resources, prices: Array, best: float, point: Array, deadline: float) -> tuple[Array, Array]:
    """Among many products the bound is nearly smooth in the prices, so a quasi-Newton method climbs it."""
    from scipy.optimize import Bounds, minimize

    part = resources.part
    owned = resources.matrix.multiply(np.where(part.product >= 0, part.linear.size, 0.0))
    size = np.sqrt(owned.multiply(owned).sum(axis=1))
    unit = part.usual_cost / np.where(size > 0, size, 1.0)

    def descent(scaled: Array) -> tuple[float, Array]:
        nonlocal best, prices, point
        if time.time() > deadline:
            raise TimeoutError
        bound, found = resources.cheapest(unit * scaled)
        if bound > best:
            best, prices, point = bound, unit * scaled, found
        return -bound / part.usual_cost, unit * (resources.aim - resources.matrix @ found) / part.usual_cost

    options, before = {"maxfun": MOST_STEPS, "ftol": 1e-7, "maxcor": 30}, -np.inf
    with contextlib.suppress(TimeoutError):
        while best - before > 10 * CLOSE_ENOUGH * abs(best):  # a kink can stop it early
            before = best
            minimize(descent, prices / unit, jac=True, method="L-BFGS-B", bounds=Bounds(0.0, np.inf), options=options)
    return prices, point


def _generate_columns(
    resources: Resources, prices: Array, best: float, point: Array, deadline: float
) -> tuple[Array, Array]:
    """After Dantzig and Wolfe. Each product's plan is its weightiest in the master."""
    part, linear, loose, count = resources.part, resources.part.linear, resources.loose, len(resources.rows)
    is_exact = False
    # Beside the products' plans, the master has the variables that they share, and one that breaks each row.
    matrix = sparse.hstack([resources.matrix[:, loose], -sparse.eye_array(count)], format="csr")
    matrix.resize((count + part.products, len(loose) + count))
    bounds = (
        np.append(np.full(count, -np.inf), np.ones(part.products)),
        np.append(resources.aim, np.ones(part.products)),
    )
    master = Sparse(
        Linear(
            np.append(np.where(loose < part.own, linear.cost[loose], 0.0), part.penalty[resources.rows]),
            np.append(linear.lower[loose], np.zeros(count)),
            np.append(linear.upper[loose], np.full(count, np.inf)),
            np.zeros(len(loose) + count, dtype=bool),
            np.append(linear.size[loose], part.row_size[resources.rows]),
            Rows(matrix, *bounds),
        ),
        options={"presolve": "off", "simplex_strategy": 4},
    )
    by_owner = np.argsort(part.product, kind="stable")
    places = np.split(by_owner, np.searchsorted(part.product[by_owner], np.arange(part.products)))[1:]
    plans: list[tuple[int, Array]] = []
    fresh, weights, costs, use = (
        np.arange(part.products),
        np.zeros(0),
        part.by_product(linear.cost * point),
        resources.use(point),
    )
    first, identity = point, sparse.eye_array(part.products, format="csc")
    while time.time() < deadline:
        master.add_columns(costs[fresh], sparse.vstack([use, identity], format="csc")[:, fresh])
        plans += [(product, point[places[product]]) for product in fresh.tolist()]
        outcome = master.solve(deadline - time.time())
        if outcome.prices is None or outcome.point is None or outcome.bound is None:
            break
        duals, weights = np.maximum(-outcome.prices[:count], 0.0), outcome.point[len(loose) + count :]
        trial = duals if is_exact else SMOOTHING * prices + (1 - SMOOTHING) * duals
        bound, point = resources.cheapest(trial)
        if bound > best:
            best, prices = bound, trial
        costs, use = part.by_product(linear.cost * point), resources.use(point)
        fresh = np.flatnonzero(costs + duals @ use - outcome.prices[count:] < -1e-7 * part.usual_cost)
        if outcome.bound - best <= CLOSE_ENOUGH * part.horizon.traded(point[: part.own]) or (
            is_exact and not len(fresh)
        ):
            break
        is_exact = not len(fresh)
    for index in np.argsort(weights, kind="stable")[np.sort(weights) > 0].tolist():
        first[places[plans[index][0]]] = plans[index][1]
    return prices, first
