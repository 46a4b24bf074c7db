"""A Pyomo model as lists of variables and rows, and the numbers that make one instance of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from formulations.core.data import Amount, Array
from formulations.programs.domains import has_gaps
from formulations.programs.evaluation import (
    NAMED,
    NUMBER,
    PARAMETER,
    UNSUPPORTED,
    VARIABLE,
    Evaluator,
    Expression,
    kind_of,
    leaves_first,
)

SOLVED = {"Objective", "Constraint", "Block", "Var"}
# These restrict nothing by themselves.
PASSIVE = {"Param", "Expression", "Set", "RangeSet", "SetOf", "Suffix", "BuildAction", "BuildCheck"}
PASSIVE |= {"BooleanVar", "ContinuousSet", "Port", "Connector", "ExternalFunction"}
REMEDIES = dict.fromkeys(("DerivativeVar", "Integral"), "must be discretised first, as by dae.finite_difference")
REMEDIES["Disjunct"] = "belongs to no Disjunction, or must be transformed first"


@dataclass
class Numbers:
    """Instances of one program, one per row of each array, in the model's own units.

    A solver works on variables divided by `size`, rows divided by `row_size` and the objective
    divided by `objective_size`, so that its tolerances mean the same in any units.
    """

    parameters: Array
    point: Array
    lower: Array
    upper: Array
    size: Array
    row_lower: Array
    row_upper: Array
    row_size: Array
    objective_size: Array

    def __len__(self) -> int:
        return len(self.point)

    def take(self, instances: Sequence[int] | Array) -> Numbers:
        chosen = np.asarray(instances, dtype=int)
        return Numbers(*(getattr(self, array.name)[chosen] for array in fields(self)))

    def pinned(self, variables: Array) -> Numbers:
        """With the masked variables held where they are."""
        lower, upper = (np.where(variables, self.point, bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def without_rows(self, rows: Array) -> Numbers:
        lower, upper = np.where(rows, -np.inf, self.row_lower), np.where(rows, np.inf, self.row_upper)
        return replace(self, row_lower=lower, row_upper=upper)


def variables_in(expressions: Iterable[Expression]) -> list[VarData]:
    """The free variables of some expressions, in the order met."""
    return list(_free_variables(expressions))


def has_variables(expression: Expression) -> bool:
    return next(_free_variables([expression]), None) is not None


def _free_variables(expressions: Iterable[Expression]) -> Iterator[VarData]:
    seen: set[int] = set()
    waiting = list(expressions)[::-1]
    while waiting:
        node = waiting.pop()
        kind = kind_of(node)
        if kind is NUMBER or kind is PARAMETER or id(node) in seen:
            continue
        seen.add(id(node))
        if kind is NAMED:
            waiting.append(node.args[0])
        elif kind is UNSUPPORTED:
            raise NotImplementedError(f"{type(node).__name__} is not supported in an expression")
        elif kind is not VARIABLE:
            waiting.extend(reversed(node.args))
        elif not node.fixed:
            yield node


def _refuse_other_components(model: pyo.Block) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in SOLVED | PASSIVE:
            for component in model.component_objects(kind, active=True):
                if any(getattr(part, "active", True) for part in component.values()):
                    remedy = REMEDIES.get(kind.__name__, "is of a kind that cannot be solved")
                    raise ValueError(f"the {kind.__name__} {component.name} {remedy}")
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise ValueError(f"the Suffix {suffix.name} is not read; write an SOSConstraint")


def _variables_of(components: list[pyo.Component], expressions: list[Expression]) -> list[VarData]:
    try:
        return variables_in(expressions)
    except NotImplementedError:
        for component, expression in zip(components, expressions, strict=True):
            for node in leaves_first([expression]):
                if kind_of(node) is UNSUPPORTED:
                    raise ValueError(f"{component.name} uses {node.getname()}, which cannot be solved") from None
        raise


@dataclass
class Program:
    """Minimise `direction * objective` subject to bounds on `bodies` and `variables`.

    `parameters` are the mutable Params whose values differ between instances. Where the instances are the
    products of a template, the rows that are `averaged` over them are plant-wide.
    """

    objective: Expression
    direction: int
    variables: list[VarData]
    constraints: list[ConstraintData]
    bodies: list[Expression]
    row_bounds: list[tuple[Expression, Expression]]
    parameters: list[ParamData] = field(default_factory=list)
    relaxed: bool = False
    averaged: Array = field(default_factory=lambda: np.empty(0, dtype=bool))

    @staticmethod
    def of(model: pyo.Block, variables: list[VarData] | None = None) -> Program:
        """The active part of a model. A ValueError says why it is no NLP or MINLP."""
        _refuse_other_components(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(
                f"the model has more than one active objective: {objectives[0].name}, {objectives[1].name}"
            )
        objective, direction = (objectives[0].expr, int(objectives[0].sense)) if objectives else (0.0, 1)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        rows = [constraint.to_bounded_expression() for constraint in constraints]
        bodies = [body for _, body, _ in rows]
        if variables is None:
            variables = _variables_of([*(objectives or [None]), *constraints], [objective, *bodies])
        if gapped := next((variable.name for variable in variables if has_gaps(variable)), None):
            raise ValueError(f"the domain of {gapped} has gaps, and must be transformed first")
        return Program(objective, direction, variables, constraints, bodies, [(low, high) for low, _, high in rows])

    def integers(self) -> Array:
        return np.array([not self.relaxed and variable.is_integer() for variable in self.variables], dtype=bool)

    def evaluator(self, parameters: Array, point: Array | None = None) -> Evaluator:
        """Both arrays have their entries on the last axis; values come back shaped like the other axes."""
        leaves: dict[int, Amount] = {}
        for components, values in ((self.parameters, parameters), (self.variables, point)):
            if values is not None:
                single = values.size == values.shape[-1]
                columns = values.ravel().tolist() if single else np.moveaxis(values, -1, 0)
                leaves.update(zip(map(id, components), columns, strict=False))
        return Evaluator(leaves)

    def numbers(self, parameters: Array) -> Numbers:
        """Unscaled instances, started from the variables' values."""
        count, evaluate = len(parameters), self.evaluator(parameters)

        def bounds(sides: Iterable[Expression], absent: float) -> Array:
            return table(evaluate, [absent if side is None else side for side in sides], (count,))

        # `bounds` gives plain numbers, and is much quicker than the expressions that a varying Param needs.
        sides = [(own.lower, own.upper) if self.parameters else own.bounds for own in self.variables]
        lower, upper = bounds((low for low, _ in sides), -np.inf), bounds((high for _, high in sides), np.inf)
        point = np.clip([variable.value or 0.0 for variable in self.variables], lower, upper)
        row_lower = bounds((low for low, _ in self.row_bounds), -np.inf)
        row_upper = bounds((high for _, high in self.row_bounds), np.inf)
        sizes = np.ones_like(point), row_lower, row_upper, np.ones_like(row_lower), np.ones(count)
        return Numbers(parameters, point, lower, upper, *sizes)

    def settled(self, row_values: Array) -> Array:
        return np.where(self.averaged, row_values.mean(axis=0), row_values) if self.averaged.any() else row_values

    def costs(self, numbers: Numbers, points: Array | None = None) -> Array:
        """The objective as it is minimised, at the instances' own points or at others."""
        points = numbers.point if points is None else points
        evaluate = self.evaluator(numbers.parameters, points)
        return self.direction * table(evaluate, [self.objective], (len(points),))[:, 0]

    def row_values(self, numbers: Numbers) -> Array:
        return table(self.evaluator(numbers.parameters, numbers.point), self.bodies, (len(numbers),))

    def row_sizes(self, numbers: Numbers) -> Array:
        """How much each row moves when the variables move by their sizes.

        Differences along three fixed, irregular directions stand in for the norm of the gradient.
        """
        step, count = 1e-7, len(self.variables)
        generator = np.random.default_rng(0)
        directions = generator.uniform(0.5, 1, (4, count)) * generator.choice([-1, 1], (4, count))
        directions[0], directions[1] = 0.0, -np.abs(directions[1])
        points = numbers.point + step * directions[:, None, :] * numbers.size
        values = table(self.evaluator(numbers.parameters, points), self.bodies, points.shape[:2])
        slopes = np.nan_to_num(np.abs(values[1:] - values[0]), posinf=0).max(axis=0) / step
        limits = np.nan_to_num(np.abs([numbers.row_lower, numbers.row_upper, values[0]]), posinf=0).max(axis=0)
        return np.where(slopes > 1e-6 * limits, slopes, np.where(limits > 0, limits, 1.0))

    def violations(self, numbers: Numbers, row_values: Array) -> Array:
        """How far each row, then each variable, is from allowed, relative to its size."""
        point = numbers.point
        rows = np.maximum(numbers.row_lower - row_values, row_values - numbers.row_upper) / numbers.row_size
        bounds = np.maximum(numbers.lower - point, point - numbers.upper) / numbers.size
        fractions = np.where(self.integers(), np.abs(point - np.round(point)), 0.0)
        return np.nan_to_num(np.hstack([np.maximum(rows, 0.0), np.maximum(bounds, fractions)]), nan=np.inf)


def table(evaluate: Evaluator, expressions: Sequence[Expression], shape: tuple[int, ...]) -> Array:
    """The values of expressions along a new last axis."""
    with np.errstate(all="ignore"):
        values = [evaluate(expression) for expression in expressions]
    result = np.empty((len(values), *shape))
    if shape == (1,) and not any(isinstance(value, np.ndarray) for value in values):
        result[:, 0] = values
    else:
        for position, value in enumerate(values):
            result[position] = value
    return np.moveaxis(result, 0, -1)
