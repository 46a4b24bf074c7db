"""From the cells of the claimed columns to numbers, with every fault that shows on the way."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.data import Array
from formulations.core.parameters import unit_powers
from formulations.inputs.context import Context
from formulations.inputs.headers import NAME
from formulations.inputs.numbers import CellReader, dashes_as_zero, marks_in, unit_of
from formulations.inputs.phrases import MAPPED
from formulations.inputs.steps.claims import release
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import Converter, parse_unit
from formulations.inputs.vocabulary import HIGH_SHARES, INDIRECT, NEEDS, ZERO_IS_BLANK

# In the column of an optional feature, these say that the product does without it.
NO_VALUE = {"n/a", "n.a.", "-", "–", "—"}


def find_decimal_mark(table: Table, context: Context) -> None:
    """The mark that the cells prove, unless it is given."""
    fields = context.headers.fields
    columns = [
        column
        for column in table.having(Role.READ)
        if not isinstance(column.cells, np.ndarray) and not (column.meaning.known and fields[column.meaning.name].parse)
    ]
    context.mark = context.decimal
    if context.decimal:
        return
    if table.sheet and table.sheet.separator not in ("", ";"):
        # Without a comma, only a second point within a cell could show that points group the digits.
        joined = (" ".join(column.cells) for column in columns)
        if not any("," in text or re.search(r"\.\d{3}\.", text) for text in joined):
            return

    def place(column: Column, at: int) -> str:
        return table.place(column, at) or f"product number {at + 1}"

    marks = marks_in((column.cells, partial(place, column)) for column in columns)
    context.mark = next(iter(marks)) if len(marks) == 1 else None
    if len(marks) > 1:
        context.faults.append(
            f"the decimal mark is a point for {marks['.']}, but a comma for {marks[',']}; use one of them"
        )


def describe(column: Column, reader: CellReader) -> None:
    """Say how the cells were converted."""
    units = {f"{unit} {column.meaning.unit}".strip(): factor for unit, factor in list(reader.factors.items())[:3]}
    column.remark = "; ".join(f"{unit} × {factor:.6g}" if factor != 1 else unit for unit, factor in units.items())


def _as_shares(table: Table, column: Column, values: Array, context: Context) -> Array:
    """0.05 under a % header, or 95 without one, may be a hundred times off."""
    name, unit = column.meaning.name, parse_unit(column.meaning.unit)
    is_share = unit.percent or name in HIGH_SHARES
    if not is_share or table.is_typed or values.dtype == object or any(map(unit_of, column.cells[:50])):
        return values
    typed = values[values > 0] * (100 if unit.percent else 1)
    if not unit.percent and typed.size and typed.min() > 2:
        column.remark = "% × 0.01"
        return values / 100
    is_high = name in HIGH_SHARES
    if not unit.percent or unit.scale != 1 or not typed.size or typed.max() >= (1.001 if is_high else 1):
        return values
    told, small, large = (
        f"{table.title(column)}: {'it' if name in INDIRECT else name} has only fractions under a % header",
        f"{typed.max():g}",
        f"{100 * typed.max():g}",
    )
    if is_high or (table.sheet and not table.sheet.shows_formats):
        cure = "" if is_high else " If that is wrong, save the table as .xlsx or CSV."
        context.notes.append(f"{told}, and {small} is read as {large}%, not {small}%.{cure}")
        column.remark = "fractions"
        return values * 100
    context.notes.append(f"{told}, and {small} is read as {small}%, not {large}%. If they are fractions, delete the %.")
    return values


def _is_optional(table: Table, column: Column, context: Context) -> bool:
    """Whether a column only adds to the report, so that a fault in it need not stop the plan."""
    name, headers = column.meaning.name, context.headers
    is_wanted = name in headers.used or column.meaning.rank == MAPPED
    return name in NEEDS and name in headers.added and not is_wanted and not context.has(table, *NEEDS[name])


def _convert(table: Table, column: Column, converter: Converter, context: Context) -> tuple[Array, Array, list[str]]:
    """The values, which of them are unreadable, and the faults."""
    name, headers, unit = column.meaning.name, context.headers, parse_unit(column.meaning.unit)
    field = headers.fields.get(name) if column.meaning.known else None
    reader, refused = (
        context.reader(table, column, field, converter),
        (np.full(table.count, np.nan), np.ones(table.count, dtype=bool)),
    )
    if fault := headers.unit_fault(column.meaning):
        return *refused, [f"{reader.place}: {name} is refused: {fault}"]
    cells = dashes_as_zero(column.cells) if name == headers.demand else column.cells
    if field and name in headers.added and not isinstance(cells, np.ndarray):
        cells = tuple("" if isinstance(cell, str) and cell.strip().lower() in NO_VALUE else cell for cell in cells)
    values, unreadable, faults = reader.column(cells, partial(context.locate, table, column))
    describe(column, reader)
    if not field:
        if unit.scale != 1:
            context.notes.append(f"{reader.place}: a column of your own is not scaled, so constraints get it as typed.")
        if values.dtype == object:
            return *refused, [f"{reader.place}: a column of your own holds numbers, not distributions"]
        return values, unreadable, faults
    is_timed = unit.has_time or all(parse_unit(own).has_time for own in reader.factors)
    if unit_powers(field.unit)["time"] and not is_timed:
        context.unitless.add(name)
    if name == next(iter(headers.model.parameters)) and unit.has_time:
        converter.demand_header_has_unit = True
    if name in ZERO_IS_BLANK and not table.is_typed:
        values = np.where(values == 0, np.nan, values)
    return _as_shares(table, column, values, context), unreadable, faults


def _read_optional(table: Table, column: Column, context: Context) -> tuple[Array, Array] | None:
    """Its units must not change how the rest is read. With a fault, it is left out."""
    name, converter = column.meaning.name, context.converter.aside()
    values, unreadable, faults = _convert(table, column, converter, context)
    if converter.time_unit != context.converter.time_unit:
        faults.append(
            f"{table.title(column)}: {name} has a unit of time, but the other values have none; give --time-unit"
        )
    if table.sheet and values.dtype != object and (values < 0).any():
        faults.append(f"{context.locate(table, column, int((values < 0).argmax()))} is below 0")
    if not faults:
        return values, unreadable
    context.notes.append(f"{faults[0]}. That column is not read.")
    release(column, context, "it has a fault")
    return None


def _read(table: Table, column: Column, context: Context) -> tuple[Array, Array] | None:
    if _is_optional(table, column, context):
        return _read_optional(table, column, context)
    converter, without_unit = context.converter, context.converter.without_unit
    values, unreadable, faults = _convert(table, column, converter, context)
    if column.meaning.name in context.headers.added & NEEDS.keys():
        converter.without_unit = without_unit  # as a column of the user's own, it needed no unit
    context.faults += faults
    return values, unreadable


def read_parameter(table: Table, name: str, context: Context) -> None:
    """Two columns for one parameter must agree, as a monthly and an annual demand do."""
    for column in table.giving(name):
        if column.meaning.period or not (read := _read(table, column, context)):
            continue
        if name not in context.given:
            context.given[name], context.unreadable[name] = read
            context.origins[name] = column
            continue
        first, values = context.origins[name], context.given[name]
        is_numeric = object not in (values.dtype, read[0].dtype) and first.meaning.unit != column.meaning.unit
        if is_numeric and np.allclose(values, read[0], rtol=0.01, atol=0, equal_nan=True):
            release(column, context, f"it agrees with {first.header}")
        elif _is_optional(table, column, context):
            context.notes.append(f"{table.title(column)} is not read, since {first.header!r} gives {name}.")
            release(column, context, f"{name} is taken from {first.header}")
        else:
            context.faults.append(
                f"{table.place(column)}: a duplicate column; {first.header!r} and {column.header!r} both give {name}. "
                "Choose one with --column or --ignore-column"
            )


def read_other_parameters(table: Table, context: Context) -> None:
    """In the model's order, since the first unit of time may become the problem's."""
    order = [*(name for name in context.headers.model.parameters if name not in NEEDS), *context.headers.fields]
    for name in dict.fromkeys([*order, *(column.meaning.name for column in table.having(Role.READ))]):
        if name not in context.given:
            read_parameter(table, name, context)


def read_spare_columns(table: Table, context: Context) -> None:
    """An extension may read any column of numbers, so those that read without a fault are kept."""
    model = context.headers.model
    for column in table.having(Role.SPARE):
        name, converter = column.meaning.name, context.converter.aside()
        column.role = Role.UNUSED
        reader = context.reader(table, column, None, converter)
        if name in {*model.declared, *context.given, "objective", NAME, ""} or reader.column(column.cells[:20], str)[2]:
            continue
        values, unreadable, faults = reader.column(column.cells, str)
        if not faults and values.dtype != object and converter.time_unit == context.converter.time_unit:
            context.given[name], context.unreadable[name], context.origins[name] = values, unreadable, column
            column.role, column.meaning = Role.SPARE, replace(column.meaning, known=False)
