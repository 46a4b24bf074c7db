"""The options that several commands share, and their meaning as keywords of the Python functions."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from formulations.core.errors import InputError

Decorator = Callable[[Any], Any]
# A product's name in brackets may itself hold the sign.
ASSIGNMENT = re.compile(r"(\w+\s*\[.*\]|[^=]+?)\s*=(.*)", re.DOTALL)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


extend = click.option(
    "--extend", multiple=True, metavar="FILE.py", help="A file with a function extend(model), or a model of your own."
)
problem = _together(
    click.argument("file"),
    click.option("--model", metavar="NAME", help="The model; `models` lists them."),
    click.option("--variant", metavar="NAME", help="corrected (the default) or published."),
    click.option("--set", "parameters", multiple=True, metavar="NAME=VALUE", help="Override a parameter."),
    click.option("--fix", multiple=True, metavar="NAME=VALUE", help="Hold a decision."),
    click.option("--decide", multiple=True, metavar="NAME=LOW:HIGH", help="Make a parameter a decision."),
    click.option("--constraint", "constraints", multiple=True, metavar="'NAME: EXPRESSION'", help="Add a constraint."),
    click.option("--sequence", metavar="A,B,A,C", help="Time and cost this order of runs."),
    click.option("--changeovers", metavar="FILE", help="Setups that depend on the product before."),
    click.option("--demand", metavar="FILE", help="A forecast, with rows of product, period and quantity."),
    click.option("--start", metavar="DATE", help="Give a dated work list from this day, such as 2027-03-01."),
    click.option("--horizon", metavar="TIME", help="The work list's length, such as '26 weeks'."),
    extend,
    click.option("--time-unit", metavar="UNIT", help="The unit of values without one, such as year."),
    click.option("--calendar", multiple=True, metavar="NAME=VALUE", help="Working time, such as hours_per_day=16."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet with the products."),
    click.option(
        "--column", "columns", multiple=True, metavar="NAME=HEADER", help="The column that holds a parameter."
    ),
    click.option("--ignore-column", "ignore_columns", multiple=True, metavar="HEADER", help="Leave a column out."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250."),
)
formulation = click.option("--formulation", metavar="NAME", help="One of those that `models NAME` lists.")
solving = _together(
    formulation,
    click.option(
        "--solver",
        metavar="NAME",
        help="auto (the default), ipopt, bonmin, scip, highs, closed-form, or any that Pyomo knows.",
    ),
    click.option(
        "--strategy",
        metavar="NAME",
        help="auto (the default), one-program, decomposition, search, fix-and-optimise or closed-form.",
    ),
    click.option("--gap", type=float, metavar="SHARE", help="How near a bound counts as optimal; 1e-6 by default."),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="For the whole solve. By default each call of a solver gets 60.",
    ),
    click.option(
        "--solver-option", "solver_options", multiple=True, metavar="NAME=VALUE", help="Passed to the solver."
    ),
    click.option("--relax", is_flag=True, help="Let whole numbers be fractions."),
    click.option("--cold-start", is_flag=True, help="Do not start from the closed form."),
    click.option("--workers", type=int, metavar="N", help="Local processes for independent work."),
    click.option("--scheduler", metavar="ADDRESS", help="Use a Dask cluster for independent work."),
)


def form(*choices: str) -> Decorator:
    return click.option("--format", "form", type=click.Choice(choices), default=choices[0], help="What to print.")


reporting = _together(
    form("table", "json", "csv"),
    click.option(
        "--output", "outputs", multiple=True, type=Path, metavar="FILE", help="Also write .json, .csv, .xlsx or .html."
    ),
)
table = click.option("--table", metavar="NAME", help="Another table for CSV to hold, such as work_list or schedule.")


def assignments(
    option: str, entries: Sequence[str], pattern: re.Pattern[str] = ASSIGNMENT, shape: str = "NAME=VALUE"
) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries:
        match = pattern.fullmatch(entry.strip())
        if not match or not match[2].strip():
            raise InputError(f"{option} {entry[:80]!r} must have the form {shape}")
        if match[1] in found:
            raise InputError(f"{option} gives {match[1]} twice")
        found[match[1]] = match[2].strip()
    return found


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as the Python functions take them."""
    found = {name: value for name, value in given.items() if value not in (None, ()) and value is not False}
    flags = {"parameters": "--set", "columns": "--column", "solver_options": "--solver-option"}
    for name in found.keys() & {*flags, "fix", "decide", "calendar"}:
        found[name] = assignments(flags.get(name, f"--{name}"), found[name])
    for name in found.keys() & {"solver_options", "calendar"}:
        found[name] = {key: _typed(value) for key, value in found[name].items()}
    if "decide" in found:
        found["decide"] = {name: re.split("[:,]", bounds.strip("[]")) for name, bounds in found["decide"].items()}
    if "constraints" in found:
        named = re.compile(r"([^:'\"\[(]+?)\s*:(.*)", re.DOTALL)
        found["constraints"] = assignments("--constraint", found["constraints"], named, "'NAME: EXPRESSION'")
    if "sequence" in found:
        found["sequence"] = found["sequence"].split("," if "," in found["sequence"] else None)
    return found
