"""What a report says, apart from how it looks. The terminal, the page and the workbook all show this."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from formulations.core.records import Cell, Record

# Control characters, and those that would turn the rest of a line around.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str, keep: str = "") -> str:
    return UNPRINTABLE.sub(
        lambda found: found[0] if found[0] in keep else found[0].encode("unicode_escape").decode(), text
    )


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def shortened(text: str, width: int) -> str:
    """Product names often differ only at their end, so it is the middle that goes."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width - 1 - width // 3]}…{text[-(width // 3) :]}"


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def decimals(values: Iterable[Cell], digits: int = 4) -> int | None:
    """The decimals that give a column's smallest value its digits; None if it needs exponents."""
    sizes = [abs(value) for value in values if isinstance(value, float) and value and math.isfinite(value)]
    if not sizes:
        return 0
    needed = max(2, digits - 1 - math.floor(math.log10(min(sizes))))
    return needed if needed <= digits + 4 and max(sizes) * 10**needed < 1e15 else None


def number(value: Cell, digits: int = 4) -> str:
    return formatted([value], digits=digits)[0]


def formatted(cells: Sequence[Cell], style: str = "", digits: int = 4) -> list[str]:
    """A column as text. `style` is a format specification; without one, the decimals follow the values."""
    if not style:
        places = decimals(cells, digits)
        style = f".{digits}g" if places is None else f".{places}f"

    def text(cell: Cell) -> str:
        if cell is None or cell != cell:
            return ""
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        if isinstance(cell, datetime.datetime):
            return format(cell, style if style.startswith("%") else "%Y-%m-%d %H:%M")
        if isinstance(cell, float):
            shown = format(cell + 0.0, style)
            return (
                "0" if cell == 0 and "e" in style else shown.lstrip("+-") if not re.search("[1-9n]", shown) else shown
            )
        return printable(str(cell))

    return [text(cell) for cell in cells]


class Heading(NamedTuple):
    text: str
    unit: str = ""


@dataclass
class Grid:
    """A table by columns. `styles` are format specifications. `prose` is a last column that may wrap.

    An `appendix` is left out of the terminal, and so are `optional` columns where they do not fit. People read
    the `headings` in place of the keys. Excel gets the `sheet` in place of this table, if there is one.
    """

    title: str
    columns: Mapping[str, Sequence[Cell]]
    styles: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    prose: bool = False
    appendix: bool = False
    labels: int = 1
    most_rows: int = 40
    most_columns: int | None = None
    optional: Sequence[str] = ()
    headings: Mapping[str, Heading] = field(default_factory=dict)
    sheet: Grid | None = None

    @staticmethod
    def of_rows(title: str, rows: Sequence[Record], keys: Iterable[str] = (), **more: Any) -> Grid:
        keys = list(keys) or list(dict.fromkeys(key for row in rows for key in row))
        return Grid(title, {key: [row.get(key) for row in rows] for key in keys}, **more)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def texts(self, rows: int | None = None) -> dict[str, list[str]]:
        return {name: formatted(cells[:rows], self.styles.get(name, "")) for name, cells in self.columns.items()}

    def heading(self, name: str) -> Heading:
        return self.headings.get(name) or Heading(name.strip())

    def is_numeric(self, name: str) -> bool:
        return any(map(is_number, self.columns[name][:200])) or name in self.styles


@dataclass
class Picture:
    caption: str
    draw: Callable[[], Any]


@dataclass
class Document:
    title: str
    facts: list[tuple[str, str]]
    grids: list[Grid]
    warnings: Sequence[str] = ()
    pictures: dict[str, Picture] = field(default_factory=dict)
    is_sound: bool = True
