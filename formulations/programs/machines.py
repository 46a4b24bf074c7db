"""Several machines in one Pyomo model: a sub-block for each, which the one-machine program fills."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Array
from formulations.core.machines import by_machine
from formulations.core.model import SURPLUS
from formulations.programs.parameters import Parameters


def rows_by_machine(parameters: Parameters) -> Iterator[tuple[str, Array]]:
    """Each machine's rows of the recipe's tables, in all of its instances."""
    recipe, count = parameters.recipe, len(parameters.recipe.names)
    for machine, rows in by_machine(recipe.tables.data.take(slice(count))).items():
        yield machine, (rows + count * np.arange(recipe.instances)[:, None]).ravel()


def fill_machines(parameters: Parameters) -> dict[str, pyo.Block]:
    """`m.machines[name]` is a machine's program. What is reported also stands on `m` itself, by product."""
    m, recipe, model = parameters.block, parameters.recipe, parameters.recipe.model
    members = dict(rows_by_machine(parameters))
    m.machines = pyo.Block(list(members))
    homes: dict[str, pyo.Block] = {}
    for name, rows in members.items():
        machine = m.machines[name]
        own = [recipe.names[row] for row in rows.tolist() if row < len(recipe.names)]
        machine.products = pyo.Set(initialize=own, dimen=1)
        # Second names for the plant's own Params, not copies: a change of one, or a decided one, reaches all.
        vars(machine).update({component.local_name: component for component in parameters.components.values()})
        recipe.formulation.fill(machine)
        homes |= dict.fromkeys(own, machine)
    reported = (*model.quantities, *model.terms, *(value.name for value in model.outputs.values), SURPLUS.name)
    for name in dict.fromkeys(reported):
        components = {j: own for j in m.products if (own := homes[j].component(name)) is not None}
        entries = {
            j: own[j] if own.is_indexed() else own for j, own in components.items() if not own.is_indexed() or j in own
        }
        if entries:
            m.add_component(name, pyo.Reference(entries))
    return {name: m.machines[name] for name in members}
