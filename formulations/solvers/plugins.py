"""The bundled Ipopt and Bonmin as Pyomo solvers, for any NLP or MINLP.

import formulations.solvers
results = pyo.SolverFactory("casadi_ipopt").solve(model, options={"tol": 1e-9}, timelimit=10)
"""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from formulations.programs.flat import Numbers, Program
from formulations.solvers.isolation import DEFAULT_SECONDS, Call, Clock, isolated
from formulations.solvers.outcome import Outcome

CONDITIONS = {
    "converged": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    "failed": (SolverStatus.error, TerminationCondition.error),
}


class CasadiSolver:
    """Follows Pyomo's usual interface: `options`, `tee`, `timelimit`, `load_solutions` and suffixes.

    The suffixes `dual`, `ipopt_zL_out`, `ipopt_zU_out` and `scaling_factor` are honoured. Bonmin's duals
    come from Ipopt, with the integers held at their values.
    """

    plugin = ""

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.name = f"casadi_{self.plugin}"
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> CasadiSolver:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        if find_spec("casadi"):
            import casadi

            if casadi.has_nlpsol(self.plugin):
                return True
        if exception_flag:
            raise ApplicationError(f"{self.name} needs the casadi package, built with {self.plugin}")
        return False

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        """Of CasADi, which does not tell its solvers' own."""
        import casadi

        return tuple(int(part) for part in casadi.__version__.split(".")[:3] if part.isdigit())

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = DEFAULT_SECONDS,
        load_solutions: bool = True,
        logfile: str | None = None,
        **_: Any,
    ) -> SolverResults:
        self.available(exception_flag=True)
        started, program = time.perf_counter(), Program.of(model)
        numbers = _with_scaling_factors(model, program, program.numbers(np.empty((1, 0))))
        settings = {**self.options, **(options or {})}
        [call] = isolated(
            lambda _, seconds: self._run(program, numbers, seconds, settings), [None], Clock.start(timelimit)
        )
        if tee:
            sys.stdout.write(call.log)
        if logfile:
            with open(logfile, "w", encoding="utf-8") as file:  # noqa: PTH123
                file.write(call.log)
        results = self._results(model, program, call)
        results.solver.time = time.perf_counter() - started
        if load_solutions and len(results.solution):
            model.solutions.load_from(results) if hasattr(model, "solutions") else _load(program, call.value)
            results.solution.clear()
        return results

    def _run(self, program: Program, numbers: Numbers, seconds: float, options: dict[str, Any]) -> Outcome:
        from formulations.solvers.bundled import Bundled

        backend = Bundled(self.plugin, program)
        [outcome] = backend.solve(numbers, 0.95 * seconds, options)
        if outcome.point is None:
            return outcome
        whole = backend.integers
        found = replace(numbers, point=np.where(whole, np.round(outcome.point), outcome.point)[None])
        if self.plugin == "bonmin":
            outcome.point = found.point[0]
            [priced] = Bundled("ipopt", program, backend.compiled).solve(found.pinned(whole), seconds, {})
            if priced.termination == "converged":
                outcome.prices, outcome.bound_prices = priced.prices, priced.bound_prices
        worst = replace(program, relaxed=True).violations(found, program.row_values(found))[0, : len(program.bodies)]
        unmovable = ~backend.compiled.rows_that_can_move(numbers)[0]
        if (worst[unmovable] > 1e-6).any():
            return Outcome("infeasible", "a constraint without a free variable does not hold")
        return outcome

    def _results(self, model: Any, program: Program, call: Call) -> SolverResults:
        outcome = call.value or Outcome("limit" if call.timed_out else "failed", f"{self.plugin} {call.fault}")
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = CONDITIONS[outcome.termination]
        if "Iterations" in outcome.message:
            results.solver.termination_condition = TerminationCondition.maxIterations
        results.solver.iterations = outcome.iterations
        results.problem.sense = pyo.minimize if program.direction > 0 else pyo.maximize
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.bodies)
        if outcome.point is None or outcome.termination not in ("converged", "limit"):
            return results
        solution, symbols = Solution(), pyo.SymbolMap()
        solution.status = (
            SolutionStatus.optimal if outcome.termination == "converged" else SolutionStatus.stoppedByLimit
        )
        for position, variable in enumerate(program.variables):
            symbols.addSymbol(variable, f"v{position}")
            entry = solution.variable[f"v{position}"] = {"Value": float(outcome.point[position])}
            if outcome.bound_prices is not None:
                price = float(outcome.bound_prices[position])
                at_lower = price * program.direction > 0
                entry |= {"ipopt_zL_out": price * at_lower, "ipopt_zU_out": price * (not at_lower)}
        for position, price in enumerate([] if outcome.prices is None else outcome.prices.tolist()):
            symbols.addSymbol(program.constraints[position], f"c{position}")
            solution.constraint[f"c{position}"] = {"Dual": price}
        results.solution.insert(solution)
        results._smap = symbols
        return results


def _load(program: Program, outcome: Any) -> None:
    """A bare block has no store of solutions, so its variables are set directly."""
    for variable, value in zip(program.variables, outcome.point.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _with_scaling_factors(model: Any, program: Program, numbers: Numbers) -> Numbers:
    factors = model.component("scaling_factor")
    if factors is None or factors.ctype is not pyo.Suffix:
        return numbers

    def sizes(components: list[Any]) -> Any:
        return 1 / np.abs([[factors.get(part, factors.get(part.parent_component(), 1.0)) for part in components]])

    objective = list(model.component_data_objects(pyo.Objective, active=True))
    return replace(
        numbers,
        size=np.where(program.integers(), 1.0, sizes(program.variables)),
        row_size=sizes(program.constraints),
        objective_size=sizes(objective)[0] if objective else numbers.objective_size,
    )


@pyo.SolverFactory.register("casadi_ipopt", doc="Ipopt, from the casadi wheel")
class CasadiIpopt(CasadiSolver):
    plugin = "ipopt"


@pyo.SolverFactory.register("casadi_bonmin", doc="Bonmin, from the casadi wheel")
class CasadiBonmin(CasadiSolver):
    plugin = "bonmin"
