"""Solve a model that searches: it proposes programs, and the best checked plan is kept."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.errors import InputError
from formulations.core.model import Columns, Formulation, Plan
from formulations.core.result import Result
from formulations.solvers.isolation import Clock
from formulations.solvers.table import SOLVERS, find_solver
from formulations.solving.assumptions import Remarks
from formulations.solving.cases import Case
from formulations.solving.collecting import Collected
from formulations.solving.concluding import conclude, empty_result

Collect = Callable[[Sequence[Case], Clock], list[tuple[Collected, Plan] | None]]
# The share of the time that a model may spend on its own heuristics. The rest is for the solvers.
HEURISTIC_SHARE = 0.6


class _Trials:
    def __init__(self, case: Case, clock: Clock, collect: Collect) -> None:
        self.case, self.collect = case, collect
        self.clock = clock if clock.deadline else Clock.start(clock.seconds)
        self.heuristics_end = time.time() + HEURISTIC_SHARE * self.clock.left()
        self.is_constrained = bool(case.is_extended.any())
        self.is_search = case.formulation is case.problem.model.formulations[0]
        self.best: Result | None = None
        self.failure: Result | None = None
        self.bound: float | None = None
        self.was_cut_short = self.is_infeasible = False
        self.tried = 0

    def must_stop(self) -> bool:
        self.was_cut_short |= time.time() > self.heuristics_end
        return self.was_cut_short or self.is_infeasible

    def _run(self, formulation: Formulation, columns: Columns, clock: Clock, **options: Any) -> tuple[Collected, Plan]:
        case = copy.copy(self.case)
        case.formulation, case.options = formulation, replace(case.options, **options)
        case.status, case.data = case.status.copy(), case.data.with_columns(columns)
        case.causes, case.warnings = (Remarks(own.names, list(own.lines)) for own in (case.causes, case.warnings))
        [found] = self.collect([case], clock)
        assert found
        return found

    def relax(self, formulation: Formulation, columns: Columns) -> Columns | None:
        collected, reference = self._run(
            formulation, columns, self.clock, solver="auto", solver_options={}, explain=True
        )
        [part] = collected.parts.values()
        if part.failure == "infeasible":
            self.failure, self.is_infeasible = conclude(collected, reference), True
        if part.failure:
            return None
        if (
            part.answers.certain
            and part.answers.outcomes[0].termination == "converged"
            and not part.answers.extra_terms
        ):
            self.bound = float(self.case.problem.model.objective(collected.terms).sum())
        return collected.columns

    def _options(self, nodes: int | None, competes: bool) -> dict[str, Any] | None:
        """Within a search, a solver that the user names gets the programs of its own kind."""
        name = self.case.options.solver
        takes_integers = name == "auto" or find_solver(name).integers
        if nodes:
            # SCIP finds good multiples several times sooner than Bonmin.
            name = name if name != "auto" else "bonmin" if SOLVERS["scip"].missing() else "scip"
            limits = {"bonmin": {"node_limit": nodes}, "scip": {"limits/nodes": nodes, "limits/absgap": 0.02}}
            return {"solver": name, "solver_options": limits[name]} if name in limits else None
        if (self.is_search and takes_integers and name != "auto") or not competes:
            return {"solver": "auto", "solver_options": {}}
        return {}

    def attempt(
        self,
        formulation: Formulation,
        columns: Columns,
        nodes: int | None = None,
        competes: bool = True,
        whatever_the_time: bool = False,
    ) -> Result | None:
        options = self._options(nodes, competes)
        self.was_cut_short |= self.clock.left() <= 0
        if options is None or self.is_infeasible or (self.clock.left() <= 0 and not whatever_the_time):
            return None
        clock = Clock() if whatever_the_time and self.is_search else self.clock
        if nodes:
            clock = Clock.start(max(clock.left() / 3, 1e-3))
        result = conclude(*self._run(formulation, columns, clock, explain=not self.is_search, **options))
        self.tried += 1
        self.was_cut_short |= clock.left() <= 0.12 * clock.seconds
        if not result.ok:
            self.failure = (
                result if competes and not nodes and not (self.failure and self.failure.objective) else self.failure
            )
            return None
        if competes and not nodes and (not self.best or result.objective < self.best.objective * (1 - 1e-9)):  # type: ignore[operator]
            self.best = result
        return result


def given_sequence(case: Case) -> Any:
    problem = case.problem
    if "sequence" not in problem.settings:
        return None
    if case.options.formulation not in (None, "sequence"):
        raise InputError(f"a given sequence is timed by the formulation sequence, not {case.options.formulation}")
    case.formulation = problem.model.formulation("sequence")
    positions = {name: position for position, name in enumerate(problem.names)}
    return np.array([positions[name] for name in problem.settings["sequence"]])


def solve_by_search(case: Case, clock: Clock, collect: Collect) -> Result:
    search = case.problem.model.search
    assert search
    if case.options.relax:
        raise InputError(f"{case.problem.model.name} reports its relaxation as the bound; leave out --relax")
    sequence = given_sequence(case)
    if len(case.active):
        case.find_reference()
    if not len(case.active):
        return empty_result(case, case.options.solver)
    trials = _Trials(case, clock, collect)
    search(case.data, case.formulation.name, sequence, trials)
    result = trials.best or trials.failure
    if result is None:
        return replace(
            empty_result(case, case.options.solver), status="failed", message="the time limit came before any plan"
        )
    result.formulation = case.formulation.name
    if trials.best and result.objective is not None:
        _judge(result, result.objective, trials)
    elif trials.is_search and not trials.is_infeasible and result.objective is None:
        result.status, result.conflict = "failed", []
        result.message = (
            f"none of the {trials.tried} schedules tried meets the constraints, but that is no proof that none does"
        )
    elif result.status == "infeasible" and not trials.is_infeasible:
        result.message = f"within the formulation {result.formulation}, {result.message}"
    return result


def _judge(result: Result, objective: float, trials: _Trials) -> None:
    """Only the gap to a bound on every schedule can make a plan optimal."""
    bounds = [bound for bound in (result.bound, trials.bound) if bound is not None]
    result.statistics["programs_solved"] = trials.tried
    if bounds:
        result.bound = min(max(bounds), objective)
        gap = result.values["gap"] = objective / result.bound - 1 if result.bound else 0.0
        traded = sum(result._breakdown[term] for term in result.problem.model.tradeoff)
        if objective - result.bound <= 1e-7 * traded:
            result.status, result.message = "optimal", "it reaches the lower bound"
        else:
            result.message = f"no schedule can cost less than {result.bound:.7g}; this one costs {gap:.2%} more"
    if trials.was_cut_short and trials.is_search and result.status != "optimal":
        result.status = "feasible"
        result.warnings.append("The search was cut short by the time limit, and this is its best plan so far.")
