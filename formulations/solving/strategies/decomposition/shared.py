"""Blocks that share a variable too, such as a common cycle: branch on it, and bound the blocks within each range.

Within a range, a cell's bound is linear in the shared variables. A block's bound, the least over its cells, is then
concave in them, and so is the sum over the blocks. That sum is therefore lowest at a corner of the range.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.solvers.outcome import Outcome
from formulations.solving.strategies.decomposition.cells import MOST_CELLS, Cells, Cover, least
from formulations.solving.strategies.decomposition.incumbent import Incumbent, Search
from formulations.solving.strategies.decomposition.pricing import Blocks

CELLS_PER_ROUND, RANGES_PER_ROUND = 30_000, 32
# A whole number is branched on once a range leaves it no more values than this.
FEW_VALUES = 4


class _Range(NamedTuple):
    """The cells of each cover, in all of which the shared variables run from `low` to `high`."""

    bound: float
    low: Array
    high: Array
    cells: list[Cells]


class _Shared:
    def __init__(self, search: Search, instance: Array) -> None:
        self.search, self.instance, self.best = search, instance, Incumbent(search, instance)
        self.blocks = Blocks(search.scaled, search.separated, instance, search.must_stop)
        self.count = len(search.separated.shared)
        self.corners = np.array(list(itertools.product((-1.0, 1.0), repeat=self.count)))
        self.units = np.eye(len(self.blocks.constants))
        self.at_best = self.latest = self.units[0]
        self.tried: set[bytes] = set()

    def _settle(self, cover: Cover, weights: Array, ranges: int, tolerance: float) -> None:
        """Split cells until their bounds are as close as the width of their range allows."""
        ceilings = np.full(ranges * cover.count, np.inf)

        def gaps_of(cells: Cells, bounds: Array) -> Array:
            plane, errors = cover.lagrangian(cells, weights)
            own, shared = (np.abs(part).sum(axis=0) for part in (errors[self.count :], errors[: self.count]))
            values = (cells.high - cells.low)[cover.is_whole].max(axis=0, initial=0)
            reached = plane[0] + np.abs(plane[1 : self.count + 1]).sum(axis=0) + own + shared
            np.minimum.at(ceilings, cells.key, np.where(values > 0, np.inf, reached))
            is_coarse = (own > shared + tolerance) | ((values > 0) & (values < FEW_VALUES))
            # A large gap has the whole numbers split, and a small one the variable that the error comes from.
            return np.where(
                is_coarse & (bounds < ceilings[cells.key]), np.where(own > shared + tolerance, own, np.inf), 0
            )

        cover.work_off(weights, gaps_of, self.search.must_stop, wholes_only=True)

    def _bounds(self, weights: Array, ranges: int, limit: float) -> Array:
        """Each range's bound at these weights. Cells that would take it beyond `limit` are dropped."""
        totals, excesses = np.full((len(self.corners), ranges), weights @ self.blocks.constants[:, 0]), []
        for cover in self.blocks.covers:
            cells = cover.cells
            plane, errors = cover.lagrangian(cells, weights)
            level = plane[0] - np.abs(plane[self.count + 1 :]).sum(axis=0) - np.abs(errors).sum(axis=0)
            floor = weights @ cells.floor[: cover.totals]
            at_corners = np.where(level >= floor, level + self.corners @ plane[1 : self.count + 1], floor)
            floors = np.array([least(cells.key, own, ranges * cover.count)[0] for own in at_corners])
            totals += floors.reshape(len(self.corners), ranges, cover.count).sum(axis=2)
            excesses.append(at_corners - floors[:, cells.key])
        for cover, excess in zip(self.blocks.covers, excesses, strict=True):
            cover.cells = cover.cells.take(~((totals[:, cover.cells.key // cover.count] + excess).min(axis=0) > limit))
        return totals.min(axis=0)

    def evaluate(self, ranges: list[_Range]) -> list[_Range]:
        """The ranges that may hold a better plan, with their cells enclosed anew and their bounds raised."""
        best, bounds = self.best, np.array([own.bound for own in ranges])
        for position, cover in enumerate(self.blocks.covers):
            cells = Cells.join([own.cells[position] for own in ranges])
            number = np.repeat(np.arange(len(ranges)), [len(own.cells[position].block) for own in ranges])
            low, high = cover.narrowed(cells)
            low[: self.count], high[: self.count] = (
                np.array(side).T[:, number] for side in zip(*[own[1:3] for own in ranges], strict=True)
            )
            cover.cells = cover.enclosed(cells.block, cells.region, number * cover.count + cells.block, low, high)
        tolerance = max(best.aim / 8, min(0.05 * (best.cost - bounds.min()), 0.05 * best.traded))
        # Far from the best plan its prices may reward a runaway, and there no prices at all do better.
        far = [self.units[0]] * bool(best.cost - bounds.min() > best.traded)
        for weights in {id(own): own for own in (*far, self.at_best, self.latest)}.values():
            for cover in self.blocks.covers:
                self._settle(cover, weights, len(ranges), tolerance / self.blocks.count)
            bounds = np.fmax(bounds, self._bounds(weights, len(ranges), best.cost + best.aim))
        for link in self.units[1:]:
            bounds = np.where(self._bounds(link, len(ranges), 1e-9) > 1e-9, np.inf, bounds)
        parts = []
        for cover in self.blocks.covers:
            cells = cover.cells.take(np.argsort(cover.cells.key, kind="stable"))
            ends = np.searchsorted(cells.key, cover.count * np.arange(len(ranges) + 1))
            parts.append([cells.take(slice(start, end)) for start, end in itertools.pairwise(ends)])
        return [
            own._replace(bound=bound, cells=list(cells))
            for own, bound, cells in zip(ranges, bounds.tolist(), zip(*parts, strict=True), strict=True)
            if bound < best.cost
        ]

    def middle(self, own: _Range) -> tuple[Array, Array]:
        middle, widths = self.blocks.covers[0].between(np.zeros(1, int), own.low[:, None], own.high[:, None])
        return middle[:, 0], widths[:, 0]

    def halves(self, own: _Range) -> list[_Range]:
        middle, widths = self.middle(own)
        is_cut = np.arange(self.count) == widths.argmax()
        return [
            own._replace(high=np.where(is_cut, middle, own.high)),
            own._replace(low=np.where(is_cut, middle, own.low)),
        ]

    def try_at(self, values: Array) -> None:
        """With the shared variables held, the blocks give whole numbers. Ipopt then moves all the rest."""
        search, shared = self.search, list(self.search.separated.shared)
        start = search.scaled.start.take(np.arange(len(search.scaled.start)))
        start.lower[:, shared] = start.upper[:, shared] = start.point[:, shared] = values
        blocks = Blocks(search.scaled, search.separated, self.instance, search.must_stop, start)
        blocks.floors(self.at_best, 1e-4 * self.best.traded)
        totals, points = blocks.respond(self.at_best)
        if np.isnan(totals).any():
            return
        point, before = blocks.whole_point(points), self.best.cost
        if (totals[1:] <= 1e-10).all():
            self.best.offer(totals[0, 0], Outcome("converged", point=point[0]))
        whole = search.scaled.is_whole
        name = (point[0, whole] if whole.any() else np.round(np.log(np.abs(values)), 1)).tobytes()
        if name not in self.tried:
            self.tried.add(name)
            if found := self.best.polish(point):
                self.latest = found[1]
                self.at_best = found[1] if self.best.cost < before else self.at_best

    def solve(self) -> Outcome:
        best, first = self.best, [cover.cells for cover in self.blocks.covers]
        self.try_at(best.start.point[0, list(self.search.separated.shared)])
        if not all(len(own.block) for own in first):
            best.raise_bound(np.inf)
            return best.finish()
        waiting = [_Range(-np.inf, first[0].low[: self.count, 0], first[0].high[: self.count, 0], first)]
        narrow = np.inf  # the least bound among ranges that are too narrow to split
        while waiting and waiting[0].bound < narrow and not best.is_over():
            sizes = np.cumsum([sum(len(cells.block) for cells in own.cells) for own in waiting])
            if sizes[-1] > MOST_CELLS:
                break
            count = min(int(np.searchsorted(sizes, CELLS_PER_ROUND)) + 1, RANGES_PER_ROUND)
            taken = [own for own in waiting[:count] if own.bound < best.cost - best.aim / 2]
            if not taken:
                break
            if (widths := self.middle(taken[0])[1]).max() < 0.5:
                self.try_at(self.middle(taken[0])[0])
            narrow = min(narrow, taken[0].bound) if widths.max() < 1e-10 else narrow
            children = [half for own in taken[int(widths.max() < 1e-10) :] for half in self.halves(own)]
            waiting = sorted(
                [*waiting[len(taken) :], *(self.evaluate(children) if children else [])], key=lambda own: own.bound
            )
            best.raise_bound(min(narrow, waiting[0].bound if waiting else np.inf))
        return best.finish()


def solve_shared(search: Search, instance: Array) -> Outcome:
    return _Shared(search, instance).solve()
