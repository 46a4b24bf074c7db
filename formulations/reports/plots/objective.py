"""How flat the objective is around a plan."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from formulations.core.result import Result
from formulations.core.work_list import machine_schedules
from formulations.reports.plots.style import BLUE, RED, objective_label, panels


def _scaled(result: Result, factor: float) -> tuple[float, bool]:
    """The objective with the first decision and all continuous ones scaled, and whether that plan is feasible."""
    model, data = result.problem.model, result.solution.data
    assert data is not None and model.closed_form
    if model.search:
        # Stretching a whole schedule makes setups rarer and stocks higher in proportion.
        terms = {name: result.solution.breakdown[name] for name in model.terms}
        objective = sum(terms.values()) + terms["setup"] * (1 / factor - 1) + terms["holding"] * (factor - 1)
        gaps = []
        for runs, length in machine_schedules(result.solution.tables, result.values).values():
            ends = [run["setup_start"] for run in runs[1:]] + [length + runs[0]["setup_start"]]
            gaps += [
                (run["run_start"] - run["setup_start"], end - run["run_end"])
                for run, end in zip(runs, ends, strict=True)
            ]
        return objective, all(factor * (setup + idle) >= setup * (1 - 1e-6) for setup, idle in gaps)
    decisions = {}  # the model's own; those of its options follow from them
    for position, (name, *_) in enumerate(model.with_every_option.outputs.decisions):
        own = result.solution.columns[name]
        if model.quantities[name].whole:
            decisions[name] = np.maximum(np.round(own * (1 if position else factor)), 1)
        else:
            decisions[name] = own * factor
    plan = model.closed_form.evaluate(data, decisions)
    tolerance = -1e-7 * np.max(plan.quantities.get("cycle_time", 1.0))
    fits = not any(np.any(slack < tolerance) for slack, _ in plan.constraints.values())
    return float(np.sum(model.objective(plan.terms))), fits


def around_the_plan(result: Result) -> Figure:
    factors = np.concatenate([np.linspace(0.5, 1, 26), np.linspace(1.025, 2, 40)])
    with np.errstate(all="ignore"):
        objectives, fits = map(np.array, zip(*(_scaled(result, factor) for factor in factors.tolist()), strict=True))
        at_plan = _scaled(result, 1.0)[0]
    drawn, [axes] = panels(1, 2.2)
    axes.plot(factors, objectives, color=BLUE, linestyle=":")
    axes.plot(factors, np.where(fits, objectives, np.nan), color=BLUE, linewidth=2)
    axes.plot([1], [at_plan], "o", color=RED, label="this plan")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Lot sizes, against this plan's", ylabel=objective_label(result.problem))
    axes.legend(frameon=False)
    return drawn
