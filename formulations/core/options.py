"""The model of one problem: the declared model with the options that the problem uses, and no trace of the rest."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Model, Numerics, Option, Outlook


def switch_options(
    model: Model, given: Mapping[str, Array], decided: Collection[str]
) -> tuple[Model, Mapping[str, Array]]:
    """The model with each option that a value or a decision switches on, and `given` without the others' blanks."""
    declared = model.with_every_option
    if not declared.options:
        return model, given

    def is_used(name: str) -> bool:
        return name in decided or (name in given and bool(np.any(given[name] == given[name])))

    used = [option for option in declared.options if any(is_used(own.name) for own in option.parameters)]
    model = _with_only(declared, frozenset(name for option in used for name in (option.name, *option.brings)))
    absent = declared.parameters.keys() - model.parameters.keys()
    return model, {name: column for name, column in given.items() if name not in absent}


def hints_at_options(model: Model, columns: Iterable[str], texts: Iterable[object]) -> list[str]:
    """For a user whose constraints or fixes name what only an option that is off would add."""
    words = set(re.findall(r"\w+", " ".join(map(str, texts)))) - {*model.declared, *model.terms, *columns}
    return [
        f"{name} exists only once the problem gives {' or '.join(own.name for own in option.parameters)}"
        for option in model.with_every_option.options
        for name in (*(own.name for own in option.quantities), *option.terms)
        if name in words
    ]


@lru_cache(maxsize=256)
def _with_only(declared: Model, names: frozenset[str]) -> Model:
    """Cached, since problems share a program only if their model is the same object."""
    model = replace(declared, options=(), declaration=declared)
    for option in declared.options:
        model = _with_option(model, option) if option.name in names else model
    return model


def _with_option(model: Model, option: Option) -> Model:
    def prepare(p: Data) -> Columns:
        return {**model.prepare(p), **option.prepare(p)}

    def columns(p: Data, outlook: Outlook) -> Columns:
        return {**model.numerics.columns(p, outlook), **option.numerics.columns(p, outlook)}

    extended = replace(
        model,
        options=(*model.options, option),
        objective=replace(model.objective, terms=(*model.terms, *option.terms)),
        outputs=replace(
            model.outputs,
            constraints={**model.outputs.constraints, **option.constraints},
            decisions=(*model.outputs.decisions, *option.decisions),
        ),
        assumptions=(*option.assumptions, *model.assumptions),
        formulations=tuple(replace(own, convex=own.convex and option.convex) for own in model.formulations),
        prepare=prepare,
        numerics=Numerics(columns, (*model.numerics.switches, *option.numerics.switches)),
    )
    return option.amend(extended) if option.amend else extended
