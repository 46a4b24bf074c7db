"""A source and the user's overrides in, a validated Problem out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.additions import FOR_ONE_PRODUCT, entries_by_product, read_sequence
from formulations.core.assembly import assemble
from formulations.core.data import Array
from formulations.core.distributions import Distribution
from formulations.core.errors import InputError, near_miss, suggest
from formulations.core.model import Model
from formulations.core.problem import Problem
from formulations.inputs.columns import MISSPELT, ColumnReader, Columns
from formulations.inputs.documents import checked, merged
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import CellReader, Unreadable, shown
from formulations.inputs.sources import Source
from formulations.inputs.units import TIMES, Converter, read_calendar
from formulations.models import find_model, model_names

ALTERNATIVES = {"holding_cost": "carrying_rate", "carrying_rate": "holding_cost"}


def _is_missing(column: Array) -> Array:
    return column != column


class _Values:
    """Lays [parameters] under the table's columns, and --set over them."""

    def __init__(self, headers: Headers, found: Columns, converter: Converter, decimal: str | None) -> None:
        self.model, self.headers, self.found = headers.model, headers, found
        self.converter, self.decimal = converter, decimal
        self.shared: list[str] = []
        self.unclaimed: list[str] = []
        self.spread: dict[str, Array] = {}

    def read(self, place: str, value: Any, unit: str | None, header_unit: str = "") -> Any:
        """A number or distribution, or None after a fault."""
        try:
            if isinstance(value, Unreadable):
                raise ValueError(value.cause)
            return CellReader(self.converter, unit, place, header_unit, self.decimal).value(value)
        except ValueError as error:
            self.found.faults.append(f"{place}{'' if isinstance(value, Unreadable) else ' ' + shown(value)} {error}")
            return None

    def _is_accepted(self, section: str, name: str, value: Any) -> bool:
        if name in self.model.parameters or (name in self.headers.used and name not in self.model.quantities):
            return True
        fault = f"{section} unknown parameter {name!r}{suggest(name, self.model.parameters)}"
        if name in self.model.quantities:
            self.found.faults.append(f"{section} {name} is a decision, not a parameter; hold it with [fix] or --fix")
        elif near_miss(name, self.model.parameters, MISSPELT) or not isinstance(value, int | float | str):
            self.found.faults.append(fault)
        else:
            self.unclaimed.append(fault)  # only an extension could still make use of it
            return True
        return False

    def lay(self, section: str, entries: Mapping[str, Any], overrides: bool) -> None:
        found, count = self.found, len(self.found.names)
        in_table = {name: ~_is_missing(column) for name, column in found.given.items() if name in ALTERNATIVES}
        stated = set()
        for key, products, value in entries_by_product(section.strip("[]"), entries, found.names, found.faults):
            meaning = self.headers.meaning(key)
            name = meaning.name if meaning.name in self.model.parameters else key
            if value is None or not self._is_accepted(section, name, value):
                continue
            if isinstance(products, slice) and name in stated:
                found.faults.append(f"{section} {key!r} gives {name} a second time")
            stated.add(name)
            parameter = self.model.parameters.get(name)
            number = self.read(
                f"{section} {name}", value, parameter.unit if parameter else None, meaning.unit if parameter else ""
            )
            if not parameter and name not in found.given and isinstance(products, slice):
                self.shared.append(name)
            elif not isinstance(products, slice) and name in self.shared:
                self.shared.remove(name)
            if isinstance(number, Distribution) and not parameter:
                found.faults.append(f"{section} {name} must be a number")
                number = None
            chosen = np.zeros(count, dtype=bool)
            chosen[products] = True
            column = found.given.get(name, np.full(count, np.nan))
            other = ALTERNATIVES.get(name, "")
            if not overrides and isinstance(products, slice):
                chosen &= _is_missing(column) & ~in_table.get(other, np.False_)
            elif other in found.given and other not in stated:
                found.given[other] = np.where(chosen, np.nan, found.given[other])
            column = column.astype(object) if isinstance(number, Distribution) else column.copy()
            column[chosen] = np.nan if number is None else number
            found.given[name], self.spread[name] = column, self.spread.get(name, np.False_) | chosen
            if number is None:
                found.unreadable[name] = found.unreadable.get(name, np.False_) | chosen

    def spread_plant_wide(self) -> None:
        """A plant-wide value may stand in one row of the table only."""
        for name, column in self.found.given.items():
            parameter = self.model.parameters.get(name)
            if parameter and parameter.plant_wide and column.dtype != object:
                stated = np.unique(column[~np.isnan(column)])
                self.found.given[name] = np.full(len(column), stated[0]) if len(stated) == 1 else column

    def converted(self, section: str, entries: Mapping[str, Any]) -> dict[str, Any]:
        """[fix] or [decide] with its units converted. An entry with a fault is dropped."""
        declared = self.model.declared

        def convert(place: str, value: Any, unit: str) -> Any:
            if isinstance(value, Mapping):
                parts = {key: convert(place, own, unit) for key, own in value.items() if not isinstance(own, Mapping)}
                return {key: own for key, own in {**value, **parts}.items() if own is not None}
            if isinstance(value, list | tuple):
                bounds = [self.read(place, own, unit) for own in value]
                return None if None in bounds else bounds
            return self.read(place, value, unit)

        kept: dict[str, Any] = {}
        for key, value in entries.items():
            name = match[1] if (match := FOR_ONE_PRODUCT.fullmatch(key)) else key
            own = convert(f"[{section}] {key}", value, declared[name].unit) if name in declared else value
            kept |= {} if own is None else {key: own}
        return kept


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

    values = _Values(headers, found, converter, document.get("decimal"))
    values.spread_plant_wide()
    values.lay("[parameters]", document["parameters"], overrides=False)
    values.lay("--set", forced, overrides=True)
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
    settings |= {"time_unit": converter.time_unit, "title": document.get("title")}
    settings |= {"sequence": sequence} if sequence else {}
    return replace(
        problem, settings=settings, notes=tuple(dict.fromkeys(source.notes)), sources=tuple(source.paths),
        unused=found.unused, unclaimed=tuple(values.unclaimed),
    )  # fmt: skip
