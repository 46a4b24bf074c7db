"""A product table as it was found: headers, unparsed cells, and where each cell stands."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import compress, islice
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.records import Cell
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import as_text, is_empty
from formulations.inputs.phrases import Meaning

MOST_PRODUCTS = 2_000_000
MOST_COLUMNS = 1_000
# How far down the header may stand, in rows that are not empty.
HEADER_ROWS = 30
RULE = re.compile(r"[-=_+|:─━═┼├┤┌┐└┘┬┴ ]{3,}|```\w*")
Row = tuple[int, Sequence[Cell]]


def is_rule(cells: Sequence[Cell]) -> bool:
    return bool(RULE.fullmatch("".join(map(as_text, cells))))


def is_comment(cells: Sequence[Cell]) -> bool:
    return as_text(cells[0]).startswith("#") and all(map(is_empty, cells[1:]))


def find_header(rows: Sequence[Row], headers: Headers) -> tuple[int, int]:
    """The score and the position of the first row that names the most."""
    top = islice((at for at, (_, cells) in enumerate(rows) if not is_comment(cells)), HEADER_ROWS)
    return max(((headers.score(rows[at][1]), at) for at in top), key=lambda pair: pair[0], default=(0, 0))


def column_letter(position: int) -> str:
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


@dataclass
class Sheet:
    """The rows of a file that are not empty, with their numbers. A workbook's have no `separator`.

    `merged` has the first and last column of each cell that is merged across a row. One that is `turned`
    has the file's columns as its rows. `shows_formats` is false where 5% cannot be told from 0.05.
    """

    source: str
    rows: Sequence[Row]
    separator: str = ""
    merged: Mapping[int, list[tuple[int, int]]] = field(default_factory=dict)
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    turned: bool = False
    shows_formats: bool = True

    @property
    def doubtful(self) -> str:
        """The marks that may group digits or begin decimals."""
        return ".," if self.separator == ";" else ","

    def place(self, row: int | None = None, column: int | None = None) -> str:
        if self.turned:
            row, column = None if column is None else column + 1, None if row is None else row - 1
        parts = (
            self.source,
            "" if row is None else f"row {row}",
            "" if column is None else f"column {column_letter(column)}",
        )
        return ", ".join(filter(None, parts))


class Role(Enum):
    """What becomes of a column. A spare one is left to extensions, if it holds numbers."""

    READ, SPARE, UNUSED, IGNORED, NAMES, DESCRIPTIONS, UNITS = range(7)


@dataclass(eq=False)
class Column:
    """The steps of reading fill in its `meaning`, its `role`, and a `remark` on how it was read."""

    header: str
    cells: Any
    position: int = 0
    meaning: Meaning = Meaning("", known=False)
    role: Role = Role.SPARE
    remark: str = ""


@dataclass
class Table:
    """`sheet` and `rows` give a cell's place in its file. A table that is no file has neither.

    `captions` are the titles and notes around it, and `skipped` the rows that are no products: (row, why, text).
    In one that `is_typed` into a problem file, a plain key means only what it says.
    """

    source: str
    columns: list[Column]
    count: int
    sheet: Sheet | None = None
    rows: Sequence[int] = ()
    is_typed: bool = False
    captions: list[tuple[int, str]] = field(default_factory=list)
    skipped: list[tuple[int, str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        refuse_too_many(self.source, self.count, len(self.columns))
        if not self.count:
            raise InputError(f"{self.source}: there is no product")

    def place(self, column: Column | None = None, product: int | None = None) -> str:
        if not self.sheet:
            return "" if column is None or product is not None else f"column {column.header!r}"
        return self.sheet.place(None if product is None else self.rows[product], column.position if column else None)

    def title(self, column: Column) -> str:
        """A column's place and header."""
        return f"{self.place(column)} ({column.header})" if self.sheet else self.place(column)

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def giving(self, name: str) -> list[Column]:
        return [column for column in self.having(Role.READ) if column.meaning.name == name]

    def text(self, product: int) -> str:
        return " ".join(filter(None, (as_text(column.cells[product]) for column in self.columns)))

    def drop(self, reasons: Mapping[int, str], labels: Sequence[str] | None = None) -> Array:
        """Take rows out, and return which ones stay."""
        stays = np.ones(self.count, dtype=bool)
        stays[list(reasons)] = False
        for product, reason in reasons.items():
            row = self.rows[product] if self.sheet else product + 1
            self.skipped.append((row, reason, self.text(product) if labels is None else labels[product]))
        if reasons:
            marks = stays.tolist()
            for column in self.columns:
                cells = column.cells
                column.cells = cells[stays] if isinstance(cells, np.ndarray) else tuple(compress(cells, marks))
            self.rows, self.count = list(compress(self.rows, marks)), sum(marks)
            self.__post_init__()
        return stays


def refuse_too_many(source: str, products: int, columns: int) -> None:
    if products > MOST_PRODUCTS:
        raise InputError(f"{source}: has more rows than the limit of {MOST_PRODUCTS:,} products")
    if columns > MOST_COLUMNS:
        raise InputError(f"{source}: has more columns than the limit of {MOST_COLUMNS:,}")


def _tidy(cell: Cell) -> Any:
    return cell.strip() if isinstance(cell, str) else cell


def from_records(records: Sequence[Any]) -> Table:
    """From [[products]] tables."""
    refuse_too_many("products", len(records), 0)
    if wrong := [position for position, record in enumerate(records) if not isinstance(record, Mapping)]:
        raise InputError(f"products: entry {wrong[0] + 1} must be a table of names and values")
    keys = list(dict.fromkeys(key for record in records for key in record))
    refuse_too_many("products", 0, len(keys))
    columns = [Column(str(key), [_tidy(record.get(key)) for record in records]) for key in keys]
    return Table("products", columns, len(records), is_typed=True)


def from_data_frame(frame: Any, headers: Headers) -> Table:
    """NaN is an empty cell. An index of labels gives the names, unless a column does."""
    import pandas as pd

    titles = [str(title) for title in frame.columns]
    series = [frame.iloc[:, position] for position in range(len(titles))]
    has_names = any(headers.meaning(title).name == "name" for title in titles)
    if not has_names and (frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)):
        titles, series = ["name", *titles], [frame.index.to_series(), *series]

    def cells(column: Any) -> Any:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
            return column.to_numpy()
        return [_tidy(cell) for cell in column.astype(object).where(column.notna(), None).tolist()]

    return Table("the DataFrame", [Column(*pair) for pair in zip(titles, map(cells, series), strict=True)], len(frame))
