"""Users' constraints, computed again from their text on the simulated quantities. No Pyomo is involved."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from formulations.core.data import Amount, Array
from formulations.core.expressions import Limit
from formulations.core.machines import by_machine, on_machine
from formulations.core.periods import in_period
from formulations.core.problem import Problem
from formulations.core.records import Check
from formulations.core.stock import Cycle
from formulations.evidence.plans import Solved

# Twice the share by which a simulated quantity may differ from the plan's.
PRECISION = 2e-6
OPERATORS: dict[type, Callable[..., Array]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.float_power},
    **{ast.USub: np.negative, ast.UAdd: np.positive},
}
FUNCTIONS: dict[str, Callable[..., Array]] = {
    **{"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"min": np.minimum, "max": np.maximum},
}
OVER_PRODUCTS: dict[str, Callable[..., Array]] = {"sum": np.sum, "mean": np.mean, "min": np.min, "max": np.max}


class Figure(NamedTuple):
    """Values by product and period, and how far off they may be. Either axis may have one entry for all."""

    value: Array
    error: Array


def _applied(function: Callable[..., Array], *arguments: Figure) -> Figure:
    """The error is the furthest that the arguments' own errors can move the value."""
    ends = [(own.value - own.error, own.value + own.error) for own in arguments]
    corners = [function(*corner) for corner in itertools.product(*ends)]
    value = function(*(own.value for own in arguments))
    value = np.where(np.isnan(value), reduce(np.fmin, corners), value)  # such as the root of -1e-12
    error = reduce(np.fmax, [np.abs(corner - value) for corner in corners], np.zeros(()))
    return Figure(value, error + 1e-12 * np.nan_to_num(np.abs(value), posinf=0))


class _Figures:
    """What the names in a constraint stand for. Products without a plan have NaN."""

    def __init__(self, problem: Problem, solved: Solved, cycle: Cycle | None) -> None:
        self.problem, self.solved = problem, solved
        self.shape = len(problem.names), max(len(problem.periods), 1) if solved.model.periods else 1
        self.columns, self.terms = dict(solved.columns), dict(solved.terms)
        if cycle:
            self.columns |= cycle.measured
            if not solved.data.published:  # a constraint then means the paper's own costs
                self.terms |= {name: amount / cycle.length for name, amount in cycle.amounts.items()}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.problem.names)}

    @cached_property
    def _least_size(self) -> Amount:
        """A user's own quantity may vanish, and then has no lot or cycle to be measured against."""
        sizes = [np.abs(own) for own in self.columns.values()]
        return 0.0 if self.solved.model.is_built_in else 0.01 * reduce(np.maximum, sizes, np.ones(()))

    def spread(self, values: Array) -> Array:
        rows = np.reshape(values, (-1, 1)) if np.ndim(values) < 2 else values
        table = np.full((len(self.problem.names), rows.shape[1]), np.nan)
        table[self.solved.positions] = rows
        return table

    def _of_product(self, figure: Figure, product: ast.expr) -> Figure:
        if not isinstance(product, ast.Constant):
            return figure
        return Figure(*(own[[self._positions[str(product.value)]]] for own in figure))

    def _over(self, figure: Figure, name: str, axis: int) -> Figure:
        values, errors = (np.broadcast_to(own, self.shape) for own in figure)
        worst_case = OVER_PRODUCTS["max" if name == "min" else name]
        return Figure(OVER_PRODUCTS[name](values, axis, keepdims=True), worst_case(errors, axis, keepdims=True))

    def _value_and_size(self, name: str) -> tuple[Array, Array]:
        solved, model = self.solved, self.solved.model
        if name in model.quantities:
            return self.columns[name], np.maximum(solved.size(name, self.columns[name]), self._least_size)
        if name == "objective" or (name in self.terms and name not in solved.data.own):
            value = model.objective(self.terms) if name == "objective" else self.terms[name]
            return value, 10 * solved.tolerance / PRECISION * (len(self.terms) if name == "objective" else 2)
        if name in model.parameters or name in solved.data.own:
            value = solved.data.given(name)
            reach = np.nansum(np.abs(self.problem.decided[name]), axis=0) if name in self.problem.decided else None
            return value, np.zeros(()) if reach is None else np.abs(value) + reach[solved.positions] / 100
        value = np.empty(solved.data.count)
        for machine, rows in by_machine(solved.data).items():
            value[rows] = solved.values.get(on_machine(name, machine), solved.values.get(name, np.nan))
        return value, np.maximum(np.abs(value), self._least_size)

    def __call__(self, node: ast.expr) -> Figure:
        match node:
            case ast.Constant(value=int() | float() as number):
                return Figure(np.array(float(number)), np.zeros(()))
            case ast.Name(id=name):
                value, size = self._value_and_size(name)
                return Figure(*np.broadcast_arrays(self.spread(value), self.spread(PRECISION * size)))
            case ast.Subscript(value=named, slice=ast.Tuple(elts=[product, ast.Constant(value=int(period))])):
                return Figure(*(own[:, [period]] for own in self._of_product(self(named), product)))
            case ast.Subscript(value=named, slice=product):
                return self._of_product(self(named), product)
            case ast.Call(func=ast.Name(id="total"), args=[argument]):
                return self._over(self(argument), "sum", axis=1)
            case ast.UnaryOp():
                return _applied(OPERATORS[type(node.op)], self(node.operand))
            case ast.BinOp():
                return _applied(OPERATORS[type(node.op)], self(node.left), self(node.right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in OVER_PRODUCTS:
                return self._over(self(argument), name, axis=0)
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return _applied(FUNCTIONS[name], self(argument))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return reduce(lambda *pair: _applied(FUNCTIONS[name], *pair), map(self, arguments))
        raise NotImplementedError(f"no recheck of {ast.unparse(node)}")


def _fault(figures: _Figures, limit: Limit) -> tuple[float, str] | None:
    solved = figures.solved
    excess, error = _applied(np.subtract, figures(limit.left), figures(limit.right))
    slack = {"<=": -excess, ">=": excess, "==": -np.abs(excess)}[limit.relation]
    periods = figures.problem.periods if limit.per_period else [None]
    slack, error = (np.broadcast_to(own, figures.shape)[solved.positions, : len(periods)] for own in (slack, error))
    names = [in_period(limit.name, period) for period in periods]
    stated = np.transpose([np.broadcast_to(solved.slacks.get(name, np.nan), len(slack)) for name in names])
    # What another product's failure leaves unknown is no fault of these.
    known = ~np.isnan(slack) | (len(solved.positions) == len(solved.names))
    is_broken = known & ~(slack >= -error)
    is_other = known & np.isfinite(slack) & (np.abs(slack - stated) > error)
    if not (is_broken | is_other).any():
        return None
    j, t = np.argwhere(is_broken if is_broken.any() else is_other)[0]
    subject = f"the constraint {names[t]}{solved.of(j) if limit.per_product else ''}, computed from its text,"
    own, other = float(slack[j, t]), float(stated[j, t])
    if is_broken.any():
        return -own, f"{subject} is broken by {-own:.6g}"
    return abs(own - other), f"{subject} leaves {own:.8g}, but {other:.8g} in the program"


def _fix_fault(figures: _Figures, name: str, wanted: Array) -> tuple[float, str] | None:
    value, error, wanted = np.broadcast_arrays(*figures(ast.Name(name)), wanted.reshape(len(wanted), -1))
    for j, t in np.argwhere(np.abs(value - wanted) > error)[:1]:
        reason = f"{name} of {figures.problem.names[j]} is {value[j, t]:.8g}, but is fixed at {wanted[j, t]:.8g}"
        return float(abs(value - wanted)[j, t]), reason
    return None


def recheck_constraints(problem: Problem, solved: Solved, cycle: Cycle | None) -> Check | None:
    """A check that disagrees, unless all hold and leave the room that the program says."""
    figures = _Figures(problem, solved, cycle)
    with np.errstate(all="ignore"):
        faults = [_fault(figures, limit) for limit in problem.limits]
        faults += [_fix_fault(figures, name, wanted) for name, wanted in problem.fixed.items()]
    difference, reason = next(filter(None, faults), (0.0, ""))
    return {"status": "disagrees", "difference": difference, "reason": reason} if reason else None
