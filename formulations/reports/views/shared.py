"""What all reports on a problem have: its title, its inputs and the versions used."""

from __future__ import annotations

import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from importlib import import_module, metadata
from typing import Any

import numpy as np

import formulations
from formulations.core.problem import Problem
from formulations.reports.document import Grid, Picture

PACKAGES = ("pyomo", "casadi", "pyscipopt", "highspy", "numpy")


class OnDemand(Mapping[str, Sequence[Any]]):
    """Columns that the terminal never shows, and so should not wait for."""

    def __init__(self, make: Any) -> None:
        self._make = make

    @cached_property
    def _columns(self) -> Mapping[str, Sequence[Any]]:
        return self._make()

    def __getitem__(self, name: str) -> Sequence[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def plotted(module: str, function: str, caption: str, *arguments: Any) -> Picture:
    """Matplotlib is imported only when a picture is drawn."""
    return Picture(
        caption, lambda: getattr(import_module(f"formulations.reports.plots.{module}"), function)(*arguments)
    )


def title_of(problem: Problem, what: str) -> str:
    own = problem.settings.get("title") or (problem.sources[0].name if problem.sources else problem.model.title)
    return f"{what}: {own}"


def model_fact(problem: Problem) -> tuple[str, str]:
    count = len(problem.names)
    return "Model", f"{problem.model.name} ({problem.variant}), {count} product{'s' * (count > 1)}"


def objective_name(problem: Problem) -> str:
    return "Cost" if problem.model.direction > 0 else "Profit"


def per_time(problem: Problem) -> str:
    return f"per {problem.time_unit or 'unit of time'}"


def _inputs(problem: Problem) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {"name": problem.names}
    for name in problem.given:
        parameter = problem.model.parameters.get(name)
        if not (name in problem.shared or (parameter and parameter.plant_wide) or name in problem.decided):
            values = problem.data.given(name)
            columns[name] = np.where(np.isinf(values), np.nan, values).tolist()
            if parameter and parameter.random:
                columns[name] = (
                    [
                        str(own or f"{mean:.6g}")
                        for own, mean in zip(problem.data.defect_distribution, values, strict=True)
                    ]
                    if any(problem.data.defect_distribution)
                    else columns[name]
                )
    return columns


def _settings(problem: Problem) -> dict[str, Sequence[Any]]:
    parameters, settings = problem.model.parameters, problem.settings
    plant_wide = [
        name for name in problem.given if name in problem.shared or (name in parameters and parameters[name].plant_wide)
    ]
    pairs = [("file", path.name) for path in problem.sources]
    pairs += [("time_unit", problem.time_unit)] if problem.time_unit else []
    pairs += [(name, f"{problem.given[name][0]:.10g}") for name in plant_wide]
    for section in ("calendar", "constraints", "fix", "decide"):
        pairs += [(f"[{section}] {name}", str(value)) for name, value in settings.get(section, {}).items()]
    pairs += [("sequence", ", ".join(settings["sequence"]))] if "sequence" in settings else []
    pairs += [("epq-formulations", formulations.__version__), ("Python", platform.python_version())]
    for package in PACKAGES:
        pairs += [(package, own.version) for own in list(metadata.distributions(name=package))[:1]]
    return {"item": [name for name, _ in pairs], "value": [value for _, value in pairs]}


def appendices(problem: Problem) -> list[Grid]:
    note = "As read, in the problem's unit of time. A parameter that is not listed has its default."
    return [
        Grid(
            "Inputs",
            OnDemand(lambda: _inputs(problem)),
            dict.fromkeys(set(problem.given) - {"defect_fraction"}, ".6g"),
            note,
            appendix=True,
        ),
        Grid("Settings and versions", OnDemand(lambda: _settings(problem)), appendix=True),
    ]
