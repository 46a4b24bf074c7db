"""Prices for the linking rows. At any prices of 0 or more, the blocks' own optima add up to a bound (Lagrange)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import highspy
import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solving.strategies.decomposition.cells import Cover, least
from formulations.solving.strategies.decomposition.separation import Separated

# A point of each block, cover by cover.
Points = list[Array]


class Blocks:
    """All the blocks of some instances. `weights` are that of the cost, and then the prices."""

    def __init__(
        self,
        scaled: Scaled,
        separated: Separated,
        instances: Array,
        must_stop: Callable[[], bool],
        numbers: Numbers | None = None,
    ) -> None:
        self.scaled, self.instances, self.must_stop = scaled, instances, must_stop
        self.constants = separated.constants[:, instances]
        self.covers = [
            Cover(
                shape,
                np.flatnonzero(np.isin(shape.instance, instances)),
                numbers or scaled.start,
                scaled,
                len(self.constants),
            )
            for shape in separated.shapes
        ]
        self.count = sum(cover.count for cover in self.covers) // len(instances)
        self.is_continuous = any(not cover.is_whole.all() for cover in self.covers)

    def _per_instance(self, values: list[Array]) -> Array:
        """A shape lists its blocks one after another, each with all the instances."""
        return np.sum([own.reshape(*own.shape[:-1], -1, len(self.instances)).sum(axis=-2) for own in values], axis=0)

    def floors(self, weights: Array, tolerance: Array | float) -> list[Array]:
        """Each block's bound. Together they are within `tolerance` of the best, per instance."""
        found = []
        for cover in self.covers:
            known = least(cover.samples.block, weights @ cover.samples.totals, cover.count)[0]
            share = np.resize(tolerance / self.count, cover.count)
            found.append(cover.refine(weights, cover.cells.block, known, share, self.must_stop)[0])
        return found

    def bound(self, weights: Array, floors: list[Array]) -> Array:
        return weights @ self.constants + self._per_instance(floors)

    def respond(self, weights: Array) -> tuple[Array, Points]:
        """Each block's best sample, and per instance the cost and links that they add up to. NaN where one has none."""
        totals, points = list[Array](), list[Array]()
        for cover in self.covers:
            samples = cover.samples
            best = least(samples.block, weights @ samples.totals, cover.count)[1]
            for found, values in ((totals, samples.totals), (points, samples.point)):
                found.append(np.where(best < 0, np.nan, values[:, best] if values.size else np.empty((len(values), 1))))
        return self.constants + self._per_instance(totals), points

    def whole_point(self, points: Points) -> Array:
        """All the program's variables, with a row per instance."""
        scaled, program = self.scaled, self.scaled.program
        whole = scaled.start.point.copy()
        for cover, point in zip(self.covers, points, strict=True):
            whole[cover.instance, cover.variables] = point = cover.drawn_in(point)
            defined = cover.shape.defined[:, cover.columns]
            whole[cover.instance, defined] = cover.at_points(np.arange(cover.count), point)[cover.rows.stop :]
        whole = whole[self.instances]
        if stand_ins := scaled.built.smoother.stand_ins:
            evaluate = program.evaluator(scaled.start.parameters[self.instances], whole)
            positions = {id(variable): position for position, variable in enumerate(program.variables)}
            for variable, expression, _ in stand_ins:
                evaluate.define(variable, value := evaluate(expression))
                whole[:, positions[id(variable)]] = value
        return np.clip(whole, scaled.start.lower[self.instances], scaled.start.upper[self.instances])


def best_prices(blocks: Blocks, start: Array, reach: Array, tolerance: float) -> Iterator[tuple[Array, Array, Points]]:
    """Raise the samples' own bound by Kelley's cutting planes, with prices up to `reach`.

    Yields the weights tried and the samples' response to them. The last are the best.
    """
    highs, count = highspy.Highs(), len(reach)
    highs.silent()
    highs.addVars(count + 1, np.append(-np.inf, 0 * reach), np.append(np.inf, 1 + 0 * reach))
    highs.changeColCost(0, -1.0)
    weights, base = start, np.nan
    best: tuple[float, tuple[Array, Array, Points]] | None = None
    for _ in range(60 * count):
        totals, points = blocks.respond(weights)
        yield (tried := (weights, totals[:, 0], points))
        value = float(weights @ totals[:, 0])
        has_gained = best is None or value > best[0]
        best = (value, tried) if best is None or has_gained else best
        base = value if np.isnan(base) else base
        # In units of the tolerance, so that HiGHS's own do not matter; but no steeper than it can take.
        cut = np.array([totals[0, 0] - base, 1e3 * tolerance, *(-totals[1:, 0] * reach)]) / (1e3 * tolerance)
        cut /= max(1.0, 1e-6 * np.abs(cut).max())
        highs.addRow(-np.inf, cut[0], count + 1, np.arange(count + 1), cut[1:])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal or blocks.must_stop():
            break
        promised, *shares = highs.getSolution().col_value
        if base + promised * 1e3 * tolerance <= best[0] + tolerance:
            break
        # Just beyond the best price, a lot may run off to the end of its range. So a setback halves the next step.
        suggested = np.append(1.0, np.maximum(shares, 0.0) * reach)
        weights = suggested if has_gained else (suggested + best[1][0]) / 2
    assert best
    yield best[1]
