"""Branch and bound for many like blocks at once.

Cells cover all that a block may do. Each keeps its enclosures of the cost and of every link, which hold at any
prices, so a change of prices costs only the few splits near the new optimum. Feasible points, the samples, guide
the splitting and supply plans. No bound rests on them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solving.strategies.decomposition import enclosures
from formulations.solving.strategies.decomposition.enclosures import AT_POINTS, OPERATIONS, Enclosure
from formulations.solving.strategies.decomposition.separation import Shape

# A variable without a bound is searched up to this many times its size. Without a closed form, that size is a guess.
SEARCH_RANGE, SEARCH_RANGE_BLIND = 1e9, 1e30
HUGE = 1e150
MOST_CELLS, CELLS_AT_ONCE = 2_000_000, 8000
# What one refinement may add. At poor prices an optimum can lie where no bound is close, and better ones will come.
CELLS_PER_BLOCK = 600
# A pass over a tape costs about as much for this many cells as for one, so few cells are cut into more pieces.
CHEAP_CELLS = 600


class Cells(NamedTuple):
    """The last axis runs over the cells. The first of `plane`, `errors` and `floor` runs over the tape's outputs."""

    block: Array
    region: Array
    key: Array
    low: Array
    high: Array
    plane: Array
    errors: Array
    floor: Array

    def take(self, chosen: Array | slice) -> Cells:
        return Cells(*(own[..., chosen] for own in self))

    @staticmethod
    def join(parts: Sequence[Cells]) -> Cells:
        return Cells(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


class Samples(NamedTuple):
    block: Array
    point: Array
    totals: Array


def least(keys: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Per key, the least value and its position; inf and -1 for a key that has none."""
    lowest, position = np.full(count, np.inf), np.full(count, -1)
    np.minimum.at(lowest, keys, values)
    winners = np.flatnonzero(values == lowest[keys])[::-1]
    position[keys[winners]] = winners
    return lowest, position


def _towards_feasible(place: Array, excess: Array, slopes: Array, costs: Array, movable: Array) -> None:
    """Move within the box until a linear row holds, along the variables in the order of what they cost."""
    cells = np.arange(place.shape[1])
    for variable in np.argsort(np.abs(costs) / (np.abs(slopes) + 1e-300), axis=0):
        slope, before = slopes[variable, cells], place[variable, cells]
        step = np.where((excess > 0) & (slope != 0) & movable[variable], -excess / slope, 0.0)
        place[variable, cells] = np.clip(before + step, -1, 1)
        excess = excess + slope * (place[variable, cells] - before)


class Cover:
    """The cells and samples of some blocks of one shape. `weights` are those of the cost and of each link."""

    def __init__(self, shape: Shape, columns: Array, numbers: Numbers, scaled: Scaled, totals: int) -> None:
        self.shape, self.columns, self.totals, self.count = shape, columns, totals, len(columns)
        self.instance, self.variables = shape.instance[columns], shape.variables[:, columns]
        self.is_whole, self.is_blind = scaled.is_whole[self.variables[:, 0]], scaled.is_blind[self.variables]
        self.rows = slice(totals, totals + len(shape.is_equation))
        low, high, size, start = (
            own[self.instance, self.variables] for own in (numbers.lower, numbers.upper, numbers.size, numbers.point)
        )
        size = np.maximum(size, np.abs(start))
        # Below its knee a variable is measured in steps, and above it in ratios.
        self.knee = np.where(low > 0, low, np.minimum(size, high - low) + 1e-300)
        reach = size * np.where(self.is_blind, SEARCH_RANGE_BLIND, SEARCH_RANGE)
        low, high = self._rounded(np.maximum(low, -reach), np.minimum(high, reach))
        blocks = np.arange(self.count)
        self.cells = self.enclosed(blocks, 0 * blocks, blocks, low, high)
        self._samples = [Samples(blocks[:0], low[:, :0], np.empty((totals, 0)))]
        self.add_samples(blocks, np.clip(np.where(self.is_whole[:, None], np.round(start), start), low, high))

    def _rounded(self, low: Array, high: Array) -> tuple[Array, Array]:
        whole = self.is_whole[:, None]
        return np.where(whole, np.ceil(low - 1e-7), low), np.where(whole, np.floor(high + 1e-7), high)

    def enclosed(self, block: Array, region: Array, key: Array, low: Array, high: Array) -> Cells:
        """The boxes that may hold a feasible point, as cells."""
        outputs, (width, count) = self.rows.stop, low.shape
        plane, errors = np.zeros((outputs, width + 1, count)), np.zeros((outputs, width, count))
        floor = np.empty((outputs, count))
        for chunk in (slice(start, start + CELLS_AT_ONCE) for start in range(0, count, CELLS_AT_ONCE)):
            variables = enclosures.variables(low[:, chunk], high[:, chunk])
            values = self.shape.tape.run(OPERATIONS, variables, self.columns[block[chunk]])
            for output, value in enumerate(values[:outputs]):
                if isinstance(value, Enclosure):
                    plane[output, :, chunk], errors[output, :, chunk], floor[output, chunk] = value[:3]
                else:
                    plane[output, 0, chunk] = floor[output, chunk] = value
        errors += 1e-15 * np.abs(plane).sum(axis=1, keepdims=True)
        is_usable = errors.sum(axis=1, keepdims=True) < HUGE
        plane, errors = np.where(is_usable, plane, 0.0), np.where(is_usable, errors, HUGE)
        floor = np.fmax(floor, plane[:, 0] - np.abs(plane[:, 1:]).sum(axis=1) - errors.sum(axis=1))
        may_hold = (floor[self.rows] <= 0).all(axis=0) & (low <= high).all(axis=0)
        return Cells(block, region, key, low, high, plane, errors, np.minimum(floor, HUGE)).take(may_hold)

    def at_points(self, block: Array, point: Array) -> Array:
        values = self.shape.tape.run(AT_POINTS, list(point), self.columns[block])
        return np.array([np.broadcast_to(own, block.shape) for own in values])

    def add_samples(self, block: Array, point: Array, values: Array | None = None) -> Array:
        """Keeps the points that are feasible, and says which they are."""
        values = self.at_points(block, point) if values is None else values
        holds: Array = np.asarray((values[self.rows] <= 0).all(axis=0) & np.isfinite(values[: self.totals]).all(axis=0))
        self._samples.append(Samples(block[holds], point[:, holds], values[: self.totals, holds]))
        return holds

    def drawn_in(self, point: Array) -> Array:
        """A variable that costs nothing may have been sampled anywhere in its range. Shrink it while that is free."""
        blocks, point = np.arange(self.count), point.copy()
        for variable in range(self.shape.shared, len(point)):
            may_shrink = self.is_blind[variable]
            while (may_shrink := may_shrink & (np.abs(point[variable]) > 1e3 * self.knee[variable])).any():
                trial = point.copy()
                trial[variable] = np.round(point[variable] / 4) if self.is_whole[variable] else point[variable] / 4
                before, after = self.at_points(blocks, point), self.at_points(blocks, trial)
                may_shrink &= (after[self.rows] <= 0).all(axis=0) & (after <= before)[: self.totals].all(axis=0)
                point = np.where(may_shrink, trial, point)
        return point

    @property
    def samples(self) -> Samples:
        if len(self._samples) > 1:
            self._samples = [Samples(*(np.concatenate(own, axis=-1) for own in zip(*self._samples, strict=True)))]
        return self._samples[0]

    def _undecided(self, cells: Cells) -> Array:
        """Per row and cell: whether the row's plane cuts the cell."""
        plane, error = cells.plane[self.rows], cells.errors[self.rows].sum(axis=1)
        return (plane[:, 0] + np.abs(plane[:, 1:]).sum(axis=1) + error > 0) & (error < HUGE)

    def lagrangian(self, cells: Cells, weights: Array) -> tuple[Array, Array]:
        """Plane and errors of the weighted totals, plus such multiples of the block's own rows as raise its least."""
        plane, errors = (np.tensordot(weights, own[: self.totals], 1) for own in (cells.plane, cells.errors))
        undecided = self._undecided(cells)
        rows = np.flatnonzero(undecided.any(axis=1)).tolist()
        multiples = np.zeros(undecided.shape)
        for row in rows * min(len(rows), 2):
            cut = np.flatnonzero(undecided[row])
            own, own_errors = (part[self.totals + row][:, cut] for part in (cells.plane, cells.errors))
            slopes = plane[1:, cut] - multiples[row, cut] * own[1:]
            # The least of a plane on a box has a kink at each multiple that cancels a slope, and peaks at one of them.
            tried = np.vstack([np.zeros(len(cut)), np.where(slopes * own[1:] < 0, -slopes / own[1:], 0.0)])
            gains = tried * (own[0] - own_errors.sum(axis=0)) - np.abs(slopes + tried[:, None] * own[1:]).sum(axis=1)
            change = tried[np.nan_to_num(gains, nan=-np.inf).argmax(axis=0), np.arange(len(cut))] - multiples[row, cut]
            plane[:, cut] += change * own
            errors[:, cut] += change * own_errors
            multiples[row, cut] += change
        return plane, errors

    def bounds(self, cells: Cells, weights: Array) -> Array:
        """What no feasible point of a cell can beat."""
        plane, errors = self.lagrangian(cells, weights)
        by_plane = plane[0] - np.abs(plane[1:]).sum(axis=0) - np.abs(errors).sum(axis=0)
        return np.fmax(by_plane, weights @ cells.floor[: self.totals])

    def between(self, block: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """A box's middle and its widths, in ratios where it spans magnitudes."""
        knee = self.knee[: len(low), block]
        first, last = np.arcsinh(low / knee), np.arcsinh(high / knee)
        return np.where(last - first > 0.5, knee * np.sinh((first + last) / 2), (low + high) / 2), last - first

    def _sample(self, cells: Cells, weights: Array) -> tuple[Array, Array]:
        """A promising point in each cell, and its weighted totals; inf where it is not feasible."""
        costs, errors = (np.tensordot(weights, own[: self.totals], 1) for own in (cells.plane[:, 1:], cells.errors))
        centre, radius = (cells.low + cells.high) / 2, (cells.high - cells.low) / 2
        middle = self.between(cells.block, cells.low, cells.high)[0]
        point = np.where(np.abs(costs) > 2 * errors, centre - np.sign(costs) * radius, middle)
        point[self.is_whole] = np.round(point[self.is_whole])
        place, rows = (point - centre) / (radius + 1e-300), cells.plane[self.rows]
        margins = np.where(self.shape.is_equation[:, None], 0.0, cells.errors[self.rows].sum(axis=1))
        undecided, values = self._undecided(cells), None
        cutting = np.flatnonzero(undecided.any(axis=1)).tolist()
        # A plane cannot hit an equation, so Newton's steps on the true values follow.
        for _ in range(5 if self.shape.is_equation[cutting].any() else 1):
            before = place.copy()
            for row in cutting * min(len(cutting), 2):
                excess = rows[row, 0] + margins[row] if values is None else values[self.totals + row]
                excess = excess + (rows[row, 1:] * (place if values is None else place - before)).sum(axis=0)
                excess = np.where(undecided[row], excess, 0.0)
                _towards_feasible(place, excess, rows[row, 1:], costs, ~self.is_whole)
            point = np.where(place == before, point, np.clip(centre + radius * place, cells.low, cells.high))
            values = self.at_points(cells.block, point)
        assert values is not None
        holds = self.add_samples(cells.block, point, values)
        return point, np.where(holds, weights @ values[: self.totals], np.inf)

    def narrowed(self, cells: Cells) -> tuple[Array, Array]:
        """The boxes, less what each row's plane rules out."""
        low, high = cells.low, cells.high
        centre, radius = (low + high) / 2, (high - low) / 2
        for row in self.totals + np.flatnonzero(self._undecided(cells).any(axis=1)):
            slopes = cells.plane[row, 1:]
            room = np.abs(slopes).sum(axis=0) + cells.errors[row].sum(axis=0) - cells.plane[row, 0]
            reach = radius * (room / np.abs(slopes) * (1 + 1e-12)) + 1e-15 * np.abs(centre)
            high = np.where(slopes > 0, np.fmin(high, cells.low + reach), high)
            low = np.where(slopes < 0, np.fmax(low, cells.high - reach), low)
        shared = np.arange(len(low))[:, None] < self.shape.shared
        return self._rounded(np.where(shared, cells.low, low), np.where(shared, cells.high, high))

    def _split(self, cells: Cells, weights: Array, gaps: Array, wholes_only: bool) -> Cells:
        """Halve each cell where its bound's error comes from. If that is small beside its gap, halve the widest."""
        low, high = self.narrowed(cells)
        errors = np.abs(self.lagrangian(cells, weights)[1])
        matters = np.asarray(
            (np.abs(cells.plane[:, 1:]) + cells.errors > 1e-14 * np.abs(cells.plane[:, :1])).any(axis=0)
        )
        is_accurate, parent = errors.sum(axis=0) < 0.1 * gaps, np.arange(len(gaps))
        for _ in range(int(np.clip(np.log2(CHEAP_CELLS / len(gaps)), 1, 4))):
            middle, widths = self.between(cells.block[parent], low, high)
            widths[: self.shape.shared] = 0
            is_open = self.is_whole[:, None] & (widths > 0)
            by_width = np.where(is_open, 1e3 + widths, widths * matters[:, parent] * (not wholes_only))
            is_wide = (widths * matters[:, parent]).max(axis=0) > 2
            is_wide |= errors.max(axis=0) > HUGE**0.5
            scores = np.where(is_accurate[parent], by_width, np.where(is_wide, widths * matters[:, parent], errors))
            scores = np.where(widths > 0, scores, 0.0)
            cut = np.flatnonzero(scores.max(axis=0) > 0)
            variable = scores.argmax(axis=0)[cut]
            at, whole = middle[variable, cut], self.is_whole[variable]
            upper_low, upper_high = low[:, cut], high[:, cut]
            upper_low[variable, np.arange(len(cut))] = np.where(whole, np.floor(at) + 1, at)
            high[variable, cut] = np.where(whole, np.floor(at), at)
            errors[variable, cut] /= 4
            low, high, errors = (
                np.hstack([low, upper_low]),
                np.hstack([high, upper_high]),
                np.hstack([errors, errors[:, cut]]),
            )
            parent = np.append(parent, parent[cut])
        return self.enclosed(cells.block[parent], cells.region[parent], cells.key[parent], low, high)

    def work_off(
        self, weights: Array, gaps_of: Callable[[Cells, Array], Array], must_stop: Callable[[], bool], wholes_only: bool
    ) -> tuple[Array, bool]:
        """Split the cells that have a gap, until none has. Returns each cell's bound, and whether that was reached."""
        cells, done, bounds = self.cells, list[Cells](), list[Array]()
        most = min(len(cells.block) + max(CELLS_PER_BLOCK * self.count, 4 * CELLS_AT_ONCE), MOST_CELLS)
        while True:
            own = self.bounds(cells, weights)
            gaps = gaps_of(cells, own)
            is_open = (gaps > 0) & (cells.high - cells.low > 1e-13 * np.abs(cells.high))[self.shape.shared :].any(
                axis=0
            )
            is_finished = not is_open.any()
            if is_finished or must_stop() or len(done) > 200 or sum(map(len, bounds)) + len(own) + is_open.sum() > most:
                self.cells = Cells.join([*done, cells]) if done else cells
                return np.concatenate([*bounds, own]), is_finished
            done.append(cells.take(~is_open))
            bounds.append(own[~is_open])
            cells = self._split(cells.take(is_open), weights, gaps[is_open], wholes_only)

    def refine(
        self, weights: Array, keys: Array, known: Array, tolerance: Array | float, must_stop: Callable[[], bool]
    ) -> tuple[Array, Array]:
        """Bound each key's cells to within `tolerance` of a sample, or of a value that is `known` to be enough.

        Cells with the key -1 are left alone. Returns each key's bound, and its best new sample or NaN.
        """
        count = len(known)
        self.cells, known = self.cells._replace(key=keys), np.append(known, -np.inf)
        points, tolerances = np.full((len(self.is_whole), count + 1), np.nan), np.append(tolerance + np.zeros(count), 0)

        def gaps_of(cells: Cells, bounds: Array) -> Array:
            if (is_open := bounds < known[cells.key] - tolerances[cells.key]).any():
                point, values = self._sample(cells.take(is_open), weights)
                lowest, position = least(cells.key[is_open], values, count + 1)
                better = lowest < known
                known[better], points[:, better] = lowest[better], point[:, position[better]]
            gaps = known[cells.key] - bounds
            return np.where(gaps > tolerances[cells.key], gaps, 0.0)

        bounds = self.work_off(weights, gaps_of, must_stop, False)[0]
        return least(self.cells.key, bounds, count + 1)[0][:count], points[:, :count]

    def settle_wholes(self, weights: Array, cutoff: Array, depth: float, must_stop: Callable[[], bool]) -> Array | None:
        """Which cells may reach their block's `cutoff`, once each of those has one value of each whole number."""

        def gaps_of(cells: Cells, bounds: Array) -> Array:
            return depth * ((bounds <= cutoff[cells.block]) & (cells.low < cells.high)[self.is_whole].any(axis=0))

        bounds, is_finished = self.work_off(weights, gaps_of, must_stop, True)
        return bounds <= cutoff[self.cells.block] if is_finished else None

    def drop_above(self, weights: Array, cutoff: Array) -> None:
        if np.isfinite(cutoff).any():
            self.cells = self.cells.take(~(self.bounds(self.cells, weights) > cutoff[self.cells.block]))

    def divide(self, members: Array, variable: int, at: float) -> None:
        """Cut some cells at a value, and give what lies above it a region of its own."""
        cells = self.cells.take(members)
        below, above = cells.high.copy(), cells.low.copy()
        below[variable], above[variable] = np.minimum(below[variable], at), np.maximum(above[variable], at)
        sides = [
            self.enclosed(cells.block, cells.region, cells.key, cells.low, below),
            self.enclosed(cells.block, 0 * cells.region + self.cells.region.max() + 1, cells.key, above, cells.high),
        ]
        self.cells = Cells.join([self.cells.take(~members), *sides])
