"""Sensitivity: the same problem solved for many values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from formulations.analysis.variations import MOST_POINTS, Change, applied, base_column, can_scale, read_changes
from formulations.core.errors import InputError
from formulations.core.problem import Problem
from formulations.core.progress import progress_bar
from formulations.core.records import Entries, Record
from formulations.core.report import Report
from formulations.core.result import SCHEMA, Result, plain
from formulations.solvers.isolation import DEFAULT_SECONDS, Clock
from formulations.solving.executors import Lost, run_tasks
from formulations.solving.options import Options
from formulations.solving.pipeline import solve_problems

if TYPE_CHECKING:
    import pandas as pd

RANKING_STEP = 0.1
# Points share a built program within a chunk. The sizes are fixed, so that workers change no answer.
CONTINUOUS_CHUNK, INTEGER_CHUNK, MOST_PRODUCTS_IN_A_CHUNK = 125, 10, 1000
Point = tuple[Change, ...]


@dataclass(eq=False, repr=False)
class Sweep(Report):
    """`base` is the problem as given, `runs` has a Result per finished point, and `table` a row for each."""

    problem: Problem
    base: Result
    runs: list[Result]
    points: list[Point]
    is_ranking: bool = False
    interrupted: bool = False
    warnings: list[str] = field(default_factory=list)
    kind = "sweep"

    @property
    def exit_code(self) -> int:
        """An infeasible point is a row like any other."""
        codes = {run.exit_code for run in self.runs}
        return 130 if self.interrupted else 4 if 4 in codes else min(codes, default=0)

    def _change(self, run: Result) -> float | None:
        if run.objective is None or not self.base.objective:
            return None
        return (run.objective - self.base.objective) / abs(self.base.objective)

    def _plan(self, run: Result) -> Record:
        """One product's quantities; or for several, the plant's values and the sums of what adds up."""
        if run.objective is None:
            return {}
        if len(self.problem.names) == 1:
            own = {name: column[0].item() for name, column in run.solution.columns.items() if name != "objective"}
            return {
                **{name: round(value) if run.is_whole(name) else value for name, value in own.items()},
                **run.values,
            }
        return {
            **run.values,
            **{
                f"total_{name}": float(run.solution.columns[name].sum())
                for name in ("runs" if self.problem.model.periods else "lot_size", "peak_inventory")
                if name in run.solution.columns
            },
        }

    @cached_property
    def rows(self) -> list[Record]:
        is_grid = any(len(point) > 1 for point in self.points)
        rows = []
        for point, run in zip(self.points, self.runs, strict=True):
            varied = (
                {change.label: change.shown for change in point}
                if is_grid
                else {"parameter": point[0].label, "value": point[0].shown}
            )
            outcome = {"status": run.status, "objective": run.objective, "change": self._change(run)}
            rows.append(
                {
                    **varied,
                    **outcome,
                    **self._plan(run),
                    **varied,
                    "message": "" if run.ok else run.message.replace("\n", "; "),
                }
            )
        return rows

    @cached_property
    def ranked(self) -> list[Record]:
        """Per parameter, the objective at its lowest and highest value, and the largest changes."""
        found = []
        pairs = [(point[0], run) for point, run in zip(self.points, self.runs, strict=True) if len(point) == 1]
        for label, group in itertools.groupby(pairs, key=lambda pair: pair[0].label):
            runs = [run for _, run in group]
            planned = [run for run in runs if run.objective is not None and self.base.objective is not None]
            lots = [
                np.max(np.abs(run.solution.columns["lot_size"] - base) / np.where(base > 0, base, np.inf))
                for run in planned
                for base in [self.base.solution.columns.get("lot_size", 0.0)]
                if "lot_size" in run.solution.columns
            ]
            found.append(
                {
                    "parameter": label,
                    "objective_low": runs[0].objective,
                    "objective_high": runs[-1].objective,
                    "effect": max((abs(self._change(run) or 0.0) for run in planned), default=None),
                    "lot_size_effect": float(max(lots)) if lots else None,
                    "without_plan": sum(run.objective is None for run in runs),
                }
            )
        return sorted(found, key=lambda row: -round(row["effect"] or 0.0, 10))

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows)

    @property
    def ranking(self) -> pd.DataFrame:
        """The parameters by their largest relative effect on the objective. Empty for a grid."""
        import pandas as pd

        return pd.DataFrame(self.ranked)

    def to_dict(self) -> Record:
        runs = [
            {**run.to_dict(), "varied": plain({change.label: change.shown for change in point})}
            for point, run in zip(self.points, self.runs, strict=True)
        ]
        ranking = {"ranking": plain(self.ranked)} if self.is_ranking else {}
        return {
            "schema": SCHEMA,
            "runs": runs,
            "base": self.base.to_dict(),
            **ranking,
            "interrupted": self.interrupted,
            "warnings": self.warnings,
        }


def _without_plan(problem: Problem, options: Options, status: str, message: str) -> Result:
    return Result(problem, problem.model.formulation(options.formulation).name, options.solver, status, message)


def _solve_points(problem: Problem, options: Options, points: Sequence[Point]) -> list[Result]:
    try:
        changed = [applied(problem, point) for point in points]
        return solve_problems(changed, options, Clock(options.time_limit or DEFAULT_SECONDS))
    except InputError as error:
        if len(points) == 1:
            return [_without_plan(problem, options, "infeasible", f"these data are not valid: {error}")]
    half = len(points) // 2
    return _solve_points(problem, options, points[:half]) + _solve_points(problem, options, points[half:])


def _all_parameters(problem: Problem) -> Iterator[Point]:
    declared = problem.model.parameters
    used = {name for limit in problem.limits for name in limit.used} | set(problem.shared)
    names = [
        name for name, own in declared.items() if not own.allowed.whole and (own.decidable or name == "carrying_rate")
    ]
    if "carrying_rate" in problem.given and any(own.replaces for own in declared.values()):
        names.remove("holding_cost")  # it follows the price, so it is no one number
    for name in [*names, *(name for name in problem.given if name in used and name not in declared)]:
        if name not in problem.decided and can_scale(base_column(problem, name)):
            yield from ((Change(name, name, None, step, relative=True),) for step in (-RANKING_STEP, RANKING_STEP))


def _points(problem: Problem, vary: Entries, grid: bool) -> list[Point]:
    if grid and not vary:
        raise InputError("--grid needs the parameters to vary; give each with --vary")
    axes, faults = [], []
    for label, values in vary.items():
        try:
            axes.append(read_changes(problem, label, values))
        except ValueError as error:
            faults += [f"--vary {label}: {fault}" for fault in getattr(error, "faults", [error])]
    count = (math.prod if grid else sum)(map(len, axes))
    if faults or count > MOST_POINTS:
        raise InputError(faults or f"the sweep has {count} points; the limit is {MOST_POINTS}")
    if not vary:
        return list(_all_parameters(problem))
    return list(itertools.product(*axes)) if grid else [(change,) for axis in axes for change in axis]


def sweep_problem(problem: Problem, options: Options, vary: Entries, grid: bool) -> Sweep:
    points, model = _points(problem, vary, grid), problem.model
    [base] = solve_problems([problem], options, Clock.start(options.time_limit))
    size = INTEGER_CHUNK if base.statistics.get("integers") or options.extend else CONTINUOUS_CHUNK
    size = 1 if model.search or model.periods else max(1, min(size, MOST_PRODUCTS_IN_A_CHUNK // len(problem.names)))
    chunks = [range(start, min(start + size, len(points))) for start in range(0, len(points), size)]
    task = partial(_solve_points, problem, replace(options, workers=1, executor=None, progress=False))
    found: dict[int, Result] = {}
    interrupted = False
    try:
        with progress_bar(len(points), "points", options.progress) as advance:
            while chunks:
                again: list[range] = []
                for index, runs in run_tasks(
                    task, [points[own.start : own.stop] for own in chunks], options.workers, options.executor
                ):
                    if isinstance(runs, Lost) and len(chunks[index]) > 1:
                        again += [range(point, point + 1) for point in chunks[index]]
                        continue
                    if isinstance(runs, Lost):
                        runs = [_without_plan(problem, options, "failed", f"its worker was lost ({runs.cause})")]
                    found.update(zip(chunks[index], runs, strict=True))
                    advance(len(runs))
                chunks = again
    except KeyboardInterrupt:
        interrupted = True
    finished = sorted(found)
    warnings = [
        *base.warnings,
        *([f"Interrupted: {len(finished)} of {len(points)} points are finished."] if interrupted else []),
    ]
    return Sweep(
        problem,
        base,
        [found[own] for own in finished],
        [points[own] for own in finished],
        not vary,
        interrupted,
        warnings,
    )
