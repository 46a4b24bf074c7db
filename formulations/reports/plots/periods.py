"""A plan over periods: each product's stock, and each machine's load."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.core.data import Array
from formulations.core.result import Result
from formulations.reports.headings import unit_text
from formulations.reports.plots.style import BLUE, GREEN, GREY, ORANGE, RED, label, legend, panels

LABEL_CHARACTERS = 30


def _periods(axes: Axes, result: Result, has_room: bool) -> None:
    """As many labels as fit beside each other."""
    labels = [label(str(own), 10) for own in result.problem.periods]
    most = max(LABEL_CHARACTERS * (3 if has_room else 2) // 2 // (max(map(len, labels)) + 2), 2)
    ticks = range(0, len(labels), -(-len(labels) // most))
    axes.set_xticks(ticks, [labels[tick] for tick in ticks])
    axes.grid(axis="x", visible=False)


def _legend(drawn: Figure, every: list[Axes]) -> None:
    entries = {text: own for axes in every for own, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    legend(drawn, list(entries.values()))


def stock(result: Result, limit: int) -> Figure:
    plan, problem = result.solution.details, result.problem
    products = np.sort(np.argsort(-result.solution.columns["objective"], kind="stable")[:limit]).tolist()
    drawn, every = panels(len(products), 2.1)
    middles = np.arange(len(problem.periods))
    for axes, j in zip(every, products, strict=True):
        axes.bar(middles, plan["lot_size"][j], 0.7, color=BLUE, alpha=0.45, label="lot")
        axes.stairs(
            problem.data.demand[j], np.arange(len(middles) + 1) - 0.5, baseline=None, color=ORANGE, label="demand"
        )
        net = np.append(problem.data.stock_on_hand[j], plan["closing_stock"][j] - plan["backlog"][j])
        axes.plot(np.arange(len(net)) - 0.5, net, color=GREEN, marker="." * (len(net) < 28), label="stock")
        if safety_stock := problem.data.safety_stock[j]:
            axes.axhline(safety_stock, color=GREY, linestyle="--", linewidth=1, label="safety stock")
        axes.set_title(label(problem.names[j]), fontsize=10, loc="left")
        axes.set_ylabel(label(unit_text(problem, "units")), fontsize=9)
        _periods(axes, result, len(products) < 3)
    _legend(drawn, every)
    return drawn


def load(result: Result, machines: Mapping[str, Mapping[str, Array]]) -> Figure:
    problem, (drawn, every) = result.problem, panels(len(machines), 2.1)
    hours = problem.hours_per_time_unit
    middles, edges = np.arange(len(problem.periods)), np.arange(len(problem.periods) + 1) - 0.5
    for axes, (name, times) in zip(every, machines.items(), strict=True):
        own = {key: values * (hours or 1) for key, values in times.items()}
        axes.bar(middles, own["run_time"], 0.7, color=BLUE, label="runs")
        axes.bar(middles, own["setup_time"], 0.7, own["run_time"], color=ORANGE, label="setups")
        axes.stairs(own["available_time"], edges, baseline=None, color="black", zorder=3, label="available")
        most = own["available_time"] + own["max_overtime"]
        if own["max_overtime"].any():
            axes.stairs(most, edges, baseline=None, color=RED, linestyle="--", zorder=2, label="with overtime")
        axes.set_ylim(0, 1.08 * most.max() or 1)
        axes.set_title(label(name), fontsize=10, loc="left")
        axes.set_ylabel("hours" if hours else unit_text(problem, "time"), fontsize=9)
        _periods(axes, result, len(machines) < 3)
    _legend(drawn, every)
    return drawn
