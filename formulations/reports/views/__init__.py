"""One module per kind of report. Each has `document(report)`, and `data(report)` for the CSV form.

One with `tables(report)` offers further tables as CSV, by their keys.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

from formulations.core.errors import InputError, suggest
from formulations.core.report import Report
from formulations.reports.document import Grid


def view(report: Report) -> ModuleType:
    return import_module(f"{__name__}.{report.kind}")


def table_of(report: Report, name: str | None) -> Grid:
    own = view(report)
    if name is None:
        return own.data(report)
    tables, key = own.tables(report) if hasattr(own, "tables") else {}, name.replace("-", "_")
    if key not in tables:
        hint = "; a work list needs a start date, and a plan with a schedule" * (key == "work_list")
        raise InputError(f"this result has no table {name!r}{hint or suggest(key, tables)}")
    return tables[key]


def picture(report: Report, name: str | None) -> Any:
    pictures = view(report).document(report).pictures
    if not pictures:
        raise InputError("there is no plan to plot")
    if name is not None and name not in pictures:
        raise InputError(f"unknown plot {name!r}{suggest(name, pictures)}")
    return pictures[name or next(iter(pictures))].draw()
