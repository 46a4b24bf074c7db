"""Reports as files, written whole or not at all, and never over an input."""

from __future__ import annotations

import csv
import datetime
import io
import json
import os
import re
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from formulations.core.errors import InputError
from formulations.core.report import Report
from formulations.reports.document import Grid, printable
from formulations.reports.pages import as_page
from formulations.reports.views import table_of
from formulations.reports.workbooks import as_workbook

SUFFIXES = (".json", ".csv", ".xlsx", ".html", ".htm")


def as_json(report: Report) -> str:
    content = report.to_dict()
    # Only the indented form is slow, and nobody reads a long one.
    is_short = len(content.get("products", ())) <= 200 and len(content.get("runs", ())) <= 50
    return json.dumps(content, indent=2 if is_short else None, allow_nan=False) + "\n"


def _csv_cell(cell: Any) -> Any:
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


def check_target(path: Path, sources: Sequence[Path], suffixes: Sequence[str] = SUFFIXES) -> None:
    """Called before the work too, so that a bad name does not waste it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is no plain file")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise InputError(f"{path}: is an input of this problem and will not be overwritten; choose another name")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()
    partial = target.with_name(f".epq-{secrets.token_hex(6)}.tmp")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        hint = "; close it if another program has it open" if isinstance(error, PermissionError) else ""
        raise InputError(f"{path}: cannot be written ({error.strerror}){hint}") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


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
