"""A quick estimate of a sequence's cost, to rank candidates before a solver times the best of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.core.data import Array, Data
from formulations.models.lot_schedule.bound import cover
from formulations.models.lot_schedule.setups import Setups, has_changeovers, matrices
from formulations.models.scrap_capacity.plant import holding_slope, independent_cycles, load

# The estimate is dense algebra. Beyond this many runs, the solver is quicker.
MOST_RUNS_ESTIMATED = 450


@dataclass(frozen=True)
class Plant:
    """One machine as the search sees it. A lot covers from `shortest` to `longest` of its product's demand.

    With `changeovers`, the `usual` setups are what a product's may come to in a good order.
    """

    usual: Setups
    slope: Array
    load: Array
    shortest: Array
    longest: Array
    changeovers: Setups | None = None

    @staticmethod
    def of(p: Data) -> Plant:
        own = Setups(p.setup_time, p.setup_cost)
        plant = Plant(own, holding_slope(p), load(p), cover(p, p.min_lot), cover(p, p.max_lot))
        if not has_changeovers(p):
            return plant
        tables = matrices(p)
        if p.count == 1:
            return replace(plant, usual=Setups(tables.time[0], tables.cost[0]))
        others = [np.where(np.eye(p.count, dtype=bool), np.nan, table) for table in tables]
        if all((np.nanmin(table, axis=0) == np.nanmax(table, axis=0)).all() for table in tables):
            return replace(plant, usual=Setups(tables.time[0], tables.cost[0]))
        usual = Setups(*(0.7 * np.nanmin(table, axis=0) + 0.3 * np.nanmean(table, axis=0) for table in others))
        # Where restarting a product is free, runs would be cut into shreds. Only a max_lot is a reason for that.
        is_free = (np.diag(tables.time) == 0) & (np.diag(tables.cost) == 0) & np.isinf(plant.longest)
        for table, entry in zip(tables, usual, strict=True):
            np.fill_diagonal(table, np.where(is_free, entry, np.diag(table)))
        return replace(plant, usual=usual, changeovers=tables)

    @cached_property
    def spare(self) -> float:
        return float(1 - self.load.sum())

    @cached_property
    def has_limits(self) -> bool:
        return bool(self.shortest.any() or np.isfinite(self.longest).any())

    @cached_property
    def cycles(self) -> Array:
        """Each product's own best cycle. Those of products that are free to set up or to hold are near the rest."""
        time, cost = self.usual
        cycles = independent_cycles(cost, self.slope, time, self.spare, (self.shortest, self.longest))
        return self.near_the_rest(cycles)

    def near_the_rest(self, cycles: Array) -> Array:
        usual = cycles[(self.usual.cost + self.usual.time + self.shortest > 0) & (self.slope > 0) & (cycles < np.inf)]
        usual = usual[usual > usual.max(initial=0) * 1e-9]
        if not len(usual):
            known = cycles[(cycles > 0) & (cycles < np.inf)]
            usual = np.array([np.median(known) if len(known) else 1.0])
        near = np.clip(np.nan_to_num(cycles, nan=usual[0]), usual.min() / 2, usual.max() * 2)
        return np.clip(near, self.shortest, self.longest)

    def steered_to(self, cycles: Array) -> Plant:
        """With setup costs under which these cycles would be the best ones."""
        slope = self.slope if self.slope.any() else np.ones(len(cycles))
        wanted, tables = slope * cycles**2, self.changeovers
        tables = tables and Setups(tables.time, np.maximum(tables.cost + wanted - self.usual.cost, 0.0))
        return replace(self, usual=Setups(self.usual.time, wanted), slope=slope, changeovers=tables)

    def setups(self, order: Array) -> Setups:
        """Of each run. The last of a repeat precedes the first."""
        if self.changeovers is None:
            return Setups(self.usual.time[order], self.usual.cost[order])
        before = np.concatenate([order[-1:], order[:-1]])
        return Setups(self.changeovers.time[before, order], self.changeovers.cost[before, order])

    def learnt_from(self, order: Array) -> Plant:
        """With the mean setups of this sequence as the usual ones."""
        means = (np.bincount(order, own) / np.bincount(order) for own in self.setups(order))
        return replace(self, usual=Setups(*((own + old) / 2 for own, old in zip(means, self.usual, strict=True))))

    def lengths(self, runs: Array, setup_time: float) -> tuple[float, float]:
        """The shortest and the longest repeat. Since a lot may be made early, the order sets no further limit."""
        shortest = setup_time / self.spare if setup_time else 0.0
        if not self.has_limits:
            return shortest, np.inf
        return max(shortest, (runs * self.shortest).max()), (runs * self.longest).min()

    def evenly(self, runs: Array, setups: Setups | None = None) -> tuple[float, float]:
        """The cost and the repeat length if each product's runs could be evenly spaced: a bound for any order."""
        time, cost = (own.sum() for own in setups) if setups else (own @ runs for own in self.usual)
        holding, (shortest, longest) = self.slope @ (1 / runs), self.lengths(runs, float(time))
        length = max(min((cost / holding) ** 0.5, longest), shortest) or self.cycles.min()
        return cost / length + holding * length if shortest <= longest * (1 + 1e-9) else np.inf, length

    def cost(self, order: Array, setups: Setups, covers: Array, length: float) -> float:
        """A gap between runs that no allowed lot covers is charged for the stock that would have to wait."""
        squares = covers**2
        if self.has_limits:
            allowed = np.minimum(np.maximum(covers, self.shortest[order]), self.longest[order])
            squares = squares + 2 * allowed * np.abs(covers - allowed)
        cost = float((setups.cost.sum() + self.slope[order] @ squares) / length)
        return cost if cost == cost else np.inf


@dataclass(frozen=True)
class Timed:
    """`starts` are those of the setups, and `covers` the spans of demand that the runs meet."""

    order: Array
    cost: float
    length: float
    starts: Array
    covers: Array


def following(order: Array) -> Array:
    """For each run, the place of the same product's next one, around the repeat."""
    grouped, runs = order.argsort(kind="stable"), np.bincount(order)
    ends, places = runs.cumsum(), np.arange(1, len(order) + 1)
    places[ends - 1] = ends - runs
    found = np.empty(len(order), dtype=int)
    found[grouped] = grouped[places]
    return found


def roughly(plant: Plant, order: Array) -> Timed:
    """Equal lots, with the idle time spread evenly. Good enough as a solver's start."""
    runs, setups = np.bincount(order), plant.setups(order)
    cost, length = plant.evenly(runs, setups)
    covers = length / runs[order]
    busy = setups.time + plant.load[order] * covers
    steps = busy + (length - busy.sum()) / len(order)
    return Timed(order, cost, length, np.cumsum(steps) - steps, covers)


def estimate(plant: Plant, order: Array, level: float = np.inf) -> Timed | None:
    """The best idle times if every run starts just as its stock ends, or None if the cost is not below `level`.

    The spans are then linear in the idle times, and the cost is a sum of squares over the repeat length.
    Whether it can fall below `level` is a least-squares problem with signs (Dinkelbach's method).
    Without a level, a few such steps find the least cost.
    """
    from scipy.optimize import nnls

    count, runs, setups = len(order), np.bincount(order), plant.setups(order)
    cost, length = plant.evenly(runs, setups)
    if not cost < level:
        return None
    if count > MOST_RUNS_ESTIMATED:
        return roughly(plant, order)
    places, loads, nexts = np.arange(count), plant.load[order], following(order)[:, None]
    # A run's cover lasts from its own start to that of the next: its own making, and the setup that follows each.
    later, before_next = places >= places[:, None], places < nexts
    between = np.where(nexts > places[:, None], later & before_next, later | before_next).astype(float)
    response = np.linalg.solve(np.eye(count) - between * loads, between)
    next_setups = np.concatenate([setups.time[1:], setups.time[:1]])
    weights = np.sqrt(plant.slope[order] + 1e-9 * plant.slope.max())
    weighted, packed = weights[:, None] * response, response @ next_setups
    shortest, longest = plant.lengths(runs, 0.0)
    for _ in range(3 if level == np.inf else 1):
        aim = min(max((cost if level == np.inf else level) / (2 * plant.slope @ (1 / runs)), shortest), longest)
        try:
            idle = nnls(weighted, weights * (aim / runs[order] - packed), maxiter=20 * count)[0]
        except RuntimeError:
            idle = np.full(count, length * plant.spare / count)
        covers = packed + response @ idle
        steps = setups.time + loads * covers + idle
        cost = plant.cost(order, setups, covers, steps.sum())
    return Timed(order, cost, steps.sum(), np.cumsum(steps) - steps, covers) if cost < level else None
