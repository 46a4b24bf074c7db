"""Why a machine has no plan: the first period that cannot be met, and the time that it lacks."""

from __future__ import annotations

import time

from formulations.core.data import Data
from formulations.core.horizon import Periods, Shortfall
from formulations.core.problem import Problem
from formulations.solvers.sparse import Sparse


def first_shortfall(periods: Periods, p: Data, last: int, seconds: float) -> tuple[Shortfall, bool] | None:
    """For one machine, by bisection up to the period `last`. Also says whether that time is known to be enough.

    None if no period is proven to fall short first. Runs inside an isolated child.
    """
    deadline, low, period = time.time() + seconds, 0, last
    negligible = 1e-7 * float(p.period_length[0])
    while low <= last and time.time() < deadline:
        outcome = Sparse(linear := periods.overload(p, period), negligible).solve((deadline - time.time()) / 2)
        if outcome.termination == "infeasible":
            last = period - 1
        elif outcome.point is not None and linear.cost @ outcome.point <= negligible:
            low = period + 1
        elif outcome.point is not None and (outcome.bound or 0.0) > negligible:
            return Shortfall(period, outcome.bound or 0.0), outcome.termination == "converged"
        else:
            break
        period = (low + last) // 2
    return None


def shortfall_text(problem: Problem, machine: str | None, found: Shortfall, is_first: bool, is_exact: bool) -> str:
    hours = problem.hours_per_time_unit
    lacking = f"{found.time * hours:.4g} hours" if hours else f"{found.time:.4g} units of time"
    label, who = problem.periods[found.period], f"machine {machine}" if machine else "the machine"
    head = (
        f"period {label} is the first that cannot be met" if is_first else f"by period {label} the demand cannot be met"
    )
    return (
        f"{head}: {who} lacks {'' if is_exact else 'at least '}{lacking}, even with all overtime and all that can be "
        "made earlier. Raise available_time or max_overtime, or allow a backlog with backorder_cost"
        + ". With a time_unit this is told in hours"
        * (not hours)
    )
