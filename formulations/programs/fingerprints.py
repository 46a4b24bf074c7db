"""Whether several programs together say just what one other does.

A user's program may do anything with a product's name or data while it is built. So before it is solved product by
product, or one product's stands for others, all the numbers that each way gives at an irregular point are compared.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.var import VarData

from formulations.core.data import Array
from formulations.programs.building import Built, refuse_missing, write
from formulations.programs.evaluation import Evaluator, Expression
from formulations.programs.flat import PASSIVE, table
from formulations.programs.recipes import Recipe
from formulations.programs.transforming import EVERYWHERE

# A recipe, and a number that tells its products from all others: a row per instance, and a column per product.
Numbered = tuple[Recipe, Array]


def _irregular(variable: VarData, products: Mapping[str, Array]) -> Array:
    """A value by the variable's place in the program and by its product; or if it has none, by all of them."""
    place, owners, component = "", list[Array](), variable
    while component.parent_block() is not None:
        index = component.index() if type(component.index()) is tuple else (component.index(),)
        owners += [products[own] for own in index if own in products]
        place += f"{component.parent_component().local_name}{[own for own in index if own not in products]}"
        component = component.parent_block()
    return 1.0 + (zlib.crc32(place.encode()) / 2**32 + np.sqrt(2.0 + sum(owners or products.values()))) % 1


def _sides(low: Expression, high: Expression) -> tuple[Expression, Expression]:
    return -np.inf if low is None else low, np.inf if high is None else high


def _said(built: Built) -> Iterator[Expression]:
    """The terms, quantities, bounds and rows. Components of other kinds are only counted."""
    block, model = built.block, built.recipe.model
    for name in (*model.terms, *model.quantities, *(value.name for value in model.outputs.values)):
        yield from built.per_product(name)
    for own in block.component_data_objects(pyo.Var, descend_into=EVERYWHERE):
        yield from (*_sides(own.lower, own.upper), own if own.fixed else float(own.is_integer()))
    for own in block.component_objects(active=True, descend_into=EVERYWHERE):
        if own.ctype is pyo.Constraint:
            for low, body, high in (row.to_bounded_expression() for row in own.values() if row.active):
                yield from (body, *_sides(low, high))
        elif own.ctype.__name__ not in PASSIVE:
            yield from [0.0] * len(own)


def _written(recipe: Recipe) -> Built | None:
    """A failure here is not the author's to see: the solve shows it, if it meets it."""
    with np.errstate(all="ignore"), LoggingIntercept(module="pyomo"), suppress(Exception):
        refuse_missing(built := write(pyo.ConcreteModel(), recipe))
        return built
    return None


@np.errstate(all="ignore")
def _fingerprint(built: Built, numbers: Array) -> Array:
    evaluate = Evaluator(dict(zip(map(id, built.parameters.varying), built.parameters.values.T, strict=True)))
    products = dict(zip(built.recipe.names, numbers.T, strict=True))
    for variable in built.block.component_data_objects(pyo.Var, descend_into=EVERYWHERE):
        evaluate.define(variable, (variable.value or 0.0) if variable.fixed else _irregular(variable, products))
    return table(evaluate, list(_said(built)), (built.recipe.instances,)).ravel()


def say_the_same(whole: Iterable[Numbered], parts: Iterable[Numbered]) -> bool | None:
    """Nothing is known if the whole cannot be built. Any other failure counts as a difference."""
    found: list[Array] = []
    for side in (whole, parts):
        numbers = []
        for recipe, products in side:
            if (built := _written(recipe)) is None:
                return False if found else None
            try:
                numbers.append(_fingerprint(built, products))
            except (NotImplementedError, LookupError):  # a function that has no value on arrays
                return False
        found.append(np.sort(np.concatenate(numbers)))
    return found[0].shape == found[1].shape and np.allclose(found[0], found[1], rtol=1e-10, atol=0, equal_nan=True)
