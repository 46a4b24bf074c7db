"""Stock moved by flows, for many products at once. The simulated cycles are built from this alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formulations.core.data import Amount, Array
from formulations.core.quadrature import integration_matrix, legendre_rule

NODES = 16


@dataclass
class Stretch:
    """Samples of one phase: `clock` and `level` at quadrature nodes, with `weights` that add up to it."""

    start: Array
    clock: Array
    level: Array
    weights: Array

    def integral(self, rate: Amount, discount_rate: Array | None = None) -> Array:
        """The integral of a rate over the phase, discounted to the start of the cycle."""
        if discount_rate is not None:
            rate = rate * np.exp(-discount_rate[:, None] * (self.start[:, None] + self.clock))
        return np.sum(rate * self.weights, axis=1)


class Stock:
    """A stock level through time. `area` is its signed integral, in unit-times."""

    def __init__(self, level: Any = 0.0, time: Any = 0.0) -> None:
        self.level = level
        self.time = time
        self.area: Any = 0.0
        self._times: list[Any] = [time]
        self._levels: list[Any] = [level]
        self._sampled: set[int] = set()  # the entries that hold a level per quadrature node

    def _arrive(self, time: Any, level: Any) -> None:
        self.time, self.level = time, level
        self._times.append(time)
        self._levels.append(level)

    def move(self, duration: Amount, change: Amount) -> None:
        """Change the level by `change` at a steady rate. With no duration it jumps."""
        level = self.level + change
        self.area = self.area + (self.level + level) * duration * 0.5
        self._arrive(self.time + duration, level)

    def flow(self, duration: Amount, rate: Amount) -> None:
        self.move(duration, rate * duration)

    def evolve(
        self, duration: Array, rate: Callable[[Array], Amount], decay: Amount = 0.0, stiffness: Amount = 0.0
    ) -> Stretch:
        """Integrate level' = rate(clock) - decay * level numerically; `clock` is (products, nodes).

        `stiffness` is the fastest exponential rate in `rate`, or in what will be integrated later.
        """
        nodes, weights = legendre_rule(NODES)
        fastest = np.nan_to_num(np.abs(duration * (decay + stiffness))).max()
        steps = min(max(1, math.ceil(fastest / 2)), 2000)
        step = duration / steps
        start = self.time + np.zeros_like(duration)
        growth = np.exp((decay * step)[:, None] * nodes)
        clocks, levels = [], []
        for index in range(steps):
            clock = step[:, None] * (index + nodes)
            inflow = rate(clock) * growth * step[:, None]
            opening = self.level + np.zeros_like(duration)
            level = (opening[:, None] + inflow @ integration_matrix(NODES)) / growth
            self.area = self.area + level @ weights * step
            self._sampled.add(len(self._levels))
            self._times.append(start[:, None] + clock)
            self._levels.append(level)
            self._arrive(start + step * (index + 1), (opening + inflow @ weights) * np.exp(-decay * step))
            clocks.append(clock)
            levels.append(level)
        return Stretch(start, np.hstack(clocks), np.hstack(levels), step[:, None] * np.tile(weights, steps))

    def _extreme(self, pick: np.ufunc) -> Any:
        found = self._levels[0]
        for entry, level in enumerate(self._levels[1:], start=1):
            found = pick(found, pick.reduce(level, axis=1) if entry in self._sampled else level)
        return found

    @property
    def peak(self) -> Any:
        return self._extreme(np.maximum)

    @property
    def lowest(self) -> Any:
        return self._extreme(np.minimum)

    def shortage_area(self) -> Any:
        """The area below zero of a stock made of steady moves."""
        total: Amount = 0.0
        for step in range(1, len(self._levels)):
            before, after = self._levels[step - 1], self._levels[step]
            owed = np.maximum(-before, 0.0) + np.maximum(-after, 0.0)
            # The share of the move spent below zero: all of it, none, or up to the crossing.
            share = owed / (np.abs(before) + np.abs(after) + 1e-300)
            total = total + owed * share * (self._times[step] - self._times[step - 1]) * 0.5
        return total

    def trace(self, product: int) -> tuple[Array, Array]:
        """Times and levels of one product, to draw."""

        def line(points: list[Any]) -> Array:
            return np.hstack([point[product] if np.ndim(point) else point for point in points])

        times = line(self._times)
        # The mean of a lot that runs short is costed with a phase of negative length, which is not drawn.
        forward = times >= np.maximum.accumulate(times) * (1 - 1e-9)
        return times[forward], line(self._levels)[forward]


@dataclass
class Cycle:
    """One simulated cycle per product.

    `amounts` is the money per cycle of each term, and `measured` holds what the plan's quantities
    should be. `faults` maps what could go wrong to its size in units, which should be zero.
    `machine` lists (activity, start, end), `short` marks lots that run out of good stock, and `overrun` marks
    cycles whose work does not fit the machine.
    """

    length: Any
    amounts: dict[str, Any]
    measured: dict[str, Any]
    faults: dict[str, Any]
    stocks: dict[str, Stock]
    machine: list[tuple[str, Any, Any]] = field(default_factory=list)
    short: Any = False
    overrun: Any = None
