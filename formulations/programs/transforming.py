"""Turn whatever a user has written in Pyomo into plain variables and constraints, or refuse it by name."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from formulations.programs.domains import has_gaps, state_domain, state_ordered_set
from formulations.programs.flat import variables_in

EVERYWHERE = (pyo.Block, Disjunct)
# Pyomo's own transformations by the kind of component, in order: each may leave work for a later one.
TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Connector": "core.expand_connectors",
    "PiecewiseLinearFunction": "contrib.piecewise.inner_repn_gdp",
    "Complementarity": "mpec.simple_disjunction",
    "LogicalConstraint": "contrib.logical_to_disjunctive",
}
CONTINUOUS = ("Arc", "Connector")
CHOICES = ("SOSConstraint", "Disjunction")


@dataclass
class Transformed:
    """`choices` names the components that now rest on whole numbers.

    `sources` holds, by the id of each constraint that was added, the name of what it stands for.
    """

    choices: list[str] = field(default_factory=list)
    sources: dict[int, str] = field(default_factory=dict)


def _active(block: BlockData, kinds: type) -> list[pyo.Component]:
    return list(block.component_data_objects(kinds, active=True, descend_into=EVERYWHERE))


def _kinds(block: BlockData) -> dict[str, type]:
    blocks = block.block_data_objects(active=True, descend_into=EVERYWHERE)
    return {kind.__name__: kind for own in blocks for kind in own.collect_ctypes(active=True, descend_into=False)}


def _with_gaps(block: BlockData) -> list[VarData]:
    variables = block.component_data_objects(pyo.Var, descend_into=EVERYWHERE)
    return [variable for variable in variables if has_gaps(variable) and not variable.fixed]


def needs_transforming(block: BlockData) -> bool:
    return bool(_kinds(block).keys() & {*TRANSFORMATIONS, *CHOICES} or _with_gaps(block))


def transform(block: BlockData, may_multiply: bool = False, values_vary: bool = False) -> Transformed:
    """Change the block in place. A ValueError names what cannot be restated; `Program.of` refuses what is left.

    Without bounds a disjunction has no big M. If it `may_multiply`, its constraints are then multiplied by
    their binaries, which is exact but not convex. If the Params' `values_vary`, no big M can be had at all.
    """
    done = Transformed()
    if not needs_transforming(block):
        return done
    written = {id(row) for row in _active(block, pyo.Constraint)}

    def note(components: list[pyo.Component], within: BlockData = block, is_choice: bool = True) -> None:
        names = list(dict.fromkeys(own.parent_component().getname(True, relative_to=block) for own in components))
        done.choices += names if is_choice else []
        for row in _active(within, pyo.Constraint):
            if id(row) not in written:
                done.sources.setdefault(id(row), " or ".join(names))

    for kind, transformation in TRANSFORMATIONS.items():
        if (ctype := _kinds(block).get(kind)) and (found := _active(block, ctype)):
            _apply(transformation, block, found[0].name)
            note(found, is_choice=kind not in CONTINUOUS)
    for variable in _with_gaps(block):
        state_domain(stated := _new_block(block, f"{variable.name} in its domain"), variable)
        note([variable], stated)
    ordered_sets, disjunctions = _active(block, pyo.SOSConstraint), _active(block, Disjunction)
    if not (ordered_sets or disjunctions):
        return done
    if values_vary:
        raise ValueError(f"{[*ordered_sets, *disjunctions][0].name} needs a formulation with tabulates=True")
    with _implied_bounds(block):
        for ordered in ordered_sets:
            # Beside it, so that a set within a disjunct holds only there.
            state_ordered_set(stated := _new_block(ordered.parent_block(), f"{ordered.local_name} in order"), ordered)
            note([ordered], stated)
        if disjunctions:
            _relax(block, disjunctions[0].name, may_multiply)
            note(disjunctions)
    return done


def _new_block(parent: BlockData, name: str) -> pyo.Block:
    block = pyo.Block()
    parent.add_component(unique_component_name(parent, name), block)
    return block


def _apply(transformation: str, block: BlockData, name: str, **settings: bool) -> None:
    from pyomo.environ import TransformationFactory  # which registers them all

    try:
        TransformationFactory(transformation).apply_to(block, **settings)
    except (GDP_Error, PyomoException, ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"Pyomo's {transformation} cannot take {name}: {error}") from None


def _rows_of_disjuncts(block: BlockData) -> list[ConstraintData]:
    rows = (own.component_data_objects(pyo.Constraint, active=True) for own in _active(block, Disjunct))
    return [row for own in rows for row in own]


def _has_big_m(row: ConstraintData) -> bool:
    block = row.parent_block()
    while block is not None:
        given = block.component("BigM")
        if isinstance(given, pyo.Suffix) and any(key in given for key in (row, row.parent_component(), None)):
            return True
        block = block.parent_block()
    low, high = compute_bounds_on_expr(row.body)
    return (row.lb is None or low is not None) and (row.ub is None or high is not None)


def _relax(block: BlockData, name: str, may_multiply: bool) -> None:
    unbounded = next((row for row in _rows_of_disjuncts(block) if not _has_big_m(row)), None)
    if unbounded is None:
        _apply("gdp.bigm", block, name, assume_fixed_vars_permanent=True)
    elif may_multiply:
        _apply("gdp.binary_multiplication", block, name)
    else:
        names = ", ".join(variable.name for variable in variables_in([unbounded.body])[:5])
        raise ValueError(f"{unbounded.name}, in a disjunction, needs bounds on {names}, or a BigM suffix")


@contextlib.contextmanager
def _implied_bounds(block: BlockData) -> Iterator[None]:
    """For a while, give variables without bounds those that the constraints imply."""
    variables = [own for own in block.component_data_objects(pyo.Var, descend_into=EVERYWHERE) if not own.fixed]
    given = [(variable, variable.lower, variable.upper) for variable in variables]
    with contextlib.suppress(InfeasibleConstraintException, PyomoException, ArithmeticError, ValueError):
        fbbt(block)  # if it finds no plan possible, the solver will say so too
    for variable, low, high in given:
        # With room to spare, or a big M would bind along with the constraint behind it and share its price.
        least, most = variable.bounds
        variable.lower = low if low is not None or least is None else least - 0.1 * abs(least)
        variable.upper = high if high is not None or most is None else most + 0.1 * abs(most)
    try:
        yield
    finally:
        for variable, low, high in given:
            variable.bounds = low, high
