"""The `read` command: how a table was understood, without solving."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from formulations.cli import options
from formulations.core.errors import InputError
from formulations.core.records import Entries, Record
from formulations.models import model_names
from formulations.reports.document import Document, Grid
from formulations.reports.terminal import document_text

if TYPE_CHECKING:
    from formulations.inputs.loading import Reading


def _read(file: str, changes: Entries) -> Reading:
    """A bare table without --model is read for the model that it suits best."""
    from formulations.inputs.loading import NoModel, read_problem
    from formulations.inputs.tables import Role

    with suppress(NoModel):
        return read_problem(file, changes)
    readings = []
    for name in model_names():
        with suppress(InputError):
            readings.append(read_problem(file, {**changes, "model": name}))
    if not readings:
        return read_problem(file, {**changes, "model": next(iter(model_names()))})
    best = min(readings, key=lambda own: (-len(own.table.having(Role.READ)), len(own.faults)))
    best.context.notes.insert(0, "No model is named, so the one that reads the most columns is shown. Give --model.")
    return best


def _text(summary: Record) -> str:
    def grid(title: str, rows: list[Record], keys: tuple[str, ...], **more: Any) -> Grid:
        return Grid(title, {key.replace("_", " "): [row[key] for row in rows] for key in keys}, **more)

    facts = [
        (key.replace("_", " ").capitalize(), str(summary[key] or "none")) for key in ("model", "products", "time_unit")
    ]
    columns, first = summary["columns"], summary["first_product"]
    grids = [
        grid("Columns", columns, ("column", "header", "read_as", "conversion"), prose=True, labels=3, most_rows=1000),
        grid(
            f"Values of the first product, {first['name']}",
            first["values"],
            ("name", "cell", "value"),
            styles={"value": ".6g"},
        ),
        grid("Rows skipped", summary["skipped"], ("row", "reason", "text"), prose=True),
    ]
    return document_text(Document(f"How {summary['source']} is read", facts, grids, summary["warnings"]))


@click.command()
@options.problem
@options.form("table", "json")
def read(file: str, form: str, **given: Any) -> None:
    """Show how each column and row is read, without solving."""
    from formulations.inputs.extensions import read_extensions
    from formulations.inputs.summary import summarise

    changes = options.keywords(given)
    read_extensions(changes.pop("extend", None))
    reading = _read(file, changes)
    summary = summarise(reading)
    click.echo(_text(summary) if form == "table" else json.dumps(summary, indent=2))
    if reading.faults:
        raise InputError(reading.faults)
