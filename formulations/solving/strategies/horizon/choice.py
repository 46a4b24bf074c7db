"""The steps for a model over periods: look for an overload, let a strategy plan, and explain what has no plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.errors import Unsuitable
from formulations.core.horizon import Demands, Shortfall
from formulations.core.machines import by_machine
from formulations.solvers.isolation import Clock, isolated
from formulations.solving.options import FIX_AND_OPTIMISE, ONE_PROGRAM
from formulations.solving.preparation import Case
from formulations.solving.results import Failure, Found
from formulations.solving.strategies.horizon.fix_and_optimise import fix_and_optimise
from formulations.solving.strategies.horizon.overload import first_shortfall, shortfall_text

SolveParts = Callable[[Sequence[Case], Clock], list[Found]]
SECONDS_TO_EXPLAIN = 10.0
# Up to this many products times periods, the one program is asked which of the users' constraints conflict.
MOST_LOTS_TO_EXPLAIN = 3000


def solve_over_periods(solve_parts: SolveParts, case: Case, clock: Clock) -> Found:
    clock, is_searched = clock if clock.deadline else Clock.start(clock.seconds), _is_searched(case)
    # An extension may rewrite the very rows that a quick proof rests on.
    failures = [] if case.options.extend or case.options.relax else _overloads(case, clock)
    hopeless = np.zeros(case.data.count, dtype=bool)
    for failure in failures:
        hopeless[failure.products] = True
    found = None
    try:
        found = fix_and_optimise(case, clock, hopeless) if is_searched and not hopeless.all() else None
    except Unsuitable:
        if case.options.strategy == FIX_AND_OPTIMISE:
            raise
    if found is None and failures:
        found = Found(case, "", case.options.solver)
    elif found is None:
        found = _tidied(solve_parts([case], clock)[0])
    failures += [_explained(solve_parts, found, failure, clock) for failure in found.failures]
    for failure in failures:
        hopeless[failure.products] = True
    hopeless[found.planned] = True
    if not hopeless.all():
        failures.append(Failure(np.flatnonzero(~hopeless), "infeasible", "the other machines were not planned"))
    return replace(found, failures=failures)


def _is_searched(case: Case) -> bool:
    options, usual = case.options, case.problem.model.formulations[0].name
    suits = options.solver in ("auto", "highs") and not options.relax
    if options.strategy == FIX_AND_OPTIMISE and not (suits and options.formulation in (None, usual)):
        raise Unsuitable(
            f"fix-and-optimise runs HiGHS on the formulation {usual}, with whole numbers; ask for no other"
        )
    if options.strategy not in ("auto", FIX_AND_OPTIMISE, ONE_PROGRAM):
        raise Unsuitable(f"the strategy {options.strategy} does not suit {case.problem.model.name}; leave it to auto")
    return options.strategy == FIX_AND_OPTIMISE or (options.strategy == "auto" and suits and not options.formulation)


def _machines(case: Case, products: Array) -> list[tuple[Array, Data]]:
    return [(rows, case.data.take(rows)) for rows in by_machine(case.data).values() if np.isin(rows, products).any()]


def _overloads(case: Case, clock: Clock) -> list[Failure]:
    periods, names, failures = case.problem.model.periods, case.problem.names, []
    assert periods
    for rows, p in _machines(case, np.arange(case.data.count)):
        if obstacles := periods.obstacles(p):
            named = len(rows) > 1
            failures += [
                Failure(rows, "infeasible", f"product {names[rows[j]]}: " * named + why) for j, why in obstacles
            ]
        elif quick := periods.shortfall(p):
            share = Clock.start(max(min(clock.left() / 4, SECONDS_TO_EXPLAIN), 1e-3))
            failures.append(Failure(rows, "infeasible", _overload_text(case, p, quick, share)))
    return failures


def _overload_text(case: Case, p: Data, quick: Shortfall | None, clock: Clock) -> str:
    """Empty if the machine is not proven to be overloaded."""
    periods, last = case.problem.model.periods, quick.period if quick else len(p.period_labels) - 1
    assert periods
    [call] = isolated(lambda _, seconds: first_shortfall(periods, p, last, seconds), [None], clock)
    if call.value:
        return shortfall_text(case.problem, p.machine[0], call.value[0], True, call.value[1])
    return shortfall_text(case.problem, p.machine[0], quick, not quick.period, False) if quick else ""


def _explained(solve_parts: SolveParts, found: Found, failure: Failure, clock: Clock) -> Failure:
    """A solver says only that there is no plan."""
    case = found.case
    if failure.conflict or failure.status == "unbounded" or not case.options.explain or clock.left() <= 0:
        return failure
    if failure.status == "infeasible" or not case.options.extend:
        for _, p in _machines(case, failure.products):
            if cause := _overload_text(case, p, None, Clock.start(max(clock.left() / 2, 1e-3))):
                return Failure(failure.products, "infeasible", cause)
    is_small = case.data.count * len(case.data.period_labels) <= MOST_LOTS_TO_EXPLAIN
    if failure.status == "infeasible" and found.strategy == FIX_AND_OPTIMISE and is_small:
        conflicts = [own for own in solve_parts([case], clock)[0].failures if own.conflict]
        return replace(conflicts[0], products=failure.products) if conflicts else failure
    return failure


def _tidied(found: Found) -> Found:
    """A solver leaves rounding errors, and if it is stopped early, setups that make nothing."""
    case, periods, quantities = found.case, found.case.problem.model.periods, found.plan.quantities
    if not found.claims or found.claims.inexact:
        return found
    assert periods
    horizon = periods.horizon(case.data.take(found.planned), Demands())
    point, clean = np.zeros(len(horizon.product)), dict(quantities)
    for name, places in horizon.variables.items():
        if name in quantities:
            is_noise = np.abs(quantities[name]) < 1e-8 * horizon.linear.size[places]
            point[places] = clean[name] = np.where(is_noise, 0.0, quantities[name])
    least = 1e-9 * np.abs(horizon.linear.cost * horizon.linear.size).max()
    terms = {name: np.where(np.abs(own) < least, 0.0, own) for name, own in found.plan.terms.items()}
    tidy = horizon.tidied(point)
    if not case.partition.is_extended.any() and (tidy < point)[horizon.linear.whole].any():
        clean, terms = horizon.read(tidy)
    return replace(found, plan=replace(found.plan, quantities=clean, terms=terms))
