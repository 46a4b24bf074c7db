"""Any solver that Pyomo knows, given a scaled copy of the program through Pyomo's own interface."""

from __future__ import annotations

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults

from formulations.programs.flat import Numbers, Program
from formulations.solvers.options import allows_gap
from formulations.solvers.outcome import CONVERGED, FAILED, INFEASIBLE, UNBOUNDED, Ending, Outcome, SolverOptions
from formulations.solvers.restating import bound_or_none, scaled_copy

# All of Pyomo's TerminationCondition.
ENDINGS: dict[str, Ending] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), CONVERGED),
    **dict.fromkeys(("maxIterations", "maxEvaluations"), ("limit", "iterations")),
    **dict.fromkeys(("feasible", "other", "intermediateNonInteger"), ("limit", "other")),
    **dict.fromkeys(("userInterrupt", "resourceInterrupt"), ("limit", "interrupt")),
    "maxTimeLimit": ("limit", "time"),
    "minFunctionValue": ("limit", "target"),
    "minStepLength": ("limit", "step"),
    "infeasible": INFEASIBLE,
    "unbounded": UNBOUNDED,
    **dict.fromkeys(("unknown", "infeasibleOrUnbounded", "invalidProblem", "noSolution", "solverFailure"), FAILED),
    **dict.fromkeys(("internalSolverError", "error", "licensingProblems"), FAILED),
}


class ThroughPyomo:
    def __init__(self, program: Program, interface: str, executable: str | None = None, time_option: str = "") -> None:
        self.program = program
        self.interface = interface
        self.executable = executable
        self.time_option = time_option

    def solve(self, numbers: Numbers, seconds: float, options: SolverOptions) -> list[Outcome]:
        return [self._solve_one(numbers.take([instance]), seconds, options) for instance in range(len(numbers))]

    def _solve_one(self, numbers: Numbers, seconds: float, options: SolverOptions) -> Outcome:
        program, continuous = self.program, not self.program.integers().any()
        copy, offset = scaled_copy(program, numbers)
        if not len(copy.rows) and pyo.is_fixed(copy.objective.expr):
            return Outcome("converged", "nothing is left to decide", numbers.point[0])
        if continuous:
            copy.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results, log = self._run(copy, seconds, options)
        condition = results.solver.termination_condition.name
        outcome = Outcome.of(ENDINGS.get(condition, FAILED), condition)
        if counted := re.search(r"Number of Iterations\.*: *(\d+)", log):
            outcome.iterations = int(counted[1])
        if outcome.termination not in ("converged", "limit") or not len(results.solution):
            return outcome
        copy.solutions.load_from(results)
        point = np.array([variable.value for variable in copy.x.values()], dtype=float)
        outcome.point = np.clip(point * numbers.size[0], numbers.lower[0], numbers.upper[0])
        unit = program.direction * float(numbers.objective_size[0])
        if continuous and (len(copy.dual) or not len(copy.rows)):
            duals = [copy.dual.get(copy.rows[row], 0.0) if row in copy.rows else 0.0 for row in copy.rows.index_set()]
            outcome.prices = unit * np.array(duals) / numbers.row_size[0]
        bound = results.problem.lower_bound
        if isinstance(bound, int | float) and math.isfinite(bound):
            # Nothing says whether this solver is global, so its bound counts only for a linear program.
            if all(row.expr.polynomial_degree() in (0, 1) for row in (copy.objective, *copy.rows.values())):
                outcome = replace(outcome, bound=bound_or_none(unit * (bound + offset)))
            return outcome.unless_open(pyo.value(copy.objective) - bound)
        return outcome.unless_open(math.inf if allows_gap(options) and not continuous else 0.0)

    def _run(self, copy: pyo.Block, seconds: float, options: SolverOptions) -> tuple[SolverResults, str]:
        solver = pyo.SolverFactory(self.interface, **({"executable": self.executable} if self.executable else {}))
        solver.options.update({**({self.time_option: seconds} if self.time_option else {}), **options})
        if not self.executable:
            return solver.solve(copy, tee=True, load_solutions=False), ""
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "solver.log"
            results = solver.solve(copy, tee=True, load_solutions=False, logfile=str(log))
            return results, log.read_text(encoding="utf-8", errors="replace")
