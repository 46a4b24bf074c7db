"""What all reports on a problem have: its title, its inputs and the versions used."""

from __future__ import annotations

import platform
from functools import cache, partial
from importlib import import_module, metadata
from typing import Any

import numpy as np

from formulations.core import VERSION
from formulations.core.data import OnDemand
from formulations.core.parameters import CHANGEOVERS
from formulations.core.problem import Problem
from formulations.core.records import Cell
from formulations.reports.document import Grid, Heading, Picture
from formulations.reports.headings import heading

PACKAGES = ("pyomo", "casadi", "pyscipopt", "highspy", "numpy")


def plotted(module: str, function: str, caption: str, *arguments: Any) -> Picture:
    """Matplotlib is imported only when a picture is drawn."""
    return Picture(
        caption, lambda: getattr(import_module(f"formulations.reports.plots.{module}"), function)(*arguments)
    )


def title_of(problem: Problem, what: str) -> str:
    own = problem.settings.title or (problem.sources[0].name if problem.sources else problem.model.title)
    return f"{what}: {own}"


def model_fact(problem: Problem) -> tuple[str, str]:
    count = len(problem.names)
    return "Model", f"{problem.model.name} ({problem.variant}), {count} product{'s' * (count > 1)}"


def _input(problem: Problem, name: str) -> list[Cell]:
    parameter, given = problem.model.parameters.get(name), problem.given[name]
    if parameter and parameter.parse:
        return [cell if isinstance(cell, str) else None for cell in given]
    values = problem.data.given(name)
    if np.ndim(given) == 2:
        return [", ".join(f"{value:.6g}" for value in row) for row in values.tolist()]
    if parameter and parameter.random and any(random := problem.data.defect_distribution):
        return [str(own or f"{mean:.6g}") for own, mean in zip(random, values, strict=True)]
    values = values[:, 0] if values.ndim == 2 else values
    return np.where(np.isinf(values), np.nan, values).tolist()


def _is_plant_wide(problem: Problem, name: str) -> bool:
    return name in problem.shared or (name in problem.model.parameters and problem.model.parameters[name].plant_wide)


def _inputs(problem: Problem) -> Grid:
    names = [
        name
        for name in problem.given
        if not (_is_plant_wide(problem, name) or name in problem.decided or name == CHANGEOVERS.name)
    ]
    note = "As read, in the problem's unit of time. A parameter that is not listed has its default."
    columns = OnDemand({"name": lambda: problem.names, **{name: partial(_input, problem, name) for name in names}})
    is_text = {name: np.ndim(problem.given[name]) == 2 or problem.given[name].dtype == object for name in names}
    styles = {name: ".6g" for name in names if name != "defect_fraction" and not is_text[name]}
    headings = {name: heading(problem, name) for name in ("name", *names) if name not in problem.data.own}
    return Grid("Inputs", columns, styles, note, appendix=True, headings=headings)


def _settings(problem: Problem) -> list[tuple[str, str]]:
    settings = problem.settings
    pairs = [("file", path.name) for path in problem.sources]
    pairs += [("time_unit", problem.time_unit)] if problem.time_unit else []
    for name in problem.given:
        if _is_plant_wide(problem, name):
            cells = np.ravel(problem.given[name][0]).tolist()
            pairs.append((name, ", ".join(cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells)))
    if settings.start:
        working_time = settings.working_time
        pairs += [("start", f"{settings.start:%Y-%m-%d %H:%M}")]
        pairs += [("horizon", f"{settings.horizon:.10g}")] if settings.horizon else []
        pairs += [("[calendar] day_start", f"{working_time.day_start:%H:%M}")]
        pairs += [("[calendar] holidays", ", ".join(map(str, working_time.holidays)) or "none")]
    for section, entries in settings.sections.items():
        pairs += [(f"[{section}] {name}", str(value)) for name, value in entries.items()]
    pairs += [("sequence", ", ".join(settings.sequence))] if settings.sequence else []
    pairs += [("epq-formulations", VERSION), ("Python", platform.python_version())]
    for package in PACKAGES:
        pairs += [(package, own.version) for own in list(metadata.distributions(name=package))[:1]]
    return pairs


def appendices(problem: Problem) -> list[Grid]:
    headings = {"item": Heading("Item"), "value": Heading("Value")}
    pairs = cache(partial(_settings, problem))
    columns = OnDemand({"item": lambda: [name for name, _ in pairs()], "value": lambda: [own for _, own in pairs()]})
    return [_inputs(problem), Grid("Settings and versions", columns, appendix=True, headings=headings)]
