"""A workbook of any kind: which sheet holds the products, and what the others hold."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from formulations.core.errors import InputError, suggest
from formulations.inputs.files.text import MEGABYTE
from formulations.inputs.files.xls_ods import CalamineBook
from formulations.inputs.files.xlsx import ExcelBook
from formulations.inputs.headers import Headers, own_name
from formulations.inputs.numbers import as_text, is_empty, is_number
from formulations.inputs.tables import HEADER_ROWS, Sheet, find_header

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_INFLATED_BYTES = 1024 * MEGABYTE
# Real sheets shrink by a factor of 5 to 30. Small ones are let through at any ratio.
MOST_INFLATION, SMALL = 100, 16 * MEGABYTE
MOST_SHEETS = 200
# The sheets that are known by their names.
SHEETS = {
    "products": ("products",),
    "settings": ("settings",),
    "changeovers": ("changeovers", "changeover", "changeover matrix"),
    "demand": ("forecast", "demand"),
}


class Workbook:
    """`visible` tells of each sheet whether it shows, and `unread` are those that nothing has asked for."""

    def __init__(self, content: bytes, source: str) -> None:
        self.source = source
        with self._reading():
            parts = self._parts(content) if content.startswith(ZIP) else []
            if parts and {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(parts):
                raise InputError(f"{source}: is no workbook; save it as .xlsx or as CSV")
            self._book = (ExcelBook if "xl/workbook.xml" in parts else CalamineBook)(content, source)
            self.visible = self._book.visible()
        if not self.visible:
            raise InputError(f"{source}: has no sheet with cells")
        self.unread = list(self.visible)[:MOST_SHEETS]

    def _parts(self, content: bytes) -> list[str]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            inflated = sum(entry.file_size for entry in archive.infolist())
            if inflated > min(MOST_INFLATED_BYTES, max(SMALL, MOST_INFLATION * len(content))):
                raise InputError(
                    f"{self.source}: would inflate to {inflated // MEGABYTE} MB; the limit is {MOST_INFLATION} times "
                    f"its size, and at most {MOST_INFLATED_BYTES // MEGABYTE} MB"
                )
            return archive.namelist()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, KeyboardInterrupt, MemoryError):
            raise
        except BaseException as error:  # any of several libraries can fail, and a panic in Rust is no Exception
            raise InputError(
                f"{self.source}: the workbook is damaged or has a password ({type(error).__name__}: {error}); "
                "save it as a plain .xlsx"
            ) from None

    def _top(self, name: str, rows: int = HEADER_ROWS) -> Sheet:
        with self._reading():
            return self._book.sheet(name, rows)

    def sheet(self, name: str) -> Sheet:
        self.unread = [own for own in self.unread if own != name]
        with self._reading():
            return self._book.sheet(name, None)

    def named(self, kind: str) -> str | None:
        return next((name for name in self.unread if name.strip().lower() in SHEETS[kind]), None)

    def settings(self) -> dict[str, Any]:
        """The name-value pairs of a sheet of settings. Holidays may take several rows or cells."""
        name = self.named("settings")
        rows = [cells for _, cells in self._top(name, 500).rows if len(cells) > 1] if name else []
        keys = [own_name(as_text(cells[0])) for cells in rows]
        if not rows or (list(rows[0][:2]) != ["setting", "value"] and {"model", "time_unit"}.isdisjoint(keys)):
            return {}
        self.unread = [own for own in self.unread if own not in (name, "Guide")]
        entries: dict[str, Any] = {}
        for key, cells in zip(keys, rows, strict=True):
            if key in ("holiday", "holidays"):
                days = [cells[1], *filter(is_number, cells[2:])]
                entries["holidays"] = " ".join([entries.get("holidays", ""), *map(as_text, days)])
            elif not is_empty(cells[1]) and as_text(cells[1]).lower() != "value":
                entries[as_text(cells[0])] = cells[1]
        return entries

    def choose(self, sheet: str | None, headers: Headers) -> str:
        """The sheet that was asked for, the one called Products, or the one whose header names the most."""
        if sheet is not None:
            matches = [name for name in self.visible if name.strip().lower() == sheet.strip().lower()]
            if not matches:
                raise InputError(f"{self.source}: has no sheet {sheet!r}{suggest(sheet, self.visible)}")
            return matches[0]
        names = [name for name in self.unread if self.visible[name]] or list(self.visible)
        if len(names) == 1 or self.named("products") in names:
            return names[0] if len(names) == 1 else str(self.named("products"))
        scores = {name: find_header(self._top(name).rows, headers)[0] for name in names}
        others = {name: score for name, score in scores.items() if name not in map(self.named, SHEETS) and score >= 2}
        scores = others or scores
        best = [name for name, score in scores.items() if score == max(scores.values())]
        if len(best) > 1 and scores[best[0]] >= 2:
            raise InputError(
                f"{self.source}: several sheets hold products ({', '.join(best)}); choose one with --sheet"
            )
        return best[0]

    def unread_tables(self) -> list[str]:
        def is_table(name: str) -> bool:
            wide = [cells for _, cells in self._top(name).rows if sum(not is_empty(cell) for cell in cells) > 1]
            return len(wide) > 1 and any(is_number(cell) for cells in wide for cell in cells)

        return list(filter(is_table, self.unread))
