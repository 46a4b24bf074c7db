"""A bound by pricing the rows that products share, and a first plan from those prices."""

from __future__ import annotations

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
ROUNDS, SETTLE_EVERY, GROWTH, HURRIED_GROWTH = 120, 10, 1.3, 3.0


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

    def use(self, point: Array) -> sparse.csc_array:
        """Rows by products."""
        return (self.matrix.multiply(point).tocsr() @ self.owners).tocsc()

    def cheapest(self, prices: Array) -> tuple[float, Array]:
        """Lagrange's bound at these prices, which the part keeps if it is its best, and the point that gives it."""
        part, linear = self.part, self.part.linear
        costs = linear.cost + prices @ self.matrix
        kept = np.where(part.product >= 0, np.maximum(costs, 0.0), 0.0)
        point = np.pad(part.horizon.cheapest(kept[: part.own]), (0, len(costs) - part.own))
        rest = costs - kept  # of variables that are no product's, and of those that a user rewards
        extremes = np.where(rest > 0, linear.lower, np.where(rest < 0, linear.upper, 0.0))
        bound = float(kept @ point + rest @ extremes - prices @ self.limit)
        if bound > part.bound:
            part.bound, part.priced, part.least = bound, kept, part.by_product(kept * point)
        return bound, point


def price(resources: Resources, deadline: float) -> tuple[Array, Array]:
    """Column generation (Dantzig and Wolfe). Gives the best prices, and each product's weightiest plan in the master.

    Whenever it stops, the part has a valid bound.
    """
    part, linear, loose, count = resources.part, resources.part.linear, resources.loose, len(resources.rows)
    prices, is_exact = np.zeros(count), False
    best, point = resources.cheapest(prices)
    part.offer(part.completed(point[: part.own]))
    if part.is_closed:
        return prices, point
    # Beside the products' plans, the master has the variables that they share, and one that breaks each row.
    matrix = sparse.hstack([resources.matrix[:, loose], -sparse.eye_array(count)], format="csr")
    matrix.resize((count + part.products, len(loose) + count))
    bounds = (
        np.append(np.full(count, -np.inf), np.ones(part.products)),
        np.append(resources.limit, np.ones(part.products)),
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
        if outcome.bound - best <= CLOSE_ENOUGH * abs(best) or (is_exact and not len(fresh)):
            break
        is_exact = not len(fresh)
    for index in np.argsort(weights, kind="stable")[np.sort(weights) > 0].tolist():
        first[places[plans[index][0]]] = plans[index][1]
    return prices, first


def negotiate(resources: Resources, prices: Array, point: Array, hurry: float, deadline: float) -> None:
    """Let the products move in turn, while each row that is overdrawn grows dearer, until the plans fit.

    After the time `hurry` they grow dearer faster, which gives a plan sooner, and a worse one.
    """
    part, horizon, linear = resources.part, resources.part.horizon, resources.part.linear
    shape, count, loose = horizon.capacity.shape, horizon.capacity.size, resources.loose
    # Overtime counts as capacity from the start where the prices pay for it, and later everywhere.
    relief = resources.matrix[:, loose].minimum(0)
    is_paid = (linear.cost + prices @ resources.matrix)[loose] <= 1e-3 * linear.cost[loose]
    tolerance, weights = 1e-9 * part.row_size[resources.rows], part.penalty[resources.rows] / 1000
    use = resources.use(point).toarray()
    for turn in range(ROUNDS):
        room = resources.limit - relief @ np.where(
            is_paid | (turn > ROUNDS / 4), np.nan_to_num(linear.upper[loose], posinf=0), 0
        )
        load, priced = use.sum(axis=1), np.maximum(linear.cost + prices @ resources.matrix, 0.0)
        pressed = np.where((load > room) & (np.arange(len(load)) >= count), weights, 0.0) @ resources.matrix
        costs = np.maximum(priced + pressed, 0.0)[: part.own]
        spare, own_weights = ((own[:count]).reshape(shape) for own in (room - load, weights))
        moved = np.pad(horizon.responses(costs, point[: part.own], spare, own_weights), (0, len(point) - part.own))
        change, dearer = resources.use(moved).toarray() - use, part.by_product(priced * (moved - point))
        over = np.maximum(load - room, 0.0)
        losses = dearer + weights @ (np.maximum((load - room)[:, None] + change, 0.0) - over[:, None])
        # The plans of the relaxation may break lot rules, and then they go whatever the loss.
        is_taken = np.zeros(part.products + 1, dtype=bool)
        must = _unlawful(part, point) if not turn else is_taken[:-1].copy()
        for product in np.argsort(losses)[: part.products if must.any() else np.count_nonzero(losses < 0)].tolist():
            after = np.maximum(load + change[:, product] - room, 0.0)
            if must[product] or dearer[product] + weights @ (after - over) < -1e-9 * part.usual_cost:
                is_taken[product], load, over = True, load + change[:, product], after
                use[:, product] += change[:, product]
        point = np.where(is_taken[part.product], moved, point)
        fits, is_late = (over <= tolerance).all(), time.time() > deadline
        if fits or is_late or turn % SETTLE_EVERY == SETTLE_EVERY - 1:
            whole = part.completed(horizon.tidied(point[: part.own]))
            part.offer(whole)
            part.settle(whole, max(deadline - time.time(), 1.0))
            if fits or is_late or part.has_plan:
                return
        weights = np.where(over > tolerance, weights * (HURRIED_GROWTH if time.time() > hurry else GROWTH), weights)
        weights = np.minimum(weights, 1e6 * part.penalty[resources.rows])


def _unlawful(part: Part, point: Array) -> Array:
    """The products that break a row which is theirs alone."""
    excess = part.excess(point)
    excess[part.horizon.capacity] = 0.0
    return part.by_product(excess @ abs(part.linear.rows.matrix)) > 0
