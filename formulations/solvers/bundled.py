"""Ipopt and Bonmin, as compiled into the casadi wheel."""

from __future__ import annotations

from collections.abc import Hashable

import casadi
import numpy as np

from formulations.core.data import Array
from formulations.programs.flat import Numbers, Program
from formulations.solvers import bonmin
from formulations.solvers.derivatives import Compiled, stack_functions
from formulations.solvers.options import for_ipopt
from formulations.solvers.outcome import CONVERGED, FAILED, INFEASIBLE, UNBOUNDED, Ending, Outcome, SolverOptions

# All of Ipopt's ApplicationReturnStatus.
IPOPT_ENDINGS: dict[str, Ending] = {
    "Solve_Succeeded": CONVERGED,
    "Solved_To_Acceptable_Level": CONVERGED,
    "Infeasible_Problem_Detected": INFEASIBLE,
    "Search_Direction_Becomes_Too_Small": ("limit", "step"),
    "Diverging_Iterates": UNBOUNDED,
    "User_Requested_Stop": ("limit", "interrupt"),
    "Feasible_Point_Found": ("limit", "other"),
    "Maximum_Iterations_Exceeded": ("limit", "iterations"),
    "Maximum_CpuTime_Exceeded": ("limit", "time"),
    "Maximum_WallTime_Exceeded": ("limit", "time"),
    **dict.fromkeys(("Restoration_Failed", "Error_In_Step_Computation", "Not_Enough_Degrees_Of_Freedom"), FAILED),
    **dict.fromkeys(("Invalid_Problem_Definition", "Invalid_Option", "Invalid_Number_Detected"), FAILED),
    **dict.fromkeys(("Unrecoverable_Exception", "NonIpopt_Exception_Thrown"), FAILED),
    **dict.fromkeys(("Insufficient_Memory", "Internal_Error"), FAILED),
}
# Ipopt relaxes bounds a little. A large integer at its bound then looks fractional, and Bonmin branches on it
# for ever, unless the answer is moved back inside.
ALWAYS = {"ipopt": {}, "bonmin": {"honor_original_bounds": "yes"}}
TIME_OPTION = {"ipopt": "max_wall_time", "bonmin": "time_limit"}


class Bundled:
    """A back end for one program. Ipopt takes several instances at once, as one separable NLP."""

    def __init__(self, plugin: str, program: Program, compiled: Compiled | None = None) -> None:
        self.plugin = plugin
        self.compiled = compiled or Compiled(program)
        self.integers = program.integers() & (plugin == "bonmin")
        self._solvers: dict[Hashable, tuple[float, casadi.Function]] = {}

    def _solver(self, height: int, spare: int, seconds: float, options: SolverOptions) -> casadi.Function:
        key = height, spare, tuple(options.items())
        # A solver is made with its time limit, so one with somewhat too much time is made anew.
        if key not in self._solvers or self._solvers[key][0] > 1.05 * seconds:
            nlp, derivatives = stack_functions(self.compiled, height, spare)
            settings = {
                **derivatives,
                self.plugin: {TIME_OPTION[self.plugin]: seconds, **ALWAYS[self.plugin], **options},
                **dict.fromkeys(("print_time", "show_eval_warnings", "error_on_fail", "calc_lam_p"), False),
                "no_nlp_grad": True,
            }
            if self.plugin == "bonmin":
                # Without `discrete`, Bonmin solves the relaxation and calls that a success.
                settings["discrete"] = self.integers.tolist() + [False] * spare
                settings |= {"calc_multipliers": False, "calc_lam_x": False}
            self._solvers[key] = seconds, casadi.nlpsol("solver", self.plugin, nlp, settings)
        return self._solvers[key][1]

    def solve(self, numbers: Numbers, seconds: float, options: SolverOptions) -> list[Outcome]:
        if (numbers.lower > numbers.upper).any() or (numbers.row_lower > numbers.row_upper).any():
            return [Outcome("infeasible", "a lower bound exceeds its upper bound") for _ in range(len(numbers))]
        # A row without a free variable would make the Jacobian singular; the caller checks such rows.
        numbers = numbers.without_rows(~self.compiled.rows_that_can_move(numbers))
        height, constants = len(numbers), self.compiled.constants
        equations, free = (np.sum(numbers.row_lower == numbers.row_upper), np.sum(numbers.lower < numbers.upper))
        spare = max(0, int(equations - free) + 1)
        options = for_ipopt(options)

        def scaled(values: Array, padding: float) -> Array:
            return np.append(values / numbers.size, [padding] * spare)

        arguments = {
            "x0": scaled(numbers.point, 0.0),
            "lbx": scaled(numbers.lower, -np.inf),
            "ubx": scaled(numbers.upper, np.inf),
            "lbg": ((numbers.row_lower - constants) / numbers.row_size).ravel(),
            "ubg": ((numbers.row_upper - constants) / numbers.row_size).ravel(),
            "p": self.compiled.inputs(numbers),
        }
        if self.plugin == "bonmin":
            solver = self._solver(height, spare, seconds, bonmin.with_log(options))
            outcome = bonmin.run(solver, arguments, seconds, options)
            if outcome.point is not None:
                outcome.point = outcome.point[: numbers.size.size] * numbers.size[0]
            return [outcome]
        solver = self._solver(height, spare, seconds, options)
        answer, statistics = solver(**arguments), solver.stats()
        status = statistics["return_status"]
        termination, limit = IPOPT_ENDINGS.get(status, FAILED)

        def by_instance(name: str, like: Array) -> Array:
            return np.array(answer[name].nonzeros()[: like.size]).reshape(like.shape)

        points = by_instance("x", numbers.size) * numbers.size
        to_price = -self.compiled.direction * numbers.objective_size[:, None]
        prices = to_price * by_instance("lam_g", numbers.row_size) / numbers.row_size
        bound_prices = to_price * by_instance("lam_x", numbers.size) / numbers.size
        return [
            Outcome(termination, status, *own, iterations=statistics.get("iter_count"), limit=limit)
            for own in zip(points, prices, bound_prices, strict=True)
        ]
