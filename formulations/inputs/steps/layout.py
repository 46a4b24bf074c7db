"""Find the table in a sheet: its header of one or several rows, the bands above it, and the titles."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise, zip_longest
from operator import itemgetter

from formulations.core.errors import InputError
from formulations.core.records import Cell
from formulations.inputs.headers import NAME, Headers
from formulations.inputs.numbers import as_text, is_empty, is_number
from formulations.inputs.phrases import squashed
from formulations.inputs.steps.header_rows import UNIT_LABELS, HeaderRows
from formulations.inputs.tables import MOST_COLUMNS, Column, Row, Sheet, Table, find_header, is_rule, refuse_too_many
from formulations.inputs.vocabulary import FORECAST_PERIODS, REMARKS


def _upright(sheet: Sheet, headers: Headers) -> Sheet:
    """A sheet with its parameters or periods down the side and its products across is turned."""
    rows = [row for row in sheet.rows[:MOST_COLUMNS] if sum(not is_empty(cell) for cell in row[1]) > 1]
    if not rows or len(sheet.rows) > MOST_COLUMNS or rows[-1][0] > MOST_COLUMNS:
        return sheet
    side = min(next(at for at, cell in enumerate(cells) if not is_empty(cell)) for _, cells in rows)
    labels = [cells[side] for _, cells in rows]
    down = {
        meaning.name for meaning in map(headers.meaning, map(as_text, labels)) if meaning.known and not meaning.period
    }
    across = find_header(sheet.rows, headers)[0]
    has_periods_down = not across and squashed(labels[0]) in map(squashed, FORECAST_PERIODS)
    if not has_periods_down and (len(down - {NAME}) < 2 or len(down) <= across):
        return sheet
    grid: list[Sequence[Cell]] = [()] * rows[-1][0]
    for number, cells in rows:
        grid[number - 1] = cells
    turned = [(at + 1, list(cells)) for at, cells in enumerate(zip_longest(*grid, fillvalue="")) if at >= side]
    corner = rows[0][0] - 1
    if not headers.meaning(as_text(labels[0])).known:
        turned[0][1][corner] = NAME
    turned[1:] = sorted(turned[1:], key=lambda row: squashed(row[1][corner]) not in UNIT_LABELS)
    turned[1:] = [row for row in turned[1:] if squashed(row[1][corner]) not in REMARKS]
    titles = [(0, [" ".join(map(as_text, row[1])).strip()]) for row in sheet.rows if row not in rows]
    turned = [row for row in turned if not all(map(is_empty, row[1]))]
    hidden = [at + 1 for at in sheet.hidden_columns], [at - 1 for at in sheet.hidden_rows]
    return Sheet(sheet.source, [*titles, *turned], sheet.separator, {}, *hidden, True, sheet.shows_formats)


def _refuse_misaligned(sheet: Sheet, body: Sequence[Row], width: int) -> None:
    """A separator inside an unquoted cell shifts all the cells after it."""
    lengths = set(map(len, map(itemgetter(1), body)))
    if not sheet.separator or sheet.turned or lengths <= {width}:
        return
    is_ragged = len(lengths) > 1 and sheet.separator == ","
    cure = "save it as CSV" if sheet.separator == " " else f"put quotes around a cell that holds {sheet.separator!r}"
    faults = (
        f"{sheet.place(number)}: has {len(cells)} cells, but the header has {width}; {cure}"
        for number, cells in body
        if (len(cells) > width and (is_ragged or any(cells[width:]))) or (sheet.separator == " " and len(cells) < width)
        if any(map(is_number, cells[1:]))
    )
    if listed := list(islice(faults, 10)):
        raise InputError(listed)


def _take_rows_above(rows: Sequence[Row], header: HeaderRows) -> list[tuple[int, str]]:
    """Join the bands just above the header, the last of the `rows`. All else is returned as captions."""
    left = next(at for at, text in enumerate(header.texts) if text)
    captions, is_band = [], True
    for (below, _), (number, cells) in pairwise(reversed(rows)):
        texts = list(filter(None, map(as_text, cells)))
        is_title = len(texts) == 1 and not all(map(is_empty, cells[: left + 1]))
        # `Scrap rate | 5%` is a value beside the table, where `2027` and `1000 pcs` may be bands.
        has_figures = any(is_number(text) and not re.search(r"^20\d\d|000|[^\W\d]", text) for text in texts[1:])
        is_band &= number == below - 1 and not (is_title or has_figures)
        if not is_rule(cells):
            captions += [
                (number, text) for text in (header.take_band((number, cells)) if is_band else [" ".join(texts)])
            ]
    return captions[::-1]


def find_table(sheet: Sheet, headers: Headers, notes: list[str]) -> Table:
    sheet = _upright(sheet, headers)
    rows = sheet.rows
    score, start = find_header(rows, headers)
    if not score:
        required = [name for name, parameter in headers.model.parameters.items() if parameter.default is None]
        cause = f"no row names the columns; {headers.model.name} needs {', '.join(required)}" if rows else "is empty"
        raise InputError(f"{sheet.source}: {cause}" + ". Name a column with --column NAME=HEADER" * bool(rows))
    width = max(map(len, map(itemgetter(1), rows)))
    refuse_too_many(sheet.source, len(rows) - start - 1, width)
    header, end = HeaderRows(sheet, rows[start], width, headers, notes), start + 1
    while end < min(len(rows), start + 5) and (is_rule(rows[end][1]) or header.take_row_below(rows[end])):
        end += 1
    captions = _take_rows_above(rows[: start + 1], header)
    body = rows[end:]
    _refuse_misaligned(sheet, body, max(len(cells) for _, cells in rows[start:end]))
    blank = "" if sheet.separator else None
    cells_below = zip_longest(*(cells for _, cells in body), fillvalue=blank)
    columns = [
        Column(text, cells or (blank,) * len(body), at)
        for at, (text, cells) in enumerate(zip_longest(header.texts, cells_below))
        if text or not all(map(is_empty, cells or ()))
    ]
    table = Table(
        sheet.source, columns, len(body), replace(sheet, rows=rows[start:end]), [number for number, _ in body]
    )
    table.captions = captions
    return table
