"""The public functions. Each takes a problem as `load` does, and passes `load`'s keywords on to it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from formulations import analysis
from formulations.core.errors import suggest
from formulations.core.problem import Problem
from formulations.core.records import Entries
from formulations.core.report import Presenter, Report
from formulations.core.result import Result
from formulations.inputs.extensions import WithOwnNames, attributes_read, read_extensions
from formulations.inputs.loading import load_problem
from formulations.programs.recipes import Extension
from formulations.reports import files, pages, terminal, views
from formulations.solvers.outcome import SolverOptions
from formulations.solving.options import Options
from formulations.solving.pipeline import solve_problem
from formulations.solving.pyomo_model import build_whole
from formulations.solving.stopping import Stopped

if TYPE_CHECKING:
    import pandas as pd

    import formulations.analysis.exporting  # noqa: F401
    from formulations.analysis.audit import Audit
    from formulations.analysis.comparing import Comparison
    from formulations.analysis.risks import Risk
    from formulations.analysis.sweeping import Sweep

    Source = str | os.PathLike[str] | Entries | pd.DataFrame | Problem

Report.presenter = Presenter(terminal.as_text, pages.as_fragment, views.picture, files.save)
Extend = Extension | str | os.PathLike[str] | Sequence[Extension | str | os.PathLike[str]] | None
LOAD_KEYWORDS = (
    *("model", "variant", "parameters", "constraints", "fix", "decide", "sequence", "time_unit", "calendar"),
    *("sheet", "columns", "ignore_columns", "decimal", "encoding", "changeovers", "demand", "start", "horizon"),
)
SOLVE_KEYWORDS = tuple(field.name for field in fields(Options) if field.name != "explain")


def _refuse_unknown(keywords: Entries, known: Sequence[str]) -> None:
    for name in keywords:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}{suggest(name, known)}")


def load(problem: Source, **changes: Any) -> Problem:
    """Read and check a problem: a path, a bundled example's name, a dict, a DataFrame or a Problem.

    The keywords are the entries of a problem file, and go before the file's own: `model`, `variant`,
    `parameters` (which also go before a product's own values), `constraints`, `fix`, `decide`, `sequence`,
    `time_unit`, `calendar`, `sheet`, `columns`, `ignore_columns`, `decimal`, `encoding`, `changeovers`,
    `demand`, `start` and `horizon`.
    Raises InputError with all the faults found.
    """
    _refuse_unknown(changes, LOAD_KEYWORDS)
    return load_problem(problem, changes)


def _prepare(
    problem: Source, keywords: dict[str, Any], known: Sequence[str] = SOLVE_KEYWORDS
) -> tuple[Problem, Options]:
    _refuse_unknown(keywords, (*LOAD_KEYWORDS, *known))
    options = {name: keywords.pop(name) for name in known if keywords.get(name) is not None}
    # An extension's file may hold the model that the problem names, so it is read first.
    options["extend"], paths = read_extensions(options.get("extend"))
    if options["extend"]:
        import_module("pyomo.environ")  # an extension may use any part of Pyomo
    read = attributes_read(options["extend"])
    loaded = load_problem(problem, {name: value for name, value in keywords.items() if name not in known}, read)
    if own := sorted(loaded.kept & read):
        options["extend"] = tuple(WithOwnNames(extension, own) for extension in options["extend"])
    return loaded.with_sources(paths), Options(**options)


def solve(
    problem: Source,
    *,
    formulation: str | None = None,
    solver: str = "auto",
    strategy: str = "auto",
    extend: Extend = None,
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions | None = None,
    relax: bool = False,
    cold_start: bool = False,
    log: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **changes: Any,
) -> Result:
    """Solve a problem and check the plan. Infeasibility and a solver's failure are statuses, not errors.

    `extend` is a function of the built Pyomo model, a file with one called `extend`, or a list of them.
    `time_limit` is for the whole solve; without it, each call of a solver may take 60 s. `relax` drops
    integrality, `cold_start` keeps the closed form from the solver, and `log` keeps its output in
    `Result.log`. Independent products run on `workers` local processes, or on a standard `executor`.
    A plan is optimal within `gap` of a bound. After Ctrl-C, the best plan so far is returned as `interrupted`.
    """
    options = {
        **{"formulation": formulation, "solver": solver, "extend": extend, "time_limit": time_limit},
        **{"solver_options": solver_options, "relax": relax, "cold_start": cold_start, "log": log},
        **{"workers": workers, "executor": executor, "progress": progress, "strategy": strategy, "gap": gap},
    }
    try:
        return solve_problem(*_prepare(problem, {**options, **changes}))
    except Stopped as stopped:
        if stopped.result is None:
            raise
        return stopped.result


def build(
    problem: Source,
    *,
    formulation: str | None = None,
    extend: Extend = None,
    block: pyo.Block | None = None,
    mutable: bool = False,
    **changes: Any,
) -> pyo.Block:
    """The plain Pyomo model of all products together, started at the closed form's plan.

    Given an empty `block` of a model of yours, fill that instead. It gets no objective: use `block.total`, or
    `block.net_cost` to add a cost and a profit. With `mutable`, its Params can be changed and it solved again.
    """
    keywords = {"formulation": formulation, "extend": extend}
    return build_whole(*_prepare(problem, {**keywords, **changes}, tuple(keywords)), block, mutable).block


def export(
    problem: Source,
    path: str | os.PathLike[str],
    *,
    formulation: str | None = None,
    extend: Extend = None,
    **changes: Any,
) -> list[Path]:
    """Write the program as .nl (with .row and .col), .gms, or if it is linear .lp or .mps. Returns the files."""
    keywords = {"formulation": formulation, "extend": extend}
    return analysis.exporting.export_program(*_prepare(problem, {**keywords, **changes}, tuple(keywords)), Path(path))


def compare(
    problem: Source,
    *,
    formulations: Sequence[str] = (),
    solvers: Sequence[str] = (),
    both_variants: bool = False,
    repeat: int = 1,
    **keywords: Any,
) -> Comparison:
    """Run each formulation with each solver that suits it, from a cold start.

    Also takes `extend`, `progress`, and `time_limit`, which is per row and 10 s by default.
    """
    prepared = _prepare(problem, keywords, ("extend", "time_limit", "progress"))
    names = ([own] if isinstance(own, str) else own for own in (formulations, solvers))
    return analysis.comparing.compare_problem(*prepared, *names, both_variants=both_variants, repeat=repeat)


def sweep(problem: Source, vary: Entries | None = None, *, grid: bool = False, **keywords: Any) -> Sweep:
    """Solve for each value in `vary`: `{"holding_cost": "-50%,+50%", "setup_cost": [250, 500]}`.

    Parameters change one at a time, or with `grid` in every combination. Without `vary`, all are ranked
    by their effect. Takes the keywords of `solve`. After Ctrl-C it returns the rows that are finished.
    """
    return analysis.sweeping.sweep_problem(*_prepare(problem, keywords), vary or {}, grid)


def risk(problem: Source, *, cycles: int | None = None, seed: int = 0, **keywords: Any) -> Risk:
    """Solve, and then run the plan for many `cycles` with random defects and demand. Takes `solve`'s keywords."""
    return analysis.risks.assess(*_prepare(problem, keywords), cycles, seed)


def reproduce(paper: str | None = None, *, progress: bool = False) -> Audit:
    """Set every printed figure of one paper, or of all five, beside the computed one."""
    return analysis.audit.audit(paper, progress)
