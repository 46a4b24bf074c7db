"""The terms of a search, and the best plan and bound that it has so far. Costs are in units of the objective's size."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import report, stop_requested
from formulations.solvers.outcome import Outcome
from formulations.solving.strategies.decomposition.cells import SEARCH_RANGE_BLIND
from formulations.solving.strategies.decomposition.separation import Separated
from formulations.solving.strategies.solver_runs import SolverRuns

NO_PLAN = "no cell of the search range holds a plan"


@dataclass
class Search:
    """It stops at a gap of `aim`, or at `gap` if closing that further is hard."""

    scaled: Scaled
    separated: Separated
    ipopt: SolverRuns
    aim: float
    gap: float
    deadline: float = 0.0

    def must_stop(self) -> bool:
        return time.time() > self.deadline or stop_requested()

    def traded(self, instances: Array, point: Array) -> Array:
        numbers = replace(self.scaled.start.take(instances), point=point)
        return self.scaled.traded(numbers) / numbers.objective_size

    def polished(self, numbers: Numbers, instances: Array, point: Array) -> tuple[list[Outcome], Array]:
        """Ipopt's answers with the whole numbers held, and their costs; inf where it has none that is feasible."""
        numbers = self.scaled.at(numbers, point, instances).pinned(self.scaled.is_whole)
        outcomes = self.ipopt.solve_within(numbers, instances, max(self.deadline - time.time(), 0.3))
        points = np.array([own.point if own.termination == "converged" else point[0] * np.nan for own in outcomes])
        costs, holds = self.ipopt.weigh(numbers, points)
        return outcomes, np.where(holds, costs / self.scaled.start.objective_size[instances], np.inf)

    def outcome(self, instance: int, plan: Outcome | None, bound: float, is_closed: bool) -> Outcome:
        """In the model's own units."""
        start = self.scaled.start.take([instance])
        proven = bound * self.scaled.program.direction * float(start.objective_size[0]) if abs(bound) < 1e100 else None
        if plan is None or plan.point is None:
            return Outcome("infeasible", NO_PLAN) if bound > 1e100 else Outcome("limit", "found no plan in time")
        growth = np.abs(plan.point) / start.size
        is_within_range = self.scaled.is_blind & (growth > 1) & (growth < 1e-3 * SEARCH_RANGE_BLIND)
        point = np.where(is_within_range, start.point, plan.point)
        if is_closed and self.ipopt.has_run_off(start, point, np.array([instance])):
            return Outcome("unbounded", "a decision runs off towards zero or infinity")
        found = replace(plan, bound=proven)
        return found if is_closed else found.stopped_by("time" if self.must_stop() else "other", "left a gap")


class Incumbent:
    """Of one instance. Each gain is reported, so that it outlives Ctrl-C or a crash."""

    def __init__(self, search: Search, instance: Array) -> None:
        self.search, self.instance, self.start = search, instance, search.scaled.start.take(instance)
        self.cost, self.bound = np.inf, -np.inf
        self.plan: Outcome | None = None
        self.traded = float(search.traded(instance, self.start.point)[0])
        self._traded_at: Outcome | None = None
        self.rows, sides = np.array(search.separated.links, dtype=int).reshape(-1, 2).T
        scale = self.start.row_size[0, self.rows] / self.start.objective_size
        self.weight_per_price = -search.scaled.program.direction * sides * scale

    @property
    def aim(self) -> float:
        return self.search.aim * self.traded

    def tolerance(self) -> float:
        """There is no use in bounding blocks much more closely than the gap that is left."""
        return max(self.aim / 4, min(0.02 * (self.cost - self.bound), 1e-3 * self.traded))

    def is_within(self, share: float) -> bool:
        """The gap is a share of the plan's own traded costs, but a poor plan's must not loosen the search."""
        gap = self.cost - self.bound
        if (
            self.plan
            and self.plan.point is not None
            and self._traded_at is not self.plan
            and gap <= max(1e-3, share) * self.traded
        ):
            self.traded, self._traded_at = float(self.search.traded(self.instance, self.plan.point[None])[0]), self.plan
        return gap <= share * self.traded

    def is_over(self) -> bool:
        return self.is_within(self.search.aim) or self.bound > 1e100 or self.search.must_stop()

    def answer(self) -> Outcome:
        return self.search.outcome(int(self.instance[0]), self.plan, self.bound, self.is_within(self.search.gap))

    def _tell(self) -> None:
        unit = self.search.scaled.program.direction * float(self.start.objective_size[0])
        answer = self.search.outcome(int(self.instance[0]), self.plan, self.bound, False)
        report((answer, self.cost * unit if self.plan else None))

    def raise_bound(self, bound: float) -> None:
        """`bound` need only hold for plans that are better than this one."""
        if (bound := min(bound, self.cost)) > self.bound:
            self.bound = bound
            self._tell()

    def offer(self, cost: float, plan: Outcome) -> None:
        if cost < self.cost:
            self.cost, self.plan = cost, plan
            self._tell()

    def polish(self, point: Array, within: Numbers | None = None) -> tuple[Array, Array] | None:
        """Offer Ipopt's plan from a point. Returns that plan, and weights with its prices for the links."""
        [found], [cost] = self.search.polished(within or self.start, self.instance, point)
        if cost == np.inf or found.point is None or found.prices is None:
            return None
        self.offer(cost, replace(found, prices=None) if within else found)
        return found.point, np.append(1.0, np.maximum(found.prices[self.rows] * self.weight_per_price, 0.0))

    def finish(self) -> Outcome:
        """Ipopt brings the last digits, and the prices."""
        if self.plan and self.plan.point is not None and self.plan.prices is None and not stop_requested():
            [found], [cost] = self.search.polished(self.start, self.instance, self.plan.point[None])
            if cost <= self.cost + self.aim / 20:
                self.cost, self.plan = cost, found
        return self.answer()
