"""Reports as files, written whole or not at all, and never over an input."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
from pathlib import Path

from formulations.core.records import Cell
from formulations.core.report import Report
from formulations.core.saving import check_target, write_atomically
from formulations.reports.document import Grid, printable
from formulations.reports.pages import as_page
from formulations.reports.views import table_of
from formulations.reports.workbooks import as_workbook


def as_json(report: Report) -> str:
    content = report.to_dict()
    # Only the indented form is slow, and nobody reads a long one.
    is_short = len(content.get("products", ())) <= 200 and len(content.get("runs", ())) <= 50
    return json.dumps(content, indent=2 if is_short else None, allow_nan=False) + "\n"


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        # A spreadsheet would run it as a formula. A signed percentage is only a number.
        is_formula = cell.lstrip()[:1] in ("=", "+", "-", "@") and not re.fullmatch(r"[-+][0-9.]+%", cell)
        return printable(f"'{cell}" if is_formula else cell, keep="\n")
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "minutes")  # with ISO 8601's T, a spreadsheet would see text
    return "" if cell is None or cell != cell else cell


def as_csv(report: Report, table: str | None = None) -> str:
    return grid_as_csv(table_of(report, table))


def grid_as_csv(grid: Grid) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, grid.columns))
    writer.writerows(zip(*(map(_csv_cell, cells) for cells in grid.columns.values()), strict=True))
    return text.getvalue()


def save(report: Report, path: Path, table: str | None = None) -> None:
    problem = getattr(report, "problem", None)
    check_target(path, problem.sources if problem else ())
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        content = as_workbook(report)
    elif suffix == ".json":
        content = as_json(report).encode()
    elif suffix == ".csv":
        text = as_csv(report, table)
        # Excel reads UTF-8 only after a byte-order mark.
        content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    else:
        content = as_page(report).encode()
    write_atomically(path, content)
