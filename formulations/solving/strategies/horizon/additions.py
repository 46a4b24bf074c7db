"""Users' constraints, fixes and extensions, taken off the Pyomo program as sparse rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from formulations.core.data import Array, Data
from formulations.core.errors import Unsuitable
from formulations.core.horizon import Demands, Horizon, Linear, Rows
from formulations.programs.evaluation import Evaluator, Expression
from formulations.programs.extending import Generated
from formulations.programs.flat import Program
from formulations.programs.recipes import Recipe
from formulations.programs.scaled import build_model
from formulations.solvers.sparse import row_sizes
from formulations.solving.preparation import Case

# A row's body, or the position of its one variable; its two bounds; and the component that it comes from.
Added = tuple[Expression, Expression, Expression, pyo.Component]


def _refuse(cause: str) -> Unsuitable:
    return Unsuitable(f"fix-and-optimise takes linear additions only, and {cause}; use --strategy one-program")


class Additions:
    """The columns of `linear` are those of `horizon`, and then the users' own variables. Its cost is what they add.

    `horizon` allows for anything that the rows may ask, and `demands` say what they do ask.
    """

    def __init__(self, case: Case, horizon: Horizon) -> None:
        self.horizon, self.own = horizon, len(horizon.product)
        self.variables: list[VarData] = []
        native: set[int] = set()
        self.built, self.changes = build_model(self._recipe(case, native))
        if self.changes.rewrote:
            raise _refuse("an extension changes the model's own program")
        try:
            program = Program.of(self.built.block, [])
        except ValueError as error:
            raise _refuse(str(error)) from None
        self.positions = {id(variable): position for position, variable in enumerate(self.variables)}
        added = [row for row, own in enumerate(program.constraints) if id(own.parent_component()) not in native]
        self.constraints = [program.constraints[row] for row in added]
        rows = [(program.bodies[row], *program.row_bounds[row], program.constraints[row]) for row in added]
        rows += self._moved_bounds() if case.options.extend else []
        self.linear, self.constant = self._linear(rows)
        self.demands = self._demands()

    def _recipe(self, case: Case, native: set[int]) -> Recipe:
        """Building notes the formulation's variables, and puts the identities of its constraints into `native`.

        Where the additions name only variables and data, those alone are built, which is several times quicker.
        """
        problem, model, places = case.problem, case.problem.model, self.horizon.variables
        used = {name for limit in problem.limits for name in limit.used} | set(problem.fixed)
        derived = {*model.quantities, *model.terms} - places.keys()
        is_bare = not (case.options.extend or used & {*derived, "objective"})

        def fill(m: pyo.Block) -> None:
            if is_bare:
                for name, own in places.items():
                    sets = (m.products, m.periods) if name in model.quantities else (range(own.size),)
                    m.add_component(name, pyo.Var(*sets, domain=pyo.NonNegativeReals))
                for name in derived:
                    m.add_component(name, pyo.Expression(m.products, initialize=0.0))
            else:
                model.formulations[0].fill(m)
            native.update(map(id, m.component_objects(pyo.Constraint)))
            self.variables += [own for name in places for own in m.component(name).values()]

        tables = case.tables(warm=True)
        columns = {
            name: own for name, own in tables.data.columns.items() if own.ndim < 2 or name in used or not is_bare
        }
        data = Data(columns, tables.data.count, problem.variant, tables.data.own, problem.periods)
        tables = tables._replace(data=data, start=Data({}, data.count, data.variant))
        formulation = replace(model.formulations[0], fill=fill, hints=lambda *_: {})
        return Recipe(
            model, formulation, list(problem.names), tables, problem.limits, case.options.extend, problem.shared
        )

    def _moved_bounds(self) -> Iterator[Added]:
        linear = self.horizon.linear
        for position, variable in enumerate(self.variables):
            low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
            if not variable.is_continuous() and not (linear.whole[position] and variable.is_integer()):
                raise _refuse(f"an extension changes the domain of {variable.parent_component().local_name}")
            low = low if low is not None and low > linear.lower[position] else None
            high = high if high is not None and high < linear.upper[position] else None
            if low is not None or high is not None:
                yield position, low, high, variable

    def _terms(self, expression: Expression, owner: pyo.Component | str) -> tuple[list[int], Sequence[float], float]:
        found = generate_standard_repn(expression, quadratic=False)
        if not found.is_linear():
            raise _refuse(f"{getattr(owner, 'name', owner)} is not linear")
        for variable in found.linear_vars:
            if id(variable) not in self.positions:
                self.positions[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return [self.positions[id(own)] for own in found.linear_vars], found.linear_coefs, float(found.constant)

    def _linear(self, rows: Sequence[Added]) -> tuple[Linear, float]:
        columns, values, ends, sides = list[int](), list[float](), [0], []
        for body, low, high, owner in rows:
            own, coefficients, constant = ([body], [1.0], 0.0) if owner.ctype is pyo.Var else self._terms(body, owner)
            columns += own
            values += coefficients
            ends.append(len(columns))
            sides.append(
                [far if side is None else pyo.value(side) - constant for side, far in ((low, -np.inf), (high, np.inf))]
            )
        paid, prices, constant = self._terms(sum(self.built.block.extra_costs.values()), "an extra cost")
        count, base, users = len(self.variables), self.horizon.linear, self.variables[self.own :]
        if any(not (own.is_continuous() or own.is_integer()) for own in users):
            raise _refuse("a variable has a domain of its own")
        matrix = sparse.csr_array((np.array(values, float), np.array(columns, int), ends), shape=(len(rows), count))
        matrix.eliminate_zeros()
        whole = np.append(base.whole, [own.is_integer() for own in users]).astype(bool)
        # A user's variable is as large as the rest of its rows makes it.
        size = np.append(base.size, np.zeros(len(users)))
        entries = matrix[:, self.own :].tocoo()
        np.maximum.at(size, self.own + entries.col, row_sizes(matrix, size)[entries.row] / np.abs(entries.data))
        lower = np.append(base.lower, [-np.inf if own.lb is None else own.lb for own in users])
        upper = np.append(base.upper, [np.inf if own.ub is None else own.ub for own in users])
        cost = np.bincount(np.array(paid, int), prices, count).astype(float)
        bounds = np.reshape(sides, (-1, 2)).T
        return Linear(
            cost, lower, upper, whole, np.where(whole | (size == 0), 1.0, size), Rows(matrix, *bounds)
        ), constant

    def _demands(self) -> Demands:
        (matrix, lower, upper), variables = self.linear.rows, self.horizon.variables
        own, others = matrix[:, : self.own], np.diff(matrix[:, self.own :].indptr) > 0
        rises, falls = (np.asarray(side.sum(axis=1)) > 0 for side in (own > 0, own < 0))
        # A side that variables of 0 or more meet by themselves asks for nothing.
        pushes = rises & np.isfinite(lower) & (falls | others | (lower > 0))
        pushes |= falls & np.isfinite(upper) & (rises | others | (upper < 0))
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        column, factor = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
        sides = np.sort([lower[single] / factor, upper[single] / factor], axis=0)
        low, high = np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
        np.maximum.at(low, column, sides[0])
        np.minimum.at(high, column, sides[1])
        quantities = {name: variables[name] for name in self.built.recipe.model.quantities if name in variables}
        return Demands(
            bool(pushes.any() or (self.linear.cost[: self.own] < 0).any()),
            {name: low[places] for name, places in quantities.items() if low[places].any()},
            {name: high[places] for name, places in quantities.items() if np.isfinite(high[places]).any()},
        )

    @property
    def never_pays(self) -> bool:
        """Whether the extra costs are 0 or more in every plan."""
        cost = self.linear.cost
        return bool(self.constant >= 0 and (cost >= 0).all() and (self.linear.lower[cost > 0] >= 0).all())

    def links(self) -> sparse.csr_array:
        """Rows by machines and then users' variables: which of them each row ties together."""
        machines, count = self.horizon.machine, len(self.variables)
        nodes = np.append(machines, machines.max() + 1 + np.arange(count - self.own))
        return abs(self.linear.rows.matrix) @ sparse.csr_array((np.ones(count), (np.arange(count), nodes)))

    def read(self, point: Array, prices: Array, planned: Array) -> tuple[dict[str, Any], ...]:
        """The slack and price of each constraint, the extra costs, and the extensions' columns and values."""
        block, (matrix, lower, upper) = self.built.block, self.linear.rows
        evaluate = Evaluator(dict(zip(map(id, self.variables), point.tolist(), strict=True)))
        rows, products = {id(own): row for row, own in enumerate(self.constraints)}, list(block.products)
        places = {products[product]: place for place, product in enumerate(planned.tolist())}
        values, sizes = matrix @ point, row_sizes(matrix, self.linear.size)
        limits: dict[str, Any] = {}
        for reported in self.built.rows:
            if isinstance(reported, Generated) or (row := rows.get(id(reported.constraint))) is None:
                continue
            value = values[row]
            if reported.written is not None:
                value += evaluate(reported.written) - evaluate(reported.constraint.body)
            slack = min(value - lower[row], upper[row] - value)
            pair = 0.0 if abs(slack) < 1e-9 * sizes[row] else float(slack), float(prices[row])
            if reported.product is None and slack == slack:
                limits[reported.name] = pair
            elif reported.product in places:
                own = limits.setdefault(reported.name, tuple(np.full((2, len(planned)), np.nan)))
                own[0][places[reported.product]], own[1][places[reported.product]] = pair
        columns, single = {}, dict[str, float]()
        for variable in self.changes.variables:
            if variable.is_indexed() and list(variable) == products:
                columns[variable.local_name] = np.array([self._value(own, point) for own in variable.values()])[planned]
            else:
                single |= {own.getname(True, relative_to=block): self._value(own, point) for own in variable.values()}
        return limits, {name: float(evaluate(cost)) for name, cost in block.extra_costs.items()}, columns, single

    def _value(self, variable: VarData, point: Array) -> float:
        """One that no row and no cost has keeps what it was given."""
        return float(point[self.positions[id(variable)]] if id(variable) in self.positions else variable.value or 0.0)
