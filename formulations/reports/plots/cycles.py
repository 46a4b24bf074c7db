"""The simulated cycle: stock curves, and what the machine does when."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formulations.core.result import Result
from formulations.core.stock import Cycle
from formulations.reports.plots.style import BLUE, GREEN, GREY, ORANGE, RED, figure, label, panels, tidy

ACTIVITIES = {"setup": ORANGE, "run": BLUE, "rework": GREEN}


def _simulated(result: Result, limit: int) -> tuple[Cycle, list[int]]:
    """The cycle, and the products that matter most, in the table's order."""
    model, data = result.problem.model, result.solution.data
    assert data is not None and model.simulation
    with np.errstate(all="ignore"):
        cycle = model.simulation.cycle(data, result.solution.plan)
    weights = np.broadcast_to(sum(cycle.amounts[term] for term in model.objective.traded) / cycle.length, (data.count,))
    return cycle, sorted(np.argsort(-weights, kind="stable")[:limit].tolist())


def _time_label(result: Result) -> str:
    return f"Time ({result.problem.time_unit}s)" if result.problem.time_unit else "Time"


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
    drawn.supxlabel(_time_label(result), fontsize=10)
    drawn.supylabel("Units in stock", fontsize=10)
    drawn.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False)
    return drawn


def _gantt(axes: Any, result: Result, cycle: Cycle, products: list[int]) -> None:
    count = len(result.problem.names)
    others: Any = np.setdiff1d(np.arange(count), products) if result.problem.model.shares_machine else []
    rows = [(label(result.problem.names[product]), [product]) for product in products]
    rows += [(f"{len(others)} others", others)] if len(others) else []
    shown: dict[str, Patch] = {}
    for row, (_, members) in enumerate(rows):
        for activity in dict.fromkeys(name for name, _, _ in cycle.machine):
            spans = [
                np.array([np.broadcast_to(end, (count,))[members] for end in ends])
                for name, *ends in cycle.machine
                if name == activity
            ]
            bars = [
                (start, end - start)
                for start, end in np.hstack(spans).T.tolist()
                if end >= start and (end > start or activity == "run")
            ]
            colour = ACTIVITIES.get(activity, GREY)
            # An outline keeps the shortest run visible. Thousands of bars go into a bitmap.
            axes.broken_barh(
                bars, (row - 0.35, 0.7), color=colour, linewidth=0.6 * (len(bars) < 200), rasterized=len(bars) > 500
            )
            shown |= {activity: Patch(color=colour, label=activity)} if bars else {}
        if not result.problem.model.shares_machine:
            axes.plot(
                [np.broadcast_to(cycle.length, (count,))[members[0]]] * 2, [row - 0.35, row + 0.35], color="black"
            )
            shown["end"] = Patch(color="black", label="end of cycle")
    axes.set_yticks(range(len(rows)), [name for name, _ in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlim(0, 1.005 * max(np.broadcast_to(cycle.length, (count,))[products].max(), axes.dataLim.x1))
    axes.figure.legend(handles=list(shown.values()), loc="outside upper right", ncols=4, frameon=False)


def timeline(result: Result, limit: int) -> Figure:
    cycle, products = _simulated(result, limit)
    drawn = figure(1.3 + 0.26 * len(products))
    axes = tidy(drawn.add_subplot())
    _gantt(axes, result, cycle, products)
    axes.set_xlabel(_time_label(result))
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
    curves[-1].set_xlabel(_time_label(result))
    return drawn
