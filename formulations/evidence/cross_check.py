"""The plan beside the closed form's, which is the optimum, or under users' additions a bound."""

from __future__ import annotations

import numpy as np

from formulations.core.data import Array
from formulations.core.model import SURPLUS, Plan
from formulations.core.records import Check
from formulations.evidence.plans import Solved, worst

DECISION_TOLERANCE = 1e-5
ROOM_TOLERANCE = 1e-5


def check_closed_form(
    solved: Solved, reference: Plan, parts: Array, exact: Array, bounding: Array, extra_costs: float
) -> Check:
    """Where `exact`, plan and closed form must coincide. Where `bounding`, the plan may not be better.

    Only a plan that reaches a bound agrees with it. One that is worse has merely not been refuted.
    """
    model = solved.model
    assert model.closed_form
    compared = exact | bounding
    best = model.objective(reference.terms)
    excess = model.direction * (solved.objective - best) + extra_costs
    excess, tolerance = (np.bincount(parts, np.where(compared, own, 0.0))[parts] for own in (excess, solved.tolerance))
    reaches = compared & (np.abs(excess) <= tolerance)
    total = np.sum(best, where=compared)
    check: Check = {
        "status": "agrees",
        "method": model.closed_form.method,
        "role": "optimum" if exact.all() else "bound",
    }
    if compared.all():
        check["objective"] = total
    check["difference"] = abs(np.sum(solved.objective - best, where=compared) / total) if total else 0.0

    # Two different whole numbers can tie, and then the rest of the plan differs too. Over periods, many do.
    tied = np.full(solved.data.count, bool(model.periods))
    for name, expected in reference.quantities.items() if not model.periods else ():
        tied |= model.quantities[name].whole and reaches & (solved.columns[name] != expected)
    differences = {
        name: np.where(exact & ~tied, solved.difference(name, expected), 0.0)
        for name, expected in reference.quantities.items()
    }
    name = max(differences, key=lambda name: np.nan_to_num(differences[name].max(), nan=np.inf))
    if exact.any() and not model.periods:
        check["decision_difference"] = differences[name].max()
    wrong = (exact & ~reaches) | (bounding & ~(excess >= -tolerance))
    if wrong.any():
        j = worst(wrong)
        side = "worse" if excess[j] > 0 else "better"
        place = solved.of(j) if np.sum(parts == parts[j]) == 1 else ""
        reason = (
            f"the solver's objective{place} is {abs(excess[j]):.6g} {side} than that of the {model.closed_form.method}"
        )
    elif not differences[name].max() <= DECISION_TOLERANCE:
        j = worst(differences[name])
        own, expected = solved.columns[name][j], reference.quantities[name][j]
        reason = f"{name}{solved.of(j)} is {own:.8g}, but the {model.closed_form.method} gives {expected:.8g}"
    elif (bounding & ~reaches).any():
        side = "above" if model.direction > 0 else "below"
        reason = (
            f"the {model.closed_form.method} gives only a bound here. The plan does not beat it, "
            f"and lies {100 * check['difference']:.3g}% {side} it"
        )
        return {**check, "status": "not_applicable", "reason": reason}
    else:
        return check
    return {**check, "status": "disagrees", "reason": reason}


def room_fault(solved: Solved) -> str:
    """Where the model's own constraints leave other room in the program than by the closed form's formulas.

    A bound cannot show that one of them is too tight, and nor can a simulation of a plan that fits.
    """
    model = solved.model
    if (
        not model.closed_form
        or model.search
        or model.periods
        or not model.outputs.decisions
        or SURPLUS.name in solved.columns
    ):
        return ""
    decisions = {name: solved.columns[name] for name, *_ in model.outputs.decisions}
    with np.errstate(all="ignore"):
        plan = model.closed_form.evaluate(solved.data, decisions)
    # A slack is in units or in time. The smaller of the lot and the cycle serves as the scale of both.
    scale = np.fmin(solved.columns.get("lot_size", 0.0), solved.columns.get("cycle_time", np.inf))
    for name, (expected, _) in plan.constraints.items():
        stated = solved.slacks.get(name, np.nan)
        wrong = np.abs(stated - expected) > ROOM_TOLERANCE * (np.abs(expected) + scale)
        if np.any(wrong):
            j = worst(wrong)
            own, other = (np.broadcast_to(slack, wrong.shape)[j] for slack in (stated, expected))
            place = solved.of(j) if np.ndim(stated) else ""
            return f"{name}{place} leaves {own:.8g} in the program, but {other:.8g} by the model's formulas"
    return ""
