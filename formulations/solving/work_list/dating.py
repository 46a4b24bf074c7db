"""Put the machines' runs on the plant's calendar, and have the dated list replayed."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from formulations.core.calendar import Shifts, WorkingTime
from formulations.core.data import Columns
from formulations.core.errors import InputError
from formulations.core.problem import Problem
from formulations.core.records import Check, Record
from formulations.core.result import Solution
from formulations.core.work_list import Floor, WorkList, machine_schedules
from formulations.evidence.replay import Replay
from formulations.solving.work_list.runs import Repeat, Run, pack_limits

MOST_YEARS, MOST_RUNS, MOST_NAMED = 100, 100_000, 10
WEEKS_PER_YEAR = 366 / 7


@dataclass(frozen=True)
class Dated:
    """What a `start` adds to a result. The `solution` is the plan's, with the work list if there is one."""

    solution: Solution
    warnings: list[str] = field(default_factory=list)
    checks: dict[str, Check] = field(default_factory=dict)


def _longest(working_time: WorkingTime) -> float:
    return MOST_YEARS * WEEKS_PER_YEAR * working_time.minutes_by_weekday.sum() / working_time.minutes_per_time_unit


def check_horizon(problem: Problem) -> None:
    """Called before the solve, so that none is wasted."""
    horizon = problem.settings.horizon
    if horizon and horizon > _longest(problem.settings.working_time):
        raise InputError(f"horizon: {horizon:g} {problem.time_unit}s is beyond the limit of {MOST_YEARS} years")


def _some(texts: Sequence[str]) -> str:
    return ", ".join(texts[:MOST_NAMED]) + (f" and {len(texts) - MOST_NAMED} more" if len(texts) > MOST_NAMED else "")


def _rows(machine: str | None, runs: list[Run], floor: Floor, problem: Problem, shifts: Shifts) -> list[Record]:
    """Rounding each moment, and not each length, to the minute keeps the runs in order and lets no error add up."""
    per_unit = problem.settings.working_time.minutes_per_time_unit
    dates, latest = {}, shifts.opens[0]
    for key in ("setup_start", "run_start", "run_end", *["rework_end"] * bool(floor.reworked_share.any())):
        minutes = np.rint(np.array([getattr(run, key) for run in runs]) * per_unit)
        latest = np.maximum(shifts.dates(minutes, ending=key.endswith("end")), latest)
        dates[key] = latest.tolist()
    good_share = (floor.good_share + floor.reworked_share).tolist()
    return [
        {
            "product": problem.names[run.product],
            "machine": machine,
            **{key: own[position] for key, own in dates.items()},
            "lot_size": int(run.lot_size) if run.lot_size.is_integer() else round(run.lot_size, 9),
            "good_quantity": round(run.lot_size * good_share[run.product], 9),
        }
        for position, run in enumerate(runs)
    ]


def _pace_warnings(machine: str | None, repeat: Repeat, runs: list[Run], time_unit: str | None) -> list[str]:
    where, warnings = f" on {machine}" if machine else "", []
    if repeat.squeeze < 1 - 1e-6:
        warnings.append(
            f"Whole lots within max_lot are smaller than the plan's, so the work list repeats the schedule{where} "
            f"{1 - repeat.squeeze:.2%} sooner."
        )
        if repeat.overload > 1e-6:
            warnings[-1] += (
                f" The machine lacks {repeat.overload:.2%} of the time for that, so output falls slowly behind "
                "demand. Make max_lot a whole number of packs."
            )
    if (delay := max((run.delay for run in runs), default=0.0)) > repeat.length:
        warnings.append(
            f"With whole lots, runs{where} start up to {delay:.4g} {time_unit}s later than the schedule has them, "
            "which is more than a repeat. opening_stock covers that until the end of the list."
        )
    return warnings


def _make(
    problem: Problem, start: datetime.datetime, floor: Floor, repeats: Mapping[str | None, Repeat]
) -> tuple[WorkList | None, list[str]]:
    working_time, horizon = problem.settings.working_time, problem.settings.horizon
    per_unit, warnings = working_time.minutes_per_time_unit, []
    fits = MOST_RUNS / sum(len(repeat.rows) / repeat.length for repeat in repeats.values())
    if horizon and horizon > fits:
        horizon = fits
        warnings.append(
            f"A work list is limited to about {MOST_RUNS:,} runs, so the horizon is cut to {fits:.4g} "
            f"{problem.time_unit}s."
        )
    # A setup in the horizon's last half minute would be dated at its end.
    until = max(horizon - 0.5 / per_unit, horizon / 2) if horizon else math.inf
    runs = {machine: list(repeat.runs(until, None if horizon else 1)) for machine, repeat in repeats.items()}
    ends = {machine: horizon or repeat.length for machine, repeat in repeats.items()}
    last = max([*ends.values(), *(own[-1].rework_end for own in runs.values() if own)])
    if last > 2 * _longest(working_time):
        return None, [f"There is no work list: its runs would go on beyond the limit of {MOST_YEARS} years."]
    shifts, rows = Shifts(working_time, start, last * per_unit), []
    for machine, repeat in repeats.items():
        rows += _rows(machine, runs[machine], floor, problem, shifts)
        warnings += _pace_warnings(machine, repeat, runs[machine], problem.time_unit)
    closes = shifts.dates(np.rint(np.array(list(ends.values())) * per_unit), ending=True).tolist()
    rows.sort(key=lambda row: row["setup_start"])
    return WorkList(rows, shifts.opens[0].item(), dict(zip(ends, closes, strict=True))), warnings


def _stock_warnings(problem: Problem, floor: Floor, shortages: list[Record] | None) -> list[str]:
    if shortages is None:
        return []
    short = [f"{row['product']} on {row['runs_short']:%Y-%m-%d %H:%M}" for row in shortages]
    unknown = [problem.names[product] for product in np.flatnonzero(np.isnan(floor.stock_on_hand)).tolist()]
    warnings = [f"With its stock_on_hand, the work list runs short of {_some(short)}."] if short else []
    return warnings + [f"No stock_on_hand is given for {_some(unknown)}, so no shortage is looked for."] * bool(unknown)


def _calendar_warnings(problem: Problem) -> list[str]:
    days = problem.settings.working_time.days_per_week
    if "days_per_week" in problem.settings.sections["calendar"] or math.isclose(days, round(days)):
        return []
    return [
        f"The working year gives {days:.3g} days a week, so the work list ends each week with a short day. "
        "State days_per_week under [calendar]."
    ]


def add_work_list(problem: Problem, solution: Solution, values: Columns) -> Dated:
    """Any model with a `schedule` table has a work list. `values` are the plan's plant-wide ones."""
    if problem.settings.start is None:
        is_given = "stock_on_hand" in problem.given and "stock_on_hand" in problem.model.parameters
        is_unused = is_given and "schedule" in solution.tables
        return Dated(solution, ["stock_on_hand is used only by a work list; give a start date."] * is_unused)
    if not solution.breakdown or solution.data is None:
        return Dated(solution)
    if not (schedules := machine_schedules(solution.tables, values)):
        return Dated(solution, [f"start is not used: {problem.model.name} makes no schedule of runs to put dates on."])
    floor, names = Floor.of(solution.data, solution.columns), problem.names
    if len(impossible := np.flatnonzero(np.greater(*pack_limits(floor)))):
        listed = _some([names[product] for product in impossible.tolist()])
        return Dated(solution, [f"There is no work list: no whole lot of {listed} lies within min_lot and max_lot."])
    positions = {name: position for position, name in enumerate(names)}
    repeats = {machine: Repeat(floor, *schedule, positions) for machine, schedule in schedules.items()}
    work_list, warnings = _make(problem, problem.settings.start, floor, repeats)
    if work_list is None:
        return Dated(solution, warnings)
    homes = {row["product"]: machine for machine, (rows, _) in schedules.items() for row in rows}
    replay = Replay(work_list, floor, problem.settings.working_time, names, homes)
    opening_stock, shortages = replay.stocks()
    return Dated(
        replace(
            solution,
            columns={**solution.columns, "opening_stock": opening_stock},
            work_list=replace(work_list, shortages=shortages),
        ),
        [*_stock_warnings(problem, floor, shortages), *warnings, *_calendar_warnings(problem)],
        {"work_list": replay.check()},
    )
