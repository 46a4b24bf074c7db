"""What the checks and the bounds allow to be said of a plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.core.data import Array, Columns
from formulations.core.model import Plan
from formulations.core.problem import Problem
from formulations.core.records import Check
from formulations.evidence.constraints import recheck_constraints
from formulations.evidence.cross_check import check_closed_form, room_fault
from formulations.evidence.feasibility import check_feasibility
from formulations.evidence.plans import Solved, not_applicable
from formulations.evidence.simulation import check_simulation, simulate, simulate_inexact

# Positions in the result's list of statuses.
OPTIMAL, LOCAL, FEASIBLE, FAILED = range(4)
USUAL_GAP = 1e-6


@dataclass(frozen=True)
class Claims:
    """What a strategy says of its plans, with an entry per product. Those of one part share a label in `parts`.

    The entries of `bound` add up to the part's bound, or are NaN, and `proof` says why it holds. `keeps_bound`
    marks where no plan can beat the plain model's optimum. `inexact` says why this is no plan of the model itself.
    """

    parts: Array
    converged: Array
    bound: Array
    keeps_bound: Array
    violation: tuple[float, str]
    proof: str = ""
    inexact: str = ""
    advice: str = ""


@dataclass(frozen=True)
class Baseline:
    """The closed form's plan and where it `exists`, and where the user has gone beyond what it knows."""

    plan: Plan
    exists: Array
    is_constrained: Array
    is_decided: Array
    is_fully_fixed: Array
    problem: Problem


@dataclass(frozen=True)
class Verdict:
    """`status` is one for all products, or one for each."""

    status: Array | int
    message: str
    checks: dict[str, Check]
    bound: float | None = None


def _disagreement(checks: dict[str, Check]) -> tuple[int, str]:
    """The best status that the checks leave, and why."""
    wrong = [name for name, check in checks.items() if check["status"] == "disagrees"]
    if not wrong:
        return OPTIMAL, ""
    return FAILED if "feasibility" in wrong else LOCAL, f"a check disagrees: {checks[wrong[-1]]['reason']}"


def judge_closed_form(solved: Solved, violation: tuple[float, str]) -> Verdict:
    assert solved.model.closed_form
    checks = {
        "closed_form": not_applicable("the plan is the closed form's own"),
        "simulation": check_simulation(solved, simulate(solved, {})),
        "feasibility": check_feasibility(*violation),
    }
    status, cause = _disagreement(checks)
    bound = None if cause else float(np.sum(solved.objective))
    return Verdict(status, cause or f"it is the {solved.model.closed_form.method}", checks, bound)


def _cross_check(solved: Solved, claims: Claims, baseline: Baseline, extra: float) -> tuple[Check, Array]:
    """The check, and each product's share of the bound that the closed form gives, as a cost."""
    model, unknown = solved.model, np.full(len(claims.parts), np.nan)
    if not model.closed_form:
        return not_applicable(f"{model.name} has no closed form"), unknown
    exact = baseline.exists & claims.converged & ~baseline.is_constrained & (not model.search)
    exact &= model.closed_form.is_attainable(solved.data, baseline.plan)
    bounding = baseline.exists & ~exact & claims.keeps_bound
    if not (exact | bounding).any():
        cause = "your additions change the objective or the model's own constraints"
        return not_applicable(cause if baseline.exists.any() else "the plain model has no optimum"), unknown
    check = check_closed_form(solved, baseline.plan, claims.parts, exact, bounding, extra / len(claims.parts))
    if check["status"] != "disagrees" and bounding.any() and claims.keeps_bound.all() and (fault := room_fault(solved)):
        check = {**check, "status": "disagrees", "reason": fault}
    # With a decided parameter it is the optimum at the chosen value only.
    holds = (exact | bounding) & ~baseline.is_decided & (check["status"] != "disagrees")
    return check, np.where(holds, model.direction * model.objective(baseline.plan.terms), np.nan)


def judge(solved: Solved, claims: Claims, baseline: Baseline, details: Columns, extra: float, gap: float) -> Verdict:
    """A part is optimal where a valid bound lies within `gap` of the costs that it trades off.

    `extra` is what the user's own terms add to the objective.
    """
    model, direction = solved.model, solved.model.direction
    feasibility = check_feasibility(*claims.violation)
    unproven = np.where(claims.converged, LOCAL, FEASIBLE)
    if claims.inexact:
        simulation = simulate_inexact(solved, claims.inexact, extra)
        checks = {"closed_form": not_applicable(claims.inexact), "simulation": simulation, "feasibility": feasibility}
        ceiling, cause = _disagreement(checks)
        return Verdict(np.maximum(unproven, ceiling), cause or claims.inexact, checks)
    closed_form, by_formula = _cross_check(solved, claims, baseline, direction * extra)
    cycle, problem = simulate(solved, details), baseline.problem
    simulation = check_simulation(solved, cycle, extra)
    if feasibility["status"] == "agrees" and (problem.limits or problem.fixed):
        sound = None if simulation["status"] == "disagrees" else cycle
        feasibility = recheck_constraints(problem, solved, sound) or feasibility
    checks = {"closed_form": closed_form, "simulation": simulation, "feasibility": feasibility}
    ceiling, cause = _disagreement(checks)

    _, leaders, parts = np.unique(claims.parts, return_index=True, return_inverse=True)

    def per_part(values: Array) -> Array:
        return np.bincount(parts, np.broadcast_to(values, parts.shape))

    cost = per_part(direction * (solved.objective + extra / len(parts)))
    allowed = per_part(gap * (solved.traded + abs(extra) / len(parts)) + solved.rounding)
    is_only_plan = (baseline.is_fully_fixed & claims.converged)[leaders]
    bounds = np.array([np.where(is_only_plan, cost, np.nan), per_part(by_formula), per_part(direction * claims.bound)])
    # A bound that the plan beats is none, unless only by a solver's tolerance.
    bounds = np.where(bounds <= cost + per_part(10 * solved.tolerance), np.minimum(bounds, cost), np.nan)
    meets = cost - bounds <= allowed
    status = np.maximum(np.where(meets.any(axis=0)[parts], OPTIMAL, unproven), ceiling)
    tightest = float(np.fmax.reduce(bounds).sum())
    bound = direction * tightest if np.isfinite(tightest) and not cause else None
    if cause:
        return Verdict(status, cause, checks)
    if not meets.any(axis=0).all():
        return Verdict(status, _open_gap(direction * float(cost.sum()), bound) + claims.advice, checks, bound)
    method = model.closed_form.method if model.closed_form else ""
    reasons = ("every decision is fixed, so this is the only plan", f"it reaches the objective of the {method}")
    reason = next((own for own, met in zip(reasons, meets, strict=False) if met.all()), claims.proof)
    if (
        gap > USUAL_GAP
        and (cost - np.fmax.reduce(bounds) > allowed * USUAL_GAP / gap + per_part(solved.rounding)).any()
    ):
        reason = f"it lies within the requested gap of {gap:g} from a proven bound"
    return Verdict(status, reason or "each part is proven optimal", checks, bound)


def _open_gap(objective: float, bound: float | None) -> str:
    if bound is None:
        return "nothing proves that no better plan exists"
    share = abs(objective - bound) / (abs(bound) or 1)
    return f"no plan can be better than {bound:.9g}, which leaves a gap of {100 * share:.3g}%"
