"""A plan as the checks see it, and the scale on which its figures are compared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.model import Model
from formulations.core.records import Check

# Objectives are mostly constant, so they are compared on the scale of the terms that are traded off.
TRADEOFF_TOLERANCE = 1e-7
ROUNDING_TOLERANCE = 1e-10


def not_applicable(reason: str) -> Check:
    return {"status": "not_applicable", "reason": reason}


@dataclass
class Solved:
    """The products that have a plan. `names[positions[j]]` is the name of the j-th.

    `values` are plant-wide, and `slacks` are the room that the program finds in each constraint.
    """

    model: Model
    data: Data
    columns: Columns
    terms: Columns
    names: Sequence[str]
    positions: Array
    values: Columns = field(default_factory=dict)
    slacks: Columns = field(default_factory=dict)

    @cached_property
    def objective(self) -> Array:
        return self.model.objective(self.terms)

    # The two parts of the tolerance are not kept: with a million products, holding them costs more than it saves.
    @property
    def traded(self) -> Array:
        return np.abs(sum(self.terms[name] for name in self.model.objective.traded))

    @property
    def rounding(self) -> Array:
        gross = sum(map(np.abs, self.terms.values())) if self.model.objective.revenues else self.objective
        return np.abs(gross) * ROUNDING_TOLERANCE

    @cached_property
    def tolerance(self) -> Array:
        return self.traded * TRADEOFF_TOLERANCE + self.rounding

    @cached_property
    def lot(self) -> Array:
        """The size on which a fault in units is measured. Over periods, a product may never run."""
        lots = self.columns.get("lot_size", 1.0)
        return np.where(lots.any(axis=1), lots.max(axis=1), 1.0) if self.model.periods else lots

    def of(self, product: int) -> str:
        return f" of {self.names[self.positions[product]]}" if len(self.names) > 1 else ""

    def size(self, name: str, value: Amount) -> Array:
        """The value's own; for a quantity that can vanish, at least a fifth of the lot or the cycle."""
        size, unit = np.abs(value), self.model.quantities[name].unit
        if self.model.periods:
            return np.maximum(per_product(size), self.lot)
        natural = {"units": "lot_size", "time": "cycle_time"}.get(unit, "")
        if natural in self.columns and natural != name:
            size = np.maximum(size, 0.2 * self.columns[natural])
        return size

    def difference(self, name: str, expected: Amount) -> Array:
        if np.array_equal(self.columns[name], expected) and np.isfinite(expected).all():  # which is quicker to see
            return np.zeros(self.data.count)
        return per_product(np.abs(self.columns[name] - expected)) / (self.size(name, expected) + 1e-300)


def per_product(sizes: Array) -> Array:
    """The largest of each product's periods, if it has any."""
    return sizes.max(axis=1) if np.ndim(sizes) == 2 else sizes


def worst(excess: Array) -> int:
    """NaN counts as the worst of all."""
    return int(np.argmax(excess))
