"""Pictures of comparisons, sweeps and risks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from formulations.core.data import Array
from formulations.core.records import Record
from formulations.reports.headings import objective_name
from formulations.reports.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    figure,
    label,
    legend,
    objective_label,
    panels,
    tidy,
)

if TYPE_CHECKING:
    from formulations.analysis.risks import Risk
    from formulations.analysis.sweeping import Sweep
    from formulations.analysis.variations import Change

MOST_PANELS, MOST_BARS, MOST_TICKS = 12, 25, 12


def _bars(names: list[str], series: list[tuple[str, list[float], str]]) -> tuple[Figure, Axes]:
    drawn = figure(1.3 + 0.34 * len(names))
    axes = tidy(drawn.add_subplot())
    for shift, (name, values, colour) in zip((-0.2, 0.2), series, strict=True):
        axes.barh(np.arange(len(names)) + shift, values, height=0.38, color=colour, label=name)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    legend(drawn)
    return drawn, axes


def times(rows: list[Record]) -> Figure:
    series = [
        (name, [row[f"{name}_seconds"] or np.nan for row in rows], colour)
        for name, colour in (("build", GREY), ("solve", BLUE))
    ]
    drawn, axes = _bars([label(f"{row['formulation']}, {row['solver']}", 40) for row in rows], series)
    if np.isfinite(series[1][1]).any():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("Seconds")
    return drawn


def tornado(sweep: Sweep) -> Figure:
    rows, base = sweep.ranked[:MOST_BARS], sweep.base.objective or np.nan
    series = [
        (name, [np.nan if row[key] is None else (row[key] - base) / abs(base) for row in rows], colour)
        for name, key, colour in (
            ("parameter lowered", "objective_low", ORANGE),
            ("parameter raised", "objective_high", BLUE),
        )
    ]
    drawn, axes = _bars([label(row["parameter"], 32) for row in rows], series)
    for shift, (_, values, colour) in zip((-0.2, 0.2), series, strict=True):
        for row in np.flatnonzero(np.isnan(values)):
            axes.annotate(
                "no plan", (0, row + shift), (4, 0), textcoords="offset points", va="center", fontsize=8, color=colour
            )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel(f"Change in {objective_name(sweep.problem).lower()}")
    return drawn


def _objectives(sweep: Sweep) -> Array:
    return np.array([np.nan if run.objective is None else run.objective for run in sweep.runs])


def _tick(change: Change) -> str:
    if change.relative and isinstance(change.value, float):
        return f"{100 * change.value:+.4g}%"
    return label(change.shown if isinstance(change.shown, str) else f"{change.shown:.4g}", 20)


def lines(sweep: Sweep) -> Figure:
    names = list(dict.fromkeys(change.label for point in sweep.points for change in point))[:MOST_PANELS]
    drawn, all_axes = panels(len(names), 2.4)
    objectives, is_grid = _objectives(sweep), len(sweep.points[0]) > 1
    for axes, name in zip(all_axes, names, strict=True):
        own = [(change, row) for row, point in enumerate(sweep.points) for change in point if change.label == name]
        changes, heights = [change for change, _ in own], objectives[[row for _, row in own]]
        if all(isinstance(change.value, float) and change.relative == changes[0].relative for change in changes):
            places = np.array([change.value for change in changes], dtype=float)
            if changes[0].relative:
                axes.xaxis.set_major_formatter(PercentFormatter(1))
        else:
            ticks = list(dict.fromkeys(map(_tick, changes)))
            places = np.array([ticks.index(_tick(change)) for change in changes], dtype=float)
            axes.set_xticks(range(len(ticks)), ticks)
        order = np.argsort(places)
        axes.plot(
            places[order],
            heights[order],
            color=BLUE,
            linestyle="" if is_grid else "-",
            marker="o",
            markersize=4 if len(own) < 60 else 1.5,
            rasterized=len(own) > 2000,
        )
        absent = np.unique(places[np.isnan(heights)])
        axes.plot(
            absent, 0 * absent, "x", color=RED, transform=axes.get_xaxis_transform(), clip_on=False, in_layout=False
        )
        axes.set_xlabel(label(name, 40))
    drawn.supylabel(objective_label(sweep.problem), fontsize=10)
    return drawn


def heat_map(sweep: Sweep) -> Figure:
    down, across = (
        {change: place for place, change in enumerate(dict.fromkeys(own))} for own in zip(*sweep.points, strict=True)
    )
    cells = np.full((len(down), len(across)), np.nan)
    for (first, second), objective in zip(sweep.points, _objectives(sweep), strict=True):
        cells[down[first], across[second]] = objective
    drawn = figure(4.5)
    axes = drawn.add_subplot()
    image = axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest")
    for axis, changes in ((axes.yaxis, list(down)), (axes.xaxis, list(across))):
        step = -(-len(changes) // MOST_TICKS)
        axis.set_ticks(range(0, len(changes), step), [_tick(change) for change in changes[::step]])
        axis.set_label_text(label(changes[0].label, 40))
    drawn.colorbar(image, label=objective_label(sweep.problem), format=ScalarFormatter(useOffset=False))
    return drawn


def spread(risk: Risk) -> Figure:
    drawn, [axes] = panels(1, 2.4)
    # A long tail would squeeze everything else into one bar, so the last bars collect it.
    low, high = np.quantile(risk.objectives, [0.001, 0.999])
    margin = 0.0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1.0
    weights = np.full(risk.cycles, 1 / risk.cycles)
    axes.hist(
        np.clip(risk.objectives, low, high),
        bins=60,
        range=(low - margin, high + margin),
        weights=weights,
        color=BLUE,
        alpha=0.8,
    )
    axes.axvline(risk.estimates["mean"]["estimate"], color=RED, label="long-run mean")
    axes.axvline(risk.result.objective or 0.0, color="black", linestyle="--", label="as planned")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=objective_label(risk.problem), ylabel="Share of cycles")
    legend(drawn)
    return drawn
