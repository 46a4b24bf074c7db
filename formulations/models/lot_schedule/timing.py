"""A quick estimate of a sequence's cost, to rank candidates before a solver times the best of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.core.data import Array, Data
from formulations.models.scrap_capacity.plant import holding_slope, load

# The estimate is dense algebra. Beyond this many runs, the solver is quicker.
MOST_RUNS_ESTIMATED = 450


@dataclass(frozen=True)
class Plant:
    setup_cost: Array
    setup_time: Array
    slope: Array
    load: Array

    @staticmethod
    def of(p: Data) -> Plant:
        return Plant(p.setup_cost, p.setup_time, holding_slope(p), load(p))

    def evenly(self, runs: Array) -> tuple[float, float]:
        """The cost and the repeat length if each product's runs could be evenly spaced: a bound for any order."""
        setups, holding, setup_time = self.setup_cost @ runs, self.slope @ (1 / runs), self.setup_time @ runs
        length = max(np.sqrt(setups / holding), setup_time / (1 - self.load.sum()) if setup_time else 0.0)
        return setups / length + holding * length, length


@dataclass(frozen=True)
class Timed:
    """`starts` are those of the setups, and `covers` the spans of demand that the runs meet."""

    order: Array
    cost: float
    length: float
    starts: Array
    covers: Array


def _spans(order: Array) -> Array:
    """How many places later the same product comes again."""
    count, grouped = len(order), np.argsort(order, kind="stable")
    products = order[grouped]
    following = np.append(grouped[1:], 0)
    last = np.append(products[1:] != products[:-1], True)
    following[last] = grouped[np.append(True, last[:-1])] + count
    spans = np.empty(count, dtype=int)
    spans[grouped] = following - grouped
    return spans


def roughly(plant: Plant, order: Array) -> Timed:
    """Equal lots, with the idle time spread evenly. Good enough as a solver's start."""
    runs = np.bincount(order)
    cost, length = plant.evenly(runs)
    covers = length / runs[order]
    busy = plant.setup_time[order] + plant.load[order] * covers
    steps = busy + (length - busy.sum()) / len(order)
    return Timed(order, cost, length, np.cumsum(steps) - steps, covers)


def estimate(plant: Plant, order: Array, level: float | None = None) -> Timed:
    """The best idle times if every run starts just as its stock ends.

    The spans are then linear in the idle times, and the cost is a sum of squares over the repeat length.
    Whether it can fall below `level` is a least-squares problem with signs (Dinkelbach's method).
    Without a level, a few such steps find the least cost.
    """
    from scipy.optimize import nnls

    count, runs = len(order), np.bincount(order)
    if count > MOST_RUNS_ESTIMATED:
        return roughly(plant, order)
    places, setup_times, loads = np.arange(count), plant.setup_time[order], plant.load[order]
    between = ((places - places[:, None]) % count < _spans(order)[:, None]).astype(float)
    response = np.linalg.solve(np.eye(count) - between * loads, between)
    weights = np.sqrt(plant.slope[order] + 1e-9 * plant.slope.max())
    weighted, packed = weights[:, None] * response, response @ setup_times
    even = 1 / (2 * runs[order] * (plant.slope @ (1 / runs)))
    cost = plant.evenly(runs)[0] if level is None else level
    for _ in range(3 if level is None else 1):
        try:
            idle = nnls(weighted, weights * (cost * even - packed), maxiter=20 * count)[0]
        except RuntimeError:
            idle = np.full(count, plant.evenly(runs)[1] * (1 - plant.load.sum()) / count)
        covers = packed + response @ idle
        steps = setup_times + loads * covers + idle
        length = steps.sum()
        cost = (plant.setup_cost @ runs + plant.slope[order] @ covers**2) / length
    return Timed(order, float(np.nan_to_num(cost, nan=np.inf)), length, np.cumsum(steps) - steps, covers)
