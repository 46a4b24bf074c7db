"""A source and the user's overrides in, a validated Problem out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.additions import read_sequence
from formulations.core.assembly import assemble
from formulations.core.errors import InputError, suggest
from formulations.core.model import Model
from formulations.core.problem import Problem
from formulations.inputs.changeovers import read_changeovers
from formulations.inputs.columns import ColumnReader
from formulations.inputs.dates import read_dates
from formulations.inputs.documents import checked, merged
from formulations.inputs.headers import Headers
from formulations.inputs.sources import Source
from formulations.inputs.units import TIMES, Converter, read_calendar
from formulations.inputs.values import Values
from formulations.models import find_model, model_names


def _model(document: Mapping[str, Any], faults: list[str]) -> Model:
    try:
        if "model" not in document:
            raise InputError(
                f"no model is named; give --model, or model in the problem file: {', '.join(model_names())}"
            )
        return find_model(document["model"])
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None


def _converter(document: Mapping[str, Any], faults: list[str]) -> Converter:
    time_unit = document.get("time_unit")
    if time_unit is not None and time_unit.strip().lower() not in TIMES:
        faults.append(f"unknown time_unit {time_unit!r}{suggest(time_unit, dict.fromkeys(TIMES.values()))}")
    known = None if time_unit is None else TIMES.get(time_unit.strip().lower(), "year")
    return Converter(known, read_calendar(document["calendar"], faults))


def _drop_other_models_parameters(source: Source, model: Model) -> None:
    """With --model, what only the file's own model knows is no misspelling."""
    if source.document.get("model") in set(model_names()) - {model.name}:
        foreign = find_model(source.document["model"]).parameters.keys() - model.parameters.keys()
        parameters = source.document["parameters"]
        source.document["parameters"] = {name: own for name, own in parameters.items() if name not in foreign}
        if dropped := [name for name in parameters if name in foreign]:
            source.notes.append(f"{model.name} has no use for {', '.join(dropped)}.")


def load_problem(given: Any, overrides: Mapping[str, Any]) -> Problem:
    """`overrides` has the keys of a problem file. Its parameters go before the products' own values."""
    faults: list[str] = []
    changes = checked(overrides, faults)
    if isinstance(given, Problem) and (
        late := [key for key in ("time_unit", "calendar", "columns") if changes.get(key)]
    ):
        raise InputError(f"{late[0]} says how a file is read, so give it when the problem is first loaded")
    source = Source.open(given, faults, changes.get("encoding"))
    forced, changes["parameters"] = changes["parameters"], {}
    model = _model({**source.document, **changes}, faults)
    _drop_other_models_parameters(source, model)
    document = merged(source.document, changes)
    texts = [text[:5000] for text in document["constraints"].values() if isinstance(text, str)]
    used = {word for text in texts for word in re.findall(r"[^\W\d]\w*", re.sub(r"'[^']*'|\"[^\"]*\"", "", text))}
    headers, converter = Headers(model, document["columns"], used), _converter(document, faults)
    try:
        table = source.table(document, headers)
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None
    found = ColumnReader(table, headers, converter, document["ignore_columns"]).read(document.get("decimal"))

    values = Values(headers, found, converter, document.get("decimal"))
    values.spread_plant_wide()
    values.lay("[parameters]", document["parameters"], overrides=False)
    values.lay("--set", forced, overrides=True)
    values.stack_periods()
    if (changeovers := source.beside("changeovers", document)) is not None:
        if "changeovers" not in model.parameters:
            source.notes.append(f"{model.name} has no use for changeovers.")
        else:
            try:
                found.given["changeovers"] = read_changeovers(
                    changeovers, found.names, (), headers, converter, document.get("decimal"), source.notes
                )
            except InputError as error:
                found.faults += error.faults
    dates = read_dates(document, converter, found.faults)
    additions = {section: values.converted(section, document[section]) for section in ("fix", "decide")}
    sequence = read_sequence(model, found.names, document.get("sequence"), found.faults)
    converter.conclude(found.faults, source.notes)

    def locate(name: str, product: int) -> str:
        from_table = name in found.positions and not (name in values.spread and values.spread[name][product])
        return (
            table.place(found.positions[name] if from_table else None, product)
            if name not in values.spread or from_table
            else ""
        )

    try:
        problem = assemble(
            model, document.get("variant", "corrected"), found.names, found.given,
            constraints=document["constraints"], **additions, shared=values.shared,
            faults=[*faults, *found.faults], locate=locate, unreadable=found.unreadable,
        )  # fmt: skip
    except InputError as error:
        raise InputError([*values.unclaimed, *error.faults]) from None
    if "carrying_rate" in problem.given and (highest := np.fmax.reduce(problem.given["carrying_rate"])) >= 1:
        source.notes.append(f"A carrying_rate of {highest:g} means {highest:.0%} of the unit cost. Is a % missing?")
    settings = {"constraints": document["constraints"], **additions, "calendar": converter.calendar}
    settings |= {"time_unit": converter.time_unit, "title": document.get("title"), **dates}
    settings |= {"sequence": sequence} if sequence else {}
    return replace(
        problem, settings=settings, notes=tuple(dict.fromkeys(source.notes)), sources=tuple(source.paths),
        periods=tuple(found.periods) or (1,), unused=found.unused, unclaimed=tuple(values.unclaimed),
    )  # fmt: skip
