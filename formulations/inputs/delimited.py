"""CSV and TSV files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from formulations.core.errors import InputError
from formulations.inputs.headers import Headers
from formulations.inputs.tables import (
    HEADER_ROWS,
    MOST_PRODUCTS,
    Row,
    Sheet,
    Table,
    find_header,
    from_rows,
    refuse_too_many,
)

SEPARATORS = ",;\t|"
SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[^\r\n]*', re.IGNORECASE)


def _rows(text: str, separator: str, source: str | None) -> Iterator[Row]:
    """The rows with any content, by their line. Without a `source` to blame, a fault just ends them."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            cells = list(map(str.strip, cells))
            # A quote that is never closed swallows the rows below it into one cell.
            if (
                source
                and reader.line_num > line
                and any(
                    separator in cell.partition("\n")[2] and cell.count(separator) >= max(len(cells) - 1, 3)
                    for cell in cells
                )
            ):
                raise csv.Error("a quote is not closed")
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if source:
            raise InputError(f"{source}, row {line}: cannot be read ({error})") from None


def _misaligned(table: Table, rows: list[Row], start: int) -> Iterator[str]:
    """A separator inside an unquoted cell shifts all the cells after it."""
    width, body = len(rows[start][1]), rows[start + 1 :]
    ragged = len({len(cells) for _, cells in body}) > 1
    for number, cells in body:
        if len(cells) > width and ((ragged and table.separator == ",") or any(cells[width:])):
            yield (
                f"{table.source}, row {number}: has {len(cells)} cells, but the header has {width}; "
                f"put quotes around a cell that holds {table.separator!r}"
            )


def read_sheet(text: str, source: str) -> Sheet:
    separator = max(SEPARATORS, key=lambda own: sum(len(cells) for _, cells in islice(_rows(text, own, None), 30)))
    return Sheet(source, list(_rows(text, separator, source)), separator)


def read_delimited(text: str, source: str, headers: Headers) -> Table:
    refuse_too_many(source, max(text.count("\n"), text.count("\r")) - MOST_PRODUCTS // 100, 0)
    separators = SEPARATORS
    if declared := SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
        if separators in '" ':
            raise InputError(f"{source}, row 1: {separators!r} cannot separate cells")
    top = text[:1_000_000]
    separator = max(
        separators, key=lambda own: find_header(list(islice(_rows(top, own, None), HEADER_ROWS)), headers)[0]
    )
    rows = list(_rows(text, separator, source))
    table = from_rows(source, rows, headers, separator)
    if faults := list(islice(_misaligned(table, rows, len(rows) - table.count - 1), 10)):
        raise InputError(faults)
    return table
