"""A model that searches proposes programs, and the best checked plan is kept."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from formulations.core.data import Array, Columns
from formulations.core.errors import InputError
from formulations.core.model import Formulation, Trial
from formulations.core.progress import progress_bar, standing
from formulations.solvers.isolation import CAN_FORK, Clock
from formulations.solvers.table import SOLVERS, find_solver
from formulations.solving.executors import Lost, available_cores, run_tasks
from formulations.solving.options import SEARCH
from formulations.solving.preparation import Case
from formulations.solving.results import Failure, Found, make_result
from formulations.solving.stopping import Stopped

Show = Callable[[float | None, float | None], None]
SolveParts = Callable[[Sequence[Case], Clock], list[Found]]
# The share of the time that a model may spend on its own heuristics. The rest is for the solvers.
HEURISTIC_SHARE = 0.6
# Up to this many searches run one after the other, where Ctrl-C keeps the best plan of the one that it stops.
FEW_SEARCHES = 2


class _Trials:
    def __init__(self, case: Case, clock: Clock, solve_parts: SolveParts, show: Show) -> None:
        self.case, self.solve_parts, self.show = case, solve_parts, show
        self.clock = clock if clock.deadline else Clock.start(clock.seconds)
        self.heuristics_end = time.time() + HEURISTIC_SHARE * self.clock.left()
        self.is_constrained = bool(case.partition.is_extended.any())
        self.is_search = case.formulation is case.problem.model.formulations[0]
        self.best: Trial | None = None
        self.found: Found | None = None  # the best, or until there is one the most telling failure
        self.bound = np.nan
        self.was_cut_short = self.is_over = False
        self.shown_at = 0.0
        self.shown_bound: float | None = None
        self.tried = 0

    def must_stop(self) -> bool:
        now = time.time()
        if now > self.shown_at + 0.25:
            self.shown_at = now
            self.show(self.best.objective if self.best else None, self.shown_bound)
        self.was_cut_short |= now > self.heuristics_end
        return self.was_cut_short or self.is_over

    def rule_out(self, cause: str, is_proof: bool) -> None:
        if not self.is_over:
            within = "" if self.is_search else f"within the formulation {self.case.formulation.name}, "
            self.found = _without_plan(self.case, "infeasible" if is_proof else "failed", within + cause)
            self.is_over = True

    def _run(self, formulation: Formulation, columns: Columns, clock: Clock, **options: Any) -> Found:
        case = copy.copy(self.case)
        case.formulation, case.options = formulation, replace(case.options, **options)
        case.data = case.data.with_columns(columns)
        return self.solve_parts([case], clock)[0]

    def relax(self, formulation: Formulation, columns: Columns) -> Columns | None:
        found = self._run(formulation, columns, self.clock, solver="auto", solver_options={}, explain=True)
        if any(failure.status == "infeasible" for failure in found.failures):
            self.found, self.is_over = found, True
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
        if options is None or self.is_over or (self.clock.left() <= 0 and not whatever_the_time):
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
            self.best, self.found, self.shown_bound = trial, found, result.bound
        return trial


def given_sequence(case: Case) -> Array | None:
    problem = case.problem
    if not problem.settings.sequence:
        return None
    if case.options.formulation not in (None, "sequence"):
        raise InputError(f"a given sequence is timed by the formulation sequence, not {case.options.formulation}")
    case.formulation = problem.model.formulation("sequence")
    positions = {name: position for position, name in enumerate(problem.names)}
    return np.array([positions[name] for name in problem.settings.sequence])


def solve_by_search(solve_parts: SolveParts, cases: Sequence[Case], clock: Clock) -> list[Found]:
    """Each case, such as each machine of a plant, is searched on its own, with an equal share of a time limit."""
    options = cases[0].options
    if options.relax:
        raise InputError(f"{cases[0].problem.model.name} reports its relaxation as the bound; leave out --relax")
    workers = options.workers or (available_cores() if CAN_FORK and len(cases) > FEW_SEARCHES else 1)
    turns = math.ceil(len(cases) / workers)
    tasks = [(_portable(case), turns - position // workers) for position, case in enumerate(cases)]
    search = partial(_search_in_turn, solve_parts, clock, options.progress and len(cases) == 1)
    found = [_without_plan(case, "failed", "the search was interrupted") for case in cases]
    waiting = iter(range(len(cases)))
    try:
        with progress_bar(len(cases), "searches", options.progress and len(cases) > 1) as advance:
            for position, own in run_tasks(search, tasks, workers, options.executor):
                if isinstance(own, Lost):
                    own = _without_plan(cases[position], "failed", f"the search lost its worker ({own.cause})")
                found[position] = _returned(own, cases[position])
                next(waiting)
                advance(1)
    except Stopped as stopped:  # from a search in this process, where they run in order
        position = next(waiting)
        found[position] = _returned(stopped.found[0], cases[position])
        raise Stopped(found) from None
    except KeyboardInterrupt:
        raise Stopped(found) from None
    return found


def _portable(case: Case) -> Case:
    """An executor cannot travel to its own workers, and a search's programs are too small to share out."""
    case = copy.copy(case)
    case.options = replace(case.options, executor=None, workers=1, progress=False)
    return case


def _returned(found: Found, case: Case) -> Found:
    case.formulation = case.problem.model.formulation(found.case.formulation.name)
    return replace(found, case=case)


def _without_plan(case: Case, status: str, cause: str) -> Found:
    failures = [Failure(np.arange(len(case.active)), status, cause)] if len(case.active) else []
    return Found(case, SEARCH, case.options.solver, failures=failures)


@np.errstate(all="ignore")
def _search_in_turn(solve_parts: SolveParts, clock: Clock, shows_progress: bool, task: tuple[Case, int]) -> Found:
    case, turns_left = task
    search, sequence = case.problem.model.search, given_sequence(case)
    assert search
    if not len(case.active):
        return Found(case, SEARCH, case.options.solver)
    if clock.deadline and turns_left > 1:
        clock = Clock.start(max(clock.left() / turns_left, 1e-3))
    with standing(shows_progress) as show:
        trials = _Trials(case, clock, solve_parts, show)
        try:
            values = search(case.data, case.formulation.name, sequence, trials)
        except KeyboardInterrupt:
            raise Stopped([_conclude(trials, {}, "was interrupted")]) from None
    return _conclude(trials, values, "was cut short by the time limit" * trials.was_cut_short)


def _conclude(trials: _Trials, values: Mapping[str, float], early_end: str) -> Found:
    case, everything = trials.case, np.arange(len(trials.case.active))
    if trials.found is None:
        return _without_plan(case, "failed", f"the search {early_end or 'ended'} before any plan")
    found = replace(
        trials.found, strategy=SEARCH, statistics={**trials.found.statistics, "programs_solved": trials.tried}
    )
    found.case.formulation = case.formulation
    if found.claims:
        claims, warnings = found.claims, found.warnings
        if early_end and trials.is_search and not (trials.best and trials.best.is_optimal):
            claims = replace(claims, converged=np.zeros_like(claims.converged))
            warnings = (*warnings, f"The search {early_end}, and this is its best plan so far.")
        plan = replace(found.plan, values={**found.plan.values, **values})
        return replace(found, plan=plan, claims=claims, warnings=warnings)
    if trials.is_over:
        return found
    if trials.is_search:
        cause = f"none of the {trials.tried} schedules tried meets the constraints, but that is no proof that none does"
        return replace(found, failures=[Failure(everything, "failed", cause)])
    within = f"within the formulation {case.formulation.name}, "
    failures = [replace(own, cause=within * (own.status == "infeasible") + own.cause) for own in found.failures]
    return replace(found, failures=failures)
