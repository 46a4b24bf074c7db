"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

from formulations.core.errors import InputError, suggest
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import Formatted, Unreadable, is_empty
from formulations.inputs.tables import HEADER_ROWS, Row, Sheet, Table, find_header, from_rows, refuse_too_many
from formulations.inputs.text import MEGABYTE

MOST_INFLATED_BYTES = 1024 * MEGABYTE
# Real sheets shrink by a factor of 5 to 30. Small ones are let through at any ratio.
MOST_INFLATION, SMALL = 100, 16 * MEGABYTE
SETTINGS_SHEET, PRODUCTS_SHEET = "Settings", "Products"
UNSAVED = Unreadable("is a formula with no saved value; open the workbook in a spreadsheet program and save it")


MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
# In a number format: quoted text, an escaped sign, a currency in brackets, and what shows nothing.
SHOWN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([$€£¥])|[_*].|\[[^\]]*\]')


def _formatted(value: float, number_format: str) -> float:
    positive = number_format.split(";")[0]
    digits = SHOWN.sub("", positive)
    is_percentage = "%" in digits
    unit = "%" * is_percentage + "".join(text for found in SHOWN.findall(positive) for text in found).strip()
    is_padded = isinstance(value, int) and re.fullmatch("00+", digits)
    if not (unit or is_padded):
        return value
    shown = Formatted(100 * value if is_percentage else value)
    shown.unit, shown.text = unit, f"{value:0{len(digits)}d}" if is_padded else ""
    return shown


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float) or not cell.has_style:
        return value
    return _formatted(value, cell.number_format)


class Workbook:
    def __init__(self, content: bytes, source: str) -> None:
        self.content, self.source = content, source
        with self._reading(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            inflated = sum(entry.file_size for entry in archive.infolist())
            if inflated > min(MOST_INFLATED_BYTES, max(SMALL, MOST_INFLATION * len(content))):
                raise InputError(
                    f"{source}: would inflate to {inflated // MEGABYTE} MB; the limit is {MOST_INFLATION} times "
                    f"its size, and at most {MOST_INFLATED_BYTES // MEGABYTE} MB"
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{source}: is no Excel workbook; save it as .xlsx or as CSV")
            self._awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            self._book = self._open(saved_values=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged archive can fail in any of several libraries
            raise InputError(f"{self.source}: the workbook is damaged ({type(error).__name__}: {error})") from None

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

    def rows(self, sheet: str, most: int | None = None) -> list[Row]:
        found: dict[int, list[Any]] = {}
        formulas: dict[int, list[int]] = {}
        with self._reading():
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
            if most is None:
                self._fill_merged_cells(sheet, found)
        return [(number, values) for number, values in found.items() if not all(map(is_empty, values))]

    def _put_in_saved_values(self, sheet: str, found: dict[int, list[Any]], formulas: dict[int, list[int]]) -> None:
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

    def _fill_merged_cells(self, sheet: str, found: dict[int, list[Any]]) -> None:
        """A cell that is merged down over several rows shows its value for each of them."""
        from openpyxl.utils import column_index_from_string

        numbers, tail = list(found), b""
        with (
            zipfile.ZipFile(io.BytesIO(self.content)) as archive,
            archive.open(self._book[sheet]._worksheet_path) as part,
        ):
            while chunk := part.read(MEGABYTE):
                for letters, top, bottom in MERGED.findall(tail + chunk):
                    position, first = column_index_from_string(letters.decode()) - 1, found.get(int(top), [])
                    below = numbers[bisect_right(numbers, int(top)) : bisect_right(numbers, int(bottom))]
                    for number in below if position < len(first) else ():
                        found[number] += [None] * (position + 1 - len(found[number]))
                        found[number][position] = first[position]
                tail = chunk[-64:]

    def settings(self) -> dict[str, Any]:
        """The name-value pairs of a template's sheet of settings."""
        rows = self.rows(SETTINGS_SHEET, 200) if SETTINGS_SHEET in self._book.sheetnames else []
        if not rows or list(rows[0][1][:2]) != ["setting", "value"]:
            return {}
        return {str(cells[0]): cells[1] for _, cells in rows[1:] if len(cells) > 1 and not is_empty(cells[1])}

    def sheet(self, *names: str, or_first: bool = False) -> Sheet | None:
        """The sheet with one of these names."""
        titles = [own.title for own in self._book.worksheets]
        found = [title for title in titles if title.strip().lower() in names] or titles[: int(or_first)]
        return Sheet(f"{self.source}, sheet {found[0]}", self.rows(found[0])) if found else None

    def _choose(self, sheet: str | None, headers: Headers) -> str:
        names = [own.title for own in self._book.worksheets]
        if sheet is not None:
            matches = [name for name in names if name.strip().lower() == sheet.strip().lower()]
            if not matches:
                raise InputError(f"{self.source}: has no sheet {sheet!r}{suggest(sheet, names)}")
            return matches[0]
        visible = [name for name in names if self._book[name].sheet_state == "visible"] or names
        if len(visible) == 1 or PRODUCTS_SHEET in visible:
            return PRODUCTS_SHEET if PRODUCTS_SHEET in visible else visible[0]
        visible = [name for name in visible if name.lower() != "changeovers"]
        scores = {name: find_header(self.rows(name, HEADER_ROWS), headers)[0] for name in islice(visible, 200)}
        tables = [name for name, score in scores.items() if score >= 2] or [max(scores, key=scores.__getitem__)]
        if len(tables) > 1:
            raise InputError(
                f"{self.source}: several sheets hold products ({', '.join(tables)}); choose one with --sheet"
            )
        return tables[0]

    def table(self, sheet: str | None, headers: Headers) -> Table:
        if not self._book.worksheets:
            raise InputError(f"{self.source}: has no sheet with cells")
        chosen = self._choose(sheet, headers)
        return from_rows(f"{self.source}, sheet {chosen}", self.rows(chosen), headers)
