"""Price, choose and polish, until the best plan meets the bound."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import report, stop_requested
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solving.strategies.decomposition.cells import least
from formulations.solving.strategies.decomposition.choosing import Candidates, choose, list_candidates
from formulations.solving.strategies.decomposition.pricing import Blocks, Points, best_prices
from formulations.solving.strategies.decomposition.separation import Separated
from formulations.solving.strategies.solver_runs import SolverRuns

NO_PLAN = "no cell of the search range holds a plan"
# The first exact program gets about this many candidates beside each block's best, and this many nodes.
FIRST_CANDIDATES, FIRST_NODES = 40, 3000


@dataclass
class Decomposition:
    """Runs inside an isolated child. It stops at a gap of `aim`, or at `gap` if closing that further is hard."""

    scaled: Scaled
    separated: Separated
    ipopt: SolverRuns
    aim: float
    gap: float
    deadline: float = 0.0

    def must_stop(self) -> bool:
        return time.time() > self.deadline or stop_requested()

    def __call__(self, instances: Array, seconds: float) -> list[Outcome]:
        self.deadline = time.time() + 0.9 * seconds
        blocks = Blocks(self.scaled, self.separated, instances, self.must_stop)
        return [_Linked(self, blocks).solve()] if self.separated.links else self._solve_unlinked(blocks)

    def traded(self, instances: Array, point: Array) -> Array:
        numbers = replace(self.scaled.start.take(instances), point=point)
        return self.scaled.traded(numbers) / numbers.objective_size

    def polished(self, instances: Array, point: Array, within: Numbers | None = None) -> list[Outcome | None]:
        """Ipopt's answers with the whole numbers held, which bring the last digits and the prices."""
        numbers = self.scaled.at(within or self.scaled.start.take(instances), point, instances)
        seconds = max(self.deadline - time.time(), 0.3)
        outcomes = self.ipopt.solve_within(numbers.pinned(self.scaled.is_whole), instances, seconds)
        points = np.array([point[row] * np.nan if own.point is None else own.point for row, own in enumerate(outcomes)])
        holds = self.ipopt.is_feasible(numbers, points)
        return [own if own.termination == "converged" and holds[row] else None for row, own in enumerate(outcomes)]

    def costs(self, instances: Array, point: Array) -> Array:
        numbers = self.scaled.start.take(instances)
        return self.ipopt.costs(numbers, point) / numbers.objective_size

    def outcome(self, instance: int, point: Array, bound: float, is_closed: bool, polished: Outcome | None) -> Outcome:
        """In the model's own units."""
        start = self.scaled.start
        unit = self.scaled.program.direction * float(start.objective_size[instance])
        proven = bound * unit if abs(bound) < 1e100 else None
        if bound >= 1e100:
            return Outcome("infeasible", NO_PLAN)
        if np.isnan(point).any():
            return Outcome("limit", "found no plan within its limits", bound=proven, limit="time")
        if self.ipopt.has_run_off(start.take([instance]), point[None], np.array([instance])):
            return Outcome("unbounded", "a decision runs off towards zero or infinity")
        found = replace(polished or Outcome("converged", point=point), bound=proven)
        return found if is_closed else found.stopped_by("time" if self.must_stop() else "other", "left a gap")

    def _solve_unlinked(self, blocks: Blocks) -> list[Outcome]:
        instances, weights = blocks.instances, np.ones(1)
        traded = self.traded(instances, self.scaled.start.point[instances])
        for share in (1e-3, *[self.aim / 2] * 6):
            bounds = blocks.bound(weights, blocks.floors(weights, share * traded))
            (costs,), points = blocks.respond(weights)
            point = blocks.whole_point(points)
            traded = np.where(np.isnan(costs), traded, self.traded(instances, point))
            if not (costs - bounds > self.aim * traded).any() or self.must_stop():
                break
        planned = np.flatnonzero(~np.isnan(costs))
        polished: dict[int, Outcome] = {}
        for row, own in zip(
            planned.tolist(), self.polished(instances[planned], point[planned]) if len(planned) else [], strict=True
        ):
            if own and own.point is not None:
                point[row], polished[row] = own.point, own
        after = self.costs(instances, point)
        is_better = after <= costs + self.aim * traded
        point, costs = (
            np.where(is_better[:, None], point, blocks.whole_point(points)),
            np.where(is_better, after, costs),
        )
        is_closed = costs - bounds <= self.gap * traded
        return [
            self.outcome(
                instance, point[row], bounds[row], is_closed[row], polished.get(row) if is_better[row] else None
            )
            for row, instance in enumerate(instances.tolist())
        ]


class _Linked:
    """One instance whose blocks share rows. `weights` are the prices that give the best bound, `floors` their parts."""

    def __init__(self, method: Decomposition, blocks: Blocks) -> None:
        self.method, self.blocks, self.instance = method, blocks, blocks.instances
        self.start = method.scaled.start.take(self.instance)
        self.cost, self.bound, self.priced_bound = np.inf, -np.inf, -np.inf
        self.point, self.polish = self.start.point * np.nan, None
        self.traded = float(method.traded(self.instance, self.start.point)[0])
        self.weights, self.floors = np.eye(len(blocks.constants))[0], list[Array]()
        self.last_point: Array | None = None
        self.cuts: list[Array] = []

    def is_within(self, share: float) -> bool:
        if self.cost - self.bound <= share * self.traded and np.isfinite(self.cost):
            self.traded = float(self.method.traded(self.instance, self.point)[0])
        return self.cost - self.bound <= share * self.traded

    def is_over(self) -> bool:
        return self.is_within(self.method.aim) or self.bound >= 1e100 or self.method.must_stop()

    def answer(self) -> Outcome:
        is_closed = self.cost - self.bound <= self.method.gap * self.traded
        return self.method.outcome(int(self.instance[0]), self.point[0], self.bound, is_closed, self.polish)

    def offer(self, cost: float, point: Array, polish: Outcome | None = None) -> None:
        if cost < self.cost:
            self.cost, self.point, self.polish = cost, point, polish  # type: ignore[assignment]
            self.tell()

    def tell(self) -> None:
        unit = self.method.scaled.program.direction * float(self.start.objective_size[0])
        report((self.answer(), self.cost * unit if np.isfinite(self.cost) else None))

    def tolerance(self) -> float:
        """There is no use in bounding blocks much more closely than the gap that is left."""
        return max(self.method.aim * self.traded / 4, min(0.02 * (self.cost - self.bound), 1e-3 * self.traded))

    def price(self, weights: Array, tolerance: float) -> float:
        floors = self.blocks.floors(weights, tolerance)
        bound = float(self.blocks.bound(weights, floors)[0])
        if bound >= self.priced_bound:
            self.weights, self.floors, self.priced_bound = weights, floors, bound
        if bound > self.bound:
            self.bound = bound
            self.tell()
        return bound

    def find_prices(self) -> None:
        """Column generation: the samples suggest prices, and bounding the blocks at those brings new samples."""
        blocks, weights, tolerance = self.blocks, self.weights, 1e-2 * self.traded
        reach = self.traded / np.maximum(np.abs(blocks.constants[1:, 0]), 1.0)
        finest = self.traded * (1e-5 if blocks.is_continuous else self.method.aim / 4)
        for turn in range(100):
            bound = self.price(weights, tolerance)
            if self.is_over() or np.isnan(blocks.respond(weights)[0]).any():
                return
            plan: tuple[float, Points | None] = self.cost, None
            for weights, totals, points in best_prices(blocks, weights, reach, tolerance / 4):  # noqa: B020, B007
                plan = (totals[0], points) if totals[0] < plan[0] and (totals[1:] <= 1e-10).all() else plan
            if plan[1]:
                self.offer(plan[0], blocks.whole_point(plan[1]))
            if (at_reach := weights[1:] > 0.999 * reach).any():
                reach = np.where(at_reach, 8 * reach, reach)
                if turn > 1 and not np.isfinite(self.cost) and self.rules_out(weights):
                    return
            elif (promise := weights @ totals - self.priced_bound) <= 2 * finest and bound > -np.inf:
                return
            else:
                tolerance = max(finest, min(tolerance, promise / 30))

    def rules_out(self, weights: Array) -> bool:
        """Whether a mix of the links cannot hold, whatever it costs."""
        mix = np.append(0.0, weights[1:] / weights[1:].max())
        if self.blocks.bound(mix, self.blocks.floors(mix, 1e-7))[0] > 1e-7:
            self.bound = np.inf
        return self.bound == np.inf

    def try_plan(self, point: Array, within: Numbers | None = None) -> Outcome | None:
        """Polish a plan. Its prices are tried on all blocks, and join the cuts."""
        [polish] = self.method.polished(self.instance, point, within)
        if polish and polish.point is not None and polish.prices is not None:
            cost = float(self.method.costs(self.instance, polish.point[None])[0])
            self.offer(cost, polish.point[None], None if within else polish)
            rows, sides = np.transpose(self.method.separated.links)
            scale = (
                -self.method.scaled.program.direction * sides * self.start.row_size[0, rows] / self.start.objective_size
            )
            self.cuts.append(np.append(1.0, np.maximum(polish.prices[rows] * scale, 0.0)))
            while (tolerance := self.tolerance()) and not self.is_over():
                self.price(self.cuts[-1], tolerance)
                if self.tolerance() > tolerance / 4:
                    break
        return polish

    def try_choice(self, candidates: list[Candidates], chosen: list[Array], is_repeat: bool) -> None:
        blocks, points = self.blocks, [own.point[:, picks] for own, picks in zip(candidates, chosen, strict=True)]
        point = blocks.whole_point(points)
        if not blocks.is_continuous:
            if self.method.ipopt.is_feasible(self.start, point)[0]:
                self.offer(float(self.method.costs(self.instance, point)[0]), point)
            return
        within = self.start.take([0])
        for own, picks in zip(candidates, chosen, strict=True):
            for block in np.unique(own.cover.cells.block[own.cover.cells.region > 0]).tolist():
                cells, variables = own.cover.cells.take(own.members(picks[block])), own.cover.variables[:, block]
                within.lower[0, variables], within.upper[0, variables] = cells.low.min(axis=1), cells.high.max(axis=1)
        if is_repeat:
            self.divide(candidates, chosen)
        else:
            polish = self.try_plan(np.clip(point, within.lower, within.upper), within)
            self.last_point = None if polish is None else polish.point

    def divide(self, candidates: list[Candidates], chosen: list[Array]) -> None:
        """The same choice again means that a candidate is not convex. Cut the one whose bound is furthest off."""
        worst = []
        for own, picks in zip(candidates, chosen, strict=True):
            cover, cells = own.cover, own.cover.cells.take(own.reaches)
            low, high = (
                np.array([sign * least(cells.key, sign * row, len(own.block))[0][picks] for row in side])
                for sign, side in ((1, cells.low), (-1, cells.high))
            )
            if self.last_point is None:
                at, gaps = (low + high) / 2, ((high - low) / cover.knee).max(axis=0)
            else:
                at, weights = self.last_point[cover.variables], self.cuts[-1]
                gaps = (
                    weights @ cover.at_points(np.arange(cover.count), at)[: cover.totals] - own.floors(weights)[picks]
                )
            block = int(np.nanargmax(np.where((high > low).any(axis=0), gaps, -np.inf)))
            widths = (high - low)[:, block] / (np.abs(high) + np.abs(low) + 1e-3 * cover.knee)[:, block]
            variable = int(widths.argmax())
            first, last = low[variable, block], high[variable, block]
            cut = float(np.clip(at[variable, block], 0.8 * first + 0.2 * last, 0.2 * first + 0.8 * last))
            worst.append((gaps[block] if widths.max() > 0 else -np.inf, own, picks[block], variable, cut))
        _, own, candidate, variable, cut = max(worst, key=lambda entry: entry[0])
        own.cover.divide(own.members(candidate), variable, cut)

    def close_gap(self) -> None:
        depth, nodes = self.first_depth(), FIRST_NODES
        tried: dict[bytes, tuple[Array | None, Array]] = {}
        while not self.is_over():
            tolerance, aim = self.tolerance(), self.method.aim * self.traded
            self.priced_bound = -np.inf
            priced = self.price(self.weights, tolerance)
            depth = min(depth, self.cost - priced)
            cuts = [self.weights, *(own for own in self.cuts if own is not self.weights)]
            latest = cuts[:1] + cuts[1:][-1:]
            if self.is_over() or not (
                candidates := list_candidates(self.blocks, latest, self.floors, depth, tolerance)
            ):
                return
            worth, seconds = (self.bound + aim, self.cost - aim / 2), self.method.deadline - time.time()
            choice = choose(self.blocks, candidates, cuts, worth, aim / 4, (seconds, nodes))
            self.bound = max(self.bound, min(choice.bound, priced + depth))
            self.tell()
            if choice.chosen and not self.is_within(self.method.aim):
                names = [
                    np.vstack([own.region, own.wholes])[:, picks]
                    for own, picks in zip(candidates, choice.chosen, strict=True)
                ]
                name = b"".join(own.tobytes() for own in names)
                if name in tried and self.blocks.is_continuous and choice.bound < priced + depth:
                    self.last_point, cut = tried.pop(name)
                    self.cuts = [*(own for own in self.cuts if own is not cut), cut]
                    self.try_choice(candidates, choice.chosen, is_repeat=True)
                elif name not in tried:
                    self.try_choice(candidates, choice.chosen, is_repeat=False)
                    tried[name] = self.last_point, (self.cuts or [self.weights])[-1]
            if not choice.is_finished and self.is_within(self.method.gap):
                return
            if not choice.is_finished:
                nodes, depth = 4 * nodes, 2 * depth
            elif choice.bound >= priced + depth - aim:
                if depth > 1e9 * self.traded:
                    return
                depth = min(8 * depth, max(choice.bound - priced + aim, 2 * depth))
            elif not self.blocks.is_continuous and not self.is_over() and self.cost - choice.bound > aim:
                return  # the choice does not hold once it is checked without HiGHS's tolerance

    def first_depth(self) -> float:
        """As deep as the few best samples lie that have other whole numbers than their block's best."""
        depths = [np.array([1e-2 * self.traded / self.blocks.count])]
        for cover, point, floor in zip(
            self.blocks.covers, self.blocks.respond(self.weights)[1], self.floors, strict=True
        ):
            samples = cover.samples
            other = (samples.point != point[:, samples.block])[cover.is_whole].any(axis=0)
            depths.append(least(samples.block[other], self.weights @ samples.totals[:, other], cover.count)[0] - floor)
        ordered = np.sort(np.concatenate(depths))
        ordered = ordered[np.isfinite(ordered)]
        return max(float(ordered[: FIRST_CANDIDATES * (len(self.weights) - 1)][-1]), 4 * self.tolerance())

    def solve(self) -> Outcome:
        self.find_prices()
        if self.blocks.is_continuous and not self.is_over():
            start = (
                self.point if np.isfinite(self.cost) else self.blocks.whole_point(self.blocks.respond(self.weights)[1])
            )
            if not np.isnan(start).any():
                self.try_plan(start)
        if not self.is_over():
            self.close_gap()
        if np.isfinite(self.cost) and not self.polish:
            [polish] = self.method.polished(self.instance, self.point)
            cost = self.method.costs(self.instance, polish.point[None])[0] if polish and has_plan(polish) else np.inf  # type: ignore[index]
            if cost <= self.cost + self.method.aim * self.traded / 20:
                self.cost, self.polish = cost, polish  # type: ignore[assignment]
        return self.answer()
