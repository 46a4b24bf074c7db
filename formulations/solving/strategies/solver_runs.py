"""Get an answer from a solver: retry, rescale where the answer is far from the start, and price it."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.evidence.feasibility import FEASIBILITY_TOLERANCE
from formulations.programs.flat import Numbers, table
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import stop_requested
from formulations.solvers.outcome import Backend, Outcome, SolverOptions
from formulations.solvers.table import SOLVERS, Solver, find_solver

# Solve again once a variable is this many times larger or smaller than the size it was scaled by.
DRIFT = 30.0
MOST_RESCALINGS = 12


@dataclass
class SolverRuns:
    """Runs inside the isolated child. `targets` are known optima; missing one earns another attempt.

    `skipped` counts, per instance, the sets of options under which the solver has crashed.
    """

    scaled: Scaled
    solver: Solver
    warm: bool
    verbose: bool
    own_options: SolverOptions = field(default_factory=dict)
    targets: Array | None = None
    skipped: dict[int, int] = field(default_factory=dict)
    shares_time: bool = False
    gap_options: dict[str, float] = field(default_factory=dict)
    _deadline: float = 0.0
    _skip: int = 0

    @cached_property
    def backend(self) -> Backend:
        return self.solver.open(self.scaled.program)

    @cached_property
    def refiner(self) -> tuple[Solver, Backend]:
        ipopt = find_solver("ipopt")
        if ipopt is SOLVERS["ipopt"] and hasattr(self.backend, "compiled"):
            return ipopt, ipopt.open(self.scaled.program, self.backend.compiled)
        return ipopt, ipopt.open(replace(self.scaled.program, relaxed=True))

    def __call__(self, instances: Array, seconds: float) -> list[Outcome]:
        if self.shares_time:  # a global solver would spend it all on proving the first instance
            seconds /= min(len(self.scaled.start) - int(instances[0]), 4)
        self._deadline, self._skip = time.time() + seconds, self.skipped.get(int(instances[0]), 0)
        return self.solve(self.scaled.start.take(instances), instances)

    def solve_within(self, numbers: Numbers, instances: Array, seconds: float) -> list[Outcome]:
        """From other starts or within other bounds than the instances' own."""
        self._deadline = time.time() + seconds
        return self.solve(numbers, instances)

    def _left(self, share: float = 0.9) -> float:
        return max(share * (self._deadline - time.time()), 1e-3)

    def _settings(self, solver: Solver) -> list[SolverOptions]:
        own = {**self.gap_options, **self.own_options} if solver is self.solver else {}
        attempts: list[SolverOptions] = (
            [{**solver.attempts[0], **solver.warm}] if solver.warm and (self.warm or solver is not self.solver) else []
        )
        attempts += solver.attempts
        attempts = attempts[min(self._skip, len(attempts) - 1) :] if solver is self.solver else attempts
        return [{**options, **({} if self.verbose else solver.quiet), **own} for options in attempts]

    def solve(self, numbers: Numbers, instances: Array) -> list[Outcome]:
        outcomes = self.backend.solve(numbers, self._left(), self._settings(self.solver)[0])
        if len(instances) > 1 and outcomes[0].termination != "converged" and self._left() > 0.01:
            halves = np.array_split(np.arange(len(instances)), 2 if len(instances) > 16 else len(instances))
            return [outcome for half in halves for outcome in self.solve(numbers.take(half), instances[half])]
        settled = self._settled(numbers, instances, outcomes)
        return [
            outcome if settled[position] else self._pursue(numbers.take([position]), instances[[position]], outcome)
            for position, outcome in enumerate(outcomes)
        ]

    def _settled(self, numbers: Numbers, instances: Array, outcomes: list[Outcome]) -> Array:
        """Which outcomes need nothing more."""
        if any(outcome.termination != "converged" or outcome.prices is None for outcome in outcomes):
            return np.zeros(len(outcomes), dtype=bool)
        points = np.array([outcome.point for outcome in outcomes])
        return self._is_well_scaled(numbers, points, instances) & self._reaches_target(numbers, points, instances)

    def _is_near(self, numbers: Numbers, points: Array, instances: Array, factor: Array | float = DRIFT) -> Array:
        drift = np.abs(np.log(self.scaled.sizes(points, instances) / numbers.size))
        return np.asarray((drift < np.log(factor)).all(axis=1))

    def _is_well_scaled(self, numbers: Numbers, points: Array, instances: Array) -> Array:
        near = self._is_near(numbers, points, instances)
        if self.scaled.has_curved_limits:
            row_sizes = self.scaled.program.row_sizes(replace(numbers, point=points))
            near &= (row_sizes * DRIFT > numbers.row_size).all(axis=1)
        return near

    def _reaches_target(self, numbers: Numbers, points: Array, instances: Array) -> Array:
        if self.targets is None or self.scaled.is_convex:
            return np.ones(len(points), dtype=bool)
        targets = self.scaled.program.direction * self.targets[instances]
        return ~(
            self.scaled.program.costs(numbers, points)
            > targets + 1e-8 * numbers.objective_size + 1e-12 * np.abs(targets)
        )

    def _pursue(self, numbers: Numbers, instance: Array, first: Outcome) -> Outcome:
        """Try the remaining options on one instance, and keep the best outcome."""
        found: list[tuple[float, Outcome]] = []
        for turn, options in enumerate(self._settings(self.solver)):
            if turn and (self._left() < 0.01 or stop_requested()):
                break
            outcome = self.backend.solve(numbers, self._left(), options)[0] if turn else first
            outcome = self._finish(numbers, instance, outcome, options)
            if outcome.termination == "limit" and self.scaled.program.integers().any():
                return outcome if outcome.point is not None or not found else min(found, key=lambda pair: pair[0])[1]
            if outcome.point is None or outcome.termination not in ("converged", "limit"):
                found.append((np.inf, outcome))
                if outcome.termination == "unbounded" or (outcome.termination == "infeasible" and turn):
                    break
                continue
            found.append((float(self.scaled.program.costs(numbers, outcome.point[None])[0]), outcome))
            if outcome.termination == "converged" and self._reaches_target(numbers, outcome.point[None], instance)[0]:
                return outcome
        cost, best = min(reversed(found), key=lambda pair: pair[0])
        if self.warm and best.termination == "converged" and self.solver.integers and not self.solver.is_global:
            # Where the relaxation is not convex, branching can cut off the start, and end with a worse plan.
            start = self._refine(numbers, instance, replace(best, point=numbers.point[0], prices=None))
            [start_cost], [is_feasible] = self.weigh(numbers, np.array([start.point]))
            return start if start.prices is not None and is_feasible and start_cost < cost else best
        return best

    def _finish(self, numbers: Numbers, instance: Array, outcome: Outcome, options: SolverOptions) -> Outcome:
        start = numbers
        for _ in range(MOST_RESCALINGS):
            if outcome.point is None or outcome.termination in ("infeasible", "failed"):
                return outcome
            point = outcome.point[None]
            if (
                not self._is_near(start, point, instance, self.scaled.run_off)[0]
                and not self.scaled.built.recipe.limits
            ):
                return Outcome("unbounded", "a decision runs off towards zero or infinity")
            if outcome.termination != "converged" or self._is_well_scaled(numbers, point, instance)[0]:
                break
            numbers = self.scaled.at(numbers, point, instance)
            outcome = self.backend.solve(numbers, self._left(), options)[0]
        if outcome.point is None or outcome.termination not in ("converged", "limit"):
            return outcome
        if self.has_run_off(start, outcome.point[None], instance):
            return Outcome("unbounded", "a decision runs off towards zero or infinity")
        if outcome.prices is None:
            outcome = self._refine(numbers, instance, outcome)
        if outcome.termination == "limit" and not self.weigh(numbers, np.array([outcome.point]))[1][0]:
            return replace(outcome, point=None)
        return outcome

    def has_run_off(self, start: Numbers, point: Array, instance: Array) -> bool:
        return not self._is_near(start, point, instance, self.scaled.run_off**1.1)[0]

    def weigh(self, numbers: Numbers, points: Array) -> tuple[Array, Array]:
        """The points' costs, and which of them are feasible."""
        program, found = self.scaled.program, replace(numbers, point=points)
        values = table(
            program.evaluator(found.parameters, points), [program.objective, *program.bodies], (len(points),)
        )
        worst = program.violations(found, values[:, 1:]).max(axis=1, initial=0)
        return program.direction * values[:, 0], worst <= FEASIBILITY_TOLERANCE

    def _refine(self, numbers: Numbers, instance: Array, outcome: Any) -> Outcome:
        """Hold the integers and let Ipopt finish: that gives prices, and the last digits of a flat optimum."""
        whole = self.scaled.program.integers()
        if np.abs(outcome.point - np.round(outcome.point))[whole].max(initial=0) > 1e-4:
            return outcome  # the solver ignored integrality, and the check will say so
        point = np.where(whole, np.round(outcome.point), outcome.point)
        outcome = replace(outcome, point=point)
        if (whole | (numbers.lower == numbers.upper)).all():
            return replace(outcome, prices=np.zeros(len(self.scaled.program.bodies)))
        if SOLVERS["ipopt"].missing() and SOLVERS["ipopt-executable"].missing():
            return outcome
        ipopt, backend = self.refiner
        held = self.scaled.at(numbers, point[None], instance).pinned(whole)
        for options in self._settings(ipopt):
            [refined] = backend.solve(held, max(self._left(), 0.3), options)
            if refined.termination != "converged" or refined.point is None:
                continue
            before, after = (self.scaled.program.costs(numbers, own[None])[0] for own in (point, refined.point))
            # More than a finishing touch would no longer be this solver's answer.
            if abs(after - before) <= 1e-3 * held.objective_size[0] * len(self.scaled.built.recipe.names):
                return replace(outcome, point=refined.point, prices=refined.prices, bound_prices=refined.bound_prices)
        return outcome
