"""What every back end is given, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from formulations.core.data import Array
from formulations.programs.flat import Numbers

Termination = Literal["converged", "limit", "infeasible", "unbounded", "failed"]


@dataclass
class Outcome:
    """One instance's answer in the model's own units and sense.

    A price is the change in the objective per unit added to a row's or a variable's bound.
    """

    termination: Termination
    message: str = ""
    point: Array | None = None
    prices: Array | None = None
    bound_prices: Array | None = None
    bound: float | None = None
    iterations: int | None = None
    nodes: int | None = None


def has_plan(outcome: Outcome) -> bool:
    return outcome.point is not None and outcome.termination in ("converged", "limit")


class Backend(Protocol):
    def solve(self, numbers: Numbers, seconds: float, options: Mapping[str, Any]) -> list[Outcome]:
        """One outcome per instance."""
