"""Fix-and-optimise: free the setups of some products in some periods, hold the rest, and solve that exactly."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from formulations.core.data import Array
from formulations.solvers.sparse import Listener
from formulations.solving.strategies.horizon.part import Part

# Periods in a window. Short ones take many products, and long ones few.
WINDOWS = (4, 6, 9, 14, 24)
FIRST_CHOICES, FEWEST_CHOICES = 48.0, 24.0
# Beside those whose setups are free, further products may move their quantities, up to this many lots in all.
MOVING_LOTS, MARGIN = 500, 4
AIMED_SECONDS, MOST_SECONDS, MOST_NODES = 0.15, 3.0, 300


class Neighbourhoods:
    """`choices` is how many setups a window of each length frees. It follows the time that they take."""

    def __init__(self, part: Part, seed: int = 0) -> None:
        self.part, self.random = part, np.random.default_rng(seed)
        self.choices = dict.fromkeys((min(length, part.periods) for length in WINDOWS), FIRST_CHOICES)
        self.failures = 0

    def _needs(self, point: Array) -> tuple[Array, Array]:
        """How much each product and each period stand to gain: by what they break, or else by their regret."""
        part = self.part
        if (excess := part.excess(point)).any():
            blame = (excess * part.penalty / np.maximum(np.diff(part.linear.rows.matrix.indptr), 1)) @ abs(
                part.linear.rows.matrix.sign()
            )
            return part.by_product(blame), np.bincount(part.period, blame * (part.product >= 0))
        regret = np.maximum(part.by_product(part.priced * point) - part.least, 0.0)
        return regret + regret.mean(), np.ones(part.periods)

    def _draw(self, needs: Array) -> Array:
        """All positions, in a random order that favours the needy."""
        return np.argsort(self.random.exponential(size=len(needs)) / (needs + 1e-3 * needs.mean() + 1e-300))

    def _free(self, point: Array, length: int) -> Array:
        part, (by_product, by_period) = self.part, self._needs(point)
        count = min(max(round(self.choices[length] / length), 2), part.products)
        length = min(max(length, round(self.choices[length] / count)), part.periods)
        centre = self._draw(by_period)[0]
        first = min(max(centre - self.random.integers(length), 0), part.periods - length)
        order = self._draw(by_product)
        # Products trade time only with those on their own machine.
        machine = np.zeros(part.products, dtype=int)
        machine[part.product[part.product >= 0]] = part.horizon.machine[part.horizon.product >= 0]
        if self.failures % 3 < 2:
            order = order[np.argsort(machine[order] != machine[order[0]], kind="stable")]
        rank = np.append(np.argsort(order), 0)[part.product]
        outside = np.maximum(first - part.period, part.period - (first + length - 1))
        moving = max(MOVING_LOTS // min(length + 2 * MARGIN, part.periods), count)
        choices = (rank < count) & (outside <= 0)
        quantities = (rank < count) | ((rank < moving) & (outside <= MARGIN))
        return np.where(part.linear.whole, choices, quantities) | (part.product < 0)

    def step(self, deadline: float, goes_on: Callable[[], bool]) -> bool:
        """One neighbourhood. Says whether it gave a better point."""
        part, started = self.part, time.thread_time()
        point, length = part.point, int(self.random.choice(list(self.choices)))
        seconds = min(MOST_SECONDS, deadline - time.time())
        free = self._free(point, length)
        outcome, is_better = part.reoptimise(point, free, seconds, MOST_NODES, Listener(lambda _: goes_on()))
        if is_better and not part.has_plan:
            part.settle(part.point, deadline - time.time())
        self.failures = 0 if is_better else self.failures + 1
        if not part.has_plan and self.failures % 3 == 2:
            part.press_harder()
        # The longer nothing is found, the larger the neighbourhoods may grow.
        aim = AIMED_SECONDS * min(1 + self.failures / 15, 6)
        is_quick = outcome.termination == "converged" and time.thread_time() - started < aim
        grown = self.choices[length] * (1.15 if is_quick else 0.85)
        self.choices[length] = min(max(grown, FEWEST_CHOICES), part.products * part.periods)
        return is_better
