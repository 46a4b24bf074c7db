"""Old Excel and OpenDocument workbooks, through calamine."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from formulations.core.errors import InputError
from formulations.core.records import Cell
from formulations.inputs.files.xlsx import Rectangle, plain_value, to_sheet
from formulations.inputs.numbers import Formatted, is_empty
from formulations.inputs.tables import Sheet, refuse_too_many

TABLE, OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))


def _repeated(
    elements: Iterator[ElementTree.Element], kind: str, most: int
) -> Iterator[tuple[int, ElementTree.Element]]:
    """OpenDocument writes equal neighbours once, with their number."""
    position = 0
    for element in elements:
        count = int(element.get(f"{TABLE}number-{kind}-repeated", 1))
        yield from ((at, element) for at in range(position, min(position + count, most)))
        position += count


class CalamineBook:
    """Calamine gives bare values, so what a cell shows is looked up in an .ods file itself."""

    def __init__(self, content: bytes, source: str) -> None:
        from python_calamine import CalamineWorkbook

        self.source, self._tables = source, {}
        if zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if "content.xml" in archive.namelist():
                    tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{TABLE}table")
                    self._tables = {table.get(f"{TABLE}name"): table for table in tables}
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def visible(self) -> dict[str, bool]:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def sheet(self, name: str, most: int | None) -> Sheet:
        own = self._book.get_sheet_by_name(name)
        height, width = (last + 1 for last in own.end or (0, 0))
        refuse_too_many(self.source, height, width)
        if height * width > 50_000_000:
            raise InputError(f"{self.source}, sheet {name}: has more than 50 million cells; save it as .xlsx")
        grid: list[list[Cell]] = own.to_python(skip_empty_area=False) if own.end else []
        merged = [(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in own.merged_cell_ranges or ()]
        hidden = self._apply_formats(self._tables[name], grid, merged) if name in self._tables and grid else ([], [])
        found = {
            number: list(map(plain_value, row)) for number, row in enumerate(grid, 1) if not all(map(is_empty, row))
        }
        sheet = to_sheet(f"{self.source}, sheet {name}", found, merged, *hidden)
        sheet.shows_formats = bool(self._tables)
        return sheet

    @staticmethod
    def _apply_formats(
        table: ElementTree.Element, grid: list[list[Cell]], merged: list[Rectangle]
    ) -> tuple[list[int], list[int]]:
        """Give percentages and currencies their signs, add the merged cells, and return what is hidden."""
        rows = list(_repeated(table.iter(f"{TABLE}table-row"), "rows", len(grid)))
        for top, row in rows:
            for left, cell in _repeated(iter(row), "columns", len(grid[top])):
                kind, value = cell.get(f"{OFFICE}value-type"), grid[top][left]
                if kind in ("percentage", "currency") and isinstance(value, int | float):
                    grid[top][left] = shown = Formatted(100 * value if kind == "percentage" else value)
                    shown.unit = "%" if kind == "percentage" else cell.get(f"{OFFICE}currency", "")
                down, across = (int(cell.get(f"{TABLE}number-{kind}-spanned", 1)) - 1 for kind in ("rows", "columns"))
                if down or across:
                    merged.append((top + 1, left, top + 1 + down, left + across))
        columns = _repeated(table.iter(f"{TABLE}table-column"), "columns", len(grid[0]))
        hidden_rows, hidden_columns = (
            [at for at, element in own if element.get(f"{TABLE}visibility", "visible") != "visible"]
            for own in (rows, columns)
        )
        return [at + 1 for at in hidden_rows], hidden_columns
