"""The cells of an .xlsx workbook, as they show."""

from __future__ import annotations

import datetime
import io
import re
import unicodedata
import zipfile
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from formulations.core.records import Cell
from formulations.inputs.files.text import MEGABYTE
from formulations.inputs.numbers import Formatted, Unreadable, is_empty
from formulations.inputs.tables import MOST_COLUMNS, Sheet, refuse_too_many

# The first row and column of merged cells, and their last. Rows count from 1, and columns from 0.
Rectangle = tuple[int, int, int, int]
UNSAVED = Unreadable("is a formula with no saved value; open the workbook in a spreadsheet program and save it")
MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
HIDDEN = re.compile(rb'<(?:\w+:)?(row|col) [^<>]*hidden="(?:1|true)"[^<>]*>')
# In a number format: quoted text, an escaped sign, a currency in brackets, and what shows nothing.
SHOWN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([$€£¥])|[_*].|\[[^\]]*\]')


def _formatted(value: float, number_format: str) -> float:
    positive = number_format.split(";")[0]
    digits = SHOWN.sub("", positive)
    is_percentage = "%" in digits
    unit = "%" * is_percentage + "".join(text for found in SHOWN.findall(positive) for text in found).strip()
    is_padded = isinstance(value, int) and re.fullmatch("00+", digits)
    if is_in_full := bool(re.search(r"[0#],+(?![0#?,])", digits)):  # each comma at the end hides three digits
        unit = re.sub(r"(?i)(?<![a-z])(k|m|mm|mn|mio|bn|t(sd)?|thousands?|millions?)(?![a-z])\.?", "", unit).strip()
    if not (unit or is_padded or is_in_full):
        return value
    shown = Formatted(100 * value if is_percentage else value)
    shown.unit, shown.text = unit, f"{value:0{len(digits)}d}" if is_padded else ""
    shown.is_in_full = is_in_full
    return shown


def plain_value(value: Any) -> Any:
    """Text without its padding, and dates and durations as they would be typed."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return value


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) not in (int, float):
        return plain_value(value)
    return _formatted(value, cell.number_format) if cell.has_style else value


def to_sheet(
    source: str,
    found: dict[int, list[Cell]],
    merged: list[Rectangle],
    hidden_rows: list[int],
    hidden_columns: list[int],
) -> Sheet:
    """A cell that is merged down over several rows shows its value for each of them."""
    numbers, across = list(found), defaultdict(list)
    for top, left, bottom, right in merged:
        across[top].append((left, right))
        first, below = found.get(top, []), numbers[bisect_right(numbers, top) : bisect_right(numbers, bottom)]
        for number in below if left < len(first) else ():
            found[number] += [None] * (left + 1 - len(found[number]))
            found[number][left] = first[left]
    rows = [(number, values) for number, values in found.items() if not all(map(is_empty, values))]
    return Sheet(source, rows, "", dict(across), hidden_rows, hidden_columns)


class ExcelBook:
    def __init__(self, content: bytes, source: str) -> None:
        self.content, self.source = content, source
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self._awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        self._book = self._open(saved_values=False)

    def visible(self) -> dict[str, bool]:
        return {sheet.title: sheet.sheet_state == "visible" for sheet in self._book.worksheets}

    def _open(self, saved_values: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self.content), read_only=True, data_only=saved_values, keep_links=False)

    @cached_property
    def _saved(self) -> Any:
        return self._open(saved_values=True)

    def _cells(self, book: Any, sheet: str) -> Iterator[tuple[int, Any]]:
        book[sheet].reset_dimensions()  # programs often state them wrongly
        for number, cells in enumerate(book[sheet].iter_rows(), start=1):
            refuse_too_many(self.source, number, 0)
            if cells:
                yield number, cells

    def sheet(self, sheet: str, most: int | None) -> Sheet:
        """All of it, or the `most` rows at its top."""
        found: dict[int, list[Cell]] = {}
        formulas: dict[int, list[int]] = {}
        for number, cells in self._cells(self._book, sheet):
            values = [_value(cell) for cell in cells]
            while values and is_empty(values[-1]):
                values.pop()
            refuse_too_many(self.source, 0, len(values))
            if values:
                found[number] = values
            if positions := [position for position, cell in enumerate(cells) if cell.data_type == "f"]:
                formulas[number] = positions
            if len(found) == most:
                break
        if formulas:
            self._put_in_saved_values(sheet, found, formulas)
        return to_sheet(f"{self.source}, sheet {sheet}", found, *(([], [], []) if most else self._layout(sheet)))

    def _put_in_saved_values(self, sheet: str, found: dict[int, list[Cell]], formulas: dict[int, list[int]]) -> None:
        last = max(formulas)
        for number, cells in self._cells(self._saved, sheet):
            for position in formulas.get(number, ()):
                cell = cells[position]
                found[number][position] = UNSAVED if cell.value is None and cell.data_type == "n" else _value(cell)
            if number >= last:
                break
        # Some programs store 0 for every formula, and leave the calculation to Excel.
        places = [(number, position) for number, positions in formulas.items() for position in positions]
        if self._awaits_calculation and all(found[number][position] == 0 for number, position in places):
            for number, position in places:
                found[number][position] = UNSAVED

    def _layout(self, sheet: str) -> tuple[list[Rectangle], list[int], list[int]]:
        """Merged cells, hidden rows and hidden columns, which openpyxl's quick reader passes over."""
        from openpyxl.utils import column_index_from_string as index

        merged: list[Rectangle] = []
        rows: list[int] = []
        columns: list[int] = []
        with (
            zipfile.ZipFile(io.BytesIO(self.content)) as archive,
            archive.open(self._book[sheet]._worksheet_path) as part,  # noqa: SLF001 (openpyxl has no public name for it)
        ):
            tail = b""
            while chunk := part.read(MEGABYTE):
                text, tail = tail + chunk, chunk[-512:]
                for left, top, right, bottom in MERGED.findall(text):
                    merged.append((int(top), index(left.decode()) - 1, int(bottom), index(right.decode()) - 1))
                for tag in HIDDEN.finditer(text) if b"hidden=" in text else ():
                    own = {key: int(value) for key, value in re.findall(rb' (r|min|max)="(\d{1,7})"', tag[0])}
                    rows += [own[b"r"]] if b"r" in own else []
                    columns += range(own.get(b"min", 1) - 1, min(own.get(b"max", 0), MOST_COLUMNS))
        return merged, rows, columns
