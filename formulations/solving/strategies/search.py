"""A model that searches proposes programs, and the best checked plan is kept."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.data import Array, Columns
from formulations.core.errors import InputError
from formulations.core.model import Formulation, Trial
from formulations.solvers.isolation import Clock
from formulations.solvers.table import SOLVERS, find_solver
from formulations.solving.options import SEARCH
from formulations.solving.preparation import Case
from formulations.solving.results import Failure, Found, make_result

SolveParts = Callable[[Sequence[Case], Clock], list[Found]]
# The share of the time that a model may spend on its own heuristics. The rest is for the solvers.
HEURISTIC_SHARE = 0.6


class _Trials:
    def __init__(self, case: Case, clock: Clock, solve_parts: SolveParts) -> None:
        self.case, self.solve_parts = case, solve_parts
        self.clock = clock if clock.deadline else Clock.start(clock.seconds)
        self.heuristics_end = time.time() + HEURISTIC_SHARE * self.clock.left()
        self.is_constrained = bool(case.partition.is_extended.any())
        self.is_search = case.formulation is case.problem.model.formulations[0]
        self.best: Trial | None = None
        self.found: Found | None = None  # the best, or until there is one the most telling failure
        self.bound = np.nan
        self.was_cut_short = self.is_infeasible = False
        self.tried = 0

    def must_stop(self) -> bool:
        self.was_cut_short |= time.time() > self.heuristics_end
        return self.was_cut_short or self.is_infeasible

    def _run(self, formulation: Formulation, columns: Columns, clock: Clock, **options: Any) -> Found:
        case = copy.copy(self.case)
        case.formulation, case.options = formulation, replace(case.options, **options)
        case.data = case.data.with_columns(columns)
        return self.solve_parts([case], clock)[0]

    def relax(self, formulation: Formulation, columns: Columns) -> Columns | None:
        found = self._run(formulation, columns, self.clock, solver="auto", solver_options={}, explain=True)
        if any(failure.status == "infeasible" for failure in found.failures):
            self.found, self.is_infeasible = found, True
        if found.failures or not found.claims:
            return None
        if not found.extra_terms:
            self.bound = float(found.claims.bound.sum())
        return found.plan.quantities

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
    ) -> Trial | None:
        options = self._options(nodes, competes)
        self.was_cut_short |= self.clock.left() <= 0
        if options is None or self.is_infeasible or (self.clock.left() <= 0 and not whatever_the_time):
            return None
        clock = Clock() if whatever_the_time and self.is_search else self.clock
        if nodes:
            clock = Clock.start(max(clock.left() / 3, 1e-3))
        found = self._run(formulation, columns, clock, explain=not self.is_search, **options)
        if found.claims:
            # A bound on one restricted program says nothing of the others. Only the relaxation's does.
            bound = np.full(len(found.planned), self.bound / len(found.planned))
            found = replace(
                found, claims=replace(found.claims, bound=bound, proof="it reaches the lower bound", advice="")
            )
        result, competes = make_result(found, time.perf_counter()), competes and not nodes
        self.tried += 1
        self.was_cut_short |= clock.left() <= 0.12 * clock.seconds
        if not result.ok or result.objective is None:
            self.found = found if competes and not (self.found and self.found.claims) else self.found
            return None
        trial = Trial(result.objective, result.status == "optimal", result.solution.plan)
        if competes and (not self.best or trial.objective < self.best.objective * (1 - 1e-9)):
            self.best, self.found = trial, found
        return trial


def given_sequence(case: Case) -> Array | None:
    problem = case.problem
    if "sequence" not in problem.settings:
        return None
    if case.options.formulation not in (None, "sequence"):
        raise InputError(f"a given sequence is timed by the formulation sequence, not {case.options.formulation}")
    case.formulation = problem.model.formulation("sequence")
    positions = {name: position for position, name in enumerate(problem.names)}
    return np.array([positions[name] for name in problem.settings["sequence"]])


def solve_by_search(solve_parts: SolveParts, cases: Sequence[Case], clock: Clock) -> list[Found]:
    return [_search(case, clock, solve_parts) for case in cases]


def _search(case: Case, clock: Clock, solve_parts: SolveParts) -> Found:
    search, everything = case.problem.model.search, np.arange(len(case.active))
    assert search
    if case.options.relax:
        raise InputError(f"{case.problem.model.name} reports its relaxation as the bound; leave out --relax")
    sequence, nothing = given_sequence(case), Found(case, SEARCH, case.options.solver)
    if not len(case.active):
        return nothing
    trials = _Trials(case, clock, solve_parts)
    values = search(case.data, case.formulation.name, sequence, trials)
    if trials.found is None:
        return replace(nothing, failures=[Failure(everything, "failed", "the time limit came before any plan")])
    found = replace(
        trials.found, strategy=SEARCH, statistics={**trials.found.statistics, "programs_solved": trials.tried}
    )
    found.case.formulation = case.formulation
    if found.claims:
        claims, warnings = found.claims, found.warnings
        if trials.was_cut_short and trials.is_search and not (trials.best and trials.best.is_optimal):
            claims = replace(claims, converged=np.zeros_like(claims.converged))
            warnings = (*warnings, "The search was cut short by the time limit, and this is its best plan so far.")
        plan = replace(found.plan, values={**found.plan.values, **values})
        return replace(found, plan=plan, claims=claims, warnings=warnings)
    if trials.is_infeasible:
        return found
    if trials.is_search:
        cause = f"none of the {trials.tried} schedules tried meets the constraints, but that is no proof that none does"
        return replace(found, failures=[Failure(everything, "failed", cause)])
    within = f"within the formulation {case.formulation.name}, "
    failures = [replace(own, cause=within * (own.status == "infeasible") + own.cause) for own in found.failures]
    return replace(found, failures=failures)
