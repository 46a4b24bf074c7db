"""Anneal the order of a long sequence, with its frequencies given, by many local moves at once.

Where each product takes a small share of the machine, moving a run hardly changes any lot. Two neighbouring
blocks of runs can then trade places at a cost that depends on those runs alone, and one sweep of array
arithmetic tries such a trade all along the repeat. Lots and idle times catch up every few sweeps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from formulations.core.data import Array
from formulations.models.lot_schedule.timing import Plant, Timed, following, roughly

SWEEPS_PER_ROUND = 8
# The last heat as a share of the first.
COOLING = 0.02


class _Ring:
    """Arrays are by run. `ring` lists the runs in their present order, and `idle` is what follows each."""

    def __init__(self, plant: Plant, order: Array) -> None:
        start = roughly(plant, order)
        self.plant, self.product, self.runs = plant, order, np.bincount(order)
        self.ring, self.next = np.arange(len(order)), following(order)
        self.previous = np.argsort(self.next)
        self.is_single = self.next == self.ring
        self.weight = np.where(self.is_single, 0.0, plant.slope[order])
        self.limits = plant.shortest[order], plant.longest[order]
        self.length, self.covers, self.idle = start.length, start.covers, np.ones(len(order))
        self.setup_time, self.begins = np.zeros((2, len(order)))
        self.catch_up()

    def catch_up(self) -> None:
        """Fit the repeat to the present setups, and the lots to the present gaps."""
        plant, setups = self.plant, self.plant.setups(self.product[self.ring])
        self.setup_time[self.ring], length = setups.time, plant.evenly(self.runs, setups)[1]
        self.making = plant.load[self.product] * self.covers * (length / self.length)
        self.length, spare = length, max(length * plant.spare - setups.time.sum(), 0.0)
        self.has_idle = spare > 1e-9 * length
        self.idle = (self.idle + 1e-12 * length) * (spare / (self.idle + 1e-12 * length).sum())
        # Where setups fill the spare time, each hour of them makes all cycles longer.
        excess = plant.slope @ (1 / self.runs) * length**2 - setups.cost.sum()
        self.time_price = max(excess, 0.0) / setups.time.sum() if setups.time.any() and not self.has_idle else 0.0
        self.measure()

    def measure(self) -> None:
        self.steps = self.setup_time + self.making + self.idle
        self.begins[self.ring] = np.cumsum(self.steps[self.ring])
        self.begins -= self.making + self.idle
        covers = self.begins[self.next] - self.begins
        self.covers = covers + self.length * (covers <= 0)

    def slide(self, parity: int) -> None:
        """Every other run moves towards the middle of its own neighbours, as far as the idle time lets it."""
        runs, before = self.ring[1 + parity :: 2], self.ring[parity:-1:2]
        wanted = (self.covers[runs] - self.covers[self.previous[runs]]) / 3
        shift = np.minimum(np.maximum(wanted, -self.idle[before]), self.idle[runs])
        self.idle[before] += shift
        self.idle[runs] -= shift

    def _strain(self, covers: Array, runs: Array) -> Array:
        allowed = np.minimum(np.maximum(covers, self.limits[0][runs]), self.limits[1][runs])
        return 2 * allowed * np.abs(covers - allowed)

    def trade(self, first: int, second: int, turn: int, allowances: Array) -> None:
        """Cut the ring into stretches, and in each let `first` runs trade places with the `second` that follow."""
        self.ring = np.concatenate([self.ring[turn:], self.ring[:turn]])
        tables, size = self.plant.changeovers, first + second
        width = size + 2 * (tables is not None)
        stretches = self.ring[: len(self.ring) // width * width].reshape(-1, width)
        runs = stretches[:, 1:-1] if tables else stretches
        steps, shift = self.steps[runs], np.empty(runs.shape)
        shift[:, :first] = steps[:, first:].sum(axis=1, keepdims=True)
        shift[:, first:] = -steps[:, :first].sum(axis=1, keepdims=True)
        after, before = self.covers[runs], self.covers[self.previous[runs]]
        change = 2 * shift * (before - after + shift)
        if self.plant.has_limits:
            change += self._strain(after - shift, runs) + self._strain(before + shift, runs)
            change -= self._strain(after, runs) + self._strain(before, runs)
        # A run may not overtake its own product's next one, even if that comes to meet it.
        overtakes = ((2 * shift >= after) | (-2 * shift >= before)) & ~self.is_single[runs]
        change = np.where(overtakes, np.inf, self.weight[runs] * change).sum(axis=1)
        if tables:
            ends = self.product[stretches[:, [0, first, size]]]
            heads = self.product[stretches[:, [1, first + 1, size + 1]]]
            for table, price in zip(tables, (self.time_price, 1.0), strict=True):
                change += price * (table[ends, heads[:, [1, 2, 0]]] - table[ends, heads]).sum(axis=1)
        taken = np.flatnonzero(change < allowances[: len(change)])
        runs[taken] = np.concatenate([runs[taken, first:], runs[taken, :first]], axis=1)

    def timed(self) -> Timed:
        for step in range(40):
            self.slide(step % 2)
            self.catch_up()
        order, steps, covers = self.product[self.ring], self.steps[self.ring], self.covers[self.ring]
        setups = self.plant.setups(order)
        is_possible = self.plant.evenly(self.runs, setups)[0] < np.inf
        cost = self.plant.cost(order, setups, covers, self.length) if is_possible else np.inf
        return Timed(order, cost, self.length, np.cumsum(steps) - steps, covers)


def spaced(plant: Plant, order: Array, sweeps: int, must_stop: Callable[[], bool]) -> Timed:
    """A count of sweeps, not of seconds, so that the answer is the same on any machine."""
    ring, count, generator = _Ring(plant, order), len(order), np.random.default_rng(len(order))
    # At first a run may well stray by its own length, or take a changeover that is a quarter dearer.
    heat = 3 * ring.weight.mean() * np.mean(ring.steps) ** 2
    if plant.changeovers:
        heat += 0.25 * np.mean(plant.usual.cost[order] + ring.time_price * plant.usual.time[order])
    longest_block = max(1, (count - 2) // 2)
    for share in np.linspace(0, 1, sweeps // SWEEPS_PER_ROUND if count > 3 else 0):
        if must_stop():
            break
        blocks = np.minimum(
            generator.geometric(0.25 if plant.changeovers else 0.6, (SWEEPS_PER_ROUND, 2)), longest_block
        )
        turns = generator.integers(count, size=SWEEPS_PER_ROUND)
        allowances = heat * COOLING**share * generator.standard_exponential((SWEEPS_PER_ROUND, count // 2))
        for (first, second), turn, own in zip(blocks.tolist(), turns.tolist(), allowances, strict=True):
            ring.trade(first, second, turn, own)
            if ring.has_idle:
                ring.measure()
                ring.slide(turn % 2)
            ring.measure()
        ring.catch_up()
    return ring.timed()
