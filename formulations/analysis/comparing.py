"""Formulations and solvers side by side."""

from __future__ import annotations

import contextlib
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from formulations.core.errors import InputError, Unsuitable
from formulations.core.model import VARIANTS
from formulations.core.problem import Problem
from formulations.core.progress import progress_bar
from formulations.core.records import Record
from formulations.core.report import Report
from formulations.core.result import SCHEMA, Result, plain
from formulations.solvers.table import CLOSED_FORM, SOLVERS, find_solver
from formulations.solving.options import DECOMPOSITION, FIX_AND_OPTIMISE, Options
from formulations.solving.pipeline import solve_problem

if TYPE_CHECKING:
    import pandas as pd

SECONDS_PER_ROW = 10.0
SIZES = ("variables", "integers", "constraints", "iterations", "nodes")
TIMINGS = ("build_seconds", "solve_seconds")


@dataclass(eq=False, repr=False)
class Comparison(Report):
    """`runs` are the Results, and `table` has a row for each."""

    problem: Problem
    runs: list[Result]
    warnings: list[str]
    rows: list[Record]
    kind = "compare"

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows)

    @property
    def exit_code(self) -> int:
        """A row's failure is a finding. Only a comparison without any checked plan fails."""
        return min(run.exit_code for run in self.runs)

    def to_dict(self) -> Record:
        own = ("kind", "true_objective", "gap", "decision_difference", "lp_bound", "open_gap")
        runs = [
            {**run.to_dict(), **{key: plain(row[key]) for key in own if key in row}}
            for run, row in zip(self.runs, self.rows, strict=True)
        ]
        return {"schema": SCHEMA, "runs": runs, "warnings": self.warnings}


def _timed(problem: Problem, options: Options, repeat: int) -> Result:
    """The first run's result, with the median of the timings."""
    try:
        runs = [solve_problem(problem, options)]
    except InputError:
        raise
    except Exception as error:
        return Result(problem, options.formulation or "", options.solver, "failed", f"{type(error).__name__}: {error}")
    runs += [solve_problem(problem, options) for _ in range(repeat - 1 if runs[0].ok else 0)]
    medians = {key: statistics.median(run.statistics.get(key, run.seconds) for run in runs) for key in TIMINGS}
    return replace(runs[0], statistics=runs[0].statistics | medians) if repeat > 1 else runs[0]


def _kind(result: Result) -> str:
    model = result.problem.model
    if result.solver == CLOSED_FORM:
        return "exact"
    if model.search:
        return "search" if result.formulation == model.formulations[0].name else "restriction"
    return "exact" if model.formulation(result.formulation).exact else "approximation"


def _formulation_runs(
    problem: Problem, options: Options, solvers: Sequence[str], repeat: int, skipped: list[str]
) -> Iterator[tuple[Result, str]]:
    model = problem.model
    is_first = options.formulation == model.formulations[0].name
    usual = [name for name, solver in SOLVERS.items() if not solver.missing()]
    if model.periods:  # its programs are linear, and the first has a strategy of its own
        usual = [name for name in usual if SOLVERS[name].is_global]
        if is_first and not solvers:
            with contextlib.suppress(Unsuitable):
                yield _timed(problem, replace(options, strategy=FIX_AND_OPTIMISE), repeat), "search"
    has_integers, causes, count = False, [], 0
    relaxed: Result | None = None
    for name in solvers or (["auto"] if model.search and is_first else usual):
        # On a continuous program, Bonmin would only be Ipopt again.
        if name == CLOSED_FORM or (not solvers and name.startswith("bonmin") and not has_integers):
            continue
        try:
            result = _timed(problem, replace(options, solver=name), repeat)
        except Unsuitable as error:
            has_integers |= name.startswith("ipopt")
            causes.append(str(error))
            continue
        count += 1
        if result.formulation != options.formulation:
            skipped.append(f"{options.formulation} is left out: it has optimised away what your additions may need.")
            return
        if model.periods:
            relaxed = relaxed or _timed(problem, replace(options, solver="auto", relax=True, explain=False), 1)
            lp_bound = relaxed.objective if relaxed.status == "locally_optimal" else None
            result = replace(result, statistics={**result.statistics, "lp_bound": lp_bound})
        yield result, _kind(result)
    skipped += [f"{options.formulation} is left out: {cause}." for cause in causes[-1:] if not count]
    if is_first and not (solvers or model.search or model.periods):
        with contextlib.suppress(Unsuitable):
            result = _timed(problem, replace(options, strategy=DECOMPOSITION), repeat)
            yield result, _kind(result)
    if has_integers and is_first and not model.search and (not solvers or "ipopt" in solvers):
        yield _timed(problem, replace(options, solver="ipopt", relax=True), repeat), "relaxation"


def _decision_difference(run: Result, best: Result) -> float:
    """The largest relative difference in a decision; one that can vanish is measured against the lot."""
    model, differences = best.problem.model, []
    for name in [*(aliases[0] for aliases in model.outputs.decisions), *best.problem.decided]:
        if model.periods:
            lots, others = best.solution.plan[name], run.solution.plan[name]
            differences.append(
                np.max(np.abs(others - lots).max(axis=1) / np.where(lots.any(axis=1), lots.max(axis=1), 1))
            )
        elif name in best.solution.columns:
            size = np.abs(best.solution.columns[name])
            if name in model.quantities and model.quantities[name].unit == "units":
                size = np.maximum(size, best.solution.columns.get("lot_size", 0.0))
            differences.append(
                np.max(np.abs(run.solution.columns[name] - best.solution.columns[name]) / np.where(size > 0, size, 1))
            )
    return float(max(differences, default=0.0))


def _rows(runs: list[tuple[Result, str]]) -> Iterator[Record]:
    """Rows for the runs of one variant."""
    plans = [
        run
        for run, kind in runs
        if run.ok and run.objective is not None and kind not in ("approximation", "relaxation")
    ]
    best = min(plans, key=lambda run: run.problem.model.direction * (run.objective or 0.0), default=None)
    for run, kind in runs:
        gap = difference = None
        if best and best.objective is not None and run.objective is not None:
            gap = run.problem.model.direction * (run.objective - best.objective) / (abs(best.objective) or 1)
            difference = _decision_difference(run, best)
        yield {
            **{"variant": run.variant, "formulation": run.formulation, "solver": run.solver, "kind": kind},
            **{"status": run.status, "checked": run.ok, "objective": run.objective},
            "true_objective": run.checks.get("simulation", {}).get("objective"),
            "gap": gap,
            "decision_difference": difference,
            "proven_bound": run.bound if kind in ("search", "restriction") else run.statistics.get("solver_bound"),
            **(
                {"lp_bound": run.statistics.get("lp_bound"), "open_gap": run.values.get("gap")}
                if run.problem.model.periods
                else {}
            ),
            **{key: run.statistics.get(key) for key in SIZES},
            "build_seconds": run.statistics.get("build_seconds"),
            "solve_seconds": run.seconds if kind == "search" else run.statistics.get("solve_seconds", run.seconds),
            "strategy": run.strategy,
        }


def compare_problem(
    problem: Problem,
    options: Options,
    formulations: Sequence[str],
    solvers: Sequence[str],
    *,
    both_variants: bool,
    repeat: int,
) -> Comparison:
    if repeat < 1:
        raise InputError(f"repeat must be 1 or more, not {repeat}")
    model = problem.model
    every = ["sequence"] if problem.settings.sequence else [formulation.name for formulation in model.formulations]
    names = [model.formulation(name).name for name in formulations] or every
    for name in set(solvers) - {"auto", CLOSED_FORM}:
        find_solver(name)
    cold = replace(
        options, cold_start=True, time_limit=options.time_limit or SECONDS_PER_ROW, workers=1, progress=False
    )
    variants = VARIANTS if both_variants else (problem.variant,)
    results, rows, warnings = list[Result](), list[Record](), problem.remarks(bool(options.extend))
    with progress_bar(len(variants) * len(names), "formulations", options.progress) as advance:
        for own in map(problem.with_variant, variants):
            runs: list[tuple[Result, str]] = []
            for name in names:
                runs += _formulation_runs(own, replace(cold, formulation=name), solvers, repeat, warnings)
                advance(1)
            is_plain = (
                not (problem.is_extended or options.extend or model.search or model.periods) and model.closed_form
            )
            if CLOSED_FORM in solvers or (is_plain and not solvers and not formulations):
                runs.append((_timed(own, replace(cold, solver=CLOSED_FORM), repeat), "exact"))
            results += [run for run, _ in runs]
            rows += _rows(runs)
    if not results:
        raise InputError(["no solver that was asked for suits a formulation that was asked for", *warnings])
    return Comparison(problem, results, list(dict.fromkeys(warnings)), rows)
