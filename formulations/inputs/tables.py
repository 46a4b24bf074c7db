"""A product table as it was found: headers, unparsed cells, and where each cell stands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from formulations.core.errors import InputError
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import is_empty
from formulations.inputs.units import parse_unit

MOST_PRODUCTS = 2_000_000
MOST_COLUMNS = 1_000
# How far down the header may stand, in rows that are not empty.
HEADER_ROWS = 30
Row = tuple[int, Sequence[Any]]


def column_letter(position: int) -> str:
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


@dataclass
class Sheet:
    """The rows of a file that are not empty, with their numbers. A workbook's have no `separator`."""

    source: str
    rows: Sequence[Row]
    separator: str = ""

    @property
    def doubtful(self) -> str:
        """The marks that may group digits or begin decimals."""
        return ".," if self.separator == ";" else ","

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.source}, row {row}" + ("" if column is None else f", column {column_letter(column)}")


@dataclass
class Table:
    """`rows` and `positions` give a cell's place in its file. A table that is no file has neither."""

    source: str
    headers: list[str]
    columns: list[Any]
    count: int
    rows: Sequence[int] = ()
    positions: Sequence[int] = ()
    separator: str = ""

    def __post_init__(self) -> None:
        refuse_too_many(self.source, self.count, len(self.headers))
        if not self.count:
            raise InputError(f"{self.source}: there is no product")

    def place(self, column: int | None = None, product: int | None = None) -> str:
        if not self.rows:
            return "" if column is None or product is not None else f"column {self.headers[column]!r}"
        parts = [self.source] + ([] if product is None else [f"row {self.rows[product]}"])
        if column is not None:
            parts.append(f"column {column_letter(self.positions[column])}")
        return ", ".join(parts)


def refuse_too_many(source: str, products: int, columns: int) -> None:
    if products > MOST_PRODUCTS:
        raise InputError(f"{source}: has more rows than the limit of {MOST_PRODUCTS:,} products")
    if columns > MOST_COLUMNS:
        raise InputError(f"{source}: has more columns than the limit of {MOST_COLUMNS:,}")


def _tidy(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell


def from_records(records: Sequence[Any]) -> Table:
    """From [[products]] tables."""
    refuse_too_many("products", len(records), 0)
    if wrong := [position for position, record in enumerate(records) if not isinstance(record, Mapping)]:
        raise InputError(f"products: entry {wrong[0] + 1} must be a table of names and values")
    keys = list(dict.fromkeys(key for record in records for key in record))
    refuse_too_many("products", 0, len(keys))
    columns = [[_tidy(record.get(key)) for record in records] for key in keys]
    return Table("products", [str(key) for key in keys], columns, len(records))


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

    return Table("the DataFrame", titles, [cells(column) for column in series], len(frame))


def find_header(rows: Sequence[Row], headers: Headers) -> tuple[int, int]:
    """The score and the position of the first row that names the most."""
    scores = [headers.score(cells) for _, cells in rows[:HEADER_ROWS]]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _refuse_units_above(source: str, above: Row, titles: Sequence[Any], headers: Headers) -> None:
    """A row of units must not pass for a title."""
    for position, (cell, title) in enumerate(zip(above[1], titles, strict=False)):
        parameter = headers.model.parameters.get(headers.meaning(str(title)).name)
        unit = parse_unit(cell[:100] if isinstance(cell, str) else "")
        if parameter and (unit.percent or unit.powers()["time"]) and not unit.fault(parameter.unit):
            raise InputError(
                f"{source}, row {above[0]}, column {column_letter(position)}: a unit stands above the header; "
                f"put it into the header, as in {title} ({cell.strip('()[]')})"
            )


def from_rows(source: str, rows: Sequence[Row], headers: Headers, separator: str = "") -> Table:
    """From numbered rows that are not empty, of which those above the header are a title."""
    score, start = find_header(rows, headers)
    if not score:
        required = [name for name, parameter in headers.model.parameters.items() if parameter.default is None]
        cause = f"no row names the columns; {headers.model.name} needs {', '.join(required)}" if rows else "is empty"
        raise InputError(f"{source}: {cause}")
    titles, body = rows[start][1], rows[start + 1 :]
    refuse_too_many(source, len(body), max(len(cells) for _, cells in rows))
    if start and rows[start - 1][0] == rows[start][0] - 1:
        _refuse_units_above(source, rows[start - 1], titles, headers)
    blank = "" if separator else None
    columns = list(zip_longest(*(cells for _, cells in body), fillvalue=blank))
    kept = [
        (position, "" if title is None else str(title), cells or (blank,) * len(body))
        for position, (title, cells) in enumerate(zip_longest(titles, columns))
        if not is_empty(title) or not all(map(is_empty, cells or ()))
    ]
    return Table(
        source,
        [title for _, title, _ in kept],
        [cells for _, _, cells in kept],
        len(body),
        [number for number, _ in body],
        [position for position, _, _ in kept],
        separator,
    )
