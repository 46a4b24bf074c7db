"""The commands that say what exists."""

from __future__ import annotations

import json
import tomllib
from pathlib import Path

import click

from formulations.cli import options
from formulations.cli.printing import complain, standard_output_kept_clean
from formulations.core.errors import InputError
from formulations.core.records import Record
from formulations.core.saving import check_target, write_atomically
from formulations.inputs.examples import data_folder, example_files
from formulations.models import find_model, model_names
from formulations.reports.document import Grid
from formulations.reports.terminal import document_text, grid_lines


def _register(files: tuple[str, ...]) -> None:
    from formulations.inputs.extensions import read_extensions

    with standard_output_kept_clean():
        read_extensions(files)


def _show(title: str, rows: list[Record], form: str, note: str = "") -> None:
    grid = Grid.of_rows(title, rows, prose=True, note=note)
    click.echo(json.dumps({title.lower(): rows}, indent=2) if form == "json" else "\n".join(grid_lines(grid)))


def _write_new(files: dict[Path, bytes]) -> None:
    """Somebody may have filled in a file of the same name."""
    if taken := [path for path in files if path.exists()]:
        raise InputError(f"{path}: exists already and will not be overwritten" for path in taken)
    for path, content in files.items():
        write_atomically(path, content)
        complain(f"Wrote {path}")


@click.command()
@click.argument("name", required=False)
@options.extend
@options.form("table", "json")
def models(name: str | None, extend: tuple[str, ...], form: str) -> None:
    """List the models, or one model's parameters."""
    from formulations.reports import catalogue

    _register(extend)
    if form == "json":
        described = [catalogue.model_dict(find_model(own)) for own in ([name] if name else model_names())]
        click.echo(json.dumps(described[0] if name else {"models": described}, indent=2))
    else:
        click.echo(
            document_text(catalogue.model_document(find_model(name)))
            if name
            else "\n".join(grid_lines(catalogue.models_grid()))
        )


@click.command()
@options.form("table", "json")
def solvers(form: str) -> None:
    """Show which solvers work here."""
    from formulations.solvers.survey import survey

    _show("Solvers", survey(), form, "closed-form needs no solver. Any other that Pyomo finds can be named too.")


@click.command()
@click.argument("model")
@options.extend
@click.option("--output", type=Path, metavar="FILE", help="Write .toml or .json, or a template as .xlsx or .csv.")
def new(model: str, extend: tuple[str, ...], output: Path | None) -> None:
    """Print a commented file to start from."""
    from formulations.reports import catalogue, files, workbooks

    _register(extend)
    found = find_model(model)
    if output is None:
        click.echo(catalogue.starter_text(found), nl=False)
        return
    check_target(output, (), (".toml", ".json", ".xlsx", ".csv"))
    if output.suffix.lower() == ".xlsx":
        _write_new({output: workbooks.workbook_of(catalogue.starter_grids(found), text_columns=["name"])})
        return
    texts = {
        ".toml": catalogue.starter_text(found),
        ".json": json.dumps(catalogue.starter_dict(found), indent=2) + "\n",
        ".csv": files.grid_as_csv(catalogue.starter_grids(found)[0]),
    }
    _write_new({output: texts[output.suffix.lower()].encode()})


@click.command()
@click.option("--copy", "folder", type=Path, metavar="FOLDER", help="Copy their files there, to edit.")
@options.form("table", "json")
def examples(folder: Path | None, form: str) -> None:
    """List the bundled examples."""
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made ({error.strerror})") from None
        _write_new(
            {folder / path.name: path.read_bytes() for path in sorted(data_folder().iterdir()) if path.is_file()}
        )
        return
    documents = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in example_files().items()}
    rows = [{"name": name, "model": own["model"], "title": own["title"]} for name, own in documents.items()]
    _show("Examples", rows, form, "Give a name in place of a file, as in `epq sadeghi`.")
