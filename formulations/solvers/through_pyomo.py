"""Any solver that Pyomo knows, given a scaled copy of the program through Pyomo's own interface."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from formulations.programs.evaluation import PRODUCT, Evaluator, Library, library
from formulations.programs.flat import Numbers, Program
from formulations.solvers.outcome import Outcome, Termination

TERMINATIONS: dict[str, Termination] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal", "convergenceCriteriaSatisfied"), "converged"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "iterationLimit", "maxEvaluations", "feasible"), "limit"),
    **dict.fromkeys(("infeasible", "provenInfeasible", "locallyInfeasible"), "infeasible"),
    "unbounded": "unbounded",
}


def _product(first: Any, second: Any) -> Any:
    """Drops what a zero multiplies, which Pyomo keeps and a global solver would have to bound."""
    return 0.0 if any(isinstance(factor, int | float) and factor == 0 for factor in (first, second)) else first * second


def _absolute(value: Any) -> Any:
    """Pyomo's interface to SCIP knows abs as a function's name, but not the class that abs() makes."""
    return abs(value) if pyo.is_fixed(value) else UnaryFunctionExpression((value,), "abs", abs)


OPERATIONS: Library = {
    **library(pyo, lambda *parts: pyo.Expr_if(*parts), lambda *parts: pyo.land(*parts)),
    PRODUCT: _product,
    "abs": _absolute,
}


def _bound(value: float) -> float | None:
    return value if math.isfinite(value) else None


def scaled_copy(program: Program, numbers: Numbers) -> tuple[Any, float]:
    """The first instance as a minimisation in scaled variables, and what was taken off its objective."""
    copy = pyo.ConcreteModel()
    copy.x = pyo.Var(range(len(program.variables)))
    leaves: dict[int, Any] = dict(zip(map(id, program.parameters), numbers.parameters[0].tolist(), strict=True))
    columns = (numbers.point, numbers.lower, numbers.upper, numbers.size)
    for position, (original, whole) in enumerate(zip(program.variables, program.integers(), strict=True)):
        start, low, high, size = (float(column[0, position]) for column in columns)
        variable = copy.x[position]
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = _bound(low / size), _bound(high / size)
        variable.set_value(round(start) if whole else start / size, skip_validation=True)
        leaves[id(original)] = low if low == high else size * variable
    substitute = Evaluator(leaves, OPERATIONS)
    copy.rows = pyo.Constraint(range(len(program.bodies)))
    for row, body in enumerate(program.bodies):
        low, high, size = (float(column[0, row]) for column in (numbers.row_lower, numbers.row_upper, numbers.row_size))
        if (_bound(low) is not None or _bound(high) is not None) and not pyo.is_fixed(body := substitute(body)):
            copy.rows[row] = (
                body / size == low / size if low == high else (_bound(low / size), body / size, _bound(high / size))
            )
    weight = program.direction / float(numbers.objective_size[0])
    objective = _product(weight, substitute(program.objective))
    # Tolerances on the objective are relative, so its large constant part must go.
    offset = np.nan_to_num(weight * program.evaluator(numbers.parameters, numbers.point)(program.objective), posinf=0)
    copy.objective = pyo.Objective(expr=objective - float(offset))
    return copy, float(offset)


class ThroughPyomo:
    def __init__(self, program: Program, interface: str, executable: str | None = None, time_option: str = "") -> None:
        self.program = program
        self.interface = interface
        self.executable = executable
        self.time_option = time_option

    def solve(self, numbers: Numbers, seconds: float, options: Mapping[str, Any]) -> list[Outcome]:
        return [self._solve_one(numbers.take([instance]), seconds, dict(options)) for instance in range(len(numbers))]

    def _solve_one(self, numbers: Numbers, seconds: float, options: dict[str, Any]) -> Outcome:
        program = self.program
        copy, offset = scaled_copy(program, numbers)
        if not len(copy.rows) and pyo.is_fixed(copy.objective.expr):
            return Outcome("converged", "nothing is left to decide", numbers.point[0])
        run = self._run_new_interface if self.interface in ("scip_direct", "highs") else self._run_usual_interface
        outcome, duals = run(copy, seconds, options)
        unit = program.direction * float(numbers.objective_size[0])
        if outcome.point is not None:
            outcome.point = np.clip(outcome.point * numbers.size[0], numbers.lower[0], numbers.upper[0])
        if duals is not None:
            own = [duals.get(copy.rows[row], 0.0) if row in copy.rows else 0.0 for row in range(len(program.bodies))]
            outcome.prices = unit * np.array(own) / numbers.row_size[0]
        if outcome.bound is not None:
            outcome.bound = _bound(unit * (outcome.bound + offset))
        return outcome

    def _run_new_interface(self, copy: Any, seconds: float, options: dict[str, Any]) -> tuple[Outcome, Any]:
        # Pyomo would catch the output in a pipe that nothing drains while SCIP holds the interpreter's lock,
        # so a talkative solve would hang. This is a child process, whose output goes to a log anyway.
        tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE
        results = NewFactory(self.interface).solve(
            copy, time_limit=seconds, solver_options=options,
            load_solutions=False, raise_exception_on_nonoptimal_result=False,
        )  # fmt: skip
        condition = results.termination_condition.name
        outcome = Outcome(TERMINATIONS.get(condition, "failed"), condition, bound=results.objective_bound)
        extra = dict(results.extra_info.items())
        outcome.nodes = extra.get("NNodes", extra.get("mip_node_count"))
        if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
            results.solution_loader.load_vars()
            outcome.point = np.array([variable.value for variable in copy.x.values()], dtype=float)
        return outcome, None

    def _run_usual_interface(self, copy: Any, seconds: float, options: dict[str, Any]) -> tuple[Outcome, Any]:
        solver = pyo.SolverFactory(self.interface, **({"executable": self.executable} if self.executable else {}))
        solver.options.update({**({self.time_option: seconds} if self.time_option else {}), **options})
        continuous = not self.program.integers().any()
        if continuous:
            copy.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results = solver.solve(copy, tee=True, load_solutions=False)
        condition = results.solver.termination_condition.name
        outcome = Outcome(TERMINATIONS.get(condition, "failed"), condition)
        if counted := re.search(r"Number of Iterations\.*: *(\d+)", getattr(solver, "_log", None) or ""):
            outcome.iterations = int(counted[1])
        if outcome.termination not in ("converged", "limit") or not len(results.solution):
            return outcome, None
        copy.solutions.load_from(results)
        outcome.point = np.array([variable.value for variable in copy.x.values()], dtype=float)
        return outcome, copy.dual if continuous and (len(copy.dual) or not len(copy.rows)) else None
