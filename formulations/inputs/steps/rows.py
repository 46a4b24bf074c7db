"""Skip the rows that are no products, and say so."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from formulations.core.records import Cell
from formulations.inputs import vocabulary
from formulations.inputs.context import Context, listed
from formulations.inputs.numbers import Unreadable, as_text, filled, is_empty, is_number, shown
from formulations.inputs.steps.names import name_columns
from formulations.inputs.tables import Column, Role, Table, is_comment, is_rule

TOTALS, NOTES = re.compile(vocabulary.TOTALS, re.IGNORECASE), re.compile(vocabulary.NOTES, re.IGNORECASE)
FRAME, NOTE, TOTAL, NO_DEMAND = "a frame or a repeated header", "a note or a heading", "a total", "no demand"
FOOTER_ROWS = 10


def numeric_columns(table: Table, context: Context) -> list[Column]:
    """The columns of numbers that are read, the demand first."""
    fields = context.headers.fields
    columns = [own for own in table.having(Role.READ) if not (own.meaning.known and fields[own.meaning.name].parse)]
    return sorted(columns, key=lambda column: column.meaning.name != context.headers.demand)


def _is_note(label: str, cells: Sequence[Cell], needs_numbers: bool, is_last: bool, is_apart: bool) -> bool:
    """By a row's first text and its cells in the columns of numbers, into which a note may have spilt.

    Unless the table `needs_numbers`, a name alone is a product that takes all its values from [parameters].
    """
    values = [cell for cell in cells if not is_empty(cell)]
    is_marked = bool(NOTES.match(label)) and not TOTALS.fullmatch(label)
    if not values:
        return needs_numbers or (is_marked and (" " in label or label.endswith(":")))
    if label.endswith(":") and not any(map(is_number, values)):
        return True
    if not needs_numbers or 2 * len(values) > len(cells) or any(isinstance(cell, Unreadable) for cell in values):
        return False
    if any(map(is_number, values)):
        return is_marked and is_last
    return is_marked or (is_last and is_apart and " " in label)


def skip_notes(table: Table, context: Context) -> None:
    """Frames, repeated headers, headings and notes. The last two are kept as captions."""
    if not table.sheet or not table.columns:
        return
    numeric, names = numeric_columns(table, context), name_columns(table)
    required = {name for name, parameter in context.headers.model.parameters.items() if parameter.default is None}
    needs_numbers = any(own.meaning.name in required - {*context.stated, *context.forced} for own in numeric)
    header_rows = [list(filter(None, map(as_text, cells))) for _, cells in table.sheet.rows]
    keys = enumerate((numeric or table.columns)[0].cells)
    suspects = {at for at, cell in keys if not (cell[:1].isdigit() if type(cell) is str else is_number(cell))}
    reasons, last = {}, table.count - 1
    for at in sorted(suspects.union(range(table.count)[-FOOTER_ROWS:]), reverse=True):
        row, cells = [own.cells[at] for own in table.columns], [own.cells[at] for own in numeric]
        texts = list(filter(None, map(as_text, row)))
        is_stray = bool(names) and is_empty(names[0].cells[at]) and len(texts) == 1 and all(map(is_empty, cells))
        is_apart = at > 0 and table.rows[at] > table.rows[at - 1] + 1
        if is_rule(row) or texts in header_rows:
            reasons[at] = FRAME
        elif is_comment(row) or is_stray or _is_note("".join(texts[:1]), cells, needs_numbers, at == last, is_apart):
            reasons[at] = NOTE
        last -= at == last and at in reasons
    table.captions += [(table.rows[at], table.text(at)) for at in sorted(reasons) if reasons[at] == NOTE]
    table.drop(reasons)


def leave_out_idle(table: Table, context: Context) -> None:
    """A product with no demand has no lot size, where the model needs a steady demand."""
    name = context.headers.demand
    if name not in context.given or name in context.forced or context.headers.fields[name].allowed.holds(0):
        return
    is_idle, column = context.given[name] == 0, context.origins.get(name)
    # An export leaves the cell empty. Under the parameter's own name, as in a template, it was more likely forgotten.
    if table.sheet and column and column.header != name and name not in context.stated:
        is_idle |= ~filled(column.cells)
    idle = [at for at in np.flatnonzero(is_idle).tolist() if context.names[at] not in context.singled_out]
    if 0 < len(idle) < table.count:
        context.left_out += [context.names[at] for at in idle]
        stays = table.drop(dict.fromkeys(idle, NO_DEMAND), context.names)
        context.names = [name for name, own in zip(context.names, stays, strict=True) if own]
        context.descriptions = [text for text, own in zip(context.descriptions, stays, strict=False) if own]
        for columns in (context.given, context.unreadable):
            columns.update({key: column[stays] for key, column in columns.items()})


def tell_skipped(table: Table, context: Context) -> None:
    word = "column" if table.sheet and table.sheet.turned else "row"
    for reason in (TOTAL, NOTE):
        if rows := [f"{word} {row} ({shown(text)})" for row, why, text in sorted(table.skipped) if why == reason]:
            context.notes.append(f"{table.source}: skipped as {reason}: {listed(rows)}.")
    if context.left_out:
        context.notes.append(f"Left out of the plan, having no demand: {listed(context.left_out, 10)}.")
