"""Run the schedule on a case's groups in a child process, and put their plans together."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.horizon import Demands
from formulations.core.model import Plan
from formulations.core.progress import standing as show_standing
from formulations.evidence.status import USUAL_GAP, Claims
from formulations.solvers.isolation import Call, Clock, isolated, until_interrupted
from formulations.solvers.sparse import Sparse, option_fault
from formulations.solving.options import FIX_AND_OPTIMISE
from formulations.solving.preparation import Case
from formulations.solving.results import Failure, Found
from formulations.solving.stopping import OutOfTime, Stopped, within, without_collection
from formulations.solving.strategies.horizon.additions import Additions
from formulations.solving.strategies.horizon.groups import Group, groups_of
from formulations.solving.strategies.horizon.part import Part
from formulations.solving.strategies.horizon.schedule import Schedule, Standing

# The rest of the time is for prices, checks and the report.
SEARCH_SHARE = 0.95
PROOF = "HiGHS, or the prices of the machines' time, proved a global bound"


def fix_and_optimise(case: Case, clock: Clock, hopeless: Array) -> Found:
    """Plans for all groups but those with a `hopeless` product. Raises Unsuitable for additions that are not linear."""
    started, periods, options = time.perf_counter(), case.problem.model.periods, case.options
    assert periods
    if fault := option_fault(options.solver_options):
        raise InputError(fault)
    nothing, additions = Found(case, FIX_AND_OPTIMISE, "highs"), None
    try:
        with within(max(clock.left(), 1e-3)), without_collection():
            if case.partition.is_extended.any():
                additions = Additions(case, periods.horizon(case.data, Demands(push=True)))
            groups = groups_of(case, additions)
            groups = [group for group in groups if not hopeless[group.products].any()]
            parts = [group.part() for group in groups]
    except OutOfTime:
        cause = f"the program was not built within the time limit of {clock.seconds:g} s"
        return replace(nothing, failures=[Failure(np.flatnonzero(~hopeless), "failed", cause)])
    if not parts:
        return nothing
    built, schedule = time.perf_counter(), Schedule(parts, options.gap <= USUAL_GAP, options.solver_options)
    call, is_interrupted = _run(schedule, clock, options.progress)
    standings = call.value or call.interim or [Standing.of(part) for part in parts]
    found = _found(nothing, groups, parts, standings, call, Clock.start(1e-3) if is_interrupted else clock)
    statistics = {
        "parts": len(parts),
        "variables": sum(len(part.product) for part in parts),
        "integers": sum(int(part.linear.whole.sum()) for part in parts),
        "constraints": sum(len(part.row_size) for part in parts),
        "nodes": sum(own.nodes for own in standings),
        "programs_solved": sum(own.programs for own in standings),
        **{"build_seconds": built - started, "solve_seconds": time.perf_counter() - built},
    }
    found = replace(found, statistics=statistics, log=call.log if call.fault or options.log else "")
    if is_interrupted:
        raise Stopped([found])
    return found


def _run(schedule: Schedule, clock: Clock, has_progress: bool) -> tuple[Call, bool]:
    with show_standing(has_progress) as show:

        def on_report(standings: Sequence[Standing]) -> None:
            has_plans, bound = all(own.point is not None for own in standings), sum(own.bound for own in standings)
            show(sum(own.cost for own in standings) if has_plans else None, bound if np.isfinite(bound) else None)

        calls, stopped = until_interrupted(lambda _, left: schedule.run(SEARCH_SHARE * left), [None], clock, on_report)
    return calls[0], stopped


def _failure(group: Group, standing: Standing, call: Call) -> Failure:
    causes = {
        "infeasible": "no plan meets all the constraints (HiGHS proved it)",
        "unbounded": "there is no best plan: the additions let the cost fall without end",
    }
    unknown = "no plan was found in the time, but that is no proof that none exists; try a longer --time-limit"
    cause = causes.get(standing.verdict) or (
        f"the search {call.fault}" if call.fault and not call.timed_out else unknown
    )
    return Failure(group.products, standing.verdict or "failed", cause)


def _found(
    found: Found, groups: list[Group], parts: list[Part], standings: list[Standing], call: Call, clock: Clock
) -> Found:
    every = list(zip(groups, parts, standings, strict=True))
    found = replace(found, failures=[_failure(group, own, call) for group, _, own in every if own.point is None])
    solved = [(group, part, own.point, own) for group, part, own in every if own.point is not None]
    if not solved:
        return found
    products = np.concatenate([group.products for group, *_ in solved])
    order = np.argsort(products)
    read = [part.horizon.read(point[: part.own]) for _, part, point, _ in solved]
    quantities, terms = (
        {name: np.concatenate([own[side][name] for own in read])[order] for name in read[0][side]} for side in (0, 1)
    )
    plan, extra_terms, additions = Plan(quantities, terms), dict[str, float](), groups[0].additions
    if additions:
        point, prices = np.full(len(additions.variables), np.nan), np.full(len(additions.linear.rows.lower), np.nan)
        for (group, part, own, _), call_of_prices in zip(solved, isolated(_prices, solved, clock), strict=False):
            point[group.columns(part)] = own
            prices[group.rows] = np.nan if call_of_prices.value is None else call_of_prices.value
        plan.constraints, extra_terms, columns, plan.values = additions.read(point, prices, products[order])
        quantities |= columns
    sizes = [len(group.products) for group, *_ in solved]
    # Extra costs are not told apart by machine, so with them only the whole is judged.
    labels = np.repeat(np.arange(len(solved)) * (not extra_terms), sizes)
    bounds = np.repeat([own.bound / size for (*_, own), size in zip(solved, sizes, strict=True)], sizes)
    bounds = np.where(np.isfinite(bounds), bounds + (additions.constant if additions else 0.0) / len(bounds), np.nan)
    converged = np.repeat([own.is_closed and found.case.options.gap <= USUAL_GAP for *_, own in solved], sizes)
    keeps_bound = np.full(len(labels), not additions or additions.never_pays)
    violation = max(part.violation(point) for _, part, point, _ in solved), "a row"
    claims = Claims(labels[order], converged[order], bounds[order], keeps_bound, violation, PROOF)
    warnings = (f"The search {call.fault}, and this is its best plan so far.",) * bool(
        call.fault and not call.timed_out
    )
    return replace(found, planned=products[order], plan=plan, extra_terms=extra_terms, claims=claims, warnings=warnings)


def _prices(solved: tuple[Group, Part, Array, Standing], seconds: float) -> Array | None:
    """Of the users' rows, with the whole numbers held. A row that has no other variable has none."""
    group, _, point, _ = solved
    part = group.part(is_tightened=False)
    linear, _, kept = part.restricted(point, ~part.linear.whole, is_elastic=False)
    if (found := Sparse(linear).solve(seconds).prices) is None:
        return None
    prices = np.zeros(len(part.row_size))
    prices[kept] = found
    return prices[part.added]
