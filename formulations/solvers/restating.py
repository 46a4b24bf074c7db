"""One scaled instance of a program, restated in another library's variables and expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from formulations.programs.evaluation import PRODUCT, Evaluator, Expression, Library, library
from formulations.programs.flat import Numbers, Program
from formulations.solvers.outcome import Outcome

# From a variable's position, bounds, start and whether it is whole.
NewVariable = Callable[[int, float | None, float | None, float, bool], Expression]
IN_PYOMO: Library = library(pyo, lambda *parts: pyo.Expr_if(*parts), lambda *parts: pyo.land(*parts))


def bound_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def at_least_the_start(outcome: Outcome, program: Program, numbers: Numbers) -> Outcome:
    """A search that ignores the start may be stopped before it finds as good a plan."""
    if outcome.termination != "limit" or program.violations(numbers, program.row_values(numbers)).max(initial=0) > 1e-9:
        return outcome
    if outcome.point is not None and not program.costs(numbers, outcome.point[None]) > program.costs(numbers):
        return outcome
    return replace(outcome, point=numbers.point[0], prices=None, bound_prices=None)


class Restated:
    """One instance as a minimisation. Tolerances on the objective are relative, so `offset` is taken off it."""

    def __init__(self, program: Program, numbers: Numbers, new_variable: NewVariable, operations: Library) -> None:
        self.program, self.numbers = program, numbers
        self.weight = program.direction / float(numbers.objective_size[0])
        self.offset = bound_or_none(float(program.costs(numbers)[0] / numbers.objective_size[0])) or 0.0
        self.variables: list[VarData] = []
        leaves: dict[int, Expression] = dict(
            zip(map(id, program.parameters), numbers.parameters[0].tolist(), strict=True)
        )
        columns = np.array([numbers.point[0], numbers.lower[0], numbers.upper[0], numbers.size[0]]).T.tolist()
        for original, whole, (start, low, high, size) in zip(
            program.variables, program.integers().tolist(), columns, strict=True
        ):
            bounds = bound_or_none(low / size), bound_or_none(high / size)
            self.variables.append(
                new_variable(len(self.variables), *bounds, round(start) if whole else start / size, whole)
            )
            leaves[id(original)] = low if low == high else size * self.variables[-1]

        def product(first: Expression, second: Expression) -> Expression:
            """Drops what a zero multiplies, which a global solver would have to bound."""
            is_zero = any(isinstance(factor, int | float) and factor == 0 for factor in (first, second))
            return 0.0 if is_zero else operations[PRODUCT](first, second)

        self._restate = Evaluator(leaves, {**operations, PRODUCT: product})

    def rows(self) -> Iterator[tuple[int, float | None, Expression, float | None]]:
        """Each row that has a bound: its position, lower bound, body and upper bound."""
        numbers = self.numbers
        columns = np.array([numbers.row_lower[0], numbers.row_upper[0], numbers.row_size[0]]).T.tolist()
        for row, (body, (low, high, size)) in enumerate(zip(self.program.bodies, columns, strict=True)):
            if math.isfinite(low) or math.isfinite(high):
                yield row, bound_or_none(low / size), self._restate(body) / size, bound_or_none(high / size)

    def objective(self) -> Expression:
        return self.weight * self._restate(self.program.objective) - self.offset


def scaled_copy(program: Program, numbers: Numbers) -> tuple[pyo.Block, float]:
    """One instance as a minimisation in scaled variables, and what was taken off its objective."""
    copy = pyo.ConcreteModel()
    copy.x = pyo.Var(range(len(program.variables)))

    def new_variable(position: int, low: float | None, high: float | None, start: float, whole: bool) -> VarData:
        variable = copy.x[position]
        variable.domain, variable.bounds = pyo.Integers if whole else pyo.Reals, (low, high)
        variable.set_value(start, skip_validation=True)
        return variable

    restated = Restated(program, numbers, new_variable, IN_PYOMO)
    copy.rows = pyo.Constraint(range(len(program.bodies)))
    for row, low, body, high in restated.rows():
        if not pyo.is_fixed(body):
            copy.rows[row] = body == low if low == high else (low, body, high)
    copy.objective = pyo.Objective(expr=restated.objective())
    return copy, restated.offset
