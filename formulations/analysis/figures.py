"""How each figure that a paper prints is computed, and the calculations that explain the wrong ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.core.data import Amount, Columns, Data
from formulations.core.model import Plan
from formulations.core.problem import Problem
from formulations.core.result import Result
from formulations.models.deteriorating_rework import rates
from formulations.solving.options import Options
from formulations.solving.pipeline import solve_problem


class Row:
    """One row of a printed table: its problem, its product, and the figures printed in it."""

    def __init__(
        self, problem: Problem, product: int, printed: Mapping[str, float], result: Result | None = None
    ) -> None:
        self.problem, self.product, self.printed = problem, product, printed
        self.result = result or solve_problem(problem, Options())
        self.p = problem.data.row(product)

    def __getitem__(self, name: str) -> float:
        """A quantity of the optimum, or NaN if there is no checked plan."""
        checked = self.result.solution.columns and self.result.exit_code != 4
        return float(self.result.solution.columns[name][self.product]) if checked else math.nan

    def value(self, name: str) -> float:
        return self.result.values.get(name, math.nan) if self.result.ok else math.nan

    @property
    def total(self) -> float:
        return self.result.objective if self.result.ok and self.result.objective is not None else math.nan

    @cached_property
    def data(self) -> Data:
        own = self.problem.data.take(np.array([self.product]))
        return own.with_columns(self.problem.model.prepare(own))

    def at(self, **decisions: Amount) -> Plan:
        assert self.problem.model.closed_form
        return self.problem.model.closed_form.evaluate(
            self.data, {name: np.atleast_1d(own) for name, own in decisions.items()}
        )


Figure = Callable[[Row], Amount]


@dataclass(frozen=True)
class Paper:
    """A calculation gets the row and the figure's name, and gives what the paper seems to have computed."""

    figures: Mapping[str, Figure]
    calculations: Mapping[str, Callable[[Row, str], Amount]]


def _unconstrained_cycle(row: Row) -> float:
    """Eq. 38a, which is the plan when setups take no time."""
    return Row(row.problem.with_given({"setup_time": 0.0}), 0, {}).value("cycle_time")


def _without_first_term(row: Row, _: str) -> float:
    """With α from Eq. 33."""
    p, owed = row.problem.data, row.result.solution.columns["max_backorder"]
    good_rate = p.production_rate * (1 - p.defect_fraction)
    alpha = (p.backorder_cost + p.holding_cost) * good_rate / (2 * p.demand_rate * (good_rate - p.demand_rate))
    return row.total - np.sum(alpha * owed**2) / row.value("cycle_time")


TALEIZADEH = Paper(
    {
        "E[X]": lambda row: row.p.defect_fraction,
        "θ": lambda row: row.p.production_rate * row.p.defect_fraction,
        "T_min": lambda row: row.value("min_cycle_time"),
        "T": _unconstrained_cycle,
        "T*": lambda row: row.value("cycle_time"),
        "Z": lambda row: row.total,
        "B": lambda row: row["max_backorder"],
        "Q": lambda row: row["lot_size"],
    },
    {"without_first_term": _without_first_term},
)


def _taylor_periods(row: Row) -> float:
    return Row(row.problem, 0, {}, solve_problem(row.problem, Options("taylor", relax=True)))["periods"]


def _at_lower_holding_cost(row: Row, name: str) -> Amount:
    return SADEGHI.figures[name](Row(row.problem.with_given({"holding_cost": 42.5}), 0, {}))


SADEGHI: Paper = Paper(
    {
        "K* (Taylor)": _taylor_periods,
        "K": lambda row: row["periods"],
        "K·D": lambda row: row["order_quantity"],
        "t_p": lambda row: row["run_time"],
        "T": lambda row: row["cycle_time"],
        "Ψ": lambda row: row.total,
    },
    {
        "run_plus_cycle": lambda row, _: row["run_time"] + row["cycle_time"],
        "at_lower_holding_cost": _at_lower_holding_cost,
        "one_period_more": lambda row, _: (
            Row(replace(row.problem, fixed={"periods": np.array([row["periods"] + 1])}), 0, {}).total
        ),
    },
)

TOMAR_FIGURES: dict[str, Callable[[Row | Columns], Amount]] = {
    "t_1": lambda plan: plan["run_time"],
    "t_2": lambda plan: plan["run_time"] + plan["rework_time"],
    "T": lambda plan: plan["cycle_time"],
    "Q": lambda plan: plan["lot_size"],
    "Q_d": lambda plan: plan["defective_quantity"],
    "Q_s": lambda plan: plan["scrap_quantity"],
    "TC": lambda plan: plan["objective"],
}


def _cost_with_b_squared(row: Row, run_time: Amount) -> Amount:
    """Eq. 25 has the term -C_h (bT³/3) / 2T."""
    plan, b = row.at(run_time=run_time), row.p.demand_growth
    return (
        row.problem.model.objective(plan.terms)
        - row.p.holding_cost * (b**2 - b) * plan.quantities["cycle_time"] ** 2 / 6
    )


TOMAR = Paper(
    TOMAR_FIGURES,
    {
        "at_printed_run_time": lambda row, name: TOMAR_FIGURES[name](row.at(run_time=row.printed["t_1"]).quantities),
        "with_b_squared": lambda row, _: _cost_with_b_squared(row, row.printed["t_1"]),
    },
)


def _costs(row: Row, *terms: str) -> float:
    breakdown, revenues = row.result.solution.breakdown, row.problem.model.objective.revenues
    return -sum(breakdown[term] for term in terms or breakdown.keys() - set(revenues))


def _constant(row: Row) -> float:
    return _costs(row) - _costs(row, "setup", "holding")


def _with_printed_constant(row: Row, name: str) -> float:
    slip = row.printed["φ_1"] - _constant(row)
    return _costs(row) + slip if name == "E(TCU)" else row.total - slip


OZTURK = Paper(
    {
        "E(P)": lambda row: row.data.mean_defects,
        "E(P²)": lambda row: row.data.mean_square,
        "E(1/(1-P))": lambda row: row.data.mean_inverse,
        "E(1/(1-P)²)": lambda row: row.data.mean_inverse_square,
        "E(P/(1-P))": lambda row: row.data.mean_inverse - 1,
        "J": lambda row: 1 - row.data.mean_defects - row.p.demand_rate / row.p.production_rate,
        "J~": lambda row: 1 - row.p.demand_rate / row.p.production_rate * row.data.mean_inverse,
        **dict.fromkeys(("φ_1", "ξ_1"), _constant),
        **dict.fromkeys(("φ_2", "ξ_2"), lambda row: _costs(row, "setup") * row["lot_size"]),
        **dict.fromkeys(("φ_3", "ξ_3"), lambda row: _costs(row, "holding") / row["lot_size"]),
        "y*": lambda row: row["lot_size"],
        "E(TCU)": _costs,
        "E(TPU)": lambda row: row.total,
    },
    {"with_printed_constant": _with_printed_constant},
)


def _printed_runs(row: Row) -> float:
    return row.printed["n"] if "n" in row.printed else float(row.problem.fixed["setups"][row.product])


def _phase(name: str) -> Figure:
    """At the printed n and T_1. A negative length means that rework cannot keep up."""

    def length(row: Row) -> float:
        own = row.at(setups=_printed_runs(row), run_time=row.printed["T_1"]).quantities[name][0]
        return own if own >= 0 else math.nan

    return length


def _by_series(row: Row, name: str) -> float:
    """Each rise of stock keeps two terms of its exponential; each fall, and the decay while waiting, one."""
    p, run_time, demand = row.p, row.printed["T_1"], rates.demand(row.p)

    def filled(time: Amount, decay: Amount) -> Amount:
        return time - decay * time**2 / 2

    idle = (p.production_rate * (1 - p.defect_fraction) / demand - 1) * filled(run_time, rates.good_decay(p))
    waits = np.arange(_printed_runs(row)) * (run_time + idle) + idle
    batch = p.production_rate * p.defect_fraction * filled(run_time, rates.defective_decay(p))
    rework = batch * np.sum(1 - rates.defective_decay(p) * waits) / p.rework_rate
    return {"T_2": idle, "T_3": rework, "T_4": (p.rework_rate / demand - 1) * filled(rework, rates.good_decay(p))}[name]


JAWLA = Paper(
    {
        "n": lambda row: row["setups"],
        "T_1": lambda row: row["run_time"],
        "T_2": _phase("idle_time"),
        "T_3": _phase("rework_time"),
        "T_4": _phase("rework_idle_time"),
        "TAP": lambda row: row["objective"],
    },
    {"by_series": _by_series},
)
PAPERS = {"taleizadeh": TALEIZADEH, "sadeghi": SADEGHI, "tomar": TOMAR, "ozturk": OZTURK, "jawla": JAWLA}
