"""The plan without a solver. The simulated cycle still checks it."""

from __future__ import annotations

import numpy as np

from formulations.core.errors import InputError
from formulations.evidence.status import Claims
from formulations.solving.options import CLOSED_FORM
from formulations.solving.preparation import Case
from formulations.solving.results import Found


def solve_by_closed_form(case: Case) -> Found:
    problem, model, plan = case.problem, case.problem.model, case.reference
    if model.search or not model.closed_form:
        raise InputError(f"{model.name} has no closed form; use --solver auto")
    if case.partition.is_extended.any():
        raise InputError(
            "the closed form knows no constraints, fixes, decided parameters, packs, lot limits or extensions; "
            "use --solver auto"
        )
    if not len(case.active):
        return Found(case, CLOSED_FORM, CLOSED_FORM)
    if not model.closed_form.is_attainable(case.data, plan):
        raise InputError(
            f"the plan of the {model.closed_form.method} breaks a machine's time or a lot rule; use --solver auto"
        )
    shortfalls = [(0.0, "")]
    for name, (slack, _) in plan.constraints.items():
        if (lowest := np.fmin.reduce(slack, axis=None)) < 0:
            sizes = np.minimum(plan.quantities.get("lot_size", np.inf), plan.quantities.get("cycle_time", 1.0))
            shortfalls.append((float(-lowest / np.max(sizes)), name))
    everywhere = case.has_reference
    claims = Claims(case.active, everywhere, np.empty(0), everywhere, max(shortfalls))
    planned = case.active if len(case.active) == len(problem.names) else np.arange(len(case.active))
    return Found(case, CLOSED_FORM, CLOSED_FORM, planned, plan=plan, claims=claims)
