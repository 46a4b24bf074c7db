"""How a table was read, as plain data."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from formulations.core.records import Record
from formulations.core.result import plain
from formulations.inputs.context import Context
from formulations.inputs.loading import Reading
from formulations.inputs.numbers import as_text
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.vocabulary import INDIRECT

ROLES = {
    Role.NAMES: "name",
    Role.DESCRIPTIONS: "description",
    Role.UNITS: "units",
    Role.IGNORED: "ignored",
    Role.SPARE: "not used",
    Role.UNUSED: "not used",
}


def _column(table: Table, column: Column) -> dict[str, Any]:
    meaning, is_read = column.meaning, column.role is Role.READ
    name = INDIRECT[meaning.name][1] if meaning.known and meaning.name in INDIRECT else meaning.name
    remarks = [meaning.period and f"period {meaning.period.label}", not meaning.known and "your own"] if is_read else []
    return {
        "column": table.place(column).rpartition(" ")[2] if table.sheet else None,
        "header": column.header,
        "read_as": ROLES.get(column.role, name),
        "conversion": "; ".join(filter(None, (*remarks, column.remark))),  # type: ignore[arg-type]
    }


def _first_product(context: Context) -> list[Record]:
    """Each value as the model gets it, beside the table's cell if there is one."""
    rows = []
    for name, values in context.given.items():
        value, column = values[0], context.origins.get(name)
        is_absent = isinstance(value, dict) or (isinstance(value, float) and not math.isfinite(value))
        if not is_absent and (name in context.headers.model.parameters or name in context.headers.used):
            shown = (
                plain(value.tolist())
                if isinstance(value, np.ndarray)
                else value
                if isinstance(value, float)
                else str(value)
            )
            rows.append({"name": name, "cell": as_text(column.cells[0]) if column else "", "value": shown})
    return rows


def summarise(reading: Reading) -> dict[str, Any]:
    table, context = reading.table, reading.context
    told = {row for row, _, _ in table.skipped}
    titles = [(row, "a title", text) for row, text in table.captions if row not in told]
    return {
        "source": table.source if not table.is_typed else "the problem file",
        "model": context.headers.model.name,
        "products": len(context.names),
        "time_unit": context.converter.time_unit,
        "first_product": {"name": context.names[0], "values": _first_product(context)},
        "columns": [_column(table, column) for column in table.columns],
        "skipped": [{"row": row, "reason": why, "text": text} for row, why, text in sorted([*titles, *table.skipped])],
        "warnings": context.notes,
        "faults": reading.faults,
    }
