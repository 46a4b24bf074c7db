"""Blocks that share rows: price them, choose among the candidates, and polish, until plan and bound meet."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.solvers.outcome import Outcome
from formulations.solving.strategies.decomposition.cells import least
from formulations.solving.strategies.decomposition.choosing import Candidates, choose, divide_worst, list_candidates
from formulations.solving.strategies.decomposition.incumbent import Incumbent, Search
from formulations.solving.strategies.decomposition.pricing import Blocks, Points, best_prices

# The first exact program gets about this many candidates per link beside each block's best, and this many nodes.
FIRST_CANDIDATES, FIRST_NODES = 40, 3000
# With this few, Ipopt has a plan in a moment, which outlives a time limit that is too short for pricing.
FEW_BLOCKS = 30


class _Linked:
    """`weights` are the prices with the best bound, `priced`. `floors` are its parts, and `cuts` other prices tried."""

    def __init__(self, search: Search, instance: Array) -> None:
        self.search, self.best = search, Incumbent(search, instance)
        self.blocks = Blocks(search.scaled, search.separated, instance, search.must_stop)
        self.weights, self.floors, self.priced = np.eye(len(self.blocks.constants))[0], list[Array](), -np.inf
        self.cuts: list[Array] = []

    def price(self, weights: Array, tolerance: float) -> None:
        # No better plan can use a cell that lies further above its block's bound than the plan above the whole.
        for cover, floor in zip(self.blocks.covers, self.floors, strict=False):
            cover.drop_above(self.weights, floor + (self.best.cost - self.priced + self.best.aim))
        floors = self.blocks.floors(weights, tolerance)
        bound = float(self.blocks.bound(weights, floors)[0])
        if bound >= self.priced or weights is self.weights:
            self.weights, self.floors, self.priced = weights, floors, bound
        self.best.raise_bound(bound)

    def offer(self, cost: float, points: Points) -> None:
        if cost < self.best.cost:
            self.best.offer(cost, Outcome("converged", point=self.blocks.whole_point(points)[0]))

    def find_prices(self) -> None:
        """Column generation: the samples suggest prices, and bounding the blocks at those brings new samples."""
        blocks, best, weights = self.blocks, self.best, self.weights
        reach, tolerance = best.traded / np.maximum(np.abs(blocks.constants[1:, 0]), 1.0), 1e-2 * best.traded
        for _ in range(60):
            self.price(weights, tolerance)
            if best.is_over() or np.isnan(blocks.respond(weights)[0]).any():
                return
            tried = list(best_prices(blocks, weights, reach, tolerance / 4))
            if plans := [(totals[0], points) for _, totals, points in tried if (totals[1:] <= 1e-10).all()]:
                self.offer(*min(plans, key=lambda plan: plan[0]))
            weights, totals, _ = tried[-1]
            # Ipopt will find the last digits of the prices if there is anything continuous to price.
            finest, promise = (
                1e-5 * best.traded if blocks.is_continuous else best.aim / 4,
                weights @ totals - self.priced,
            )
            if (at_reach := weights[1:] > 0.999 * reach).any():
                reach = np.where(at_reach, 8 * reach, reach)
                if not best.plan:
                    self.try_without_cost(weights)
            elif promise <= 2 * finest:
                return
            else:
                tolerance = max(finest, min(tolerance, promise / 30))

    def try_without_cost(self, weights: Array) -> None:
        """See whether a mix of the links can hold at all. The samples that this brings are the likeliest to fit."""
        mix = np.append(0.0, weights[1:] / weights[1:].max())
        size = max(1.0, abs(float(mix @ self.blocks.constants[:, 0])))
        if self.blocks.bound(mix, self.blocks.floors(mix, 1e-4 * size))[0] > 1e-7 * size:
            self.best.raise_bound(np.inf)

    def polish(self, point: Array, within: Numbers | None = None) -> tuple[Array, Array] | None:
        """Ipopt's prices are tried on all blocks, and join the cuts."""
        if found := self.best.polish(point, within):
            self.cuts.append(found[1])
            tolerance = np.inf
            while self.best.tolerance() < tolerance / 4 and not self.best.is_over():
                self.price(found[1], tolerance := self.best.tolerance())
        return found

    def try_choice(self, candidates: list[Candidates], chosen: list[Array]) -> tuple[Array, Array] | None:
        blocks, points = self.blocks, [own.point[:, picks] for own, picks in zip(candidates, chosen, strict=True)]
        if not blocks.is_continuous:
            values = [own.at_points(np.arange(own.count), at) for own, at in zip(blocks.covers, points, strict=True)]
            totals = blocks.constants[:, 0] + sum(own[: len(self.weights)].sum(axis=1) for own in values)
            if (totals[1:] <= 1e-8).all():
                self.offer(totals[0], points)
            return None
        start, is_divided = self.best.start, False
        within = replace(start, lower=start.lower.copy(), upper=start.upper.copy())
        for own, picks in zip(candidates, chosen, strict=True):
            for block in np.unique(own.cover.cells.block[own.cover.cells.region > 0]).tolist():
                cells, variables, is_divided = (
                    own.cover.cells.take(own.members(picks[block])),
                    own.cover.variables[:, block],
                    True,
                )
                within.lower[0, variables], within.upper[0, variables] = cells.low.min(axis=1), cells.high.max(axis=1)
        return self.polish(
            np.clip(blocks.whole_point(points), within.lower, within.upper), within if is_divided else None
        )

    def first_depth(self) -> float:
        """As deep as the few best samples lie that have other whole numbers than their block's best."""
        depths = [np.array([1e-2 * self.best.traded / self.blocks.count])]
        for cover, point, floor in zip(
            self.blocks.covers, self.blocks.respond(self.weights)[1], self.floors, strict=True
        ):
            samples = cover.samples
            other = (samples.point != point[:, samples.block])[cover.is_whole].any(axis=0)
            depths.append(least(samples.block[other], self.weights @ samples.totals[:, other], cover.count)[0] - floor)
        ordered = np.sort(np.concatenate(depths))
        return max(
            float(ordered[np.isfinite(ordered)][: FIRST_CANDIDATES * (len(self.weights) - 1)][-1]),
            4 * self.best.tolerance(),
        )

    def close_gap(self) -> None:
        best, depth, nodes, setbacks = self.best, self.first_depth(), FIRST_NODES, 0
        tried: dict[bytes, tuple[Array, Array] | None] = {}
        while not best.is_over() and depth < 1e9 * best.traded:
            self.price(self.weights, tolerance := best.tolerance())
            priced, depth = self.priced, min(depth, best.cost - self.priced)
            cuts = [self.weights, *(own for own in self.cuts if own is not self.weights)]
            if best.is_over():
                return
            if not (
                candidates := list_candidates(self.blocks, cuts[:1] + cuts[1:][-1:], self.floors, depth, tolerance)
            ):
                if (setbacks := setbacks + 1) > 4:
                    return
                depth /= 16  # there are too many
                continue
            worth, seconds = (best.bound + best.aim, best.cost - best.aim / 2), self.search.deadline - time.time()
            choice = choose(self.blocks, candidates, cuts, worth, best.aim / 4, (seconds, nodes))
            best.raise_bound(min(choice.bound, priced + depth))
            is_too_shallow = choice.bound >= priced + depth - best.aim
            if choice.chosen and not best.is_within(self.search.aim):
                pairs = zip(candidates, choice.chosen, strict=True)
                name = b"".join(np.vstack([own.region, own.wholes])[:, picks].tobytes() for own, picks in pairs)
                if name not in tried:
                    tried[name] = self.try_choice(candidates, choice.chosen)
                elif choice.is_finished and not (
                    is_too_shallow or divide_worst(candidates, choice.chosen, tried.pop(name))
                ):
                    return  # the choice breaks a link by less than HiGHS's tolerance
            if not choice.is_finished and best.is_within(self.search.gap):
                return
            if not choice.is_finished:
                nodes, depth = 4 * nodes, 2 * depth
            elif is_too_shallow:
                depth = min(8 * depth, max(choice.bound - priced + best.aim, 2 * depth))


def solve_linked(search: Search, instance: Array) -> Outcome:
    linked = _Linked(search, instance)
    best, blocks = linked.best, linked.blocks
    if blocks.is_continuous and blocks.count <= FEW_BLOCKS:
        best.polish(best.start.point)
    linked.find_prices()
    if blocks.is_continuous and not best.is_over():
        start = np.array([best.plan.point]) if best.plan else blocks.whole_point(blocks.respond(linked.weights)[1])
        if not np.isnan(start).any():
            linked.polish(start)
    if not best.is_over():
        linked.close_gap()
    prices: dict[int, float] = {}
    for (row, _), price in zip(search.separated.links, linked.weights[1:] / best.weight_per_price, strict=True):
        prices[row] = prices.get(row, 0.0) + price
    return replace(best.finish(), relaxed_prices=prices if search.scaled.is_whole.any() else None)
