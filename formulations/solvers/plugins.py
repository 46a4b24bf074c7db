"""The bundled Ipopt and Bonmin as Pyomo solvers, for any NLP or MINLP.

import formulations.solvers
results = pyo.SolverFactory("casadi_ipopt").solve(model, options={"tol": 1e-9}, timelimit=10)
"""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.core.base.var import VarData
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from formulations.core.data import Array
from formulations.programs.domains import has_gaps, nearest, runs_of
from formulations.programs.flat import Numbers, Program
from formulations.programs.recursion import at_any_depth
from formulations.programs.transforming import EVERYWHERE, needs_transforming, transform
from formulations.solvers.isolation import DEFAULT_SECONDS, Call, Clock, isolated
from formulations.solvers.options import for_ipopt, from_string
from formulations.solvers.outcome import Limit, Outcome, SolverOptions, has_plan

CONDITIONS = {
    "converged": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.other),
    "failed": (SolverStatus.error, TerminationCondition.error),
}
# Pyomo files a limit on nodes under evaluations.
LIMITS: dict[Limit, TerminationCondition] = {
    "time": TerminationCondition.maxTimeLimit,
    "iterations": TerminationCondition.maxIterations,
    "nodes": TerminationCondition.maxEvaluations,
    "gap": TerminationCondition.feasible,
    "solutions": TerminationCondition.feasible,
    "target": TerminationCondition.minFunctionValue,
    "step": TerminationCondition.minStepLength,
    "interrupt": TerminationCondition.userInterrupt,
}


class _Solvable:
    """A user's model as a program. One that needs transforming is copied first, and so stays as it was written."""

    def __init__(self, model: pyo.Block) -> None:
        if not hasattr(model, "component_data_objects") or not hasattr(model, "model"):
            raise ValueError(f"a ConcreteModel or a Block is needed, not {type(model).__name__}")
        self.model = self.block = model
        self.choices: list[str] = []
        self.copies: dict[int, pyo.Component] = {}
        self._originals: dict[int, pyo.Component] | None = None
        if needs_transforming(model):
            at_any_depth(lambda: model.model().clone(self.copies))
            self.block = self.copies[id(model)]
            self.choices = transform(self.block).choices
            own = model.model().component_data_objects((pyo.Var, pyo.Constraint), descend_into=EVERYWHERE)
            self._originals = {id(self.copies[id(component)]): component for component in own}
        self.program = Program.of(self.block)

    def original(self, component: pyo.Component) -> pyo.Component | None:
        """None for one that a transformation has added."""
        return component if self._originals is None else self._originals.get(id(component))

    def values(self, outcome: Any) -> Iterator[tuple[int, VarData, float]]:
        """The position, the user's variable and its value."""
        for position, (variable, value) in enumerate(zip(self.program.variables, outcome.point.tolist(), strict=True)):
            if (own := self.original(variable)) is not None:
                yield position, own, nearest(runs_of(own), value) if has_gaps(own) else value

    def load_truth_values(self, outcome: Any) -> None:
        """Pyomo's results have no place for them."""
        if self.copies:
            values = dict(zip(map(id, self.program.variables), outcome.point.tolist(), strict=True))
            for truth in self.model.component_data_objects(pyo.BooleanVar, descend_into=EVERYWHERE):
                binary = self.copies[id(truth)].get_associated_binary()
                if id(binary) in values and not truth.fixed:
                    truth.set_value(values[id(binary)] > 0.5)


class CasadiSolver:
    """Follows Pyomo's usual interface: `options`, `options_string`, `tee`, `timelimit`, `load_solutions` and suffixes.

    The suffixes `dual`, `ipopt_zL_out`, `ipopt_zU_out` and `scaling_factor` are honoured. Bonmin's duals
    come from Ipopt, with the integers held at their values.
    """

    plugin = ""

    def __init__(self, options: SolverOptions | None = None, **_: object) -> None:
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
        model: pyo.Block,
        tee: bool = False,
        options: SolverOptions | None = None,
        timelimit: float | None = DEFAULT_SECONDS,
        load_solutions: bool = True,
        logfile: str | None = None,
        options_string: str = "",
        **_: object,
    ) -> SolverResults:
        self.available(exception_flag=True)
        started, solvable = time.perf_counter(), _Solvable(model)
        if solvable.choices and self.plugin == "ipopt":
            raise ValueError(f"{solvable.choices[0]} is a discrete choice, which Ipopt cannot make; use casadi_bonmin")
        program = solvable.program
        numbers = _with_scaling_factors(solvable.block, program, program.numbers(np.empty((1, 0))))
        settings = for_ipopt(self.options) | for_ipopt(options or {}) | for_ipopt(from_string(options_string))
        [call] = isolated(
            lambda _, seconds: self._run(program, numbers, seconds, settings), [None], Clock.start(timelimit)
        )
        if tee:
            sys.stdout.write(call.log)
        if logfile:
            Path(logfile).write_text(call.log, encoding="utf-8")
        results = self._results(solvable, call)
        results.solver.time = time.perf_counter() - started
        if load_solutions and len(results.solution):
            if hasattr(model, "solutions"):
                model.solutions.load_from(results)
            else:  # a bare block has no store of solutions
                for _position, variable, value in solvable.values(call.value):
                    variable.set_value(value, skip_validation=True)
            solvable.load_truth_values(call.value)
            results.solution.clear()
        return results

    def set_options(self, options: str | SolverOptions) -> None:
        self.options.update(from_string(options) if isinstance(options, str) else options)

    def _run(self, program: Program, numbers: Numbers, seconds: float, options: SolverOptions) -> Outcome:
        from formulations.solvers.bundled import Bundled

        backend = Bundled(self.plugin, program)
        [outcome] = backend.solve(numbers, 0.9 * seconds, options)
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

    def _results(self, solvable: _Solvable, call: Call) -> SolverResults:
        program = solvable.program
        outcome = call.value or replace(call.loss, message=f"{self.plugin} {call.fault}")
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = CONDITIONS[outcome.termination]
        if outcome.limit in LIMITS:
            results.solver.termination_condition = LIMITS[outcome.limit]
        results.solver.iterations = outcome.iterations
        results.problem.sense = pyo.minimize if program.direction > 0 else pyo.maximize
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.bodies)
        if not has_plan(outcome):
            return results
        solution, symbols = Solution(), pyo.SymbolMap()
        solution.status = (
            SolutionStatus.optimal if outcome.termination == "converged" else SolutionStatus.stoppedByLimit
        )
        for position, variable, value in solvable.values(outcome):
            symbols.addSymbol(variable, f"v{position}")
            entry = solution.variable[f"v{position}"] = {"Value": value}
            if outcome.bound_prices is not None:
                price = float(outcome.bound_prices[position])
                at_lower = price * program.direction > 0
                entry |= {"ipopt_zL_out": price * at_lower, "ipopt_zU_out": price * (not at_lower)}
        for position, price in enumerate([] if outcome.prices is None else outcome.prices.tolist()):
            if (constraint := solvable.original(program.constraints[position])) is not None:
                symbols.addSymbol(constraint, f"c{position}")
                solution.constraint[f"c{position}"] = {"Dual": price}
        results.solution.insert(solution)
        # Pyomo has no public way to tell `load_from` which symbol is which component.
        results._smap = symbols  # noqa: SLF001
        return results


def _with_scaling_factors(model: pyo.Block, program: Program, numbers: Numbers) -> Numbers:
    factors = model.component("scaling_factor")
    if factors is None or factors.ctype is not pyo.Suffix:
        return numbers

    def sizes(components: list[pyo.Component]) -> Array:
        return 1 / np.abs([[factors.get(part, factors.get(part.parent_component(), 1.0)) for part in components]])

    objective = list(model.component_data_objects(pyo.Objective, active=True))
    return replace(
        numbers,
        size=np.where(program.integers(), 1.0, sizes(program.variables)),
        row_size=sizes(program.constraints),
        objective_size=sizes(objective)[0] if objective else numbers.objective_size,
    )


@SolverFactory.register("casadi_ipopt", doc="Ipopt, from the casadi wheel")
class CasadiIpopt(CasadiSolver):
    plugin = "ipopt"


@SolverFactory.register("casadi_bonmin", doc="Bonmin, from the casadi wheel")
class CasadiBonmin(CasadiSolver):
    plugin = "bonmin"
