"""A problem as one Pyomo model, for users who solve it themselves."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Columns
from formulations.core.errors import InputError
from formulations.core.model import Formulation, Trial
from formulations.core.problem import Problem
from formulations.programs.building import Built
from formulations.programs.fingerprints import say_the_same
from formulations.programs.recipes import Recipe, Tables
from formulations.programs.scaled import build_model
from formulations.solving.assumptions import Remarks, check, moves_derived_columns
from formulations.solving.options import Options
from formulations.solving.preparation import Case
from formulations.solving.strategies.search import given_sequence

PRODUCTS_TRIED = 50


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


def _is_followed(recipe: Recipe, name: str) -> bool:
    """Whether a user's program that has a parameter changed is the one that it would have been built as."""
    names, allowed = recipe.names[:PRODUCTS_TRIED], recipe.model.parameters[name].allowed
    tables, numbers, changed = recipe.tables.take(slice(len(names))), np.arange(len(names)), []
    for factor in (1.0, 0.9, 1.1, 1e-6, 1e6):
        column = factor * tables.data.columns[name] + abs(1 - factor) / 1e3
        column = np.where(allowed.holds(column), column, tables.data.columns[name])
        changed.append(tables._replace(data=tables.data.with_columns({name: column})))
    anew = [(replace(recipe, names=names, tables=own), numbers[None]) for own in changed]
    template = replace(recipe, names=names, tables=Tables.join(changed)), np.tile(numbers, (len(changed), 1))
    return bool(say_the_same(anew, [template]))


def _changeable(problem: Problem, recipe: Recipe) -> frozenset[str]:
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
        reads_values = recipe.formulation.tabulates and not model.is_built_in
        if not moves_derived_columns(model, data, data.with_columns(changes)) and (
            not reads_values or _is_followed(recipe, name)
        ):
            names.add(name)
    return frozenset(names)


def _caveats(case: Case, mutable: bool) -> Iterator[str]:
    """What `solve` would see to or say, and the user of a bare model must know."""
    model, remarks = case.problem.model, Remarks(case.problem.names)
    asked, usual = model.formulation(case.options.formulation), model.formulation(None)
    if asked.eliminates and case.formulation is not asked:
        yield case.warnings.lines[-1]
    elif asked.eliminates:
        yield (
            f"the formulation {asked.name} has optimised {asked.eliminates[0]} away, so a constraint or a cost that "
            f"you add on {', '.join(asked.eliminates)} can give a plan that is not the best. Use {usual.name} for that."
        )
    if not asked.exact:
        yield f"the formulation {asked.name} is an approximation, so its optimum is not the model's."
    if mutable and model.search:
        yield "the program's shape was chosen for these data, so after a change solve may find a better plan."
    if mutable and "carrying_rate" in case.problem.given and any(own.replaces for own in model.parameters.values()):
        yield "with a carrying_rate, holding_cost is that of a unit at the first price, and falls with the price."
    check(model, case.data, "warning", remarks)
    yield from remarks.lines


@np.errstate(all="ignore")
def build_whole(problem: Problem, options: Options, block: pyo.Block | None = None, mutable: bool = False) -> Built:
    import_module("pyomo.environ")  # the model's user may want any of its writers and transformations
    if block is not None and (block.is_indexed() or next(iter(block.component_objects()), None) is not None):
        raise InputError("block must be one empty Block")
    model, case = problem.model, Case.of(problem, options, takes_anything=True)
    if len(case.active) < len(problem.names):
        raise InputError(f"there is no program to build: {cause}" for cause in case.causes.lines)
    for caveat in _caveats(case, mutable):
        warnings.warn(caveat, stacklevel=4)
    if model.search:
        sequence, recorder = given_sequence(case), _Recorder()
        model.search(case.data, case.formulation.name, sequence, recorder)
        # The first proposal is only there to compare with; the second is the most promising.
        case.formulation, columns = recorder.proposed[:2][-1]
        case.data = case.data.with_columns(columns)
    tables = case.tables(warm=True, for_user=True, mutable=mutable)
    additions = problem.limits, options.extend, problem.shared
    recipe = Recipe(model, case.formulation, list(problem.names), tables, *additions, True)
    return build_model(replace(recipe, mutable=_changeable(problem, recipe)) if mutable else recipe, block)[0]
