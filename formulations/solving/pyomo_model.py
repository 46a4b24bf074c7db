"""A problem as one Pyomo model, for users who solve it themselves."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Columns
from formulations.core.errors import InputError
from formulations.core.model import Formulation, Trial
from formulations.core.problem import Problem
from formulations.programs.building import Built
from formulations.programs.recipes import Recipe
from formulations.programs.scaled import build_model
from formulations.solving.assumptions import moves_derived_columns
from formulations.solving.options import Options
from formulations.solving.preparation import Case
from formulations.solving.strategies.search import given_sequence


@dataclass
class _Recorder:
    """Stands in for the solvers of a model that searches, and notes the programs that it proposes."""

    proposed: list[tuple[Formulation, Columns]] = field(default_factory=list)
    best: Trial | None = None
    is_constrained: bool = False

    def must_stop(self) -> bool:
        return False

    def rule_out(self, cause: str, is_proof: bool) -> None:
        raise InputError(f"there is no program to build: {cause}")

    def relax(self, formulation: Formulation, columns: Columns) -> None:
        return None

    def attempt(
        self, formulation: Formulation, columns: Columns, nodes: int | None = None, *_: bool, **__: bool
    ) -> None:
        if not nodes:
            self.proposed.append((formulation, columns))


def _changeable(problem: Problem) -> frozenset[str]:
    """The numbers that the program follows. Pyomo refuses a change to the others, which would go unheeded."""
    model, data, names = problem.model, problem.data, set(problem.data.own)
    for name, parameter in model.parameters.items():
        if (
            not parameter.decidable
            or parameter.allowed.whole
            or (name == "unit_cost" and "carrying_rate" in problem.given)
        ):
            continue
        changes = {name: data.columns[name] * 0.99}
        if parameter.random:
            changes = {"defect_distribution": np.array([own and own.scaled(0.99) for own in data.defect_distribution])}
        if not moves_derived_columns(model, data, data.with_columns(changes)):
            names.add(name)
    return frozenset(names)


def _caveat(case: Case) -> str:
    """What `solve` would see to, and the user of a bare model must know."""
    asked, usual = case.problem.model.formulation(case.options.formulation), case.problem.model.formulation(None)
    if asked.eliminates and case.formulation is not asked:
        return case.warnings.lines[-1]
    if asked.eliminates:
        return (
            f"the formulation {asked.name} has optimised {asked.eliminates[0]} away, so a constraint or a cost that "
            f"you add on {', '.join(asked.eliminates)} can give a plan that is not the best. Use {usual.name} for that."
        )
    return (
        "" if asked.exact else f"the formulation {asked.name} is an approximation, so its optimum is not the model's."
    )


@np.errstate(all="ignore")
def build_whole(problem: Problem, options: Options, block: pyo.Block | None = None, mutable: bool = False) -> Built:
    import_module("pyomo.environ")  # the model's user may want any of its writers and transformations
    if block is not None and (block.is_indexed() or next(iter(block.component_objects()), None) is not None):
        raise InputError("block must be one empty Block")
    model, case = problem.model, Case.of(problem, options, takes_anything=True)
    if len(case.active) < len(problem.names):
        raise InputError(f"there is no program to build: {cause}" for cause in case.causes.lines)
    if caveat := _caveat(case):
        warnings.warn(caveat, stacklevel=4)
    if model.search:
        sequence, recorder = given_sequence(case), _Recorder()
        model.search(case.data, case.formulation.name, sequence, recorder)
        # The first proposal is only there to compare with; the second is the most promising.
        case.formulation, columns = recorder.proposed[:2][-1]
        case.data = case.data.with_columns(columns)
    tables = case.tables(warm=True, for_user=True, mutable=mutable)
    additions = problem.limits, options.extend, problem.shared
    changeable = _changeable(problem) if mutable else frozenset()
    recipe = Recipe(model, case.formulation, list(problem.names), tables, *additions, True, changeable)
    return build_model(recipe, block)[0]
