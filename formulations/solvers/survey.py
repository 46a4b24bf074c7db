"""Which solvers work here, found out by giving each a tiny program with a known answer."""

from __future__ import annotations

import time

import numpy as np
import pyomo.core as pyo

from formulations.core.records import Record
from formulations.programs.flat import Program
from formulations.solvers.isolation import Clock, isolated
from formulations.solvers.table import SOLVERS, Solver

SECONDS = 10.0


def _tiny_program(solver: Solver) -> tuple[Program, float]:
    """The best x is 2.5, or 2 if it must be whole."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10), initialize=1, domain=pyo.Integers if solver.integers else pyo.Reals)
    model.y = pyo.Var(bounds=(0, 1), initialize=0.5)
    model.limit = pyo.Constraint(expr=2 * model.x + model.y <= 5)
    model.objective = pyo.Objective(expr=((model.x - 4) ** 2 if solver.nonlinear else -model.x) + model.y)
    return Program.of(model, [model.x, model.y]), 2.0 if solver.integers else 2.5


def _try(solver: Solver) -> tuple[str, str]:
    if missing := solver.missing():
        return "missing", missing
    program, expected = _tiny_program(solver)
    numbers, started = program.numbers(np.empty((1, 0))), time.perf_counter()
    [call] = isolated(
        lambda _, seconds: solver.open(program).solve(numbers, seconds, solver.attempts[0])[0], [None], Clock(SECONDS)
    )
    if call.fault or call.value.point is None:
        return "broken", call.fault or f"it gave no answer ({call.value.message})"
    if abs(call.value.point[0] - expected) > 1e-5:
        return "broken", f"it gave {call.value.point[0]:.6g} where {expected:g} is right"
    return "works", f"solved a test in {time.perf_counter() - started:.2f} s"


def survey() -> list[Record]:
    rows = []
    for solver in SOLVERS.values():
        status, detail = _try(solver)
        takes = "MI" * solver.integers + "N" * solver.nonlinear + "LP"
        rows.append(
            {"solver": solver.name, "takes": takes, "status": status, "detail": f"{solver.description}; {detail}"}
        )
    return rows
