"""The plan beside a cycle that is simulated from its flows."""

from __future__ import annotations

import numpy as np

from formulations.core.data import Columns
from formulations.core.records import Check
from formulations.core.stock import Cycle
from formulations.evidence.plans import Solved, not_applicable, per_product, worst

FLOW_TOLERANCE = 1e-6


def _flow_fault(solved: Solved, cycle: Cycle) -> str:
    for fault, size in cycle.faults.items():
        relative = per_product(np.abs(size)) / solved.lot
        if not relative.max() <= FLOW_TOLERANCE:
            j = worst(relative)
            return f"in the simulated cycle{solved.of(j)}, {fault} (by {relative[j]:.3g} of a lot)"
    for name, measured in cycle.measured.items():
        differences = solved.difference(name, measured)
        if not differences.max() <= FLOW_TOLERANCE:
            j = worst(differences)
            pairs = np.reshape([solved.columns[name][j], measured[j]], (2, -1))
            planned, found = pairs[:, worst(np.abs(pairs[0] - pairs[1]))]
            return f"{name}{solved.of(j)} is {planned:.8g} in the plan and {found:.8g} in the simulation"
    return ""


def simulate(solved: Solved, details: Columns) -> Cycle | None:
    simulation = solved.model.simulation
    return simulation.cycle(solved.data, {**solved.columns, **details}) if simulation else None


def check_simulation(solved: Solved, cycle: Cycle | None, extra_terms: float = 0.0) -> Check:
    """`objective` is what the plan truly costs or earns, with the user's own terms as they stand."""
    model = solved.model
    if not cycle:
        return not_applicable(f"{model.name} has no simulation")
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
            j = worst(wrong)
            stated = np.broadcast_to(solved.terms[name], wrong.shape)[j]
            reason = f"{name}{solved.of(j)} is {stated:.8g} in the program and {rate[j]:.8g} in the simulated cycle"
            return {**check, "status": "differs" if solved.data.published else "disagrees", "reason": reason}
    return check


def simulate_inexact(solved: Solved, reason: str, extra_terms: float) -> Check:
    """The true objective of an approximation's or a relaxation's decisions, whole numbers rounded."""
    model = solved.model
    if model.periods or not (model.simulation and model.closed_form):
        return not_applicable(reason)
    decisions = {name: solved.columns[name] for name, *_ in model.outputs.decisions}
    decisions = {name: np.round(own) if model.quantities[name].whole else own for name, own in decisions.items()}
    plan = model.closed_form.evaluate(solved.data, decisions)
    exact = Solved(model, solved.data, plan.quantities, plan.terms, solved.names, solved.positions)
    check = check_simulation(exact, simulate(exact, {}))
    if check["status"] == "disagrees":
        return check
    difference = abs(check["objective"] - np.sum(solved.objective)) / (abs(check["objective"]) or 1)
    return {
        "status": "differs",
        "objective": check["objective"] + extra_terms,
        "difference": difference,
        "reason": reason,
    }
