"""Put the answers for a case's parts back together, product by product."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.solvers.outcome import has_plan
from formulations.solving.answers import Answers
from formulations.solving.batching import Share
from formulations.solving.cases import Case
from formulations.solving.conflicts import conflict_text


@dataclass
class Part:
    """What is known of one part apart from its columns. `failure` is a status, if it has no plan."""

    answers: Answers
    instance: int
    failure: str = ""
    cause: str = ""


@dataclass
class Collected:
    """Arrays are over the case's active products. `parts` is keyed by a part's first product."""

    case: Case
    parts: dict[int, Part] = field(default_factory=dict)
    columns: dict[str, Array] = field(default_factory=dict)
    terms: dict[str, Array] = field(default_factory=dict)
    limits: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    logs: list[str] = field(default_factory=list)
    seconds: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        count = len(self.case.active)
        self.first = np.zeros(count, dtype=int)
        self._cost = np.full(count, np.nan)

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
        before = self._cost[leaders]
        better = np.isnan(before) | (costs < before - 1e-9 * np.nan_to_num(np.abs(before), posinf=0))
        self.logs += [answers.log] if answers.log and offset == 0 else []
        for key in ("build_seconds", "solve_seconds"):
            self.seconds[key] += answers.statistics.get(key, 0.0) * count
        products, instances = share.products[better], instances[better]
        self._cost[leaders[better]], self.first[products] = costs[better], products[:, :1]
        for leader, instance in zip(products[:, 0].tolist(), instances.tolist(), strict=True):
            self.parts[leader] = self._part(answers, instance, products.shape[1])
        for mine, theirs in ((self.columns, answers.columns), (self.terms, answers.terms)):
            for name, values in theirs.items():
                mine.setdefault(name, self._blank(name))[products] = values[instances]
        for name, positions, slacks, prices in answers.limits if len(instances) else ():
            if positions is None:
                self.limits[name] = float(slacks[instances[0], 0]), float(prices[instances[0], 0])
            else:
                slack, price = self.limits.setdefault(name, (self._blank(), self._blank()))
                slack[products[:, positions]], price[products[:, positions]] = (slacks[instances], prices[instances])

    def _blank(self, name: str = "") -> Array:
        """A parameter that is decided for some products keeps its value for the others."""
        if name in self.case.problem.decided:
            return np.array(self.case.data.columns[name])
        return np.full(len(self.first), 0.0 if name == "surplus" else np.nan)

    def _part(self, answers: Answers, instance: int, size: int) -> Part:
        outcome, diagnosis = answers.outcomes[instance], answers.diagnoses.get(instance)
        if has_plan(outcome):
            return Part(answers, instance)
        if diagnosis and diagnosis.proof:
            return Part(answers, instance, "infeasible", conflict_text(diagnosis.conflict, diagnosis.proof, size > 1))
        if outcome.termination == "unbounded":
            return Part(answers, instance, "unbounded", f"there is no best plan: {outcome.message}")
        cause = f"{answers.solver} {outcome.message}"
        if outcome.termination == "infeasible":
            known = "a feasible plan exists" if not diagnosis or diagnosis.point is not None else "that is no proof"
            cause = f"{answers.solver} found no feasible plan, but {known}; try another solver or formulation"
        elif not outcome.message[:1].islower() or " " not in outcome.message:
            at_limit = " at its time limit or iteration limit" if outcome.termination == "limit" else ""
            cause = f"{answers.solver} stopped{at_limit} without a plan ({outcome.message})"
        return Part(answers, instance, "failed", cause)
