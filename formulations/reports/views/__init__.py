"""One module per kind of report. Each has `document(report)`, and `data(report)` for the CSV form."""

from importlib import import_module
from types import ModuleType
from typing import Any

from formulations.core.errors import InputError, suggest
from formulations.core.report import Report


def view(report: Report) -> ModuleType:
    return import_module(f"{__name__}.{report.kind}")


def picture(report: Report, name: str | None) -> Any:
    pictures = view(report).document(report).pictures
    if not pictures:
        raise InputError("there is no plan to plot")
    if name is not None and name not in pictures:
        raise InputError(f"unknown plot {name!r}{suggest(name, pictures)}")
    return pictures[name or next(iter(pictures))].draw()
