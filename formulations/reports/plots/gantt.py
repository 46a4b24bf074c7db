"""Gantt charts: what a machine does when, with a row for each product."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formulations.core.calendar import Shifts
from formulations.core.data import Array
from formulations.core.problem import Problem
from formulations.core.records import Cell, Record
from formulations.reports.plots.style import BLUE, GREEN, GREY, ORANGE, figure, label, legend, tidy, time_label

# By activity, the start and the end of each bar.
Bars = Mapping[str, Sequence[tuple[float, float]]]
ACTIVITIES, CLOSED = {"setup": ORANGE, "run": BLUE, "rework": GREEN}, "#e4e8ec"
SPANS = {"setup": ("setup_start", "run_start"), "run": ("run_start", "run_end"), "rework": ("run_end", "rework_end")}
LABEL_WIDTH = 22
# Beyond so many days a night is thinner than a line, and then a weekend is.
NIGHTS_DRAWN, WEEKENDS_DRAWN = 50, 400


def paint(axes: Axes, rows: Sequence[tuple[str, Bars]]) -> list[Patch]:
    """Draw the rows, and return the legend's entries. A setup stands taller than a run, however short it is."""
    shown: dict[str, Patch] = {}
    for row, (_, activities) in enumerate(rows):
        for activity, spans in activities.items():
            bars = [(start, end - start) for start, end in spans if end > start or (end == start and activity == "run")]
            colour, height = ACTIVITIES.get(activity, GREY), 0.86 if activity == "setup" else 0.5
            # An outline keeps the shortest bar visible. Thousands of bars go into a bitmap.
            axes.broken_barh(
                bars, (row - height / 2, height), color=colour, linewidth=0.8 * (len(bars) < 100),
                rasterized=len(bars) > 500, zorder=2 + (activity == "setup"),
            )  # fmt: skip
            shown |= {activity: Patch(color=colour, label=activity)} if bars else {}
    axes.set_yticks(range(len(rows)), [name for name, _ in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    return list(shown.values())


def _label(name: str, description: str | None) -> str:
    """The name goes first, and the description gets the room that is left."""
    both = f"{name} {description}" if description and len(name) < LABEL_WIDTH - 6 else name
    return label(both if both == name or len(both) <= LABEL_WIDTH else f"{both[: LABEL_WIDTH - 1]}…", LABEL_WIDTH)


def _chart(
    problem: Problem, runs: Sequence[Record], pieces: Callable[[Cell, Cell], list[tuple[float, float]]]
) -> tuple[Figure, Axes, list[Patch]]:
    """`pieces` turns the start and the end of an activity into bars."""
    rows: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for run in runs:
        for activity, (start, end) in SPANS.items():
            bars = pieces(run[start], run[end]) if end in run else []
            rows.setdefault(run["product"], {}).setdefault(activity, []).extend(bars)
    described = dict(zip(problem.names, problem.descriptions, strict=False)) if problem.descriptions else {}
    drawn = figure(1.3 + 0.26 * len(rows))
    axes = tidy(drawn.add_subplot())
    return drawn, axes, paint(axes, [(_label(name, described.get(name)), bars) for name, bars in rows.items()])


def repeat(problem: Problem, runs: Sequence[Record], length: float) -> Figure:
    """The axis reaches to `length`, or to the last run if that is later."""
    drawn, axes, entries = _chart(problem, runs, lambda start, end: [(start, end)])
    end = max(length, axes.dataLim.x1)
    axes.set(xlim=(-0.005 * end, 1.005 * end), xlabel=time_label(problem))
    legend(drawn, entries)
    return drawn


def _open_times(problem: Problem, start: datetime.datetime, end: datetime.datetime) -> tuple[Array, Array]:
    """When work starts and stops, as days on the axis. Pauses that are too short to see are bridged."""
    working_time, days = problem.settings.working_time, (end - start).days + 1
    shifts = Shifts(working_time, start, (days / 7 + 1) * working_time.minutes_by_weekday.sum())
    opens = dates.date2num(shifts.opens)
    closes = opens + shifts.lengths / 1440
    is_pause = opens[1:] - closes[:-1] > (1e-6 if days <= NIGHTS_DRAWN else 0.999 if days <= WEEKENDS_DRAWN else np.inf)
    return opens[np.append(True, is_pause)], closes[np.append(is_pause, True)]


def dated(problem: Problem, runs: Sequence[Record], start: datetime.datetime) -> Figure:
    end = runs[-1].get("rework_end") or runs[-1]["run_end"]
    opens, closes = _open_times(problem, start, end)

    def pieces(begins: datetime.datetime, ends: datetime.datetime) -> list[tuple[float, float]]:
        lefts, rights = np.maximum(opens, dates.date2num(begins)), np.minimum(closes, dates.date2num(ends))
        return list(zip(lefts[lefts <= rights].tolist(), rights[lefts <= rights].tolist(), strict=True))

    drawn, axes, entries = _chart(problem, runs, pieces)
    left, right = dates.date2num(start), max(dates.date2num(end), dates.date2num(start) + 1 / 24)
    pauses = [(close, again - close) for close, again in zip(closes, opens[1:], strict=False) if close < right]
    axes.broken_barh(pauses, (0, 1), transform=axes.get_xaxis_transform(), color=CLOSED, linewidth=0, zorder=0)
    axes.set_xlim(left - 0.005 * (right - left), right + 0.005 * (right - left))
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
    days = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(
            locator, formats=days, zero_formats=[*days[:3], "%d %b", *days[4:]], show_offset=False
        )
    )
    axes.tick_params(axis="x", labelrotation=30)
    axes.set_xlabel(f"From {start:%A %d %B %Y}")
    axes.grid(False, axis="x")
    legend(drawn, entries + [Patch(color=CLOSED, label="closed")] * bool(pauses))
    return drawn
