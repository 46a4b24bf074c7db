"""Results go to standard output, and all else to standard error."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from formulations.core.errors import InputError
from formulations.core.report import Report
from formulations.reports.document import printable
from formulations.reports.terminal import wrapped


def complain(text: str, prefix: str = "", heading: str = "") -> None:
    """Lines are wrapped on a terminal only, so that a log keeps each fault on one."""
    lines = [heading] if heading else []
    for line in text.split("\n"):
        lines += wrapped(line, prefix) if sys.stderr.isatty() else [prefix + printable(line)]
        prefix = prefix if heading else ""
    click.echo("\n".join(lines), err=True)


@contextlib.contextmanager
def standard_output_kept_clean() -> Iterator[None]:
    """Whatever an extension or a library prints meanwhile goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def deliver(report: Report, form: str, outputs: Sequence[Path], table: str | None = None) -> int:
    """Print and save a report, and return its exit code. Neither is lost if the other fails."""
    from formulations.core.result import Result
    from formulations.reports.files import as_csv, as_json
    from formulations.reports.views import table_of

    result = getattr(report, "result", report)
    runs = getattr(report, "runs", [result])
    lacks_plan = all(isinstance(run, Result) and run.objective is None for run in runs)
    table, fault = None if lacks_plan else table, None
    try:
        if table:
            table_of(report, table)
    except InputError as error:
        # The plan is shown all the same, but no file gets another table than the one asked for.
        fault, table, form = error, None, form.replace("csv", "table")
        outputs = [path for path in outputs if path.suffix.lower() != ".csv"]
    try:
        for path in outputs:
            if lacks_plan and path.exists():
                complain(f"There is no plan, so {path} is left as it was.")
                continue
            report.save(path, table)
            complain(f"Wrote {path}")
    finally:
        text = f"{report}\n" if form == "table" else as_json(report) if form == "json" else as_csv(report, table)
        click.echo(text, nl=False)
    if fault:
        raise fault
    for warning in getattr(report, "warnings", ()) if form == "csv" else ():
        complain(warning, "Warning: ")
    if isinstance(result, Result) and not result.ok and not (form == "table" and sys.stdout.isatty()):
        complain(result.message, f"{result.status}: ")
    return report.exit_code
