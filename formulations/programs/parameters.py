"""Put the data on a block, as Params by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.param import ParamData

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.periods import Period
from formulations.programs.evaluation import Evaluator, Expression
from formulations.programs.recipes import Recipe


def entry(component: pyo.Component, product: str, period: Period | None = None) -> Expression:
    """A product's entry, or the one value of a plant-wide component. Only one by period is given a `period`."""
    if period is not None:
        return component[product, period] if component.dim() == 2 else component[period]
    if component.is_indexed():
        return component[product]
    return component.value if component.ctype is pyo.Param and not component.mutable else component


def rename(block: pyo.Block, component: pyo.Component, name: str) -> None:
    """Under `name`, or under one like it if that is taken."""
    if component.parent_block() is block:
        block.del_component(component)
    block.add_component(name if not hasattr(block, name) else unique_component_name(block, f"{name}_"), component)


def rows_of(block: pyo.Block, components: Mapping[str, pyo.Component]) -> dict[str, SimpleNamespace]:
    """Each product's data as attributes, for a formula that also serves a table's columns."""
    plain = {name: own for name, own in components.items() if own.dim() <= 1}
    variant = "published" if components["published"].value else "corrected"
    rows = {}
    for product in block.products:
        cells = {name: entry(component, product) for name, component in plain.items()}
        variables = [name for name in cells if plain[name].ctype is pyo.Var]
        numbers = {name: cells[name].value for name in variables if cells[name].fixed}
        decided = tuple(name for name in variables if name not in numbers)
        rows[product] = SimpleNamespace(**cells | numbers, variant=variant, decided=decided)
    return rows


def _guard(name: str, recipe: Recipe, built_with: Mapping[Hashable, float]) -> Callable[..., bool]:
    """A program has no parts for what was absent or unlimited when it was built, so that must stay so."""
    model, parameter = recipe.model, recipe.model.parameters.get(name)

    def faults(value: float, product: Hashable) -> Iterator[str]:
        assert parameter
        if not parameter.allowed.holds(value):
            yield f"{name} must be {parameter.allowed.text}, not {value:g}"
        position = recipe.names.index(product) if product in recipe.names else 0
        p = recipe.tables.data.take(slice(position, position + 1))
        p = p.with_columns({name: np.full(p.columns[name].shape, value)})
        for other in model.parameters.values():
            if other.needed_with == name and value > 0 and not np.isfinite(p.columns[other.name]).all():
                yield f"{other.name} is needed with a {name}; build the model again with both"
        for own in model.assumptions:
            if own.consequence == "input" and not own.plant_wide and np.greater(*own.sides(p)).any():
                yield own.explain(p.row(0))

    def validate(_: pyo.Block, value: float, *index: Hashable) -> bool:
        before = built_with.get(index if len(index) > 1 else next(iter(index), None), value)
        if math.isfinite(value) != math.isfinite(before):
            raise InputError(f"{name} was {before:g} when this model was built; build it again with {value:g}")
        if parameter and math.isfinite(value) and value != before:
            for fault in faults(value, next(iter(index), None)):
                raise InputError(fault)
        return True

    return validate


class Parameters:
    """The Params of one block. Those that are `varying` differ between instances, which makes it a template."""

    def __init__(self, block: pyo.Block, recipe: Recipe) -> None:
        self.block, self.recipe = block, recipe
        self.components: dict[str, pyo.Component] = {}
        self.varying: list[ParamData] = []
        self._values: list[Array] = []
        # Values of expressions in all instances at once, at the variables' starts.
        self.evaluate = Evaluator({})

    @property
    def values(self) -> Array:
        """A row per instance, and a column per varying Param."""
        return np.array(self._values, dtype=float).reshape(len(self.varying), self.recipe.instances).T

    def add(self, name: str, column: Array, plant_wide: bool = False) -> pyo.Param:
        """A table of two dimensions is indexed by product, and by period if there are any, or else by 0, 1, ..."""
        names, instances = self.recipe.names, self.recipe.instances
        sets: tuple[Any, ...] = (self.block.products, *map(range, column.shape[1:]))
        if self.recipe.model.periods and column.ndim == 2:
            sets = self.block.products, self.block.periods
        keys: Iterable[Any] = names if column.ndim == 1 else [(j, k) for j in names for k in sets[1]]
        table = column.reshape(instances, -1)
        if plant_wide:
            sets, keys, table = sets[1:], sets[1] if column.ndim > 1 else [None], table[:, : column[0:1].size]
        is_numeric = column.dtype != object
        differs = ((table != table[0]).any(axis=0) & ~np.isnan(table[0])) if is_numeric and instances > 1 else None
        varying = [] if differs is None else np.flatnonzero(differs).tolist()
        initial: Any = dict(zip(keys, table[0].tolist(), strict=True))
        keywords: dict[str, Any] = {"mutable": bool(varying)}
        parameter = self.recipe.model.parameters.get(name)
        if name in self.recipe.mutable:
            keywords = {"mutable": True, "validate": _guard(name, self.recipe, initial)}
        elif is_numeric and (table[0] == table[0, 0]).all():
            initial = table[0, 0].item()  # which Pyomo takes three times as fast
        doc = parameter.meaning if parameter else None
        component = pyo.Param(*sets, initialize=initial, within=pyo.Any, doc=doc, **keywords)
        rename(self.block, component, name)
        self.components.setdefault(name, component)
        entries = list(component.values()) if varying else []
        for position in varying:
            self.varying.append(entries[position])
            self._values.append(table[:, position])
            self.evaluate.define(entries[position], table[:, position])
        return component
