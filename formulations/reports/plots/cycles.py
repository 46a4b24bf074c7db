"""The simulated cycle: stock curves, and what the machine does when."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formulations.core.result import Result
from formulations.core.stock import Cycle
from formulations.reports.headings import unit_text
from formulations.reports.plots.gantt import paint
from formulations.reports.plots.style import BLUE, GREEN, GREY, RED, figure, label, legend, panels, tidy, time_label


def _simulated(result: Result, limit: int) -> tuple[Cycle, list[int]]:
    """The cycle, and the products that matter most, in the table's order."""
    model, data = result.problem.model, result.solution.data
    assert data is not None and model.simulation
    with np.errstate(all="ignore"):
        cycle = model.simulation.cycle(data, result.solution.plan)
    weights = np.broadcast_to(sum(cycle.amounts[term] for term in model.objective.traded) / cycle.length, (data.count,))
    return cycle, sorted(np.argsort(-weights, kind="stable")[:limit].tolist())


def stock(result: Result, limit: int) -> Figure:
    cycle, products = _simulated(result, limit)
    drawn, all_axes = panels(len(products), 2.2)
    for axes, product in zip(all_axes, products, strict=True):
        for (name, own), colour in zip(cycle.stocks.items(), (BLUE, RED, GREEN, GREY), strict=False):
            times, levels = own.trace(product)
            axes.plot(times, levels, color=colour, label=name, linewidth=1.6)
            axes.fill_between(times, levels, color=colour, alpha=0.12, linewidth=0)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_title(label(result.problem.names[product]), fontsize=10, loc="left")
    drawn.supxlabel(time_label(result.problem), fontsize=10)
    drawn.supylabel(f"Stock ({unit_text(result.problem, 'units')})", fontsize=10)
    legend(drawn, all_axes[0].get_legend_handles_labels()[0])
    return drawn


def _gantt(axes: Axes, result: Result, cycle: Cycle, products: list[int]) -> None:
    count = len(result.problem.names)
    others: Any = np.setdiff1d(np.arange(count), products) if result.problem.model.shares_machine else []
    rows = [(label(result.problem.names[product]), [product]) for product in products]
    rows += [(f"{len(others)} others", others)] if len(others) else []
    painted = []
    for name, members in rows:
        bars: dict[str, list[tuple[float, float]]] = {}
        for activity, *ends in cycle.machine:
            spans = np.array([np.broadcast_to(end, (count,))[members] for end in ends])
            bars.setdefault(activity, []).extend(spans.T.tolist())
        painted.append((name, bars))
    entries, lengths = paint(axes, painted), np.broadcast_to(cycle.length, (count,))[products]
    if not result.problem.model.shares_machine:
        axes.vlines(lengths, np.arange(len(rows)) - 0.35, np.arange(len(rows)) + 0.35, color="black")
        entries.append(Patch(color="black", label="end of cycle"))
    end = max(lengths.max(), axes.dataLim.x1)
    axes.set_xlim(-0.005 * end, 1.005 * end)
    legend(axes.figure, entries)


def timeline(result: Result, limit: int) -> Figure:
    cycle, products = _simulated(result, limit)
    drawn = figure(1.3 + 0.26 * len(products))
    axes = tidy(drawn.add_subplot())
    _gantt(axes, result, cycle, products)
    axes.set_xlabel(time_label(result.problem))
    return drawn


def schedule(result: Result, limit: int) -> Figure:
    cycle, products = _simulated(result, limit)
    heights = [0.4 + 0.22 * len(products)] + [0.42] * len(products)
    drawn = figure(0.9 + sum(heights) + 0.08 * len(products))
    gantt, *curves = map(tidy, drawn.subplots(len(heights), sharex=True, height_ratios=heights))
    _gantt(gantt, result, cycle, products)
    for axes, product in zip(curves, products, strict=True):
        times, levels = cycle.stocks["good"].trace(product)
        axes.plot(times, levels, color=BLUE, linewidth=1.1)
        axes.fill_between(times, levels, color=BLUE, alpha=0.15, linewidth=0)
        axes.set_ylim(0, 1.05 * levels.max())
        axes.set_yticks(
            [levels.max()], [f"{levels.max():.0f}" if levels.max() >= 100 else f"{levels.max():.3g}"], fontsize=8
        )
        axes.yaxis.tick_right()
        axes.set_ylabel(label(result.problem.names[product]), rotation=0, ha="right", va="center", fontsize=9)
    curves[-1].set_xlabel(time_label(result.problem))
    return drawn
