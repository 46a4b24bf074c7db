"""A source and the user's overrides in, a validated Problem out."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from formulations.core.additions import FOR_ONE_PRODUCT, read_sequence
from formulations.core.assembly import assemble
from formulations.core.errors import InputError, suggest
from formulations.core.model import Model
from formulations.core.problem import Problem
from formulations.core.records import Entries
from formulations.inputs.context import Context
from formulations.inputs.files.documents import checked, merged, move_demand
from formulations.inputs.headers import Headers
from formulations.inputs.sources import Source
from formulations.inputs.steps import (
    captions,
    claims,
    columns,
    forecasts,
    indirect,
    misspellings,
    mixtures,
    names,
    rows,
    series,
    totals,
)
from formulations.inputs.steps.changeovers import read_changeovers
from formulations.inputs.steps.dates import read_dates
from formulations.inputs.steps.doubts import raise_doubts, with_hints
from formulations.inputs.steps.own_names import keep_own_names, names_taken, words_in
from formulations.inputs.steps.values import Values
from formulations.inputs.tables import Role, Sheet, Table
from formulations.inputs.units import Converter, read_calendar
from formulations.inputs.vocabulary import TIMES
from formulations.models import find_model, model_names


class NoModel(InputError):
    """The problem does not say which model it is for."""


@dataclass
class Reading:
    """How a table was read, and the problem that came of it, or else the faults."""

    table: Table
    context: Context
    problem: Problem | None = None
    faults: list[str] = field(default_factory=list)


def _model(document: Entries, faults: list[str]) -> Model:
    if "model" not in document:
        models = ", ".join(model_names())
        raise NoModel([*faults, f"no model is named; give --model, or model in the problem file: {models}"])
    try:
        return find_model(document["model"])
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None


def _converter(document: Entries, faults: list[str]) -> Converter:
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


def _context(document: Entries, headers: Headers, converter: Converter, faults: list[str], notes: list[str]) -> Context:
    """Note what is given by name, for all products or for single ones, since that bears on reading the table."""
    for_all: dict[str, set[str]] = {"parameters": set(), "set": set()}
    singled_out = set()
    for section, stated in for_all.items():
        for key, value in document[section].items():
            if one := FOR_ONE_PRODUCT.fullmatch(key):
                singled_out.add(one[3])
            elif isinstance(value, Mapping):
                singled_out.update(value)
            elif value is not None:
                stated.add(headers.meaning(key).name)
    return Context(
        headers,
        converter,
        document.get("decimal"),
        faults,
        notes,
        for_all["parameters"],
        for_all["set"],
        singled_out=singled_out,
    )


def _read_products(table: Table, forecast: Sheet | None, ignored: list[str], context: Context) -> None:
    """The steps from cells to columns of numbers."""
    claims.claim_columns(table, ignored, context)
    rows.skip_notes(table, context)
    columns.find_decimal_mark(table, context)
    totals.skip_totals(table, context)
    claims.count_price_units(table)
    forecasts.fold_periods(table, context)
    names.read_names(table, context)
    captions.apply_captions(table, context)
    mixtures.refuse_other_figures(table, context)
    mixtures.refuse_packs_with_units(table, context)
    if forecast:
        forecasts.read_forecast(forecast, table, context)
    series.read_period_columns(table, context)
    columns.read_parameter(table, context.headers.demand, context)
    rows.leave_out_idle(table, context)
    names.refuse_duplicates(table, context)
    columns.read_other_parameters(table, context)
    indirect.derive_parameters(table, context)
    misspellings.refuse_misspellings(table, context)
    columns.read_spare_columns(table, context)
    rows.tell_skipped(table, context)


def _read_changeovers(source: Source, document: Entries, context: Context) -> None:
    model = context.headers.model
    if "changeovers" in model.parameters:
        if (given := source.beside("changeovers", document, context.headers)) is not None:
            try:
                context.given["changeovers"] = read_changeovers(given, context)
            except InputError as error:
                context.faults += error.faults
    elif "changeovers" in document:
        context.notes.append(f"{model.name} has no use for changeovers.")


def _assemble(table: Table, document: Entries, source: Source, context: Context) -> Problem:
    """Lay the entries given by name over the table, and validate it all."""
    model, converter, faults = context.headers.model, context.converter, context.faults
    values = Values(context)
    values.spread_plant_wide()
    values.lay("[parameters]", document["parameters"], overrides=False)
    values.lay("--set", document["set"], overrides=True)
    values.stack_periods()
    _read_changeovers(source, document, context)
    series.settle_period_length(context)
    additions = {section: values.converted(section, document[section]) for section in ("fix", "decide")}
    order = document.get("sequence") and [name for name in document["sequence"] if name not in context.left_out]
    sequence = read_sequence(model, context.names, order, faults)
    dates = read_dates(document, converter, source.places, faults)
    series.doubt_available_time(dates.working_time, context)
    converter.conclude(faults, context.notes)
    raise_doubts(table, values.spread, context)
    source.tell_unread_sheets()
    # A warning goes into the result, which should not depend on where the table is kept.
    own_place = re.compile(rf"^{re.escape(table.source)}[,:] (.)")
    context.notes[:] = dict.fromkeys(own_place.sub(lambda rest: rest[1].upper(), note) for note in context.notes)

    def locate(name: str, product: int) -> str:
        is_spread = name in values.spread and (name not in context.origins or values.spread[name][product])
        return "" if is_spread else table.place(context.origins.get(name), product)

    periods = source.periods if len(source.periods) == len(context.periods) else context.periods
    try:
        problem = assemble(
            model, document.get("variant", "corrected"), context.names, context.given,
            constraints=document["constraints"], **additions, shared=values.shared,
            faults=faults, locate=locate, unreadable=context.unreadable, periods=tuple(periods) or (1,),
        )  # fmt: skip
    except InputError as error:
        raise InputError([*values.unclaimed, *with_hints(error.faults, table, context)]) from None
    settings = replace(
        dates, sections={"calendar": converter.calendar, "constraints": document["constraints"], **additions},
        sequence=sequence, time_unit=converter.time_unit, title=document.get("title"),
        currency=next(iter(converter.seen["money"]), None), count_unit=next(iter(converter.seen["unit"]), None),
    )  # fmt: skip
    unused = {
        column.header or f"{table.place(column).rpartition(', ')[2]} (no header)": (
            column.meaning.name if column.role is Role.SPARE else None
        )
        for column in table.having(Role.SPARE, Role.UNUSED)
    }
    return replace(
        problem, settings=settings, notes=tuple(context.notes), sources=tuple(source.paths),
        unused=unused, unclaimed=tuple(values.unclaimed),
        descriptions=context.descriptions or source.descriptions,
    )  # fmt: skip


def read_problem(given: Any, overrides: Entries, read: Collection[str] = ()) -> Reading:
    """`overrides` has the keys of a problem file. Its parameters go before the products' own values.

    `read` are the names that extensions read. Raises InputError only if no table can be found.
    """
    faults: list[str] = []
    changes = checked(overrides, faults)
    if isinstance(given, Problem) and (
        late := [key for key in ("time_unit", "calendar", "columns") if changes.get(key)]
    ):
        raise InputError(f"{late[0]} says how a file is read, so give it when the problem is first loaded")
    source = Source.open(given, faults, changes.get("encoding"))
    move_demand(changes)
    forced, changes["parameters"] = changes["parameters"], {}
    model = _model({**source.document, **changes}, faults)
    _drop_other_models_parameters(source, model)
    document = {**merged(source.document, changes), "set": forced}
    kept = given.kept if isinstance(given, Problem) else frozenset()
    headers = Headers(model, document["columns"], words_in(document["constraints"]) | {f"{name}_" for name in kept})
    converter = _converter(document, faults)
    try:
        table = source.table(document, headers)
        taken = names_taken(table, document, headers)
        if isinstance(given, Problem):  # its columns have lost their headers, such as MOQ
            taken &= {*given.taken, *forced}
        settled = words_in(source.settled_constraints) | kept
        headers = keep_own_names(table, document, headers, settled, taken.intersection(read), source.notes)
        kept = kept.union(headers.kept)
        context = _context(document, headers, converter, faults, source.notes)
        _read_products(table, source.forecast(document, table, headers), document["ignore_columns"], context)
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None
    try:
        problem = _assemble(table, document, source, context)
        return Reading(table, context, replace(problem, taken=frozenset(taken - kept), kept=kept))
    except InputError as error:
        return Reading(table, context, faults=error.faults)


def load_problem(given: Any, overrides: Entries, read: Collection[str] = ()) -> Problem:
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(given, Problem) and not overrides and given.taken.isdisjoint(read):
        return given
    reading = read_problem(given, overrides, read)
    if reading.problem is None:
        raise InputError(reading.faults)
    return reading.problem
