"""From the cells of the claimed columns to numbers, with every fault that shows on the way."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.data import Array
from formulations.core.parameters import unit_powers
from formulations.inputs.claims import release
from formulations.inputs.context import Context
from formulations.inputs.headers import NAME
from formulations.inputs.numbers import CellReader, dashes_as_zero, marks_in, unit_of
from formulations.inputs.phrases import MAPPED
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import HIGH_SHARES, NEEDS, ZERO_IS_BLANK


def find_decimal_mark(table: Table, context: Context) -> dict[str, str]:
    """Sets the mark that the cells prove, and returns the proof for each that they show."""
    fields = context.headers.fields
    columns = [
        column
        for column in table.having(Role.READ)
        if not isinstance(column.cells, np.ndarray) and not (column.meaning.known and fields[column.meaning.name].parse)
    ]
    context.mark = context.decimal
    if context.decimal:
        return {}
    if table.sheet and table.sheet.separator not in ("", ";"):
        # Without a comma, only a second point within a cell could show that points group the digits.
        joined = (" ".join(column.cells) for column in columns)
        if not any("," in text or re.search(r"\.\d{3}\.", text) for text in joined):
            return {}

    def place(column: Column, at: int) -> str:
        return table.place(column, at) or f"product number {at + 1}"

    marks = marks_in((column.cells, partial(place, column)) for column in columns)
    context.mark = next(iter(marks)) if len(marks) == 1 else None
    return marks


def describe(column: Column, reader: CellReader) -> None:
    """Say how the cells were converted."""
    units = {unit or column.meaning.unit: factor for unit, factor in list(reader.factors.items())[:3]}
    column.remark = "; ".join(f"{unit} × {factor:.6g}" if factor != 1 else unit for unit, factor in units.items())


def _as_shares(table: Table, column: Column, values: Array, context: Context) -> Array:
    """0.05 under a % header, or 95 without one, may be a hundred times off."""
    name, is_percent = column.meaning.name, parse_unit(column.meaning.unit).percent
    if values.dtype == object or table.is_typed or not (values > 0).any() or any(map(unit_of, column.cells[:50])):
        return values
    highest = float(np.nanmax(values))
    if is_percent and parse_unit(column.meaning.unit).scale == 1 and highest * 100 < 1 + 1e-9 * (name in HIGH_SHARES):
        is_fraction = name in HIGH_SHARES or (table.sheet is not None and not table.sheet.shows_formats)
        typed = f"{100 * highest:g}"
        taken = f"{1e4 * highest:g}%, not {typed}%" if is_fraction else f"{typed}%, not {1e4 * highest:g}%"
        context.notes.append(
            f"{table.title(column)}: {name} has only fractions under a % header, and {typed} is read as {taken}. "
            + (
                "If that is wrong, save the table as .xlsx or CSV." * (name not in HIGH_SHARES)
                if is_fraction
                else "If they are fractions, take the % out of the header."
            )
        )
        column.remark = "fractions" if is_fraction else column.remark
        return values * 100 if is_fraction else values
    if not is_percent and name in HIGH_SHARES and np.nanmin(values[values > 0]) > 2:
        column.remark = "% × 0.01"
        return values / 100
    return values


def _is_optional(table: Table, column: Column, context: Context) -> bool:
    """Whether a column only adds to the report, so that a fault in it need not stop the plan."""
    name, headers = column.meaning.name, context.headers
    if name not in NEEDS or name not in headers.added or name in headers.used or column.meaning.rank == MAPPED:
        return False
    return not any(table.giving(other) or other in {*context.stated, *context.forced} for other in NEEDS[name])


def _read(table: Table, column: Column, context: Context) -> tuple[Array, Array] | None:
    """The values and which of them are unreadable, or None if the column is left out."""
    name, headers, main = column.meaning.name, context.headers, context.converter
    field, is_optional = (
        headers.fields.get(name) if column.meaning.known else None,
        _is_optional(table, column, context),
    )
    reader = context.reader(table, column, field, main.aside() if is_optional else main)
    without_unit = main.without_unit
    if fault := headers.unit_fault(column.meaning):
        values, unreadable = np.full(table.count, np.nan), np.ones(table.count, dtype=bool)
        faults = [f"{reader.place}: {name} is refused: {fault}"]
    else:
        cells = dashes_as_zero(column.cells) if name == headers.demand else column.cells
        values, unreadable, faults = reader.column(cells, partial(context.locate, table, column))
    if is_optional and reader.converter.time_unit != main.time_unit:
        faults.append(f"{reader.place}: {name} has a unit of time, but the other values have none; give --time-unit")
    if is_optional and table.sheet and values.dtype != object and (values < 0).any():
        faults.append(f"{context.locate(table, column, int((values < 0).argmax()))} is below 0")
    if is_optional and faults:
        context.notes.append(f"{faults[0]}. That column is not read.")
        release(column, context, "it has a fault")
        return None
    if name in NEEDS and name in headers.added:
        main.without_unit = without_unit
    if not field and values.dtype == object:
        faults, values = (
            [f"{reader.place}: a column of your own holds numbers, not distributions"],
            np.zeros(table.count),
        )
    context.faults += faults
    describe(column, reader)
    unit = parse_unit(column.meaning.unit)
    if not field:
        if unit.scale != 1:
            context.notes.append(f"{reader.place}: a column of your own is not scaled, so constraints get it as typed.")
        return values, unreadable
    if unit_powers(field.unit)["time"] and not (
        unit.has_time or all(parse_unit(own).has_time for own in reader.factors)
    ):
        context.unitless.add(name)
    if name == next(iter(headers.model.parameters)) and unit.powers()["time"]:
        main.demand_header_has_unit = True
    if name in ZERO_IS_BLANK and not table.is_typed and values.dtype != object:
        values = np.where(values == 0, np.nan, values)
    return _as_shares(table, column, values, context), unreadable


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
