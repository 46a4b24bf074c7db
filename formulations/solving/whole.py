"""A problem as one Pyomo model, for users who solve it themselves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formulations.core.errors import InputError
from formulations.core.model import Columns, Formulation
from formulations.core.problem import Problem
from formulations.programs.building import Built, Recipe, expose_parameters
from formulations.programs.scaled import build_model
from formulations.solving.cases import Case
from formulations.solving.options import Options
from formulations.solving.searching import given_sequence


@dataclass
class _Recorder:
    """Stands in for the solvers of a model that searches, and notes the programs that it proposes."""

    proposed: list[tuple[Formulation, Columns]] = field(default_factory=list)
    best: Any = None
    is_constrained: bool = False

    def must_stop(self) -> bool:
        return False

    def relax(self, formulation: Formulation, columns: Columns) -> None:
        return None

    def attempt(
        self,
        formulation: Formulation,
        columns: Columns,
        nodes: int | None = None,
        competes: bool = True,
        whatever_the_time: bool = False,
    ) -> None:
        if not nodes:
            self.proposed.append((formulation, columns))


def build_whole(problem: Problem, options: Options, block: Any = None) -> Built:
    if block is not None and (block.is_indexed() or next(iter(block.component_objects()), None) is not None):
        raise InputError("block must be one empty Block")
    model = problem.model
    with np.errstate(all="ignore"):
        case = Case.of(problem, options)
        if len(case.active) < len(problem.names):
            raise InputError(f"there is no program to build: {cause}" for cause in case.causes.lines)
        case.is_extended = np.ones(len(problem.names), dtype=bool)  # whoever takes the model may add anything
        reference = case.find_reference()
        if model.search:
            sequence, recorder = given_sequence(case), _Recorder()
            model.search(case.data, case.formulation.name, sequence, recorder)
            # The first proposal is only there to compare with; the second is the most promising.
            case.formulation, columns = recorder.proposed[:2][-1]
            case.data = case.data.with_columns(columns)
        data = case.program_data(reference, warm=True)
        recipe = Recipe(
            model, case.formulation, list(problem.names), data, problem.limits, options.extend, problem.shared
        )
        built, _ = build_model(recipe, block)
    expose_parameters(built)
    return built
