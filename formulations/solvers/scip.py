"""SCIP, through PySCIPOpt. Pyomo's interface hides at which limit SCIP stopped, and cannot interrupt it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyscipopt

from formulations.core.errors import suggest
from formulations.programs.evaluation import ARITHMETIC, POWER, SUM, Library, numpy_library
from formulations.programs.flat import Numbers, Program
from formulations.solvers.options import like
from formulations.solvers.outcome import CONVERGED, FAILED, INFEASIBLE, UNBOUNDED, Ending, Outcome
from formulations.solvers.restating import Restated, at_least_the_start
from formulations.solvers.stopping import Watch

# All of SCIP_STATUS. Whether a stop at the gap is a proof depends on the gap.
ENDINGS: dict[str, Ending] = {
    **dict.fromkeys(("optimal", "gaplimit"), CONVERGED),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), ("limit", "nodes")),
    **dict.fromkeys(("sollimit", "bestsollimit"), ("limit", "solutions")),
    **dict.fromkeys(("primallimit", "duallimit"), ("limit", "target")),
    **dict.fromkeys(("userinterrupt", "terminate"), ("limit", "interrupt")),
    "timelimit": ("limit", "time"),
    "memlimit": ("limit", "memory"),
    "restartlimit": ("limit", "other"),
    "infeasible": INFEASIBLE,
    "unbounded": UNBOUNDED,
    **dict.fromkeys(("inforunbd", "unknown"), FAILED),
}
# PySCIPOpt recurses through an expression, and repeats its shared parts. Past these, a part becomes a variable.
DEEPEST, DEEP, MOST_NODES = 40, 20, 200_000
exp, log = pyscipopt.exp, pyscipopt.log


def _power(base: Any, exponent: Any) -> Any:
    if _is_number(exponent):
        return base if exponent == 1 else base**exponent
    return exp(exponent * (float(np.log(base)) if _is_number(base) else log(base)))


SYMBOLIC: Library = {
    **ARITHMETIC,
    **{name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    SUM: lambda *terms: pyscipopt.quicksum(terms),
    POWER: _power,
    "log10": lambda value: log(value) / float(np.log(10)),
    "tan": lambda value: pyscipopt.sin(value) / pyscipopt.cos(value),
    "sinh": lambda value: (exp(value) - exp(-value)) / 2,
    "cosh": lambda value: (exp(value) + exp(-value)) / 2,
    "tanh": lambda value: 1 - 2 / (exp(2 * value) + 1),
}


class _NotTaken(Exception):
    """A function or an option that SCIP does not have."""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


class _Algebra:
    """SCIP's operations for one model, which keep its expressions shallow."""

    def __init__(self, model: pyscipopt.Model) -> None:
        self.model = model
        self._extents: dict[int, tuple[int, int, Any]] = {}  # depth and nodes, and the expression to keep its address

    def operations(self) -> Library:
        return {name: self._operation(name) for name in numpy_library()}

    def _operation(self, name: str) -> Callable[..., Any]:
        def operate(*arguments: Any) -> Any:
            if all(map(_is_number, arguments)):
                return float(numpy_library()[name](*arguments))
            if name not in SYMBOLIC:
                raise _NotTaken(f"SCIP cannot take {name} of a variable")
            return self._shallow(SYMBOLIC[name](*arguments), arguments)

        return operate

    def _shallow(self, value: Any, arguments: tuple[Any, ...]) -> Any:
        is_polynomial = isinstance(value, pyscipopt.Expr)
        if _is_number(value) or (is_polynomial and value.degree() <= 1):
            return value
        extents = [self._extents.get(id(argument), (0, 1)) for argument in arguments]
        depth = 1 + max(extent[0] for extent in extents)
        nodes = 100 * len(value.terms) if is_polynomial else 1 + sum(extent[1] for extent in extents)
        if depth > DEEPEST or (depth > DEEP and nodes > MOST_NODES) or (is_polynomial and value.degree() > DEEP):
            stand_in = self.model.addVar(lb=None)
            self.model.addCons(value - stand_in == 0)
            return stand_in
        self._extents[id(value)] = depth, nodes, value
        return value


def _set_options(model: pyscipopt.Model, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            model.setParam(name, like(model.getParam(name), value))
        except LookupError:
            raise _NotTaken(f"SCIP has no option {name!r}{suggest(name, model.getParams())}") from None
        except ValueError as error:
            raise _NotTaken(f"SCIP's option {name} cannot be {value!r}: {error}") from None


class Scip:
    def __init__(self, program: Program) -> None:
        self.program = program

    def solve(self, numbers: Numbers, seconds: float, options: Mapping[str, Any]) -> list[Outcome]:
        instances = [numbers.take([instance]) for instance in range(len(numbers))]
        try:
            return [at_least_the_start(self._solve_one(own, seconds, options), self.program, own) for own in instances]
        except _NotTaken as error:
            return [Outcome("failed", str(error)) for _ in range(len(numbers))]

    def _state(self, model: pyscipopt.Model, numbers: Numbers) -> Restated:
        def new_variable(position: int, low: float | None, high: float | None, _: float, whole: bool) -> Any:
            return model.addVar(f"x{position}", "I" if whole else "C", low, high)

        restated = Restated(self.program, numbers, new_variable, _Algebra(model).operations())
        for _, low, body, high in restated.rows():
            if not _is_number(body):  # the caller checks a row without a free variable
                model.addCons(pyscipopt.ExprCons(body, lhs=low, rhs=high))
        cost = model.addVar("cost", lb=None)  # SCIP's objective must be linear
        model.addCons(cost >= restated.objective())
        model.setObjective(cost)
        return restated

    def _solve_one(self, numbers: Numbers, seconds: float, options: Mapping[str, Any]) -> Outcome:
        deadline, model = time.monotonic() + seconds, pyscipopt.Model()
        restated = self._state(model, numbers)
        left = max(deadline - time.monotonic(), 1e-3)
        _set_options(model, {"limits/time": left, **options})

        def interrupt() -> None:
            with contextlib.suppress(Exception):  # SCIP refuses between its stages
                model.interruptSolve()

        with Watch(left, interrupt) as watch:
            model.optimizeNogil()
        status = "timelimit" if watch.reason == "time" and model.getStatus() == "userinterrupt" else model.getStatus()
        outcome = Outcome.of(ENDINGS.get(status, FAILED), status)
        outcome.nodes = model.getNNodes()
        if outcome.termination not in ("converged", "limit"):
            return outcome
        if not model.isInfinity(abs(bound := model.getDualbound())):
            outcome.bound = (bound + restated.offset) / restated.weight
        if not model.getNSols():
            return outcome
        best = model.getBestSol()
        point = np.array([best[variable] for variable in restated.variables])
        outcome.point = np.clip(point * numbers.size[0], numbers.lower[0], numbers.upper[0])
        return outcome.unless_open(model.getSolObjVal(best) - bound)
