"""Starts, sizes and search bounds, applied to a program's variables from outside."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from formulations.core.data import Array
from formulations.core.model import Hint
from formulations.programs.parameters import Parameters


class Placed(NamedTuple):
    """A Hint in numbers. Each array has a row per instance and a column per variable, and NaN says nothing."""

    variables: list[VarData]
    start: Array
    size: Array
    low: Array
    high: Array
    name: str


class Starts:
    """The variables themselves get the first instance's values. A later hint goes before an earlier one."""

    def __init__(self, parameters: Parameters) -> None:
        self.recipe, self.evaluate = parameters.recipe, parameters.evaluate
        self.placed: list[Placed] = []

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {product: position for position, product in enumerate(self.recipe.names)}

    def _numbers(self, given: Any, indices: list[Any], positions: Mapping[str, int]) -> Array:
        numbers = np.full((self.recipe.instances, len(indices)), np.nan)
        if isinstance(given, Mapping):
            for column, index in enumerate(indices):
                numbers[:, column] = np.nan if given.get(index) is None else self.evaluate(given[index])
        elif isinstance(given, np.ndarray) and given.ndim:
            table = given.reshape(self.recipe.instances, len(positions), *given.shape[1:])
            # A variable that is not indexed by product is plant-wide, and so is each row of its hint.
            products = [positions.get(index[0] if type(index) is tuple else index, 0) for index in indices]
            second = [index[1] if type(index) is tuple else index for index in indices] if given.ndim > 1 else None
            if second and self.recipe.model.periods:
                periods = {label: position for position, label in enumerate(self.recipe.tables.data.period_labels)}
                second = [periods[label] for label in second]
            numbers[:] = table[:, products] if second is None else table[:, products, second]
        elif given is not None:
            numbers[:] = np.reshape(self.evaluate(given), (-1, 1))
        return numbers

    def apply(self, variable: pyo.Var, hint: Hint, products: Sequence[str] = ()) -> None:
        """To a variable, or to all its entries that are not fixed. The hint's rows are for `products`, or for all."""
        positions = {product: position for position, product in enumerate(products)} or self._positions
        entries = variable.items() if variable.is_indexed() else [(None, variable)]
        free = {index: own for index, own in entries if not own.fixed}
        indices, variables = list(free), list(free.values())
        with np.errstate(all="ignore"):
            start, size, low, high = (
                self._numbers(own, indices, positions) for own in (hint.start, hint.size, hint.low, hint.high)
            )
        self.placed.append(Placed(variables, start, np.abs(size), low, high, hint.name))
        for own, value, lowest, highest in zip(
            variables, *(row[0].tolist() for row in (start, low, high)), strict=True
        ):
            own.set_value(value, skip_validation=True)
            if lowest == lowest:
                own.setlb(lowest)
            if highest == highest:
                own.setub(highest)
        for own, values in zip(variables, start.T, strict=True) if len(start) > 1 else ():
            self.evaluate.define(own, values)
