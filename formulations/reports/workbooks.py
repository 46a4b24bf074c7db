"""A report, or any set of tables, as a tidy Excel workbook."""

from __future__ import annotations

import datetime
import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from formulations.core.records import Cell
from formulations.core.report import Report
from formulations.reports.document import Grid, decimals, printable
from formulations.reports.views import view

ROWS_PER_SHEET, LONGEST_TEXT, WIDEST = 1_048_575, 32_767, 90


def _cell(new_cell: Callable[[Any], Any], value: Cell, number_format: str = "", alignment: Any = None) -> Any:
    if value is None or value != value:
        return None
    if isinstance(value, float) and math.isinf(value):
        value = "unlimited"
    if not isinstance(value, str):
        cell = new_cell(value)
        if isinstance(value, datetime.datetime):
            cell.number_format = "yyyy-mm-dd hh:mm"
        elif number_format and isinstance(value, float):
            cell.number_format = number_format
        return cell
    cell = new_cell(printable(value, keep="\n")[:LONGEST_TEXT])
    # Text stays text, even if it begins with = or looks like a number, and also once it is edited.
    cell.data_type, cell.quotePrefix = "s", True
    if alignment:
        cell.alignment = alignment
    return cell


def _number_format(grid: Grid, name: str) -> str:
    style, places = grid.styles.get(name, ""), decimals(grid.columns[name][:1000])
    if style.endswith(("%", "e", "g")):
        return {"%": "0.00%", "e": "0.0E+00", "g": "General"}[style[-1]]
    return "General" if not places else "#,##0." + "0" * places


def _fill(sheet: Any, grid: Grid, rows: slice, text_columns: Sequence[str]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    new_cell = partial(WriteOnlyCell, sheet)
    sheet.freeze_panes = "B2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    wraps, header = [], []
    for position, (name, texts) in enumerate(grid.texts(500).items(), start=1):
        width = max(len(name) + 2, *map(len, texts or [""]), 8) + 3
        column = sheet.column_dimensions[get_column_letter(position)]
        column.width = min(width, WIDEST)
        if name in text_columns:
            column.number_format = "@"
        wraps.append(Alignment(wrap_text=True, vertical="top") if width > WIDEST else None)
        header.append(cell := _cell(new_cell, name.strip()))
        cell.font, cell.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F4E79")
        cell.alignment = Alignment(horizontal="right" if grid.is_numeric(name) else "left")
    sheet.append(header)
    formats = [_number_format(grid, name) for name in grid.columns]
    for row in zip(*(cells[rows] for cells in grid.columns.values()), strict=True):
        sheet.append([_cell(new_cell, *own) for own in zip(row, formats, wraps, strict=True)])


def workbook_of(grids: Sequence[Grid], text_columns: Sequence[str] = ()) -> bytes:
    """A table that is too long for one sheet goes on in the next."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for grid in grids:
        for part, start in enumerate(range(0, len(grid), ROWS_PER_SHEET), start=1):
            title = grid.title[:28] + (f" {part}" if start else "")
            _fill(book.create_sheet(title), grid, slice(start, start + ROWS_PER_SHEET), text_columns)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_workbook(report: Report) -> bytes:
    own = view(report)
    document, data = own.document(report), own.data(report)
    sheets = {sheet.title: sheet for sheet in (grid if grid.sheet is None else grid.sheet for grid in document.grids)}
    notes = [(grid.title, grid.note) for grid in sheets.values() if grid.note and len(grid)]
    pairs = [("Report", document.title), *document.facts, *(("Warning", text) for text in document.warnings), *notes]
    summary = Grid("Summary", dict(zip(("item", "text"), zip(*pairs, strict=True), strict=True)))
    return workbook_of([data, summary, *(grid for grid in sheets.values() if grid.title != data.title)])
