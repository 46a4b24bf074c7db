"""Values by period: as lists, or for a steady model as their mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from formulations.core.calendar import WorkingTime
from formulations.core.data import Array
from formulations.core.parameters import unit_powers
from formulations.inputs.context import Context
from formulations.inputs.numbers import LISTED_CELLS, dashes_as_zero, objects
from formulations.inputs.periods import Period, span
from formulations.inputs.steps.columns import describe
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit


@dataclass
class Series:
    """`values` are products by periods, NaN where blank. `per` is the unit of time that a demand's header names."""

    name: str
    periods: list[Period]
    places: list[str]
    values: Array
    per: str


# A month may have this many times the working days of the average one.
LONGEST_PERIOD = 1.2


def read_amounts(table: Table, column: Column, context: Context) -> tuple[Array, str]:
    """A column's values, and its `per`. A faulty cell becomes 1, so that its fault is told only once."""
    field = context.headers.fields[column.meaning.name]
    cells, per, unit, converter = column.cells, "", field.unit, context.converter
    if field.name == context.headers.demand:
        per = next((word for kind, word, _ in parse_unit(column.meaning.unit).words if kind == "time"), "")
        cells, unit = dashes_as_zero(cells), "units/time" if per else "units"
        converter = replace(converter, time_unit=per) if per else converter
    reader = context.reader(table, column, unit, converter)
    values, unreadable, faults = reader.column(cells, partial(context.locate, table, column))
    describe(column, reader)
    if values.dtype == object:
        context.faults.append(f"{reader.place}: must hold numbers")
        return np.ones(table.count), per
    negative = (values < 0) & field.by_period  # a steady model nets returns off
    for at in np.flatnonzero(negative)[:LISTED_CELLS].tolist():
        faults.append(f"{context.locate(table, column, at)} must be 0 or more, not {values[at]:g}")
    context.faults += faults
    return np.where(unreadable | negative, 1.0, values), per


def side_by_side(table: Table, name: str, context: Context) -> Series:
    columns = table.giving(name)
    amounts = [read_amounts(table, column, context) for column in columns]
    values = np.column_stack([own for own, _ in amounts])
    blanks = np.argwhere(np.isnan(values) & ~np.isnan(values).all(axis=1, keepdims=True))[:LISTED_CELLS]
    gaps = [context.locate(table, columns[period], at) for at, period in blanks]
    if context.headers.fields[name].by_period:
        context.faults += [f"{place} is blank, which leaves a gap; write 0 for none" for place in gaps]
    elif gaps:
        context.notes.append(f"{gaps[0]} is blank. Blank periods count as 0 in the mean.")
    periods = [column.meaning.period for column in columns if column.meaning.period]
    return Series(name, periods, list(map(table.place, columns)), values, amounts[0][1])


def _lay_lists(series: Series, labels: list[str], length: str, context: Context) -> None:
    place = series.places[0]
    if series.per and length not in ("", series.per):
        context.faults.append(f"{place}: is per {series.per}, but a period is a {length}; give each period's total")
    if context.periods and list(context.periods) != labels:
        context.faults.append(f"{place}: the periods of {series.name} are not those of the demand")
    context.periods, blank = context.periods or labels, np.isnan(series.values)
    rows = zip(np.where(blank, 0, series.values).tolist(), blank, strict=True)
    context.given[series.name] = objects([np.nan if own.all() else tuple(row) for row, own in rows])


def _lay_mean(series: Series, labels: list[str], length: str, context: Context) -> None:
    factor, unit, converter = 1.0, context.headers.fields[series.name].unit, context.converter
    if unit_powers(unit)["time"]:
        factor = converter.factor(parse_unit(f"/{length}" if length else ""), unit, series.places[0])
        converter.demand_header_has_unit = bool(length)
    context.given[series.name] = factor * np.nansum(series.values, axis=1) / len(labels)
    each = f"a {length}" if length.isalpha() else length or "one unit of time"
    context.notes.append(
        f"{series.name} is the mean of {len(labels)} period(s), {labels[0]} to {labels[-1]}, each taken as {each}."
    )


def lay_series(series: Series, context: Context) -> None:
    """Put the periods in time order, and their values into the problem."""
    by_period, found = context.headers.fields[series.name].by_period, span(series.periods)
    for pair, cause in ((found.repeat, "a repeated period"), (found.gap, "a gap in the periods")):
        if pair:
            earlier, later = (series.periods[at].label for at in pair)
            told = context.faults if by_period or pair is found.repeat else context.notes
            told.append(f"{series.places[pair[1]]}: {cause}; {later} follows {earlier}")
    if series.name == context.headers.demand:
        context.period_length = found.length or series.per
    labels, ordered = (
        [series.periods[at].label for at in found.order],
        replace(series, values=series.values[:, found.order]),
    )
    if by_period:
        _lay_lists(ordered, labels, found.length, context)
    else:
        _lay_mean(ordered, labels, series.per or found.length, context)


def read_period_columns(table: Table, context: Context) -> None:
    names = dict.fromkeys(column.meaning.name for column in table.having(Role.READ) if column.meaning.period)
    for name in sorted(names, key=lambda name: name != context.headers.demand):
        lay_series(side_by_side(table, name, context), context)


def settle_period_length(context: Context) -> None:
    """Where units of time are in play, periods called Jan and Feb are a month long, not one unit of time."""
    converter, field = context.converter, context.headers.model.parameters.get("period_length")
    if not field or "period_length" in context.given:
        return
    is_required, is_plain = field.default is None, converter.is_stated and len(converter.seen["time"]) < 2
    if context.period_length and (converter.time_unit or is_required):
        count, _, word = context.period_length.rpartition(" ")
        length = int(count or 1) * converter.factor(parse_unit(word), "time", "the periods")
        context.given["period_length"], converter.demand_header_has_unit = np.full(len(context.names), length), True
        if length != 1:
            context.notes.append(f"By the periods' labels, period_length is {count or 1} {word}.")
    elif converter.time_unit and not (is_required or is_plain):
        context.notes.append(f"Each period is taken as one {converter.time_unit}. If it is not, give period_length.")


def doubt_available_time(working_time: WorkingTime, context: Context) -> None:
    """A period's capacity is its available_time, which no holiday cuts, and which may have lost its unit."""
    unit, given = context.converter.time_unit, context.given
    if "available_time" not in context.headers.model.parameters:
        return
    if working_time.holidays:
        context.notes.append(
            "The calendar's holidays are not used, and cut no period's capacity. "
            "Give available_time as a list with each period's working time."
        )
    if unit and "available_time" in given:
        most, length = (np.fmax.reduce(given.get(name, 1.0), axis=None) for name in ("available_time", "period_length"))
        if most > LONGEST_PERIOD * length:
            context.notes.append(
                f"An available_time of {most:g} {unit}s is more than the period_length of {length:g}. "
                'If it is in another unit, write that, as in "40 h".'
            )
