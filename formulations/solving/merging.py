"""Put the answers for a case's parts back together, product by product."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.core.model import SURPLUS, Plan
from formulations.core.records import Record
from formulations.evidence.status import Claims
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solving.batching import Share
from formulations.solving.diagnosis import conflict_text
from formulations.solving.options import DECOMPOSITION, SMALL_PROGRAM
from formulations.solving.preparation import Case
from formulations.solving.reading import Answers
from formulations.solving.results import Failure, Found

AT_THE_EDGE = (
    "The plan lies at the edge of the search range, and a longer run may be better still, as when a product makes a "
    "loss. A constraint on the lot or the cycle would settle that."
)
UNDEFINED_START = (
    "; the program has no value where it starts. Declare a variable that is divided by, or stands in a root or a "
    "logarithm, as PositiveReals, or initialize it"
)


class _Part(NamedTuple):
    answers: Answers
    instance: int

    @property
    def outcome(self) -> Outcome:
        return self.answers.outcomes[self.instance]

    def own(self, values: dict[str, Array]) -> dict[str, Any]:
        return {name: rows[self.instance] for name, rows in values.items()}


class Merger:
    """Arrays are over the case's active products. `parts` is keyed by a part's `first` product."""

    def __init__(self, case: Case) -> None:
        self.case, count = case, len(case.active)
        self.parts: dict[int, _Part] = {}
        self.columns: dict[str, Array] = {}
        self.terms: dict[str, Array] = {}
        self.limits: dict[str, tuple[Any, Any]] = {}
        self.logs: list[str] = []
        self.seconds: Counter[str] = Counter()
        self.first, self.cost = np.zeros(count, dtype=int), np.full(count, np.nan)

    def add(self, share: Share, answers: Answers, offset: int) -> None:
        """Take the share's instances, from `offset` on. Of two starts, the later must be clearly better."""
        model, count = self.case.problem.model, len(share.products)
        instances = np.arange(offset, offset + count)
        leaders = share.products[:, 0]
        costs = np.full(count, np.inf)
        if answers.terms:
            own = {name: term[instances] for name, term in answers.terms.items()}
            totals = model.objective(own).sum(axis=1) + sum(extra[instances] for extra in answers.extra_terms.values())
            usable = [has_plan(answers.outcomes[instance]) for instance in instances]
            sound = np.array([answers.violations[instance][1] == "" for instance in instances])
            costs = np.where(usable, np.where(sound, np.nan_to_num(model.direction * totals, nan=1e300), 1e300), np.inf)
        before = self.cost[leaders]
        better = np.isnan(before) | (costs < before - 1e-9 * np.nan_to_num(np.abs(before), posinf=0))
        self.logs += [answers.log] if answers.log and offset == 0 else []
        for key in ("build_seconds", "solve_seconds"):
            self.seconds[key] += answers.statistics.get(key, 0.0) * count
        products, instances = share.products[better], instances[better]
        self.cost[leaders[better]], self.first[products] = costs[better], products[:, :1]
        for leader, instance in zip(products[:, 0].tolist(), instances.tolist(), strict=True):
            self.parts[leader] = _Part(answers, instance)
        for mine, theirs in ((self.columns, answers.columns), (self.terms, answers.terms)):
            for name, values in theirs.items():
                mine.setdefault(name, self._blank(name))[products] = values[instances]
        for name, positions, slacks, prices in answers.limits if len(instances) else ():
            if positions is None:
                self.limits[name] = float(slacks[instances[0], 0]), float(prices[instances[0], 0])
            else:
                slack, price = self.limits.setdefault(name, (self._blank(), self._blank()))
                slack[products[:, positions]], price[products[:, positions]] = (slacks[instances], prices[instances])

    def unproven(self) -> Array:
        """Per product: whether nothing bounds its part's plan."""
        leaders = [leader for leader, part in self.parts.items() if not part.answers.proof]
        return np.isin(self.first, leaders)

    def _blank(self, name: str = "") -> Array:
        """A parameter that is decided for some products keeps its value for the others."""
        if name in self.case.problem.decided:
            return np.array(self.case.data.columns[name])
        quantity = self.case.problem.model.quantities.get(name)
        if quantity and quantity.by_period:
            return np.full((len(self.first), len(self.case.data.period_labels)), np.nan)
        return np.full(len(self.first), 0.0 if name == SURPLUS.name else np.nan)

    def _failure(self, products: Array, part: _Part) -> Failure:
        solver = "the solver" if part.answers.solver == "auto" else part.answers.solver
        outcome, diagnosis = part.outcome, part.answers.diagnoses.get(part.instance)
        if diagnosis and diagnosis.proof:
            # A program that serves many products knows them all by the first one's name.
            name = self.case.problem.names[self.case.active[products[0]]] if len(products) == 1 else None
            conflict = [{**own, "product": own["product"] and (name or own["product"])} for own in diagnosis.conflict]
            return Failure(products, "infeasible", conflict_text(conflict, diagnosis.proof, not name), conflict)
        if outcome.termination == "unbounded":
            return Failure(products, "unbounded", f"there is no best plan: {outcome.message}")
        cause = f"{solver} {outcome.message}"
        if outcome.termination == "infeasible":
            known = "a feasible plan exists" if diagnosis and diagnosis.has_plan else "that is no proof"
            cause = f"{solver} found no feasible plan, but {known}; try another solver or formulation"
        elif not outcome.message[:1].islower() or " " not in outcome.message:
            at_limit = f" at its limit on {outcome.limit or 'time'}" if outcome.termination == "limit" else ""
            cause = f"{solver} stopped{at_limit} without a plan ({outcome.message})"
            cause += UNDEFINED_START * (outcome.message == "Invalid_Number_Detected")
        return Failure(products, "failed", cause)

    def _tidied(self, planned: Array) -> dict[str, Array]:
        """A solver's 1e-13 stands for zero."""
        columns = {name: values[planned] for name, values in self.columns.items()}
        if self.case.problem.model.periods:
            return columns  # its own strategy knows their sizes
        natural = {"units": columns.get("lot_size", 0.0), "time": columns.get("run_time", 0.0)}
        units = {quantity.name: quantity.unit for quantity in (SURPLUS, *self.case.problem.model.quantities.values())}
        return {
            name: np.where(np.abs(own) < 2e-11 * natural.get(units.get(name, ""), 0.0), 0.0, own)
            for name, own in columns.items()
        }

    def _claims(self, planned: Array, parts: dict[int, _Part]) -> Claims:
        case, leaders, answers = self.case, list(parts), [part.answers for part in parts.values()]
        converged, keeps_bound, bound = np.zeros((3, len(self.first)))
        converged[leaders] = [part.outcome.termination == "converged" for part in parts.values()]
        keeps_bound[leaders] = [own.keeps_bound for own in answers]
        bound[leaders] = [np.nan if part.outcome.bound is None else part.outcome.bound for part in parts.values()]
        inexact = "" if case.formulation.exact else f"the formulation {case.formulation.name} is an approximation"
        if case.options.relax and any(own.statistics["relaxed"] for own in answers):
            inexact = "whole numbers are relaxed, so this is no plan to run; the simulation rounds them"
        first, proofs = self.first[planned], {own.proof for own in answers}
        is_small = all(
            own.strategy == DECOMPOSITION and own.statistics["variables"] <= SMALL_PROGRAM for own in answers
        )
        return Claims(
            first,
            converged[first] > 0,
            bound[planned],
            keeps_bound[first] > 0,
            max(part.answers.violations[part.instance] for part in parts.values()),
            "; ".join(sorted(proofs - {""})),
            inexact,
            "" if all(proofs) and (all(converged[leaders]) or not is_small) else "; --solver scip can look for a proof",
        )

    def _statistics(self) -> Record:
        parts = self.parts.values()
        found: Record = {"parts": len(parts)}
        for key in ("variables", "integers", "constraints"):
            found[key] = sum(part.answers.statistics.get(key, 0) for part in parts)
        for key in ("iterations", "nodes"):
            found[key] = max((own for part in parts if (own := getattr(part.outcome, key)) is not None), default=None)
        if all(part.answers.statistics.get("is_global") and part.outcome.bound is not None for part in parts):
            found["solver_bound"] = sum(part.outcome.bound or 0.0 for part in parts)
        return {**found, **self.seconds}

    def found(self) -> Found:
        parts = {leader: part for leader, part in sorted(self.parts.items()) if has_plan(part.outcome)}
        order = np.argsort(self.first, kind="stable")
        ends = self.first[order].searchsorted
        failures = [
            self._failure(order[ends(leader) : ends(leader, "right")], part)
            for leader, part in sorted(self.parts.items())
            if leader not in parts
        ]
        strategy, solver = (
            "+".join(sorted({getattr(part.answers, key) for part in self.parts.values()} - {"", "auto"}))
            for key in ("strategy", "solver")
        )
        planned = np.flatnonzero(np.isin(self.first, list(parts)))
        found = Found(self.case, strategy, solver or self.case.options.solver, planned, failures)
        found = replace(found, statistics=self._statistics(), log="".join(self.logs))
        return self._with_plans(found, parts) if parts else found

    def _with_plans(self, found: Found, parts: dict[int, _Part]) -> Found:
        planned, strategy = found.planned, found.strategy
        first, claims = next(iter(parts.values())), self._claims(planned, parts)
        terms = {name: values[planned] for name, values in self.terms.items()}
        limits = {
            name: (slack[planned], price[planned]) if np.ndim(slack) else (slack, price)
            for name, (slack, price) in self.limits.items()
        }
        plan = Plan(self._tidied(planned), terms, first.own(first.answers.values), limits)
        extra_terms = {name: float(amount) for name, amount in first.own(first.answers.extra_terms).items()}
        warnings: tuple[str, ...] = (f"{claims.inexact}.",) if claims.inexact else ()
        limits_hit = {part.outcome.limit for part in parts.values() if part.outcome.termination == "limit"}
        if "range" in limits_hit:
            warnings = (*warnings, AT_THE_EDGE)
        if limits_hit - {"range"}:
            who = f"The {strategy}" if strategy == DECOMPOSITION else found.solver
            warnings = (*warnings, f"{who} stopped at its limit, and this is its best plan so far.")
        relaxed = {name: own for part in parts.values() for name, own in part.own(part.answers.relaxed_prices).items()}
        found = replace(found, plan=plan, extra_terms=extra_terms, details=first.own(first.answers.details))
        return replace(found, claims=claims, warnings=warnings, relaxed_prices=relaxed)
