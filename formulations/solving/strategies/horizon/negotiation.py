"""A first plan: the products replan in turn, at the bound's prices, until they fit together."""

from __future__ import annotations

import time

import numpy as np

from formulations.core.data import Array
from formulations.solving.strategies.horizon.pricing import Resources

ROUNDS, GROWTH, HURRIED_GROWTH = 150, 1.3, 3.0
# Rounds between two tries to make the setups fit by their quantities alone, for every so many products begun.
SETTLE_EVERY, PRODUCTS_PER_SETTLING = 10, 500


class Negotiation:
    """Per row of the resources: its price, the `fines` for overdrawing it, and each product's `use` of it."""

    def __init__(self, resources: Resources, prices: Array, point: Array) -> None:
        self.resources, self.part, self.point = resources, resources.part, point
        self.prices = np.minimum(prices, self.part.penalty[resources.rows])
        self.fines, self.use = self.part.penalty[resources.rows] / 1000, resources.use(point).toarray()
        self.random = np.random.default_rng(0)

    def _room(self, is_pressed: bool) -> Array:
        """Overtime counts as capacity where the prices pay for it, and under pressure everywhere."""
        resources, linear, loose = self.resources, self.part.linear, self.resources.loose
        is_paid = (linear.cost + self.prices @ resources.matrix)[loose] <= 1e-3 * linear.cost[loose]
        most = np.where(is_paid | is_pressed, np.nan_to_num(linear.upper[loose], posinf=0), 0.0)
        return resources.limit - resources.matrix[:, loose].minimum(0) @ most

    def _unlawful(self) -> Array:
        """The products that break a row which is theirs alone, as the plans of the relaxation may."""
        excess = self.part.excess(self.point)
        excess[self.resources.rows] = 0.0
        return self.part.by_product(excess @ abs(self.part.linear.rows.matrix)) > 0

    def _responses(self, costs: Array, spare: Array) -> Array:
        """The horizon weighs the fines for capacity. Each product heeds a random share of those for users' rows."""
        part, capacity = self.part, self.part.horizon.capacity
        fines = (
            np.where((spare < 0) & (np.arange(len(spare)) >= capacity.size), self.fines, 0.0) @ self.resources.matrix
        )
        costs = np.maximum(costs + fines * self.random.random(part.products + 1)[part.product] ** 4, 0.0)
        of_capacity = (own[: capacity.size].reshape(capacity.shape) for own in (spare, self.fines))
        moved = part.horizon.responses(costs[: part.own], self.point[: part.own], *of_capacity)
        return np.pad(moved, (0, len(costs) - part.own))

    def move(self, turn: int) -> Array:
        """One round, in which those that gain most go first. Gives the rows that are then still overdrawn."""
        part, resources, fines = self.part, self.resources, self.fines
        room, load = self._room(turn > ROUNDS / 5), self.use.sum(axis=1)
        costs = np.maximum(part.linear.cost + self.prices @ resources.matrix, 0.0)
        moved, over = self._responses(costs, room - load), np.maximum(load - room, 0.0)
        change, dearer = resources.use(moved).toarray() - self.use, part.by_product(costs * (moved - self.point))
        losses = dearer + fines @ (np.maximum((load - room)[:, None] + change, 0.0) - over[:, None])
        must = self._unlawful() if not turn else np.zeros(part.products, dtype=bool)
        is_taken = np.zeros(part.products + 1, dtype=bool)
        order = np.argsort(losses)
        for product in order[(must | (losses < 0))[order]].tolist():
            after = np.maximum(load + change[:, product] - room, 0.0)
            if must[product] or dearer[product] + fines @ (after - over) < -1e-9 * part.usual_cost:
                is_taken[product], load, over = True, load + change[:, product], after
                self.use[:, product] += change[:, product]
        self.point = np.where(is_taken[part.product], moved, self.point)
        return over > 1e-9 * part.row_size[resources.rows]

    def press(self, overdrawn: Array, growth: float) -> None:
        most = 1e6 * self.part.penalty[self.resources.rows]
        self.fines = np.where(overdrawn, np.minimum(growth * self.fines, most), self.fines)


def negotiate(resources: Resources, prices: Array, point: Array, hurry: float, deadline: float) -> None:
    """After the time `hurry`, fines grow faster, which gives a plan sooner, and a worse one."""
    part, negotiation = resources.part, Negotiation(resources, prices, point)
    interval = SETTLE_EVERY * (1 + part.products // PRODUCTS_PER_SETTLING)
    for turn in range(ROUNDS):
        overdrawn = negotiation.move(turn)
        is_last = not overdrawn.any() or time.time() > deadline or turn == ROUNDS - 1
        if is_last or (turn + 1) % interval == 0 or turn == SETTLE_EVERY - 1:
            whole = part.completed(part.horizon.tidied(negotiation.point[: part.own]))
            part.offer(whole)
            part.settle(whole, max(deadline - time.time(), 1.0))
            if is_last or part.has_plan:
                return
        negotiation.press(overdrawn, HURRIED_GROWTH if time.time() > hurry else GROWTH)
