"""A first plan for many whole numbers under limits that prices cannot serve: relax, round, and polish."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock, isolated
from formulations.solvers.outcome import Outcome
from formulations.solvers.table import find_solver
from formulations.solving.batching import Job
from formulations.solving.options import ONE_PROGRAM
from formulations.solving.reading import Answers
from formulations.solving.strategies.one_program import duality_gap, read_answers
from formulations.solving.strategies.solver_runs import SolverRuns

if TYPE_CHECKING:
    from formulations.solvers.derivatives import Compiled

# How far a whole number may move from the last point, in each attempt.
REACHES = (1.0, 3.0, np.inf, np.inf, np.inf)


def _nearest_whole(compiled: Compiled, whole: Array, numbers: Numbers, reach: float, seconds: float) -> Array | None:
    """A point with whole numbers near `numbers.point`, within the rows' tangents there."""
    from scipy import optimize, sparse

    from formulations.solvers.derivatives import stack_functions

    point = (numbers.point / numbers.size)[0]
    values, slopes = stack_functions(compiled, 1, 0)[1]["jac_g"](point, compiled.inputs(numbers))
    slopes, picks = slopes.sparse(), sparse.eye(len(whole), format="csr")[whole]
    offset = compiled.constants / numbers.row_size[0] + values.full().ravel() - slopes @ point
    # Each whole number has two further columns: how far it moves up, and how far down.
    same, zeros = sparse.eye(picks.shape[0]), np.zeros(2 * picks.shape[0])
    sides = (
        np.append((own / numbers.row_size)[0] - offset, point[whole]) for own in (numbers.row_lower, numbers.row_upper)
    )
    radius = np.where(whole, reach, np.inf)
    found = optimize.milp(
        np.concatenate([0 * point, *[1 / np.maximum(np.abs(point[whole]), 1)] * 2]),
        constraints=optimize.LinearConstraint(sparse.bmat([[slopes, None, None], [picks, -same, same]]), *sides),
        integrality=np.append(whole, zeros),
        bounds=optimize.Bounds(
            np.append(np.maximum((numbers.lower / numbers.size)[0], point - radius), zeros),
            np.append(np.minimum((numbers.upper / numbers.size)[0], point + radius), zeros + np.inf),
        ),
        options={"time_limit": max(seconds, 1e-3), "mip_rel_gap": 0.05},
    )
    if found.x is None:
        return None
    return np.where(whole, np.round(found.x[: len(whole)]), found.x[: len(whole)]) * numbers.size


@np.errstate(all="ignore")
def _rounded(ipopt: SolverRuns, instance: Array, seconds: float) -> Outcome | None:
    from formulations.solvers.derivatives import Compiled  # and with it CasADi

    scaled, deadline = ipopt.scaled, time.time() + 0.9 * seconds
    [relaxed] = ipopt.solve_within(scaled.start, instance, seconds / 2)
    if relaxed.termination != "converged" or relaxed.point is None:
        return None
    numbers, bound = scaled.at(scaled.start, relaxed.point[None], instance), None
    if scaled.is_convex:
        gap = duality_gap(relaxed, numbers, 0, scaled.program.row_values(numbers)[0], False)
        bound = scaled.program.direction * (float(scaled.program.costs(numbers)[0]) - gap)
    compiled = getattr(ipopt.backend, "compiled", None) or Compiled(scaled.program)
    for reach in REACHES:
        if (point := _nearest_whole(compiled, scaled.is_whole, numbers, reach, 0.7 * (deadline - time.time()))) is None:
            continue
        numbers = scaled.at(numbers, point, instance)
        [plan] = ipopt.solve_within(numbers.pinned(scaled.is_whole), instance, max(deadline - time.time(), 0.3))
        if plan.termination == "converged" and ipopt.weigh(numbers, np.array([plan.point]))[1][0]:
            return replace(plan, bound=bound).stopped_by("other", "rounded the relaxation")
    return None


def solve_by_rounding(job: Job, scaled: Scaled) -> Answers | None:
    """For one instance, within half of the time. The bound is the relaxation's, where that is convex."""
    ipopt = SolverRuns(scaled, find_solver("ipopt"), warm=True, verbose=False)
    [call] = isolated(partial(_rounded, ipopt), [np.arange(1)], Clock.start(max(job.clock.left() / 2, 1e-3)))
    if not call.value:
        return None
    answers = Answers(ONE_PROGRAM, "ipopt", [call.value], proof="it meets the optimum of the convex relaxation")
    read_answers(job, ipopt, answers)
    return answers
