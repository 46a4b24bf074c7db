"""HiGHS, through highspy. Pyomo's interface ignores a misspelt option, and cannot interrupt it."""

from __future__ import annotations

import time
from dataclasses import replace

import highspy
import numpy as np

from formulations.core.errors import suggest
from formulations.programs.flat import Numbers, Program
from formulations.solvers.derivatives import Compiled, stack_functions
from formulations.solvers.options import like
from formulations.solvers.outcome import CONVERGED, FAILED, INFEASIBLE, UNBOUNDED, Ending, Outcome, SolverOptions
from formulations.solvers.restating import at_least_the_start, bound_or_none
from formulations.solvers.stopping import Watch

# All of HighsModelStatus. HiGHS reports its limit on nodes as one on solutions.
ENDINGS: dict[str, Ending] = {
    **dict.fromkeys(("kOptimal", "kModelEmpty"), CONVERGED),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget"), ("limit", "target")),
    **dict.fromkeys(("kInterrupt", "kHighsInterrupt"), ("limit", "interrupt")),
    "kTimeLimit": ("limit", "time"),
    "kIterationLimit": ("limit", "iterations"),
    "kSolutionLimit": ("limit", "solutions"),
    "kMemoryLimit": ("limit", "memory"),
    "kInfeasible": INFEASIBLE,
    "kUnbounded": UNBOUNDED,
    **dict.fromkeys(("kNotset", "kLoadError", "kModelError", "kPresolveError", "kSolveError"), FAILED),
    **dict.fromkeys(("kPostsolveError", "kUnboundedOrInfeasible", "kUnknown"), FAILED),
}
OK = highspy.HighsStatus.kOk


def set_options(highs: highspy.Highs, options: SolverOptions) -> str:
    """What is wrong with them, if anything."""
    for name, value in options.items():
        status, default = highs.getOptionValue(name)
        if status != OK:
            return f"HiGHS has no option {name!r}{suggest(name, dir(highs.getOptions()))}"
        try:
            if highs.setOptionValue(name, like(default, value)) != OK:
                return f"HiGHS's option {name} cannot be {value!r}"
        except ValueError as error:
            return f"HiGHS's option {name} cannot be {value!r}: {error}"
    return ""


class Highs:
    def __init__(self, program: Program) -> None:
        self.program, self.compiled = program, Compiled(program)
        self._derivatives = stack_functions(self.compiled, 1, 0)[1]

    def solve(self, numbers: Numbers, seconds: float, options: SolverOptions) -> list[Outcome]:
        instances = [numbers.take([instance]) for instance in range(len(numbers))]
        return [at_least_the_start(self._solve_one(own, seconds, options), self.program, own) for own in instances]

    def _linear_program(self, numbers: Numbers) -> highspy.HighsLp:
        """Scaled, from the slopes at the start. Its objective is 0 there, so that no constant widens a relative gap."""
        start, inputs = (numbers.point / numbers.size)[0], self.compiled.inputs(numbers)
        slopes = np.array(self._derivatives["grad_f"](start, inputs)[1].nonzeros())
        values, jacobian = self._derivatives["jac_g"](start, inputs)
        constants = np.array((values - jacobian @ start).nonzeros()) + self.compiled.constants / numbers.row_size[0]
        bounded = numbers.without_rows(~self.compiled.rows_that_can_move(numbers))  # the caller checks the others
        linear = highspy.HighsLp()
        linear.num_row_, linear.num_col_ = jacobian.shape
        linear.col_cost_, linear.offset_ = slopes, -float(slopes @ start)
        linear.col_lower_, linear.col_upper_ = (numbers.lower / numbers.size)[0], (numbers.upper / numbers.size)[0]
        linear.row_lower_ = (bounded.row_lower / numbers.row_size)[0] - constants
        linear.row_upper_ = (bounded.row_upper / numbers.row_size)[0] - constants
        matrix = linear.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = jacobian.colind(), jacobian.row(), jacobian.nonzeros()
        if (whole := self.program.integers()).any():
            linear.integrality_ = [highspy.HighsVarType(int(own)) for own in whole]
        return linear

    def _solve_one(self, numbers: Numbers, seconds: float, options: SolverOptions) -> Outcome:
        deadline, highs = time.monotonic() + seconds, highspy.Highs()
        linear = self._linear_program(numbers)
        left = max(deadline - time.monotonic(), 1e-3)
        if fault := set_options(highs, {"time_limit": left, **options}):
            return Outcome("failed", fault)
        highs.passModel(linear)
        highs.HandleUserInterrupt = True
        with Watch(left, highs.cancelSolve) as watch:
            highs.run()
        highs.clearCallbacks()  # its own refer back to it, and would keep its memory until a collection
        status = highs.getModelStatus().name
        status = "kTimeLimit" if status == "kInterrupt" and watch.reason == "time" else status
        outcome = Outcome.of(ENDINGS.get(status, FAILED), status.removeprefix("k"))
        if outcome.limit == "solutions" and "mip_max_improving_sols" not in options:
            outcome = outcome.stopped_by("nodes", "NodeLimit")
        return self._read(highs, numbers, outcome) if outcome.termination in ("converged", "limit") else outcome

    def _read(self, highs: highspy.Highs, numbers: Numbers, outcome: Outcome) -> Outcome:
        report, solution = highs.getInfo(), highs.getSolution()
        unit, found = self.program.direction * float(numbers.objective_size[0]), report.objective_function_value
        if self.program.integers().any():
            bound, outcome.nodes = report.mip_dual_bound, report.mip_node_count
        else:
            bound = found if outcome.termination == "converged" else -np.inf
            outcome.iterations = report.simplex_iteration_count + report.ipm_iteration_count
            if solution.dual_valid and outcome.termination == "converged":
                outcome.prices = unit * np.array(solution.row_dual) / numbers.row_size[0]
                outcome.bound_prices = unit * np.array(solution.col_dual) / numbers.size[0]
        outcome.bound = bound_or_none(self.program.direction * float(self.program.costs(numbers)[0]) + unit * bound)
        if report.primal_solution_status != highspy.kSolutionStatusFeasible and self.program.variables:
            return outcome
        point = np.clip(np.array(solution.col_value) * numbers.size[0], numbers.lower[0], numbers.upper[0])
        return replace(outcome, point=point).unless_open(found - bound)
