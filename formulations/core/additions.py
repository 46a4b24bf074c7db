"""Validate what a user adds to a model: [constraints], [fix], [decide] and a sequence."""

from __future__ import annotations

import ast
import copy
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import InputError, suggest
from formulations.core.expressions import Limit, Vocabulary, aggregates, parse_limits
from formulations.core.machines import on_machine
from formulations.core.model import Model
from formulations.core.periods import FOR_ONE_PERIOD, Period, find_period
from formulations.core.records import Cell, Entries

MOST_RUNS = 20_000
FOR_ONE_PRODUCT = re.compile(r"""\s*(\w+)\s*\[\s*(['"]?)(.*)\2\s*\]\s*""")


def read_limits(
    model: Model,
    names: Sequence[str],
    columns: Sequence[str],
    shared: Sequence[str],
    constraints: Entries,
    faults: list[str],
    periods: Sequence[Period] = (),
) -> tuple[Limit, ...]:
    """Parse the constraints. `columns` are the user's own, of which the `shared` ones are plant-wide."""
    if not constraints:
        return ()
    plant_wide = [*shared, *(value.name for value in model.outputs.values)]
    plant_wide += [name for name, parameter in model.parameters.items() if parameter.plant_wide]
    known = [*model.quantities, "objective", *model.terms, *model.parameters, *columns]
    by_period = [name for name, own in model.declared.items() if own.by_period]
    per_product = [name for name in known if name not in plant_wide]
    vocabulary = Vocabulary(per_product, plant_wide, set(names), by_period, periods)
    built_in = {*model.outputs.constraints, *(assumption.name for assumption in model.assumptions)}
    limits: list[Limit] = []
    for name, text in constraints.items():
        if name in built_in:
            faults.append(f"constraint {name}: {model.name} has a constraint of that name; choose another")
        try:
            limits += parse_limits(str(name), text, vocabulary)
        except InputError as error:
            faults += error.faults
    return tuple(limits)


class _OfProduct(ast.NodeTransformer):
    """Turns each of `names` that stands outside any sum into that of one product."""

    def __init__(self, names: set[str], product: str) -> None:
        self.names, self.product, self.found = names, product, False

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(id=name) if name in self.names:
                self.found = True
                return ast.Subscript(node, ast.Constant(self.product))
            case ast.Call(func=ast.Name(id=function), args=arguments) if not aggregates(function, len(arguments)):
                return ast.Call(node.func, list(map(self.visit, arguments)), [])
            case ast.Call() | ast.Subscript():
                return node
        return self.generic_visit(node)


def limits_by_machine(model: Model, limit: Limit, leaders: Mapping[str, str]) -> Iterator[Limit]:
    """A limit on a machine's value, such as its cycle, holds for each machine. `leaders` are a product of each."""
    for machine, product in leaders.items():
        of_product = _OfProduct({value.name for value in model.outputs.values}, product)
        left, right = (of_product.visit(copy.deepcopy(side)) for side in (limit.left, limit.right))
        if limit.per_product or not of_product.found:
            yield limit
            return
        name = on_machine(limit.name, machine)
        yield replace(limit, name=name, left=left, right=right, products=limit.products | {product})


def entries_by_product(
    section: str, entries: Entries, names: Sequence[str], faults: list[str]
) -> Iterator[tuple[str, int | slice, Cell]]:
    """(name, products, value) for `name = value`, `name = {P1 = value}` and `"name['P1']" = value`."""
    positions: dict[str, int] = {}
    # An entry for one product overrides an entry for all, in whichever order they were written.
    for key, value in sorted(entries.items(), key=lambda entry: "[" in str(entry[0])):
        name = str(key)
        if match := FOR_ONE_PRODUCT.fullmatch(name):
            name, value = match[1], {match[3]: value}
        if not isinstance(value, Mapping):
            yield name, slice(None), value
            continue
        positions = positions or {product: position for position, product in enumerate(names)}
        for product, own in value.items():
            if product in positions:
                yield name, positions[product], own
            else:
                faults.append(f"[{section}] {name}: unknown product {product!r}{suggest(str(product), names)}")


def _number(value: object) -> float:
    """A finite number, or NaN."""
    try:
        number = float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _entries_by_period(
    model: Model, fix: Entries, names: Sequence[str], periods: Sequence[Period], faults: list[str]
) -> Iterator[tuple[str, Any, Any]]:
    """(name, cells, value). A quantity by period also takes a list, a table by period, and `"name['P1', 'Mar']"`."""
    matches = {key: FOR_ONE_PERIOD.fullmatch(str(key)) for key in fix if model.periods}
    single = {key: own for key, own in matches.items() if own and f"{own[3]},{own[5]}" not in names}
    entries = list(entries_by_product("fix", {key: fix[key] for key in fix if key not in single}, names, faults))
    for key, match in sorted(single.items(), key=lambda entry: entry[1][3] != ":"):
        own = match[1] if match[3] == ":" else f"{match[1]}['{match[3].strip()}']"
        found = entries_by_product("fix", {own: None}, names, faults)
        entries += [(name, products, {match[5]: fix[key]}) for name, products, _ in found]
    for name, products, value in entries:
        if not (
            name in model.quantities and model.quantities[name].by_period and isinstance(value, Mapping | list | tuple)
        ):
            yield name, products, value
        elif not isinstance(value, Mapping) and len(value) != len(periods):
            faults.append(f"[fix] {name} has {len(value)} entries, but there are {len(periods)} periods")
        else:
            for period, cell in value.items() if isinstance(value, Mapping) else zip(periods, value, strict=True):
                try:
                    yield name, (products, find_period(period, periods)), cell
                except ValueError as error:
                    faults.append(f"[fix] {name}: {error}")


def read_fixed(
    model: Model, names: Sequence[str], fix: Entries, faults: list[str], periods: Sequence[Period] = (1,)
) -> dict[str, Array]:
    fixed: dict[str, Array] = {}
    # A user's own model may have variables for the whole plant, and variables below 0.
    known = model.quantities | {own.name: own for own in model.outputs.values if not model.is_built_in}
    for name, products, value in _entries_by_period(model, fix, names, periods, faults):
        number = _number(value)
        if name in model.parameters:
            faults.append(f"[fix] {name} is a parameter, not a decision; give it under [parameters] or with --set")
        elif name not in known:
            faults.append(f"[fix] unknown decision {name!r}{suggest(name, known)}")
        elif math.isnan(number) or (number < 0 and model.is_built_in):
            faults.append(f"[fix] {name} must be a number{', 0 or more' * model.is_built_in}, not {value!r}")
        elif number == 0 and not model.periods and any(name in aliases for aliases in model.outputs.decisions[:1]):
            faults.append(f"[fix] {name} must be above 0")
        elif known[name].whole and number % 1:
            faults.append(f"[fix] {name} must be a whole number, not {number:g}")
        else:
            shape = (len(names), len(periods)) if known[name].by_period else len(names)
            fixed.setdefault(name, np.full(shape, np.nan))[products] = number
    return fixed


def read_decided(
    model: Model, names: Sequence[str], decide: Entries, faults: list[str]
) -> dict[str, tuple[Array, Array]]:
    decided: dict[str, tuple[Array, Array]] = {}
    for name, products, value in entries_by_product("decide", decide, names, faults):
        parameter = model.parameters.get(name)
        bounds = [_number(bound) for bound in value] if isinstance(value, list | tuple) else []
        if parameter is None:
            faults.append(f"[decide] unknown parameter {name!r}{suggest(name, model.parameters)}")
        elif not parameter.decidable or parameter.allowed.whole or model.periods:
            faults.append(f"[decide] {name} shapes the program itself, so it cannot be a decision; sweep it")
        elif len(bounds) != 2 or not bounds[0] <= bounds[1]:
            faults.append(f"[decide] {name} needs two finite numbers, [low, high], not {value!r}")
        elif not all(map(parameter.allowed.holds, bounds)):
            faults.append(f"[decide] the bounds of {name} must be {parameter.allowed.text}, not {value!r}")
        elif parameter.plant_wide and not isinstance(products, slice):
            faults.append(f"[decide] {name} is one value for the whole plant, not one per product")
        else:
            absent = np.full(len(names), np.nan)
            low, high = decided.setdefault(name, (absent, absent.copy()))
            low[products], high[products] = bounds
    return decided


def read_sequence(model: Model, names: Sequence[str], sequence: Sequence[Cell] | None, faults: list[str]) -> list[str]:
    """The order of the runs in one repeat, in which every product must stand."""
    if sequence is None:
        return []
    order = [str(name).strip() for name in sequence]
    known, listed = set(names), dict.fromkeys(order)
    if not model.search:
        faults.append(f"sequence: {model.name} takes no sequence of runs")
    elif len(order) > MOST_RUNS:
        faults.append(f"sequence: has {len(order)} runs; the limit is {MOST_RUNS}")
    else:
        unknown = [name for name in listed if name not in known][:10]
        faults += [f"sequence: unknown product {name!r}{suggest(name, names)}" for name in unknown]
        if absent := [name for name in names if name not in listed]:
            faults.append(f"sequence: every product must run, but it leaves out {', '.join(absent[:10])}")
    return order
