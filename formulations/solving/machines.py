"""Machines that nothing ties together are problems of their own, whose plans are then put side by side."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.core.machines import for_machines, gathered, joined_plan, off_machine, on_machine
from formulations.core.problem import Problem, Settings
from formulations.core.records import Record
from formulations.evidence.status import Claims
from formulations.solvers.isolation import Clock
from formulations.solving.assumptions import Remarks
from formulations.solving.partition import Partition
from formulations.solving.preparation import Case
from formulations.solving.results import Found
from formulations.solving.stopping import Stopped

Strategy = Callable[[Sequence[Case], Clock], list[Found]]
# A case's active products that are tied together, and the case that they make on their own.
Piece = tuple[Array, Case]


def solve_by_machine(strategy: Strategy, cases: Sequence[Case], clock: Clock) -> list[Found]:
    if not any(case.problem.model.one_machine for case in cases):
        return strategy(cases, clock)
    pieces = [_split(case) for case in cases]

    def joined(found: list[Found]) -> list[Found]:
        waiting = iter(found)
        return [
            _join(case, [(rows, next(waiting)) for rows, _ in own]) for case, own in zip(cases, pieces, strict=True)
        ]

    try:
        return joined(strategy([piece for own in pieces for _, piece in own], clock))
    except Stopped as stopped:
        raise Stopped(joined(stopped.found)) from None


def _split(case: Case) -> list[Piece]:
    labels = case.partition.labels[case.active]
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if not groups or len(groups[0]) == len(case.problem.names):
        return [(np.arange(len(labels)), case)]
    return [(rows, _part_of(case, rows)) for rows in groups]


def _part_of(case: Case, rows: Array) -> Case:
    part = copy.copy(case)
    part.problem = _only(case.problem, case.active[rows])
    part.status, part.active, part.data = case.status[case.active[rows]], np.arange(len(rows)), case.data.take(rows)
    part.causes, part.warnings = Remarks(part.problem.names), Remarks(part.problem.names)
    part.partition = Partition(part.problem, case.partition.has_extension, case.partition.is_one_part)
    part.find_reference()
    return part


def _only(problem: Problem, products: Array) -> Problem:
    names, data = [problem.names[product] for product in products.tolist()], problem.data.take(products)
    present = set(names)
    return replace(
        problem,
        model=for_machines(problem.model, data),
        names=names,
        given={name: column[products] for name, column in problem.given.items()},
        data=data,
        limits=tuple(limit for limit in problem.limits if limit.products <= present),
        fixed={name: own[products] for name, own in problem.fixed.items() if not np.isnan(own[products]).all()},
        decided={
            name: (low[products], high[products])
            for name, (low, high) in problem.decided.items()
            if not np.isnan(low[products]).all()
        },
        settings=Settings(sequence=[name for name in problem.settings.sequence if name in present]),
        descriptions=(),
    )


def _owner(found: Found) -> str:
    """The machine that a piece is. A piece of several has named its figures after them already."""
    problem = found.case.problem
    return "" if problem.model.one_machine else str(problem.data.machine[0])


def _join(case: Case, pieces: list[tuple[Array, Found]]) -> Found:
    if pieces[0][1].case.problem is case.problem:
        return pieces[0][1]

    def said_of(found: Found, text: str) -> str:
        return f"machine {_owner(found)}: {text}" if _owner(found) else text

    everything = [found for _, found in pieces]
    joined = Found(
        everything[0].case if everything[0].case is case else copy.copy(case),
        "+".join(sorted({part for found in everything for part in found.strategy.split("+")} - {""})),
        "+".join(sorted({part for found in everything for part in found.solver.split("+")} - {"auto"})) or "auto",
        failures=[
            replace(failure, products=rows[failure.products], cause=said_of(found, failure.cause))
            for rows, found in pieces
            for failure in found.failures
        ],
        statistics=_statistics([found.statistics for found in everything]),
        warnings=tuple(dict.fromkeys(warning for found in everything for warning in found.warnings)),
        log="".join(found.log for found in everything),
    )
    joined.case.formulation = everything[0].case.formulation
    with_plans = [(rows[found.planned], found) for rows, found in pieces if len(found.planned)]
    return _with_plans(joined, with_plans) if with_plans else joined


def _with_plans(joined: Found, pieces: list[tuple[Array, Found]]) -> Found:
    problem, planned = joined.case.problem, np.sort(np.concatenate([rows for rows, _ in pieces]))
    places = {str(position): planned.searchsorted(rows) for position, (rows, _) in enumerate(pieces)}
    plans, details, totals = [], dict[str, Array](), list[Mapping[str, float]]()
    of_machine = {value.name for value in problem.model.outputs.values}
    for _, found in pieces:
        owner, plan = _owner(found), found.plan
        undecided = {name: found.case.data.columns[name][found.planned] for name in problem.decided}
        values = {on_machine(name, owner): own for name, own in plan.values.items() if off_machine(name) in of_machine}
        totals.append({name: own for name, own in plan.values.items() if off_machine(name) not in of_machine})
        # A user's own constraint has its name already.
        built_in = {*problem.model.outputs.constraints, *(f"fix.{name}" for name in problem.fixed)}
        constraints = {
            on_machine(name, owner) if name in built_in and not np.ndim(own[0]) else name: own
            for name, own in plan.constraints.items()
        }
        plans.append(replace(plan, quantities=undecided | plan.quantities, values=values, constraints=constraints))
        details |= {on_machine(name, owner): own for name, own in found.details.items()}
    plan = joined_plan(places, plans, [""] * len(plans))
    # What a search reports is money, which adds up.
    plan.values |= {name: sum(own[name] for own in totals) for name in totals[0] if all(name in own for own in totals)}
    claims = _claims(places, [found.claims for _, found in pieces if found.claims])
    return replace(joined, planned=planned, plan=plan, details=details, claims=claims)


def _claims(places: Mapping[str, Array], claims: list[Claims]) -> Claims:
    columns = [
        {"parts": rows[0], "converged": own.converged, "bound": own.bound, "keeps_bound": own.keeps_bound}
        for rows, own in zip(places.values(), claims, strict=True)
    ]
    return replace(
        claims[0],
        **gathered(places, columns),
        violation=max(own.violation for own in claims),
        proof="; ".join(sorted({own.proof for own in claims} - {""})),
        inexact=max(own.inexact for own in claims),
        advice=max(own.advice for own in claims),
    )


def _statistics(parts: list[Record]) -> Record:
    """Counts and times add up. Of iterations and nodes the most are given, as for the parts of any problem."""
    joined: Record = {}
    for name, count in Counter(name for own in parts for name in own).items():
        known = [own[name] for own in parts if own.get(name) is not None]
        if name != "solver_bound" or count == len(parts):
            is_amount = name not in ("iterations", "nodes") and all(isinstance(own, int | float) for own in known)
            joined[name] = sum(known) if is_amount else max(known, default=None)
    return joined
