"""SCIP, through PySCIPOpt. Pyomo's interface hides at which limit SCIP stopped, and cannot interrupt it."""

from __future__ import annotations

import contextlib
import math
import time
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyscipopt

from formulations.core.errors import suggest
from formulations.programs.evaluation import ARITHMETIC, DIVISION, NEGATION, POWER, PRODUCT, SUM, Library, numpy_library
from formulations.programs.flat import Numbers, Program
from formulations.solvers.options import like
from formulations.solvers.outcome import CONVERGED, FAILED, INFEASIBLE, UNBOUNDED, Ending, Outcome, SolverOptions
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
# PySCIPOpt recurses through an expression and repeats its shared parts, and SCIP multiplies out products of
# sums. Past these limits, a part becomes a variable of its own.
DEEPEST, DEEP, MOST_NODES, MOST_TERMS = 40, 20, 200_000, 40
# A number, or one of PySCIPOpt's two kinds of expression.
Term: TypeAlias = Any

exp, log = pyscipopt.exp, pyscipopt.log


def _power(base: Term, exponent: Term) -> Term:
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


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


class _Extent(NamedTuple):
    """Of an expression: its depth, its nodes if none were shared, and its terms once multiplied out."""

    depth: int = 0
    nodes: int = 1
    terms: int = 1


class _Algebra:
    """SCIP's operations for one model, which keep its expressions small."""

    def __init__(self, model: pyscipopt.Model) -> None:
        self.model = model
        # Both are keyed by address, and so hold on to the expression.
        self._extents: dict[int, tuple[_Extent, Term]] = {}
        self._stand_ins: dict[int, tuple[pyscipopt.Variable, Term]] = {}

    def operations(self) -> Library:
        return {name: partial(self._operate, name) for name in numpy_library()}

    def _extent(self, value: Term) -> _Extent:
        if isinstance(value, pyscipopt.Expr):
            return _Extent(value.degree(), len(value.terms), len(value.terms))
        return self._extents.get(id(value), (_Extent(),))[0]

    def _stand_in(self, value: Term) -> pyscipopt.Variable:
        if id(value) not in self._stand_ins:
            self._stand_ins[id(value)] = self.model.addVar(lb=None), value
            self.model.addCons(value - self._stand_ins[id(value)][0] == 0)
        return self._stand_ins[id(value)][0]

    def _factors(self, name: str, arguments: tuple[Term, ...]) -> tuple[Term, ...]:
        counts = [self._extent(argument).terms for argument in arguments]
        if name == PRODUCT and min(counts) > 1 and counts[0] * counts[1] > MOST_TERMS:
            large = [count**2 > MOST_TERMS for count in counts]
        elif name == POWER and counts[0] ** 2 > MOST_TERMS:
            large = [True, False]
        else:
            return arguments
        return tuple(self._stand_in(own) if is_large else own for own, is_large in zip(arguments, large, strict=True))

    def _operate(self, name: str, *arguments: Term) -> Term:
        if all(map(_is_number, arguments)):
            return float(numpy_library()[name](*arguments))
        if name not in SYMBOLIC:
            raise _NotTaken(f"SCIP cannot take {name} of a variable")
        arguments = self._factors(name, arguments)
        value = SYMBOLIC[name](*arguments)
        if isinstance(value, pyscipopt.Expr) or _is_number(value):
            return self._stand_in(value) if self._extent(value).depth > DEEP else value
        depths, nodes, terms = zip(*map(self._extent, arguments), strict=True)
        count = (
            sum(terms)
            if name == SUM
            else math.prod(terms)
            if name == PRODUCT
            else terms[0]
            if name in (NEGATION, DIVISION)
            else 1
        )
        extent = _Extent(1 + max(depths), 1 + sum(nodes), count)
        if extent.depth > DEEPEST or (extent.depth > DEEP and extent.nodes > MOST_NODES):
            return self._stand_in(value)
        self._extents[id(value)] = extent, value
        return value


def _set_options(model: pyscipopt.Model, options: SolverOptions) -> None:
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

    def solve(self, numbers: Numbers, seconds: float, options: SolverOptions) -> list[Outcome]:
        instances = [numbers.take([instance]) for instance in range(len(numbers))]
        try:
            return [at_least_the_start(self._solve_one(own, seconds, options), self.program, own) for own in instances]
        except _NotTaken as error:
            return [Outcome("failed", str(error)) for _ in range(len(numbers))]

    def _state(self, model: pyscipopt.Model, numbers: Numbers) -> Restated:
        def new_variable(position: int, low: float | None, high: float | None, _: float, whole: bool) -> Term:
            return model.addVar(f"x{position}", "I" if whole else "C", low, high)

        restated = Restated(self.program, numbers, new_variable, _Algebra(model).operations())
        for _, low, body, high in restated.rows():
            if not _is_number(body):  # the caller checks a row without a free variable
                model.addCons(pyscipopt.ExprCons(body, lhs=low, rhs=high))
        cost = model.addVar("cost", lb=None)  # SCIP's objective must be linear
        model.addCons(cost >= restated.objective())
        model.setObjective(cost)
        return restated

    def _solve_one(self, numbers: Numbers, seconds: float, options: SolverOptions) -> Outcome:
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
        point = np.array([model.getSolVal(best, variable) for variable in restated.variables])
        outcome.point = np.clip(point * numbers.size[0], numbers.lower[0], numbers.upper[0])
        return outcome.unless_open(model.getSolObjVal(best) - bound)
