"""Check a case's plans, say what can be claimed of them, and make the Result."""

from __future__ import annotations

from typing import Any

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.model import Plan
from formulations.core.result import STATUSES, Result
from formulations.solving import assumptions, checks
from formulations.solving.cases import Case
from formulations.solving.checks import Solved
from formulations.solving.collecting import Collected, Part

OPTIMAL, LOCAL, FEASIBLE, FAILED = range(4)


def empty_result(case: Case, solver: str) -> Result:
    """The result as far as the products that have no plan decide it."""
    worst = STATUSES[max(int(case.status.max()), 0)]
    message = "\n".join(case.causes.lines)
    return Result(case.problem, case.formulation.name, solver, worst, message, warnings=case.warnings.lines)


def spread(values: Any, positions: Array, count: int) -> Array:
    """Values of some products as a column over all."""
    if len(positions) == count:
        return np.broadcast_to(values, (count,))
    column = np.full(count, np.nan)
    column[positions] = values
    return column


def spread_limits(case: Case, limits: dict[str, tuple[Any, Any]]) -> dict[str, tuple[Any, Any]]:
    """Slacks and prices of the active products as columns over all. Plant-wide ones stay as they are."""
    count = len(case.problem.names)
    return {
        name: (spread(slack, case.active, count), spread(price, case.active, count))
        if np.ndim(slack)
        else (slack, price)
        for name, (slack, price) in limits.items()
    }


def fill_plan(result: Result, case: Case, solved: Solved, extra_terms: dict[str, float]) -> None:
    """The plan's columns, totals and advice. Totals stand only if every product has a plan."""
    model, count = case.problem.model, len(case.problem.names)
    columns = {**solved.columns, "objective": solved.objective}
    result._columns = {name: spread(values, solved.positions, count) for name, values in columns.items()}
    result._data = solved.data
    if len(solved.positions) < count:
        result._columns["status"] = np.array(STATUSES, dtype=object)[case.status]
        case.warnings.lines.append(
            f"{count - len(solved.positions)} of {count} products have no plan; the others' plans stand."
        )
    else:
        totals = {name: float(np.sum(np.broadcast_to(solved.terms[name], (count,)))) for name in model.terms}
        result._breakdown = {**{name: model.sign(name) * total for name, total in totals.items()}, **extra_terms}
        result.objective = sum(result._breakdown.values())
    if solved.data.published and model.published_fault:
        case.warnings.lines.insert(
            0, f"As published: {model.published_fault}. Use --variant corrected for the corrected plan."
        )
    assumptions.check(model, solved.data, "warning", case.warnings, solved.positions)
    advice = model.advise(solved.data, solved.columns) if model.advise else []
    case.warnings.add([(j if j is None else int(solved.positions[j]), text) for j, text in advice], len(advice))


def _tidied(case: Case, columns: dict[str, Array]) -> dict[str, Array]:
    """A solver's 1e-13 stands for zero."""
    natural = {"units": columns["lot_size"], "time": columns["run_time"]}
    units = {"surplus": "units", **{name: quantity.unit for name, quantity in case.problem.model.quantities.items()}}
    return {
        name: np.where(np.abs(own) < 2e-11 * natural.get(units.get(name, ""), 0.0), 0.0, own)
        for name, own in columns.items()
    }


def _take(plan: Plan, products: Array, count: int) -> Plan:
    def own(columns: dict[str, Any]) -> dict[str, Array]:
        return {name: np.broadcast_to(values, (count,))[products] for name, values in columns.items()}

    return plan if len(products) == count else Plan(own(plan.quantities), own(plan.terms))


class _Conclusion:
    def __init__(self, collected: Collected, reference: Plan) -> None:
        self.collected, self.case = collected, collected.case
        case, model = self.case, self.case.problem.model
        self.planned = [part for part in collected.parts.values() if not part.failure]
        self.kept = np.flatnonzero([not collected.parts[leader].failure for leader in collected.first.tolist()])
        self.positions = case.active[self.kept]
        self.reference, self.has_reference = (
            _take(reference, self.kept, len(case.active)),
            case.has_reference[self.kept],
        )
        if not self.planned:
            return
        columns = _tidied(case, {name: values[self.kept] for name, values in collected.columns.items()})
        data: Data = case.data if len(self.kept) == case.data.count else case.data.take(self.kept)
        if case.problem.decided:
            original = case.problem.data.take(self.positions)
            data = assumptions.prepared(
                model, original.with_columns({name: columns[name] for name in case.problem.decided})
            )
            self.reference, decision = assumptions.optimum(model, data)
            self.has_reference = assumptions.is_attained(decision)
        terms = {name: values[self.kept] for name, values in collected.terms.items()}
        self.solved = Solved(model, data, columns, terms, case.problem.names, self.positions)

    def per_product(self, fact: Any) -> Array:
        """A fact about each part, for each product with a plan."""
        by_leader = np.zeros(len(self.case.active), dtype=bool)
        for leader, part in self.collected.parts.items():
            by_leader[leader] = bool(fact(part))
        return by_leader[self.collected.first[self.kept]]

    def note_failures(self) -> None:
        case, first = self.case, self.collected.first
        failed = sorted((leader, part) for leader, part in self.collected.parts.items() if part.failure)
        sizes = np.bincount(first)
        by_leader = np.full(len(first), OPTIMAL)
        for leader, part in failed:
            by_leader[leader] = STATUSES.index(part.failure)
        case.status[case.active] = by_leader[first]
        causes = [(int(case.active[leader]) if sizes[leader] == 1 else None, part.cause) for leader, part in failed]
        case.causes.add(causes, len(causes))

    def inexactness(self) -> str:
        if self.case.options.relax and any(part.answers.statistics["relaxed"] for part in self.planned):
            return "whole numbers are relaxed, so this is no plan to run; the simulation rounds them"
        if not self.case.formulation.exact:
            return f"the formulation {self.case.formulation.name} is an approximation"
        return ""

    def judge(self, extra_terms: dict[str, float]) -> tuple[dict[str, checks.Check], str]:
        """Run the checks and set each product's status. Returns the checks and the reason for the status."""
        case, solved, model = self.case, self.solved, self.case.problem.model
        converged = self.per_product(lambda part: part.answers.outcomes[part.instance].termination == "converged")
        certain = converged & self.per_product(lambda part: part.answers.certain)
        decided, fixed = case.is_decided[self.positions], case.is_fully_fixed[self.positions]
        exact = self.has_reference & converged & ~case.is_constrained[self.positions]
        bounding = self.has_reference & ~exact & self.per_product(lambda part: part.answers.keeps_bound)
        reaches, extra = np.zeros(len(exact), dtype=bool), sum(extra_terms.values())
        first = self.planned[0]
        if inexact := self.inexactness():
            case.warnings.lines.append(f"{inexact}.")
            found = {
                "closed_form": checks.not_applicable(inexact),
                "simulation": checks.simulate_inexact(solved, inexact, extra),
            }
            certain, fixed = reaches, reaches
        else:
            details = {name: values[first.instance] for name, values in first.answers.details.items()}
            cause = "your additions change the objective or the model's own constraints"
            closed_form = checks.not_applicable(cause if self.has_reference.any() else "the plain model has no optimum")
            if model.search:
                exact, bounding, certain = reaches, exact | bounding, reaches
            if (exact | bounding).any():
                parts = self.collected.first[self.kept]
                shared = model.direction * extra / len(parts)
                closed_form, reaches = checks.check_closed_form(solved, self.reference, parts, exact, bounding, shared)
            found = {"closed_form": closed_form, "simulation": checks.check_simulation(solved, details, extra)}
        found["feasibility"] = checks.check_feasibility(
            *max(part.answers.violations[part.instance] for part in self.planned)
        )

        proven = (reaches & ~decided) | certain | fixed
        status = np.where(proven, OPTIMAL, np.where(converged, LOCAL, FEASIBLE))
        wrong = [name for name, check in found.items() if check["status"] == "disagrees"]
        if wrong:
            status = np.maximum(status, FAILED if "feasibility" in wrong else LOCAL)
        case.status[self.positions] = status
        if not converged.all():
            case.warnings.lines.append(
                f"{first.answers.solver} stopped at its limit, and this is its best plan so far."
            )
        if wrong:
            return found, f"a check disagrees: {found[wrong[-1]]['reason']}"
        if not proven.all():
            hint = "" if first.answers.solver == "scip" or model.search else "; --solver scip can look for a proof"
            return found, inexact or f"nothing proves that no better plan exists{hint}"
        if fixed.all():
            return found, "every decision is fixed, so this is the only plan"
        by_check = (reaches & ~decided).all()
        return (
            found,
            f"it reaches the objective of the {model.cross_check}"
            if by_check
            else first.answers.certain or "each part is proven optimal",
        )

    def bounds(self, result: Result) -> None:
        """The tightest bound on the objective that is proven."""
        model, found = self.case.problem.model, []
        proven: list[Any] = [part.answers.outcomes[part.instance].bound for part in self.planned]
        if None not in proven:
            result.statistics["solver_bound"] = sum(proven)
            found += [] if self.inexactness() or model.search else [sum(proven)]
        check = result.checks["closed_form"]
        if check["status"] == "agrees" and "objective" in check and not self.case.problem.decided:
            found.append(float(check["objective"]))
        if result.objective is not None and (found or result.status == "optimal"):
            tightest = max((model.direction * bound for bound in found), default=-np.inf)
            reached = result.status == "optimal" or tightest > model.direction * result.objective
            result.bound = result.objective if reached else model.direction * tightest


def _statistics(collected: Collected) -> dict[str, Any]:
    parts: list[Part] = list(collected.parts.values())
    sizes = {
        key: sum(part.answers.statistics.get(key, 0) for part in parts)
        for key in ("variables", "integers", "constraints")
    }
    efforts = {}
    for key in ("iterations", "nodes"):
        counts = [getattr(part.answers.outcomes[part.instance], key) for part in parts]
        efforts[key] = max((count for count in counts if count is not None), default=None)
    return {"parts": len(parts), **sizes, **efforts, **collected.seconds}


def conclude(collected: Collected, reference: Plan) -> Result:
    case, conclusion = collected.case, _Conclusion(collected, reference)
    conclusion.note_failures()
    parts = list(collected.parts.values())
    first = (conclusion.planned or parts)[0]
    solver = "+".join(sorted({part.answers.solver for part in parts}))
    found: dict[str, checks.Check] = {}
    reason, extra_terms = (
        "",
        {name: float(values[first.instance]) for name, values in first.answers.extra_terms.items()},
    )
    if conclusion.planned:
        found, reason = conclusion.judge(extra_terms)
    result = empty_result(case, solver)
    result.message, result.checks = result.message or reason, found
    result.statistics, result.log = _statistics(collected), "".join(collected.logs)
    for leader, part in sorted(collected.parts.items()):
        conflict = part.answers.diagnoses[part.instance].conflict if part.failure == "infeasible" else []
        for entry in conflict:
            alone = np.sum(collected.first == leader) == 1
            own = case.problem.names[case.active[leader]] if alone and entry["product"] else entry["product"]
            result.conflict.append({**entry, "product": own})
    if not conclusion.planned:
        return result
    fill_plan(result, case, conclusion.solved, extra_terms)
    result.values = {name: float(values[first.instance]) for name, values in first.answers.values.items()}
    result._limits = spread_limits(case, collected.limits)
    result._details = {name: values[first.instance] for name, values in first.answers.details.items()}
    result._prices_are_conditional = result.statistics["integers"] > 0
    conclusion.bounds(result)
    return result
