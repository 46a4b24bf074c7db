"""What a sweep changes: `NAME=VALUES` read into changes, and changes applied to a problem."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.core.additions import FOR_ONE_PRODUCT, read_fixed
from formulations.core.data import Array
from formulations.core.distributions import Distribution
from formulations.core.errors import InputError, suggest
from formulations.core.periods import FOR_ONE_PERIOD, find_period
from formulations.core.problem import Problem
from formulations.core.records import Cell
from formulations.inputs.numbers import CellReader, shown
from formulations.inputs.units import Converter, parse_unit

MOST_POINTS = 100_000
PERCENT = re.compile(r"\s*([-+−]?)\s*(\d+\.?\d*|\.\d+)\s*%\s*")
OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


@dataclass(frozen=True)
class Change:
    """`label` is the name as typed. A `relative` value is a share to add: -0.5 halves the parameter."""

    label: str
    name: str
    product: int | None
    value: float | Distribution
    relative: bool = False
    period: int | None = None

    @property
    def shown(self) -> float | str:
        if isinstance(self.value, Distribution):
            return str(self.value)
        return f"{100 * self.value:+.10g}%" if self.relative else self.value


def base_column(problem: Problem, name: str) -> Array:
    """The present values, as distributions where they are random. NaN stands for none."""
    if name in problem.model.quantities:
        shape = (len(problem.names), *[len(problem.periods)] * problem.model.quantities[name].by_period)
        return problem.fixed.get(name, np.full(shape, np.nan))
    if name not in problem.given and name not in problem.model.parameters:  # it is of an option that is off
        return np.full(len(problem.names), np.nan)
    column = problem.data.given(name)
    if (
        name in problem.model.parameters
        and problem.model.parameters[name].random
        and any(problem.data.defect_distribution)
    ):
        return np.where(problem.data.defect_distribution == None, column, problem.data.defect_distribution)  # noqa: E711
    return column


def can_scale(column: Array) -> bool:
    return column.dtype == object or bool((np.isfinite(column) & (column != 0)).any())


def _values(problem: Problem, label: str, unit: str | None, words: Sequence[Cell]) -> list[tuple[Cell, bool]]:
    """A percentage is a change if any in the list has a sign. Otherwise it is a value, if it can be one."""
    percents = [PERCENT.fullmatch(word) if isinstance(word, str) else None for word in words]
    signed = any(match and match[1] for match in percents)
    if not signed and any(percents) and (unit is None or parse_unit("%").fault(unit)):
        raise InputError("give a change in percent with its sign, as in -20%,+20%")
    converter = Converter(problem.time_unit, problem.settings.sections.get("calendar", {}))
    reader, values = CellReader(converter, unit, f"--vary {label}"), []
    for word, match in zip(words, percents, strict=True):
        try:
            share = float(match[2]) / (100 if match[1] in ("", "+") else -100) if match and signed else None
            values.append((reader.value(word), False) if share is None else (share, True))
        except ValueError as error:
            raise InputError(f"{shown(word)} {error}") from None
    if converter.time_unit != problem.time_unit:
        raise InputError("a value has a unit of time, so state the problem's with --time-unit")
    return values


def _range(problem: Problem, label: str, unit: str | None, text: str) -> list[tuple[Cell, bool]]:
    *ends, count = text.split(":")
    if len(ends) != 2 or not re.fullmatch(r"\s*\d{1,9}\s*", count) or not 2 <= int(count) <= MOST_POINTS:
        raise InputError(f"a range is low:high:count, with a count from 2 to {MOST_POINTS}")
    (low, relative), (high, alike) = _values(problem, label, unit, ends)
    if relative != alike or not all(isinstance(end, float) and np.isfinite(end) for end in (low, high)):
        raise InputError("both ends of a range must be numbers, or both percentages")
    noise = 1e-14 * max(abs(low), abs(high))
    return [
        (float(f"{value:.14g}") if abs(value) > noise else 0.0, relative)
        for value in np.linspace(low, high, int(count))
    ]


def read_changes(problem: Problem, label: str, values: Any) -> list[Change]:
    """A ValueError says what is wrong with them."""
    model, name, product = problem.model, label.strip(), None
    match, period = FOR_ONE_PRODUCT.fullmatch(label), None
    if model.periods and not (match and match[3] in problem.names) and (one := FOR_ONE_PERIOD.fullmatch(label)):
        match, name, period = one, one[1], find_period(one[5], problem.periods)
        if name in model.declared and not model.declared[name].by_period:
            raise InputError(f"{name} has one value for all periods")
    if match and not (period is not None and match[3] == ":"):
        if match[3] not in problem.names:
            raise InputError(f"unknown product {match[3]!r}{suggest(match[3], problem.names)}")
        name, product = match[1], problem.names.index(match[3])
    declared = {**model.with_every_option.parameters, **model.declared}
    if name in declared and getattr(declared[name], "parse", None):
        raise InputError("it is text, and only numbers can be varied; solve with --set for each")
    if name not in declared and name not in problem.given:
        raise InputError(f"unknown parameter {name!r}{suggest(name, [*declared, *problem.given])}")
    if name in problem.decided:
        raise InputError("[decide] makes it a decision, so its value would change nothing")
    unit = declared[name].unit if name in declared else None
    if isinstance(values, str) and ":" in values:
        found = _range(problem, label, unit, values)
    else:
        words = OUTSIDE_BRACKETS.split(values) if isinstance(values, str) else values
        if isinstance(values, str) and re.search(r"\d,0\d\d(?![\d.])", values):
            raise InputError("commas separate the values, so write them without thousands separators")
        found = _values(problem, label, unit, list(words) if isinstance(words, Iterable) else [words])
    changes = [Change(label, name, product, value, relative, period) for value, relative in found]
    if not changes:
        raise InputError("no values are given")
    if any(change.relative for change in changes) and not can_scale(base_column(problem, name)):
        raise InputError("it has no value here that a percentage could change; give values")
    # Ranges are intervals, so the extremes show whether a value that was typed is out of range.
    numbers = [change for change in changes if not change.relative and isinstance(change.value, float)]
    extremes = [pick(numbers, key=lambda change: change.value) for pick in (min, max)] if numbers else []  # type: ignore[arg-type, return-value]
    for change in extremes + [change for change in changes if isinstance(change.value, Distribution)]:
        applied(problem, [change])
    return changes


def _changed(column: Array, change: Change) -> Array:
    chosen: Any = slice(None) if change.product is None else slice(change.product, change.product + 1)
    chosen = chosen if change.period is None else (chosen, change.period)
    column = column.astype(object if isinstance(change.value, Distribution) else column.dtype)
    if not change.relative:
        column[chosen] = change.value
    elif isinstance(change.value, float):
        factor = 1 + change.value
        scaled = (
            [own.scaled(factor) if isinstance(own, Distribution) else own * factor for own in column[chosen]]
            if column.dtype == object
            else column[chosen] * factor
        )
        column[chosen] = scaled
    return column


def applied(problem: Problem, changes: Sequence[Change]) -> Problem:
    columns: dict[str, Array] = {}
    for change in changes:
        columns[change.name] = _changed(columns.get(change.name, base_column(problem, change.name)), change)
    fixed = {name: columns.pop(name) for name in list(columns) if name in problem.model.quantities}
    faults: list[str] = []
    for name, values in fixed.items():
        for value in np.unique(values[~np.isnan(values)]).tolist():
            read_fixed(problem.model, problem.names, {name: value}, faults)
    if faults:
        raise InputError(faults)
    return replace(problem.with_given(columns), fixed={**problem.fixed, **fixed})
