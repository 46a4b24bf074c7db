"""What every back end is given, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

from formulations.core.data import Array
from formulations.programs.flat import Numbers

SolverOptions = Mapping[str, Any]
Termination = Literal["converged", "limit", "infeasible", "unbounded", "failed"]
Limit = Literal[
    "", "time", "iterations", "nodes", "gap", "solutions", "target", "memory", "step", "interrupt", "range", "other"
]
Ending = tuple[Termination, Limit]
CONVERGED: Ending = "converged", ""
INFEASIBLE: Ending = "infeasible", ""
UNBOUNDED: Ending = "unbounded", ""
FAILED: Ending = "failed", ""
# The widest gap, in the scaled objective, at which a search counts as complete.
CLOSED_GAP = 2e-6


@dataclass
class Outcome:
    """One instance's answer in the model's own units and sense.

    A price is the change in the objective per unit added to a row's or a variable's bound.
    `bound` is one that the solver has proven for every plan, which a local solver never does.
    `limit` says what ended the solve, where the termination is "limit". `relaxed_prices` are those of
    some rows, by position, when the whole numbers may move too.
    """

    termination: Termination
    message: str = ""
    point: Array | None = None
    prices: Array | None = None
    bound_prices: Array | None = None
    bound: float | None = None
    iterations: int | None = None
    nodes: int | None = None
    limit: Limit = ""
    relaxed_prices: Mapping[int, float] | None = None

    @staticmethod
    def of(ending: Ending, message: str) -> Outcome:
        return Outcome(ending[0], message, limit=ending[1])

    def stopped_by(self, limit: Limit, message: str) -> Outcome:
        return replace(self, termination="limit", limit=limit, message=message)

    def unless_open(self, scaled_gap: float) -> Outcome:
        """Solvers call it a success when they stop at the gap that they were allowed, however wide."""
        if self.termination != "converged" or scaled_gap <= CLOSED_GAP:
            return self
        return self.stopped_by("gap", "stopped at the allowed gap")


def has_plan(outcome: Outcome) -> bool:
    return outcome.point is not None and outcome.termination in ("converged", "limit")


class Backend(Protocol):
    def solve(self, numbers: Numbers, seconds: float, options: SolverOptions) -> list[Outcome]:
        """One outcome per instance."""
