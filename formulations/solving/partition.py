"""Which products are independent, which are tied together, and what the user has added to each part."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.core.data import Array
from formulations.core.expressions import Limit
from formulations.core.machines import machine_numbers
from formulations.core.problem import Problem


@dataclass
class Partition:
    """Each array has an entry per product. An extension may tie anything to anything, and so may a user's own
    program, which then `is_one_part`.
    """

    problem: Problem
    has_extension: bool
    is_one_part: bool = False

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.problem.names)}

    def named_by(self, limit: Limit) -> list[int]:
        return [self._positions[name] for name in limit.products] if limit.products else []

    @cached_property
    def machines(self) -> Array:
        """A label per product, shared by the products that the model itself ties together."""
        model, count = self.problem.model, len(self.problem.names)
        if model.one_machine and not any(model.parameters[name].plant_wide for name in self.problem.decided):
            return machine_numbers(self.problem.data)
        return np.zeros(count, dtype=int) if model.shares_machine else np.arange(count)

    @cached_property
    def labels(self) -> Array:
        """A label per product, shared by the products that something ties together."""
        problem, count = self.problem, len(self.problem.names)
        ties_all = any(limit.aggregates or limit.per_product == bool(limit.products) for limit in problem.limits)
        if self.has_extension or self.is_one_part or ties_all:
            return np.zeros(count, dtype=int)
        labels = self.machines.copy()
        for limit in problem.limits:
            if len(named := self.named_by(limit)) > 1:
                labels[np.isin(labels, labels[named])] = labels[named].min()
        return labels

    @cached_property
    def is_constrained(self) -> Array:
        """Per product: whether the user has added a constraint to its part."""
        problem, marked = self.problem, np.full(len(self.problem.names), self.has_extension)
        for limit in problem.limits:
            marked[self.named_by(limit) if limit.products and not limit.per_product else slice(None)] = True
        for values in problem.fixed.values():
            marked |= ~np.isnan(values).reshape(len(marked), -1).all(axis=1)
        for is_ruled in problem.model.lot_rules(problem.data).values():
            marked |= is_ruled
        return self._spread(marked)

    @cached_property
    def is_decided(self) -> Array:
        marked = np.zeros(len(self.problem.names), dtype=bool)
        for low, _ in self.problem.decided.values():
            marked |= ~np.isnan(low)
        return self._spread(marked)

    def _spread(self, marked: Array) -> Array:
        return np.isin(self.labels, self.labels[marked]) if marked.any() else marked

    @cached_property
    def is_extended(self) -> Array:
        return self.is_constrained | self.is_decided

    @cached_property
    def is_fully_fixed(self) -> Array:
        """Per product: whether [fix] leaves its part nothing to decide."""
        problem, count = self.problem, len(self.problem.names)
        if not (problem.fixed and problem.model.outputs.decisions) or self.has_extension or problem.model.periods:
            return np.zeros(count, dtype=bool)
        loose = self.is_decided | (problem.data.lot_multiple > 0)
        for aliases in problem.model.outputs.decisions:
            held = np.any([~np.isnan(problem.fixed.get(name, np.full(count, np.nan))) for name in aliases], axis=0)
            if aliases[0] in [value.name for value in problem.model.outputs.values]:
                labels = machine_numbers(problem.data) if problem.model.one_machine else np.zeros(count, dtype=int)
                held = np.isin(labels, labels[held])
            if problem.model.outputs.is_idle_decision:
                held = held | problem.model.outputs.is_idle_decision(problem.data, aliases[0])
            loose = loose | ~held
        return ~self._spread(loose)
