"""Make a problem ready for a solver: its assumptions, its independent parts, its starts and its bounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from formulations.core.data import FIX, HIGH, LOW, Array, Data
from formulations.core.errors import InputError
from formulations.core.expressions import Limit
from formulations.core.model import GENERAL_SWITCH, Formulation, Plan
from formulations.core.problem import Problem
from formulations.core.result import STATUSES
from formulations.solving import assumptions
from formulations.solving.assumptions import Remarks, is_attained
from formulations.solving.options import Options

OPEN = -1


@dataclass
class Case:
    """`status` is OPEN for the products still to be solved. `active` lists those, and `data` is their table."""

    problem: Problem
    options: Options
    formulation: Formulation
    status: Array
    causes: Remarks
    warnings: Remarks
    active: Array = field(init=False)
    data: Data = field(init=False)
    has_reference: Array = field(init=False)

    @staticmethod
    def of(problem: Problem, options: Options) -> Case:
        model, data = problem.model, problem.data
        if problem.unclaimed and not options.extend:
            raise InputError(problem.unclaimed)
        status = np.full(data.count, OPEN, dtype=np.int8)
        case = Case(
            problem,
            options,
            model.formulation(options.formulation),
            status,
            Remarks(problem.names),
            Remarks(problem.names),
        )
        case.warnings.lines += problem.remarks(extended=bool(options.extend))
        case._keep_needed_decisions()
        if problem.decided:
            assumptions.refuse_what_cannot_follow(model, data, problem.decided)
            data = assumptions.starting_values(model, data, problem.decided, search=not options.cold_start)
        data = assumptions.prepared(model, data)
        faults = Remarks(problem.names)
        if assumptions.check(model, data, "input", faults).any():
            raise InputError(faults.lines)
        case.active, case.data = np.arange(data.count), data
        infeasible = assumptions.check(model, data, "infeasible", case.causes)
        if infeasible.any() and problem.decided:
            case.causes.lines.append(
                f"no value tried within the bounds of [decide] {', '.join(problem.decided)} mends that"
            )
        case.close(infeasible, "infeasible")
        return case

    def _keep_needed_decisions(self) -> None:
        problem, formulation = self.problem, self.formulation
        used = {name for limit in problem.limits for name in limit.used} | set(problem.fixed)
        if formulation.eliminates and (self.options.extend or not used.isdisjoint(formulation.eliminates)):
            self.formulation = problem.model.formulation(None)
            self.warnings.lines.append(
                f"the formulation {formulation.name} has optimised {formulation.eliminates[0]} away, which your "
                f"additions may need to move, so {self.formulation.name} was used."
            )

    def close(self, products: Array, status: str) -> None:
        """Settle the masked active products, and whatever is tied to them."""
        if products.any():
            parts = self.parts[self.active]
            closed = np.isin(parts, parts[products])
            self.status[self.active[closed]] = STATUSES.index(status)
            self.active, self.data = self.active[~closed], self.data.take(np.flatnonzero(~closed))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.problem.names)}

    def named_by(self, limit: Limit) -> list[int]:
        return [self._positions[name] for name in limit.products] if limit.products else []

    @cached_property
    def parts(self) -> Array:
        """A label per product, shared by the products that something ties together."""
        problem, count = self.problem, len(self.problem.names)
        ties_all = any(limit.aggregates or limit.per_product == bool(limit.products) for limit in problem.limits)
        if problem.model.shares_machine or self.options.extend or ties_all:
            return np.zeros(count, dtype=int)
        labels = np.arange(count)
        for limit in problem.limits:
            if len(named := self.named_by(limit)) > 1:
                labels[np.isin(labels, labels[named])] = labels[named].min()
        return labels

    @cached_property
    def is_constrained(self) -> Array:
        """Per product: whether the user has added a constraint to its part."""
        problem, marked = self.problem, np.full(len(self.problem.names), bool(self.options.extend))
        for limit in problem.limits:
            marked[self.named_by(limit) if limit.products and not limit.per_product else slice(None)] = True
        for values in problem.fixed.values():
            marked |= ~np.isnan(values)
        if problem.has_packs:
            marked |= problem.data.lot_multiple > 0
        return self._spread(marked)

    @cached_property
    def is_decided(self) -> Array:
        marked = np.zeros(len(self.problem.names), dtype=bool)
        for low, _ in self.problem.decided.values():
            marked |= ~np.isnan(low)
        return self._spread(marked)

    def _spread(self, marked: Array) -> Array:
        return np.isin(self.parts, self.parts[marked]) if marked.any() else marked

    @cached_property
    def is_extended(self) -> Array:
        return self.is_constrained | self.is_decided

    @cached_property
    def is_fully_fixed(self) -> Array:
        """Per product: whether [fix] leaves its part nothing to decide."""
        problem, count = self.problem, len(self.problem.names)
        if not problem.fixed or self.options.extend:
            return np.zeros(count, dtype=bool)
        loose = self.is_decided | (problem.data.lot_multiple > 0)
        for aliases in problem.model.decisions:
            held = np.any([~np.isnan(problem.fixed.get(name, np.full(count, np.nan))) for name in aliases], axis=0)
            if aliases[0] in [value.name for value in problem.model.values]:
                held = np.full(count, held.any())
            if problem.model.is_idle_decision:
                held = held | problem.model.is_idle_decision(problem.data, aliases[0])
            loose = loose | ~held
        return ~self._spread(loose)

    def find_reference(self) -> Plan:
        """The closed form's plan for the active products. Closes those that plainly have no optimum."""
        plan, decision = assumptions.optimum(self.problem.model, self.data)
        runs_off = ~is_attained(decision)
        self.has_reference = ~runs_off
        if runs_off.any() and (hopeless := runs_off & ~self.is_extended[self.active]).any():
            count = 1 if self.problem.model.shares_machine else int(hopeless.sum())
            self.causes.add(self._why_unbounded(np.flatnonzero(hopeless)[:count], decision), count)
            self.close(hopeless, "unbounded")
            return self.find_reference() if len(self.active) else plan
        return plan

    def _why_unbounded(self, products: Array, decision: Array) -> Iterator[tuple[int | None, str]]:
        for j in products:
            product = None if self.problem.model.shares_machine else int(self.active[j])
            if decision[j] == np.inf:
                cause = "a longer run is always better, as when holding_cost is 0 or the product makes a loss"
            else:
                cause = "a shorter run is always better, since a setup costs nothing; check setup_cost"
            yield product, f"there is no best plan: {cause}. A constraint on the lot size would give one"

    def program_data(self, reference: Plan, warm: bool) -> Data:
        """The active products' table with all that a program reads: starts, switches, bounds and fixes."""
        problem, model, data = self.problem, self.problem.model, self.data
        usable = self.has_reference
        rough = None if warm and usable.all() else model.evaluate(data, model.guess(data))
        likely = reference
        if rough and not usable.all():
            merged = {name: np.where(usable, own, rough.quantities[name]) for name, own in reference.quantities.items()}
            likely = Plan(merged, {})
        start = rough if rough and not warm else likely
        anywhere = bool(self.is_extended.any())
        columns = dict(model.numerics(data, likely, anywhere))
        ranges = {name: (low[self.active], high[self.active]) for name, (low, high) in problem.decided.items()}
        for corner in assumptions.corners(data, ranges) if ranges else ():
            for name, own in model.numerics(corner, likely, anywhere).items():
                general = np.where(own == columns[name], own, GENERAL_SWITCH)
                columns[name] = general if name in model.switches else np.fmax(own, columns[name])
        columns |= {f"start_{name}": value * 1.0 for name, value in start.quantities.items()}
        columns |= {FIX + name: values[self.active] for name, values in problem.fixed.items()}
        for name, (low, high) in ranges.items():
            columns |= {LOW + name: low, HIGH + name: high}
        return data.with_columns({**columns, "has_packs": data.lot_multiple > 0})
