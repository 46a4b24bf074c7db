"""CSV and TSV files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from formulations.core.errors import InputError
from formulations.inputs.tables import HEADER_ROWS, MOST_PRODUCTS, Row, Sheet, refuse_too_many

SEPARATORS = ",;\t|│ "
SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[^\r\n]*', re.IGNORECASE)


def _rows(text: str, separator: str, source: str | None) -> Iterator[Row]:
    """The rows with any content, by their line. Without a `source` to blame, a fault just ends them."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = tuple(map(str.strip, row))  # which, unlike lists, the garbage collector soon passes over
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
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if source:
            raise InputError(f"{source}, row {line}: cannot be read ({error})") from None


def _spaced_rows(text: str) -> Iterator[Row]:
    """The rows of a printed report, whose columns are lined up with spaces."""
    for number, line in enumerate(text.splitlines(), start=1):
        if line.strip():
            yield number, re.split(r"\s{2,}", line.strip())


def read_delimited(text: str, source: str, score: Callable[[Sequence[str]], int]) -> Sheet:
    """The separator is the one that gives some row near the top the highest `score`."""
    refuse_too_many(source, max(text.count("\n"), text.count("\r")) - MOST_PRODUCTS // 100, 0)
    if re.match(r"\s*<(\?xml|!doctype|html|table)|MIME-Version:", text, re.IGNORECASE):
        raise InputError(
            f"{source}: is a web page or XML; open it in a spreadsheet program and save it as .xlsx or CSV"
        )
    separators = SEPARATORS
    if declared := SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
        if separators in '" ':
            raise InputError(f"{source}, row 1: {separators!r} cannot separate cells")

    def split(text: str, separator: str, source: str | None = None) -> Iterator[Row]:
        return _spaced_rows(text) if separator == " " else _rows(text, separator, source)

    def merit(separator: str) -> tuple[int, int]:
        rows = [cells for _, cells in islice(split(text[:1_000_000], separator), HEADER_ROWS)]
        across = max(map(score, rows), default=0)
        down = score([cells[0] for cells in rows if len(cells) > 1])
        return max(across, down), separator != " " and len(max(rows, key=score, default=()))

    separator = max(separators, key=merit)
    return Sheet(source, list(split(text, separator, source)), separator)
