"""Columns and mappings that are nearly a parameter's name."""

from __future__ import annotations

from formulations.core.errors import near_miss
from formulations.inputs.context import Context
from formulations.inputs.numbers import filled
from formulations.inputs.phrases import CERTAIN
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.vocabulary import INDIRECT, SYNONYMS
from formulations.models import find_model, model_names

MISSPELT = 0.8


def _refuse_misspelling(table: Table, column: Column, context: Context) -> None:
    """An unused column that is nearly a parameter, and has values where that parameter has none."""
    name, parameters = column.meaning.name, context.headers.model.parameters
    spellings = {
        word.replace(" ", "_"): own
        for own in parameters
        for word in (*SYNONYMS.get(own, ()), own)
        if len(word) > 8 or word == own
    }
    match = near_miss(name, spellings, MISSPELT)
    if not match or any(name.rstrip("_") in find_model(other).parameters for other in model_names()):
        return
    meant, only_here = spellings[match], filled(column.cells)
    for other in table.having(Role.READ):
        if meant in (other.meaning.name, *INDIRECT.get(other.meaning.name, ())):
            only_here &= ~filled(other.cells)
    if only_here.any():
        place = table.place(column) if table.sheet else f"product {context.names[int(only_here.argmax())]}"
        # `Total holding cost` is a sheet's own result, and a name that is new may be an old column's by chance.
        is_harmless = meant in context.headers.added or (match in name.split("_", 1)[1:] and not table.is_typed)
        (context.notes if is_harmless else context.faults).append(
            f"{place}: unknown parameter {column.header!r}; did you mean {meant}? "
            "If not, list it under ignore_columns, or use --ignore-column"
        )


def refuse_misspellings(table: Table, context: Context) -> None:
    headers = context.headers
    for column in table.having(Role.SPARE):
        if column.meaning.name and column.meaning.rank == CERTAIN and not (column.remark or column.meaning.known):
            _refuse_misspelling(table, column, context)
    matched = {headers.mapped(column.header) for column in table.columns}
    for key, value in headers.mapping.items():
        if key not in matched:
            close = near_miss(value, [column.header for column in table.columns])
            hint = f"; did you mean {close!r}?" if close else ""
            context.faults.append(f"[columns] {key}: {table.source} has no column {value!r}{hint}")
        elif {key, value}.isdisjoint({*headers.fields, *headers.used}) and (
            match := near_miss(key, headers.model.parameters, MISSPELT)
        ):
            context.faults.append(f"[columns] unknown parameter {key!r}; did you mean {match}?")
