"""Fill in what an author need not declare, and say what to add where a declaration falls short."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from formulations.core.data import Data
from formulations.core.errors import InputError, describe_failure
from formulations.core.model import COMMON_QUANTITIES, Formulation, Model, Outlook, Plan, Quantity
from formulations.core.stock import Cycle
from formulations.core.validation import complete
from formulations.programs.building import write
from formulations.programs.fingerprints import say_the_same
from formulations.programs.recipes import Recipe, Tables
from formulations.programs.transforming import needs_transforming


@dataclass(frozen=True)
class _Guarded:
    """An author's function, whose errors and incomplete answers become messages."""

    function: Callable[..., Any]
    label: str
    lacks: Callable[[Any], list[str]] = lambda _: []

    def __call__(self, *arguments: Any) -> Any:
        try:
            answer = self.function(*arguments)
        except InputError:
            raise
        except Exception as error:
            frames = error.__traceback__
            while frames and frames.tb_frame.f_globals["__name__"].partition(".")[0] in ("formulations", "pyomo"):
                frames = frames.tb_next
            place = describe_failure(error, frames.tb_frame.f_code.co_filename if frames else "")
            raise InputError(f"{self.label} fails: {place}{_remedy(error)}") from error
        if faults := self.lacks(answer):
            raise InputError(f"{self.label} {fault}" for fault in faults)
        return answer


def _remedy(error: Exception) -> str:
    if "scalar component" in str(error):
        return ". A plant-wide parameter or variable takes no index"
    if isinstance(error, KeyError) and "Index" not in str(error):
        return f". Add {error} to what best() and guess() return, and to the program"
    if isinstance(error, AttributeError):
        return ". Add it as a Parameter, or as a Var or an Expression before it is used"
    return ". Use Pyomo's functions on a parameter that is decided or mutable" if "Pyomo" in str(error) else ""


def _mismatch(given: object, needed: Iterable[str], known: Iterable[str], kind: str, declaration: str) -> list[str]:
    if not isinstance(given, Mapping):
        return [f"must give its {kind} as a dict, not as {type(given).__name__}"]
    return [f"gives no {name}; add it to its {kind}" for name in needed if name not in given] + [
        f"gives {name}, which is not declared; add it to {declaration}" for name in given if name not in known
    ]


def _trial(model: Model, formulation: Formulation, products: str = "A") -> Recipe:
    """Made-up products. B's data lie a little below A's, and C's above."""
    given, count = {}, len(products)
    for position, (name, own) in enumerate(model.parameters.items()):
        if own.default is None or (own in model.own_parameters and isinstance(own.default, int | float)):
            limits = own.allowed.low, own.allowed.high
            candidates = (own.default, own.example, 10.0 + position, 0.1 + position / 100, *limits)
            first = next(x for x in candidates if isinstance(x, int | float) and own.allowed.holds(x))
            values = [first * (1 if own.plant_wide else factor) for factor in (1, 0.9, 1.1)[:count]]
            given[name] = np.array([x if own.allowed.holds(x) else first for x in values], float)
    data, _ = complete(model, "corrected", list(products), given, {})
    data, ones = data.with_columns(model.prepare(data)), Data(dict.fromkeys(model.quantities, 1.0), count, data.variant)
    data = data.with_columns({**model.numerics.columns(data, Outlook(ones, ones, True)), "has_packs": False})
    return Recipe(model, formulation, list(products), Tables(data, *[Data({}, count, data.variant)] * 4))


def _tried(model: Model, formulation: Formulation) -> tuple[pyo.Block | None, Formulation]:
    """A program that reads its data's values, or makes choices that rest on them, is built anew for each product."""
    for hides_values in (True, False):
        with np.errstate(all="ignore"), LoggingIntercept(module="pyomo"), suppress(Exception):
            recipe = _trial(model, formulation)  # its data may be at fault, so the real ones get to show an error
            numbers = {name for name, own in recipe.tables.data.columns.items() if own.dtype.kind == "f"}
            recipe = replace(recipe, mutable=frozenset(numbers - {*model.numerics.switches} if hides_values else ()))
            block = write(pyo.ConcreteModel(), recipe, hides_values).block
            tabulates = formulation.tabulates or not hides_values or needs_transforming(block)
            return block, replace(formulation, tabulates=tabulates)
    return None, replace(formulation, tabulates=True)


def _ties_products(model: Model) -> bool:
    """Whether a product's program changes beside others. Each problem is asked that again, with its own data."""
    try:
        with np.errstate(all="ignore"):
            whole, numbers = _trial(model, model.formulations[0], "ABC"), np.arange(3)[None]
    except Exception:  # made-up data may be at fault
        return False
    alone = [
        (replace(whole, names=[j], tables=whole.tables.take(own)), own[None])
        for j, own in zip("ABC", numbers.T, strict=True)
    ]
    return say_the_same([(whole, numbers)], alone) is False


def _discovered(model: Model, block: pyo.Block, declares_quantities: bool) -> Model:
    """The terms, and the quantities: each Var and Expression that has an entry per product."""
    named = {name: own for name, own in block.component_map().items() if own.ctype in (pyo.Var, pyo.Expression)}
    objective, outputs = model.objective, model.outputs
    if not objective.terms:
        if not named.keys() & {"cost", "profit"}:
            raise InputError(
                f"model {model.name}: add an Expression m.cost or m.profit with an entry per product, or name the "
                'Expressions that add up to the cost, as in terms=("setup", "holding")'
            )
        is_profit = "profit" in named
        objective = replace(objective, terms=("profit" if is_profit else "cost",), revenues=("profit",) * is_profit)
        objective = replace(objective, sense="maximize") if is_profit else objective
    quantities = [own for own in outputs.quantities if own.name in named or own not in COMMON_QUANTITIES]
    values = list(outputs.values)
    taken = {*objective.terms, *(own.name for own in (*quantities, *values))}
    for name, own in named.items():
        is_decision = any(name in aliases for aliases in outputs.decisions)
        if name in taken or ((declares_quantities or model.closed_form) and not is_decision):
            continue
        found = Quantity(name, own.doc or name.replace("_", " ").capitalize(), "")
        if not own.is_indexed():
            values.append(found)
        elif list(own) == ["A"]:
            quantities.append(replace(found, whole=own.ctype is pyo.Var and own["A"].is_integer()))
    return replace(
        model, objective=objective, outputs=replace(outputs, quantities=tuple(quantities), values=tuple(values))
    )


def _unguarded(function: Any) -> Any:
    return function.function if isinstance(function, _Guarded) else function


def completed(model: Model, declares_quantities: bool) -> Model:
    def guarded(function: Any, what: str, lacks: Callable[[Any], list[str]] = lambda _: []) -> Any:
        return function and _Guarded(_unguarded(function), f"model {model.name}: {what}", lacks)

    trials = [_tried(model, replace(own, fill=guarded(own.fill, "its program"))) for own in model.formulations]
    model = replace(
        model, formulations=tuple(formulation for _, formulation in trials), title=model.title or model.name
    )
    if (block := trials[0][0]) is None and not model.terms:
        with LoggingIntercept(module="pyomo"):  # this raises the author's error, which Pyomo need not log too
            block = write(pyo.ConcreteModel(), _trial(model, model.formulations[0])).block
    model = model if block is None else _discovered(model, block, declares_quantities)
    if not (model.shares_machine or model.closed_form) and _ties_products(model):
        model = replace(model, shares_machine=True)
    if stray := [name for name in model.objective.revenues if name not in model.terms]:
        raise InputError(f"model {model.name}: revenues names {stray[0]}, which is not among its terms; add it there")
    known = {*model.quantities, *(value.name for value in model.outputs.values)}
    if unknown := [name for aliases in model.outputs.decisions for name in aliases if name not in known]:
        raise InputError(f"model {model.name}: decisions names {unknown[0]}; add it to the program, and as a Quantity")
    decisions = [aliases[0] for aliases in model.outputs.decisions]

    def of_decisions(answer: Any) -> list[str]:
        return _mismatch(answer, decisions, answer, "decisions", "")

    def of_plan(plan: object) -> list[str]:
        if not isinstance(plan, Plan):
            return ["must return Plan(quantities, terms)"]
        quantities = _mismatch(
            plan.quantities, decisions, model.quantities, "quantities", "own_quantities, as a Quantity"
        )
        return quantities + _mismatch(plan.terms, model.terms, model.terms, "terms", "terms")

    def of_cycle(cycle: object) -> list[str]:
        if not isinstance(cycle, Cycle):
            return ["must return a Cycle"]
        measured = _mismatch(cycle.measured, (), model.quantities, "measured", "own_quantities, as a Quantity")
        return measured + _mismatch(cycle.amounts, (), model.terms, "amounts", "terms")

    if (own := model.closed_form) and not decisions:
        raise InputError(
            f'model {model.name}: a closed form needs its decisions named, as in decisions=(("lot_size",),)'
        )
    closed_form = own and replace(
        own,
        best=guarded(own.best, "best()", of_decisions),
        evaluate=guarded(own.evaluate, "evaluate()", of_plan),
        guess=guarded(own.guess, "guess()", of_decisions),
    )
    simulation = model.simulation and replace(
        model.simulation, cycle=guarded(model.simulation.cycle, "simulate()", of_cycle)
    )
    return replace(model, closed_form=closed_form, simulation=simulation)
