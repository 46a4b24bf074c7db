"""CasADi functions for a stack of scaled instances: values, gradient, Jacobian and Hessian."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property, partial

import casadi
import numpy as np

from formulations.core.data import Array
from formulations.programs.evaluation import NUMBER, PARAMETER, POWER, VARIABLE, library
from formulations.programs.flat import Numbers, Program
from formulations.solvers.terms import LINEAR, Group, Tape, Terms, replay

OPERATIONS = {**library(casadi, casadi.if_else, casadi.logic_and), "abs": casadi.fabs}


def _power(variables: casadi.SX, base: casadi.SX, exponent: casadi.SX | float) -> casadi.SX:
    """An exponent that is an input may turn out as 0 or 1, where the general derivatives are 0/0 at zero."""
    if isinstance(exponent, float) or exponent.is_constant() or casadi.depends_on(exponent, variables):
        return base**exponent
    is_simple = casadi.logic_or(exponent == 0, exponent == 1)
    return casadi.if_else(is_simple, 1 - exponent + exponent * base, base ** casadi.if_else(is_simple, 2, exponent))


class Shape:
    """One group of terms, with the small functions that all of them share.

    Each function takes a term's scaled variables, and its `inputs`: the variables' sizes, its
    parameters, those of its numbers that differ within the group, and last its weight.
    """

    def __init__(self, tape: Tape, group: Group) -> None:
        count = len(group.rows)
        self.is_linear = tape == LINEAR
        self.rows, self.factors = np.array(group.rows), np.array(group.factors)
        self.variables = np.array(group.variables, dtype=int).reshape(count, -1)
        self.parameters = np.array(group.parameters, dtype=int).reshape(count, -1)
        numbers = np.array(group.numbers, dtype=float).reshape(count, -1)
        differs = (numbers != numbers[0]).any(axis=0)
        self.numbers = numbers[:, differs]

        width, parameter_count = self.variables.shape[1], self.parameters.shape[1]
        scaled = casadi.SX.sym("x", width)
        inputs = casadi.SX.sym("p", width + parameter_count + self.numbers.shape[1] + 1)
        symbols = inputs.elements()
        own = iter(symbols[width + parameter_count :])
        leaves = {
            VARIABLE: [variable * size for variable, size in zip(scaled.elements(), symbols, strict=False)],
            PARAMETER: symbols[width : width + parameter_count],
            NUMBER: [
                next(own) if varies else casadi.SX(first) for varies, first in zip(differs, numbers[0], strict=True)
            ],
        }
        value = replay(tape, {**OPERATIONS, POWER: partial(_power, scaled)}, leaves) * symbols[-1]
        multiplier = casadi.SX.sym("multiplier")
        hessian = casadi.triu(casadi.hessian(value, scaled)[0]) if width else casadi.SX(0, 0)
        self.hessian_entries = [np.array(indices, dtype=int) for indices in hessian.sparsity().get_triplet()]
        self.value = casadi.Function("value", [scaled, inputs], [casadi.densify(value)])
        self.gradient = casadi.Function("gradient", [scaled, inputs], [casadi.densify(casadi.gradient(value, scaled))])
        curvature = casadi.vertcat(*hessian.nonzeros()) * multiplier
        self.hessian = casadi.Function("hessian", [scaled, inputs, multiplier], [curvature])

    def inputs(self, numbers: Numbers, row_weights: Array) -> Array:
        own = np.broadcast_to(self.numbers, (len(numbers), *self.numbers.shape))
        weights = (self.factors * row_weights[:, self.rows])[..., None]
        parts = numbers.size[:, self.variables], numbers.parameters[:, self.parameters], own, weights
        return np.concatenate(parts, axis=2).ravel()


class Compiled:
    """A program's shapes, made once and shared by stacks of any height."""

    def __init__(self, program: Program) -> None:
        terms, self.parameter_count = Terms(program), len(program.parameters)
        self.direction, self.variable_count, self.row_count = (
            program.direction,
            len(program.variables),
            len(program.bodies),
        )
        # A constant in the objective would only cost the line search its digits.
        self.objective = [Shape(tape, group) for tape, group in terms.objective.items() if group.variables]
        self.constraints = [Shape(tape, group) for tape, group in terms.constraints.items()]
        self.constants = np.array(terms.constants[1:])

    def repeated(self, variables: Array, rows: Array, averaged: Array) -> Compiled:
        """One program from a template. `variables` and `rows` say, per product, where its own stand in the whole.

        Its parameters are those of all the products, one after another.
        """
        whole, count = copy.copy(self), len(variables)
        whole.variable_count, whole.row_count = int(variables.max()) + 1, int(rows.max(initial=-1)) + 1
        whole.constants = np.zeros(whole.row_count)
        whole.constants[rows] = self.constants
        places, weights = (
            np.hstack([np.zeros((count, 1), int), rows + 1]),
            np.append(1.0, np.where(averaged, 1 / count, 1)),
        )

        def tiled(shape: Shape) -> Shape:
            own, terms = copy.copy(shape), count * len(shape.rows)
            own.rows, own.factors = places[:, shape.rows].ravel(), np.tile(shape.factors * weights[shape.rows], count)
            own.variables, own.numbers = (
                variables[:, shape.variables].reshape(terms, -1),
                np.tile(shape.numbers, (count, 1)),
            )
            own.parameters = (self.parameter_count * np.arange(count)[:, None, None] + shape.parameters).reshape(
                terms, -1
            )
            return own

        whole.objective, whole.constraints = list(map(tiled, self.objective)), list(map(tiled, self.constraints))
        return whole

    def inputs(self, numbers: Numbers) -> Array:
        weights = np.hstack([self.direction / numbers.objective_size[:, None], 1 / numbers.row_size])
        return np.concatenate([[], *(shape.inputs(numbers, weights) for shape in self.objective + self.constraints)])

    def rows_that_can_move(self, numbers: Numbers) -> Array:
        free = numbers.lower < numbers.upper
        moving = np.zeros((len(numbers), self.row_count), dtype=bool)
        for shape in self.constraints:
            instances, terms = np.nonzero(free[:, shape.variables].any(axis=2))
            moving[instances, shape.rows[terms] - 1] = True
        return moving


def _sparsity(height: int, width: int, rows: Array, columns: Array) -> casadi.Sparsity:
    """From entries sorted by column, then row."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(columns, minlength=width))])
    return casadi.Sparsity(height, width, starts.tolist(), rows.tolist())


def _assemble(height: int, width: int, parts: list[tuple[Array, Array, casadi.MX]], dense: bool = False) -> casadi.MX:
    """The matrix that adds up `values` at (rows, columns), over all parts."""
    if not parts:
        return casadi.MX.zeros(height, width) if dense else casadi.MX(height, width)
    keys = np.concatenate([(columns * height + rows).ravel() for rows, columns, _ in parts])
    entries, targets = (np.arange(height * width), keys) if dense else np.unique(keys, return_inverse=True)
    scatter = casadi.DM(_sparsity(len(entries), len(keys), targets, np.arange(len(keys))), 1.0)
    values = casadi.vertcat(*[casadi.vec(values) for _, _, values in parts])
    sums = casadi.densify(casadi.mac(scatter, values, casadi.MX.zeros(len(entries))))
    return casadi.sparsity_cast(sums, _sparsity(height, width, entries % height, entries // height))


@dataclass
class _Placed:
    """A shape within a stack: where its terms go, and the symbols that they read."""

    shape: Shape
    rows: Array
    variables: Array
    scaled: casadi.MX
    inputs: casadi.MX

    def mapped(self, function: casadi.Function, *more: casadi.MX) -> casadi.MX:
        return function.map(len(self.rows))(self.scaled, self.inputs, *more)

    @cached_property
    def values(self) -> tuple[Array, Array, casadi.MX]:
        linear = self.shape.is_linear
        return (self.rows, 0 * self.rows, self.slopes[2] * self.scaled if linear else self.mapped(self.shape.value))

    @cached_property
    def slopes(self) -> tuple[Array, Array, casadi.MX]:
        linear = self.shape.is_linear
        slopes = self.inputs[0, :] * self.inputs[1, :] if linear else self.mapped(self.shape.gradient)
        return self.rows[:, None], self.variables, slopes

    def curvatures(self, multipliers: casadi.MX) -> tuple[Array, Array, casadi.MX]:
        first, second = (self.variables[:, indices] for indices in self.shape.hessian_entries)
        return (np.minimum(first, second), np.maximum(first, second), self.mapped(self.shape.hessian, multipliers))


def stack_functions(
    compiled: Compiled, height: int, spare: int
) -> tuple[dict[str, casadi.MX], dict[str, casadi.Function]]:
    """The NLP of `height` independent instances, and its derivatives as nlpsol's options.

    `spare` further variables have only a square in the objective. Ipopt ignores the objective, or
    gives up, unless it counts more variables than equations, even where equations repeat each other.
    """
    width, row_count = height * compiled.variable_count + spare, height * compiled.row_count
    shapes = compiled.objective + compiled.constraints
    lengths = [height * len(shape.rows) * shape.value.size1_in(1) for shape in shapes]
    x, p = casadi.MX.sym("x", width), casadi.MX.sym("p", sum(lengths))
    placed, instances = [], np.arange(height)[:, None]
    for shape, inputs in zip(shapes, casadi.vertsplit(p, np.cumsum([0, *lengths]).tolist()), strict=False):
        count = height * len(shape.rows)
        variables = (instances[..., None] * compiled.variable_count + shape.variables).reshape(count, -1)
        rows = np.where(shape.rows > 0, instances * compiled.row_count + shape.rows - 1, 0).ravel()
        chosen = x[variables.ravel().tolist(), 0] if variables.size else casadi.MX(0, 1)
        scaled = casadi.reshape(chosen, variables.shape[1], count)
        placed.append(_Placed(shape, rows, variables, scaled, casadi.reshape(inputs, -1, count)))
    in_objective, in_rows = placed[: len(compiled.objective)], placed[len(compiled.objective) :]

    objective_weight, multipliers = casadi.MX.sym("sigma"), casadi.MX.sym("lambda", row_count)
    objective = sum((casadi.sum2(part.values[2]) for part in in_objective), casadi.MX(0))
    slopes = [part.slopes for part in in_objective]
    curvatures = [
        part.curvatures(objective_weight if part.shape.rows[0] == 0 else multipliers[part.rows.tolist(), 0].T)
        for part in placed
        if len(part.shape.hessian_entries[0])
    ]
    if spare:
        extra, positions = x[width - spare :], np.arange(width - spare, width)
        objective += casadi.sumsqr(extra) / 2
        slopes.append((0 * positions, positions, extra))
        curvatures.append((positions, positions, casadi.repmat(objective_weight, spare)))
    bodies = _assemble(row_count, 1, [part.values for part in in_rows], dense=True)
    gradient = _assemble(1, width, slopes, dense=True).T
    jacobian = _assemble(row_count, width, [part.slopes for part in in_rows if part.variables.size])
    derivatives = {
        "grad_f": casadi.Function("nlp_grad_f", [x, p], [objective, gradient]),
        "jac_g": casadi.Function("nlp_jac_g", [x, p], [bodies, jacobian]),
        "hess_lag": casadi.Function(
            "nlp_hess_l", [x, p, objective_weight, multipliers], [_assemble(width, width, curvatures)]
        ),
    }
    return {"x": x, "p": p, "f": objective, "g": bodies}, derivatives
