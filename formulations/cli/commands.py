"""The commands that work on a problem."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

import formulations
from formulations.cli import catalogue, options, reading
from formulations.cli.printing import complain, deliver, standard_output_kept_clean
from formulations.core.errors import InputError, near_miss
from formulations.core.saving import check_target


class _SolveByDefault(click.Group):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        first = arguments[0] if arguments else "--help"
        if first not in (*self.commands, "--help", "-h", "--version"):
            match = (
                near_miss(first, self.commands, 0.75) if first.isalpha() and not Path(first[:100]).exists() else None
            )
            if match:
                raise click.UsageError(f"There is no command {first!r}; did you mean {match}?", context)
            arguments = ["solve", *arguments]
        return super().parse_args(context, arguments or ["--help"])

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_SolveByDefault, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80})
@click.version_option(formulations.__version__, message="epq-formulations %(version)s")
def epq() -> None:
    """How much to make, and how often, when some of it is defective.

    FILE is a problem (.toml, .json), a table of products (.csv, .tsv, .xlsx, .xls, .ods) with --model, or a bundled
    example's name. With no command, FILE is solved.

    Exit codes: 0 a checked plan; 2 bad input; 3 infeasible or unbounded; 4 the solver failed or a check
    disagrees; 130 interrupted.
    """


def _work(function: Callable[..., Any], given: dict[str, Any]) -> int:
    """Load the problem, refuse bad outputs before any time is spent, and call the Python function."""
    from formulations.api import LOAD_KEYWORDS
    from formulations.inputs.extensions import attributes_read, read_extensions
    from formulations.inputs.loading import load_problem

    file, form, outputs, address = (given.pop(name, None) for name in ("file", "form", "outputs", "scheduler"))
    table = given.pop("table", None)
    if table and form != "csv" and not any(path.suffix.lower() == ".csv" for path in outputs):
        raise InputError("--table chooses what CSV holds, so give --format csv or --output FILE.csv with it")
    keywords = options.keywords(given)
    with standard_output_kept_clean(), ExitStack() as stack:
        extensions, files = read_extensions(keywords.pop("extend", None))
        changes = {name: keywords.pop(name) for name in LOAD_KEYWORDS if name in keywords}
        problem = load_problem(file, changes, attributes_read(extensions)).with_sources(files)
        for path in outputs:
            check_target(path, problem.sources)
        if address:
            from formulations.solving.clusters import dask_executor

            keywords["executor"] = stack.enter_context(dask_executor(address))
        report = function(problem, extend=extensions, progress=True, **keywords)
    if keywords.get("log"):
        click.echo(report.log, err=True)
    return deliver(report, form, outputs, table)


@epq.command()
@options.problem
@options.solving
@click.option("--log", is_flag=True, help="Show the solver's log, on standard error.")
@options.reporting
@options.table
def solve(**given: Any) -> int:
    """Solve, check and print the plan."""
    return _work(formulations.solve, given)


def _names(_context: click.Context, _option: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.strip() for value in values for name in value.split(",")))


@epq.command()
@options.problem
@click.option(
    "--formulation", "formulations", multiple=True, callback=_names, metavar="NAMES", help="Only these formulations."
)
@click.option("--solver", "solvers", multiple=True, callback=_names, metavar="NAMES", help="Only these solvers.")
@click.option("--both-variants", is_flag=True, help="Corrected and published, side by side.")
@click.option("--repeat", type=int, metavar="N", help="Show the median of N timings.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each row; 10 by default.")
@options.reporting
def compare(**given: Any) -> int:
    """Set formulations and solvers side by side."""
    return _work(formulations.compare, given)


@epq.command()
@options.problem
@click.option("--vary", multiple=True, metavar="NAME=VALUES", help="250,500 or -50%,+20% or low:high:count.")
@click.option("--grid", is_flag=True, help="Every combination, not one parameter at a time.")
@options.solving
@options.reporting
def sweep(vary: tuple[str, ...], **given: Any) -> int:
    """Vary parameters, or rank them all by their effect."""
    return _work(formulations.sweep, {**given, "vary": options.assignments("--vary", vary, shape="NAME=VALUES")})


@epq.command()
@options.problem
@click.option("--cycles", type=int, metavar="N", help="How many to simulate; 100000 for a small plant.")
@click.option("--seed", type=int, metavar="N", help="Of the random numbers; 0 by default.")
@options.solving
@options.reporting
def risk(**given: Any) -> int:
    """Run the plan under random defect fractions and random demand."""
    return _work(formulations.risk, given)


@epq.command()
@click.argument("paper", required=False)
@options.reporting
def reproduce(paper: str | None, form: str, outputs: tuple[Path, ...]) -> int:
    """Set the papers' printed figures beside ours.

    PAPER is taleizadeh, sadeghi, tomar, ozturk or jawla.
    """
    return deliver(formulations.reproduce(paper, progress=True), form, outputs)


@epq.command()
@options.problem
@options.formulation
@click.option(
    "--output", required=True, type=Path, metavar="FILE", help=".nl or .gms; for a linear program also .lp or .mps."
)
def export(file: str, output: Path, **given: Any) -> None:
    """Write the program for another solver."""
    with standard_output_kept_clean(), warnings.catch_warnings(record=True) as caveats:
        for path in formulations.export(file, output, **options.keywords(given)):
            complain(f"Wrote {path}")
    for caveat in caveats:
        complain(str(caveat.message), "Warning: ")


for command in (reading.read, catalogue.models, catalogue.solvers, catalogue.new, catalogue.examples):
    epq.add_command(command)
