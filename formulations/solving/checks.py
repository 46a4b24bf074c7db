"""The evidence for a plan: feasibility, the closed form, and a simulated cycle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.model import Columns, Model, Plan

DECISION_TOLERANCE = 1e-5
FLOW_TOLERANCE = 1e-6
FEASIBILITY_TOLERANCE = 1e-7
# Objectives are mostly constant, so they are compared on the scale of the terms that are traded off.
TRADEOFF_TOLERANCE = 1e-7
ROUNDING_TOLERANCE = 1e-10
Check = dict[str, Any]


def not_applicable(reason: str) -> Check:
    return {"status": "not_applicable", "reason": reason}


@dataclass
class Solved:
    """The products that have a plan. `names[positions[j]]` is the name of the j-th."""

    model: Model
    data: Data
    columns: Columns
    terms: Columns
    names: Sequence[str]
    positions: Array

    @cached_property
    def objective(self) -> Array:
        return self.model.objective(self.terms)

    @cached_property
    def tolerance(self) -> Array:
        tradeoff = sum(self.terms[name] for name in self.model.tradeoff)
        gross = sum(np.abs(term) for term in self.terms.values()) if self.model.revenues else self.objective
        return TRADEOFF_TOLERANCE * np.abs(tradeoff) + ROUNDING_TOLERANCE * np.abs(gross)

    def of(self, product: Any) -> str:
        return f" of {self.names[self.positions[product]]}" if len(self.names) > 1 else ""

    def difference(self, name: str, expected: Any) -> Array:
        """Relative to the value; for a quantity that can vanish, to a fifth of the lot or the cycle."""
        own, unit = self.columns[name], self.model.quantities[name].unit
        size = np.abs(expected)
        if name not in ("lot_size", "cycle_time") and unit in ("units", "time"):
            size = np.maximum(size, 0.2 * self.columns["lot_size" if unit == "units" else "cycle_time"])
        return np.abs(own - expected) / size


def _worst(excess: Array) -> int:
    """NaN counts as the worst of all."""
    return int(np.argmax(excess))


def check_feasibility(violation: float, where: str) -> Check:
    if violation <= FEASIBILITY_TOLERANCE:
        return {"status": "agrees", "difference": violation}
    return {"status": "disagrees", "difference": violation, "reason": f"{where} is off by {violation:.3g} of its size"}


def check_closed_form(
    solved: Solved, reference: Plan, parts: Array, exact: Array, bounding: Array, extra_costs: Any
) -> tuple[Check, Array]:
    """The check, and per product whether its part reaches the closed form's objective.

    Where `exact`, plan and closed form must coincide. Where `bounding`, the plan may not be better.
    """
    model = solved.model
    compared = exact | bounding
    best = model.objective(reference.terms)
    excess = model.direction * (solved.objective - best) + extra_costs
    excess, tolerance = (np.bincount(parts, np.where(compared, own, 0.0))[parts] for own in (excess, solved.tolerance))
    reaches = compared & (np.abs(excess) <= tolerance)
    total = np.sum(best, where=compared)
    check: Check = {"status": "agrees", "method": model.cross_check, "role": "optimum" if exact.all() else "bound"}
    if compared.all():
        check["objective"] = total
    check["difference"] = abs(np.sum(solved.objective - best, where=compared) / total) if total else 0.0

    # Two different whole numbers can tie, and then the rest of the plan differs too.
    tied = np.zeros(solved.data.count, dtype=bool)
    for name, quantity in model.quantities.items():
        tied |= quantity.whole and reaches & (solved.columns[name] != reference.quantities[name])
    differences = {
        name: np.where(exact & ~tied, solved.difference(name, expected), 0.0)
        for name, expected in reference.quantities.items()
    }
    name = max(differences, key=lambda name: np.nan_to_num(differences[name].max(), nan=np.inf))
    if exact.any():
        check["decision_difference"] = differences[name].max()
    wrong = (exact & ~reaches) | (bounding & ~(excess >= -tolerance))
    if wrong.any():
        j = _worst(wrong)
        side = "worse" if excess[j] > 0 else "better"
        place = solved.of(j) if np.sum(parts == parts[j]) == 1 else ""
        reason = f"the solver's objective{place} is {abs(excess[j]):.6g} {side} than that of the {model.cross_check}"
    elif not differences[name].max() <= DECISION_TOLERANCE:
        j = _worst(differences[name])
        own, expected = solved.columns[name][j], reference.quantities[name][j]
        reason = f"{name}{solved.of(j)} is {own:.8g}, but the {model.cross_check} gives {expected:.8g}"
    else:
        return check, reaches
    return {**check, "status": "disagrees", "reason": reason}, reaches & ~wrong


def _flow_fault(solved: Solved, cycle: Any) -> str:
    for fault, size in cycle.faults.items():
        relative = np.abs(size) / solved.columns["lot_size"]
        if not relative.max() <= FLOW_TOLERANCE:
            j = _worst(relative)
            return f"in the simulated cycle{solved.of(j)}, {fault} (by {relative[j]:.3g} of a lot)"
    for name, measured in cycle.measured.items():
        differences = solved.difference(name, measured)
        if not differences.max() <= FLOW_TOLERANCE:
            j = _worst(differences)
            planned = solved.columns[name][j]
            return f"{name}{solved.of(j)} is {planned:.8g} in the plan and {measured[j]:.8g} in the simulation"
    return ""


def check_simulation(solved: Solved, details: Columns, extra_terms: float = 0.0) -> Check:
    """`objective` is what the plan truly costs or earns, with the user's own terms as they stand."""
    model = solved.model
    cycle = model.simulate(solved.data, {**solved.columns, **details})
    rates = {name: amount / cycle.length for name, amount in cycle.amounts.items()}
    true, own = float(np.sum(model.objective(rates))), float(np.sum(solved.objective))
    check: Check = {
        "status": "agrees",
        "objective": true + extra_terms,
        "difference": abs(true - own) / (abs(true) or 1),
    }
    if reason := _flow_fault(solved, cycle):
        return {**check, "status": "disagrees", "reason": reason}
    tolerance = 10 * solved.tolerance
    for name, rate in rates.items():
        wrong = ~(np.abs(rate - solved.terms[name]) <= tolerance)
        if wrong.any():
            j = _worst(wrong)
            stated = np.broadcast_to(solved.terms[name], wrong.shape)[j]
            reason = f"{name}{solved.of(j)} is {stated:.8g} in the program and {rate[j]:.8g} in the simulated cycle"
            return {**check, "status": "differs" if solved.data.published else "disagrees", "reason": reason}
    return check


def simulate_inexact(solved: Solved, reason: str, extra_terms: float) -> Check:
    """The true objective of an approximation's or a relaxation's decisions, whole numbers rounded."""
    model = solved.model
    decisions = {name: solved.columns[name] for name, *_ in model.decisions}
    decisions = {name: np.round(own) if model.quantities[name].whole else own for name, own in decisions.items()}
    plan = model.evaluate(solved.data, decisions)
    check = check_simulation(
        Solved(model, solved.data, plan.quantities, plan.terms, solved.names, solved.positions), {}
    )
    if check["status"] == "disagrees":
        return check
    difference = abs(check["objective"] - np.sum(solved.objective)) / (abs(check["objective"]) or 1)
    return {
        "status": "differs",
        "objective": check["objective"] + extra_terms,
        "difference": difference,
        "reason": reason,
    }
