"""Make the Result, once, from what a strategy found and what the evidence says of it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from formulations.core.data import Amount, Array, Columns
from formulations.core.machines import machine_table
from formulations.core.model import Extras, Plan
from formulations.core.records import Cell, Record
from formulations.core.result import STATUSES, Result, Solution
from formulations.evidence.plans import Solved
from formulations.evidence.plausibility import absurd_cycles
from formulations.evidence.status import Baseline, Claims, Verdict, judge, judge_closed_form
from formulations.solving import assumptions
from formulations.solving.assumptions import Remarks
from formulations.solving.options import CLOSED_FORM
from formulations.solving.preparation import Case
from formulations.solving.work_list.dating import Dated, add_work_list


@dataclass(frozen=True)
class Failure:
    """A part without a plan. `products` are positions among the case's active ones."""

    products: Array
    status: str
    cause: str
    conflict: list[Record] = field(default_factory=list)


@dataclass(frozen=True)
class Found:
    """What every strategy gives back for a case. The arrays cover the `planned` ones of its active products."""

    case: Case
    strategy: str
    solver: str
    planned: Array = field(default_factory=lambda: np.arange(0))
    failures: list[Failure] = field(default_factory=list)
    plan: Plan = field(default_factory=lambda: Plan({}, {}))
    extra_terms: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Array] = field(default_factory=dict)
    claims: Claims | None = None
    statistics: Record = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    log: str = ""
    relaxed_prices: Mapping[str, float] = field(default_factory=dict)


def _spread(values: Amount, positions: Array, count: int) -> Array:
    """Values of some products as a column over all."""
    shape = (count, *np.shape(values)[1:])
    if len(positions) == count:
        return np.broadcast_to(values, shape)
    column = np.full(shape, np.nan)
    column[positions] = values
    return column


def _weigh(found: Found) -> tuple[Solved, Verdict]:
    case, planned, claims = found.case, found.planned, found.claims
    problem, model, is_all = case.problem, case.problem.model, len(planned) == len(case.active)
    positions, data = (case.active, case.data) if is_all else (case.active[planned], case.data.take(planned))
    if problem.decided:
        chosen = {name: found.plan.quantities[name] for name in problem.decided}
        data = assumptions.prepared(model, problem.data.take(positions).with_columns(chosen))
    plan, slacks = found.plan, {name: slack for name, (slack, _) in found.plan.constraints.items()}
    solved = Solved(model, data, plan.quantities, plan.terms, problem.names, positions, plan.values, slacks)
    assert claims
    if found.strategy == CLOSED_FORM:
        return solved, judge_closed_form(solved, claims.violation)

    def of_planned(columns: Columns) -> dict[str, Array]:
        return {name: _spread(values, case.active, len(case.active))[planned] for name, values in columns.items()}

    if problem.decided and model.closed_form:
        reference, decision = assumptions.optimum(model, data)
        exists = assumptions.is_attained(decision)
    else:
        reference = Plan(of_planned(case.reference.quantities), of_planned(case.reference.terms))
        exists = case.has_reference[planned]
    additions = case.partition.is_constrained, case.partition.is_decided, case.partition.is_fully_fixed
    constrained, decided, fixed = (own[positions] for own in additions)
    baseline = Baseline(reference, exists, constrained, decided, fixed, problem)
    return solved, judge(solved, claims, baseline, found.details, sum(found.extra_terms.values()), case.options.gap)


def _warnings(found: Found, solved: Solved | None) -> list[str]:
    model, names = found.case.problem.model, found.case.problem.names
    warnings = Remarks(names, [*found.case.warnings.lines, *found.warnings])
    if solved is None:
        return warnings.lines
    if missing := len(names) - len(solved.positions):
        warnings.lines.append(f"{missing} of {len(names)} products have no plan; the others' plans stand.")
    if solved.data.published and model.published_fault:
        warnings.lines.insert(
            0, f"As published: {model.published_fault}. Use --variant corrected for the corrected plan."
        )
    assumptions.check(model, solved.data, "warning", warnings, solved.positions)
    advice = model.advise(solved.data, solved.columns) if model.advise else []
    warnings.add([(j if j is None else int(solved.positions[j]), text) for j, text in advice], len(advice))
    warnings.add(absurd_cycles(found.case.problem, solved), 0)
    return warnings.lines


def _rows_by_period(solved: Solved) -> list[Record]:
    """A row per product and period, in period order."""
    names, periods = [solved.names[j] for j in solved.positions.tolist()], solved.data.period_labels
    columns: dict[str, list[Cell]] = {
        "product": names * len(periods),
        "period": [label for label in periods for _ in names],
    }
    for name, quantity in solved.model.quantities.items():
        if quantity.by_period:
            cells = solved.columns[name].T.ravel()
            columns[name] = (cells.astype(int) if quantity.whole and not (cells % 1).any() else cells).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _solution(found: Found, solved: Solved, status: Array) -> tuple[Solution, dict[str, float]]:
    """The plan and its plant-wide values. Totals stand only if every product has a plan."""
    model, names, positions = solved.model, solved.names, solved.positions
    count, describe = len(names), model.outputs.describe
    planned = [names[position] for position in positions.tolist()] if describe and len(positions) < count else names
    extras = describe(solved.data, {**solved.columns, **found.details}, planned) if describe else Extras()
    values = {**extras.values, **{name: float(value) for name, value in found.plan.values.items()}}
    if model.one_machine:
        machines, values = machine_table(model, solved.data, values, solved.objective)
        extras = replace(extras, tables={"machines": machines, **extras.tables})
    by_period = {name: _spread(own, positions, count) for name, own in solved.columns.items() if np.ndim(own) == 2}
    own = {**solved.columns, "objective": solved.objective, **extras.columns}
    own = {name: values for name, values in own.items() if np.ndim(values) < 2}
    columns, breakdown = {name: _spread(values, positions, count) for name, values in own.items()}, {}
    if len(positions) < count:
        columns["status"] = np.array(STATUSES, dtype=object)[status]
    else:
        totals = {name: float(np.sum(np.broadcast_to(solved.terms[name], (count,)))) for name in model.terms}
        breakdown = {**{name: model.objective.sign(name) * own for name, own in totals.items()}, **found.extra_terms}
    limits = {
        name: (_spread(slack, positions, count), _spread(price, positions, count)) if np.ndim(slack) else (slack, price)
        for name, (slack, price) in found.plan.constraints.items()
    }
    has_integers = found.statistics.get("integers", any(quantity.whole for quantity in model.quantities.values()))
    tables = {"plan": _rows_by_period(solved), **extras.tables} if by_period else extras.tables  # which may be lazy
    details = {**found.details, **by_period}
    solution = Solution(
        columns, breakdown, limits, bool(has_integers), solved.data, details, tables, found.relaxed_prices
    )
    return solution, values


def make_result(
    found: Found, started: float, sharers: int = 1, free_objective: float | None = None, with_dates: bool = False
) -> Result:
    """The time since `started` is shared out. `free_objective` is the optimum without the problem's [fix].

    Only a result `with_dates` gets a work list, which the trials of a search and the points of a sweep can spare.
    """
    case, problem = found.case, found.case.problem
    status, causes = case.status.copy(), Remarks(problem.names, list(case.causes.lines))
    for failure in found.failures:
        status[case.active[failure.products]] = STATUSES.index(failure.status)
    texts = [
        (int(case.active[own.products[0]]) if len(own.products) == 1 else None, own.cause) for own in found.failures
    ]
    causes.add(texts, len(texts))
    solved, verdict, solution, values = None, Verdict(0, "", {}), Solution(), dict[str, float]()
    if len(found.planned):
        solved, verdict = _weigh(found)
        status[solved.positions] = verdict.status
        solution, values = _solution(found, solved, status)
    objective = sum(solution.breakdown.values()) if solution.breakdown else None
    bound = None if objective is None else verdict.bound
    if objective is not None and bound is not None:
        bound = min(bound, objective) if problem.model.direction > 0 else max(bound, objective)  # but for rounding
        values |= (
            {"gap": abs(objective - bound) / (abs(bound) or 1)} if problem.model.search or problem.model.periods else {}
        )
    if objective is not None and free_objective is not None:
        saving = max(problem.model.direction * (objective - free_objective), 0.0)
        values |= {"free_objective": free_objective, "saving": saving}
    dated = add_work_list(problem, solution, values) if with_dates else Dated(solution)
    return Result(
        problem,
        formulation=CLOSED_FORM if found.strategy == CLOSED_FORM and solved else case.formulation.name,
        solver=found.solver,
        strategy=found.strategy,
        status=STATUSES[max(int(status.max()), 0)],
        message="\n".join(causes.lines) or verdict.message,
        objective=objective,
        bound=bound,
        values=values,
        checks={**verdict.checks, **dated.checks},
        warnings=[*dated.warnings, *_warnings(found, solved)],
        conflict=[entry for failure in found.failures for entry in failure.conflict],
        statistics=dict(found.statistics),
        log=found.log,
        solution=dated.solution,
        seconds=(time.perf_counter() - started) / sharers,
    )
