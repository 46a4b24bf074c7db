"""`--solver closed-form`: the plan without a solver, still checked by the simulated cycle."""

from __future__ import annotations

import numpy as np

from formulations.core.errors import InputError
from formulations.core.result import Result
from formulations.solvers.table import CLOSED_FORM
from formulations.solving import checks
from formulations.solving.cases import Case
from formulations.solving.checks import Solved
from formulations.solving.concluding import FAILED, LOCAL, OPTIMAL, empty_result, fill_plan, spread_limits


def solve_directly(case: Case) -> Result:
    problem, model = case.problem, case.problem.model
    if model.search:
        raise InputError(f"{model.name} has no closed form; use --solver auto")
    if problem.is_extended or case.options.extend:
        raise InputError(
            "the closed form knows no constraints, fixes, decided parameters, packs or extensions; use --solver auto"
        )
    plan = case.find_reference() if len(case.active) else None
    if plan is None or not len(case.active):
        return empty_result(case, CLOSED_FORM)
    solved = Solved(model, case.data, plan.quantities, plan.terms, problem.names, case.active)
    shortfalls = [(0.0, "")]
    for name, (slack, _) in plan.constraints.items():
        if (lowest := np.fmin.reduce(slack, axis=None)) < 0:
            sizes = np.minimum(plan.quantities["lot_size"], plan.quantities["cycle_time"])
            shortfalls.append((float(-lowest / np.max(sizes)), name))
    found = {
        "closed_form": checks.not_applicable("the plan is the closed form's own"),
        "simulation": checks.check_simulation(solved, {}),
        "feasibility": checks.check_feasibility(*max(shortfalls)),
    }
    wrong = [name for name, check in found.items() if check["status"] == "disagrees"]
    case.status[case.active] = FAILED if "feasibility" in wrong else LOCAL if wrong else OPTIMAL
    result = empty_result(case, CLOSED_FORM)
    result.formulation, result.checks = CLOSED_FORM, found
    result.message = result.message or (
        f"a check disagrees: {found[wrong[-1]]['reason']}" if wrong else f"it is the {model.cross_check}"
    )
    fill_plan(result, case, solved, {})
    result.bound = None if wrong else result.objective
    result.values = {name: float(value) for name, value in plan.values.items()}
    result._limits = spread_limits(case, plan.constraints)
    result._prices_are_conditional = any(quantity.whole for quantity in model.quantities.values())
    return result
