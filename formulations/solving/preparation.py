"""Make a problem ready for a solver: its assumptions, the closed form's plan, and what its programs read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.errors import InputError
from formulations.core.model import Formulation, Outlook, Plan
from formulations.core.problem import Problem
from formulations.core.result import STATUSES
from formulations.programs.recipes import Tables
from formulations.solving import assumptions
from formulations.solving.assumptions import Remarks, is_attained
from formulations.solving.options import Options
from formulations.solving.partition import Partition

OPEN = -1


def _formulation(problem: Problem, options: Options, warnings: Remarks) -> Formulation:
    """The one asked for, unless it has optimised away a decision that is needed."""
    asked, usual = problem.model.formulation(options.formulation), problem.model.formulation(None)
    used = {name for limit in problem.limits for name in limit.used} | set(problem.fixed)
    if "objective" in used:
        used |= set(problem.model.terms)
    if not asked.eliminates or not (options.extend or used.intersection(asked.eliminates)):
        return asked
    warnings.lines.append(
        f"the formulation {asked.name} has optimised {asked.eliminates[0]} away, which your additions may need to "
        f"move, so {usual.name} was used."
    )
    return usual


@dataclass
class Case:
    """`status` is OPEN for the products still to be solved. `active` lists those, and `data` is their table."""

    problem: Problem
    options: Options
    formulation: Formulation
    status: Array
    causes: Remarks
    warnings: Remarks
    partition: Partition
    active: Array
    data: Data
    reference: Plan = field(default_factory=lambda: Plan({}, {}))
    has_reference: Array = field(init=False)

    @staticmethod
    def of(problem: Problem, options: Options, takes_anything: bool = False) -> Case:
        """Where whoever `takes` the model may add `anything`, a plain model without an optimum is no obstacle."""
        model, data = problem.model, problem.data
        if problem.unclaimed and not options.extend:
            raise InputError(problem.unclaimed)
        status = np.full(data.count, OPEN, dtype=np.int8)
        remarks = Remarks(problem.names), Remarks(problem.names)
        remarks[1].lines += problem.remarks(extended=bool(options.extend))
        partition, formulation = Partition(problem, bool(options.extend)), _formulation(problem, options, remarks[1])
        case = Case(problem, options, formulation, status, *remarks, partition, np.arange(data.count), data)
        if problem.decided:
            assumptions.refuse_what_cannot_follow(model, data, problem.decided)
            data = assumptions.starting_values(model, data, problem.decided, search=not options.cold_start)
        data = assumptions.prepared(model, data)
        faults = Remarks(problem.names)
        if assumptions.check(model, data, "input", faults).any():
            raise InputError(faults.lines)
        case.data = data
        # With these, a machine's overload can be told in hours.
        hours = problem.hours_per_time_unit or np.nan
        timed = data.with_columns({"hours_per_time_unit": hours, "time_unit": problem.time_unit})
        infeasible = assumptions.check(model, timed, "infeasible", case.causes)
        if infeasible.any() and problem.decided:
            case.causes.lines.append(
                f"no value tried within the bounds of [decide] {', '.join(problem.decided)} mends that"
            )
        case.close(infeasible, "infeasible")
        case.find_reference(takes_anything)
        return case

    def close(self, products: Array, status: str) -> None:
        """Settle the masked active products, and whatever is tied to them."""
        if products.any():
            parts = self.partition.labels[self.active]
            closed = np.isin(parts, parts[products])
            self.status[self.active[closed]] = STATUSES.index(status)
            self.active, self.data = self.active[~closed], self.data.take(np.flatnonzero(~closed))

    def find_reference(self, takes_anything: bool = False) -> None:
        """The closed form's plan for the active products. Closes those that plainly have no optimum."""
        model = self.problem.model
        self.has_reference = np.zeros(len(self.active), dtype=bool)
        if not (model.closed_form and len(self.active)):
            return
        self.reference, decision = assumptions.optimum(model, self.data)
        self.has_reference = is_attained(decision)
        if takes_anything or self.has_reference.all():
            return
        if (hopeless := ~self.has_reference & ~self.partition.is_extended[self.active]).any():
            products = np.flatnonzero(hopeless)
            products = products[np.unique(self.partition.machines[self.active[products]], return_index=True)[1]]
            self.causes.add(self._why_unbounded(products, decision), len(products))
            self.close(hopeless, "unbounded")
            self.find_reference(takes_anything)

    def _why_unbounded(self, products: Array, decision: Array) -> Iterator[tuple[int | None, str]]:
        for j in products:
            product = None if self.problem.model.shares_machine else int(self.active[j])
            if decision[j] == np.inf:
                cause = "a longer run is always better, as when holding_cost is 0 or the product makes a loss"
            else:
                cause = "a shorter run is always better, since a setup costs nothing; check setup_cost"
            place = f"machine {self.data.machine[j]}: " if self.problem.model.one_machine else ""
            yield product, f"{place}there is no best plan: {cause}. A constraint on the lot size would give one"

    def _outlook(self, warm: bool, for_user: bool, mutable: bool) -> Outlook:
        closed_form, data, usable = self.problem.model.closed_form, self.data, self.has_reference
        likely = rough = self.reference.quantities
        if closed_form and not (warm and usable.all()):
            unguessed = {name: np.where(usable, np.transpose(own), 1.0).T for name, own in likely.items()}
            decisions = closed_form.guess(data) if closed_form.guess else unguessed
            rough = closed_form.evaluate(data, decisions).quantities
            likely = {
                name: np.where(usable, np.transpose(own), np.transpose(rough[name])).T for name, own in likely.items()
            }
        tables = (
            Data({name: own * 1.0 for name, own in plan.items()}, data.count, data.variant)
            for plan in (likely, likely if warm else rough)
        )
        return Outlook(next(tables), next(tables), for_user or bool(self.partition.is_extended.any()), mutable)

    def tables(self, warm: bool, for_user: bool = False, mutable: bool = False) -> Tables:
        """All that a program reads of the active products."""
        problem, numerics, data = self.problem, self.problem.model.numerics, self.data
        outlook = self._outlook(warm, for_user, mutable)
        columns = dict(numerics.columns(data, outlook))
        ranges = {name: (low[self.active], high[self.active]) for name, (low, high) in problem.decided.items()}
        for corner in assumptions.corners(data, ranges) if ranges else ():
            columns = {name: np.fmax(own, columns[name]) for name, own in numerics.columns(corner, outlook).items()}
        fixed = {name: values[self.active] for name, values in problem.fixed.items()}
        low, high = ({name: bounds[side] for name, bounds in ranges.items()} for side in (0, 1))
        additions = (Data(own, data.count, data.variant) for own in (fixed, low, high))
        columns["has_packs"] = problem.model.lot_rules(data).get("lot_multiple", False)
        return Tables(data.with_columns(columns), outlook.start, *additions)
